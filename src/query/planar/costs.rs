//! What a motion of a planar body costs, in metres on open floor.

use super::floor::{Floor, Pose};
use crate::fields::Weighting;
use crate::query::request::Query;

/// A turn costs as much as this fraction of the distance that the body's farthest point moves in it.
const TURN_COST: f64 = 0.5;
/// What a metre sideways adds to the cost of a drive's path, since the drive would have to manoeuvre for it.
const SLIP_COST: f64 = 4.0;
/// What a metre backwards adds to the cost of a drive that can reverse.
const REVERSE_COST: f64 = 0.5;

#[derive(Clone, Copy)]
pub(super) struct Costs<'a> {
    pub floor: &'a Floor<'a>,
    pub weighting: Weighting,
    /// The extra cost of a metre backwards, if the body is a car or a differential drive.
    pub reverse_cost: Option<f64>,
}

impl<'a> Costs<'a> {
    pub fn new(query: &Query, floor: &'a Floor<'a>) -> Self {
        let robot = query.system.robots[0];
        let reverse_cost = robot.as_car().map(|car| if car.reverse { REVERSE_COST } else { 2.0 * SLIP_COST });
        Self { floor, weighting: Weighting::of(query.system.world, robot, query.smooth), reverse_cost }
    }

    /// The cost of a metre at a pose with this clearance.
    pub fn rate(&self, pose: &Pose, clearance: f64) -> f64 {
        let cost_weight = self.weighting.cost_weight;
        let map = if cost_weight > 0.0 { cost_weight * self.floor.cost_at(pose) } else { 0.0 };
        1.0 + self.weighting.nearness_rate(self.floor.hub_radius(), clearance) + map
    }

    /// The length of a straight motion, with its turn counted in.
    pub fn length(&self, from: &Pose, to: &Pose) -> f64 {
        let turn = TURN_COST * self.floor.footprint.outer_radius * (to.heading - from.heading);
        ((to.at - from.at).norm_squared() + turn * turn).sqrt()
    }

    /// What a straight motion costs a drive for not going forwards along its heading.
    pub fn steering(&self, from: &Pose, to: &Pose) -> f64 {
        let Some(reverse_cost) = self.reverse_cost else { return 0.0 };
        let step = to.at - from.at - self.floor.hub_offset(to.heading) + self.floor.hub_offset(from.heading);
        let (sin, cos) = f64::midpoint(from.heading, to.heading).sin_cos();
        SLIP_COST * (step.y * cos - step.x * sin).abs() + reverse_cost * (-step.x * cos - step.y * sin).max(0.0)
    }

    /// The heading with which the body best travels in the direction `bearing`.
    pub fn heading_along(&self, bearing: f64) -> f64 {
        if self.reverse_cost.is_some() { bearing } else { bearing - self.floor.footprint.long_axis }
    }
}
