//! What a planar body's motion costs by its [`Weighting`]: the map's costs, and nearness to the still obstacles.

use crate::fields::Weighting;
use crate::model::{RobotKind, RobotModel, System, World};
use crate::query::Query;
use crate::query::planar::Floor;

/// Whether `prioritized` can weigh this robot's costs. It can for a mobile body in the plane.
pub(crate) fn can_weigh(world: &World, robot: &RobotModel) -> bool {
    !world.spatial && !world.grid_agents && robot.kind != RobotKind::Arm
}

/// A robot's weighting, if it has one that can be weighed.
pub(super) fn weighting(query: &Query, robot: &RobotModel) -> Option<Weighting> {
    let world = query.system.world;
    Some(Weighting::of(world, robot, query.smooth))
        .filter(|own| *own != Weighting::default() && can_weigh(world, robot))
}

pub(crate) struct Rates<'a> {
    pub floor: Floor<'a>,
    pub weighting: Weighting,
    system: &'a System<'a>,
}

/// The measures of a straight step, in metres.
#[derive(Clone, Copy)]
pub(crate) struct StepCost {
    /// The step's length, and what its nearness and the map's costs add.
    pub cost: f64,
    /// The least clearance at the step's samples, up to the wanted one.
    pub clearance: f64,
}

impl<'a> Rates<'a> {
    /// For a `system` of one mobile body in the plane.
    pub fn new(system: &'a System<'a>, weighting: Weighting) -> Self {
        Self { floor: Floor::new(system), weighting, system }
    }

    /// The clearance at `q`, up to the wanted one.
    pub fn clearance(&self, q: &[f64]) -> f64 {
        let wanted = self.weighting.clearance;
        if wanted == 0.0 { 0.0 } else { self.floor.clearance(&self.floor.pose_of(q), wanted).max(0.0) }
    }

    /// The extra cost of a metre at this clearance.
    pub fn nearness(&self, clearance: f64) -> f64 {
        self.weighting.nearness_rate(self.floor.hub_radius(), clearance)
    }

    /// What the map's costs add to a straight step, in metres.
    pub fn map_cost(&self, from: &[f64], to: &[f64]) -> f64 {
        let weight = self.weighting.cost_weight;
        if weight == 0.0 { 0.0 } else { weight * self.system.world.cost_along(from, to) }
    }

    /// Measures a straight step at samples that are a cell apart.
    pub fn step(&self, from: &[f64], to: &[f64]) -> StepCost {
        let motion = self.floor.motion(&self.floor.pose_of(from), &self.floor.pose_of(to));
        let samples = (motion / self.floor.cell).ceil().max(1.0);
        let (mut nearness, mut least) = (0.0, f64::INFINITY);
        for sample in 0..samples as u32 {
            let clearance = self.clearance(&self.system.interpolate(from, to, (f64::from(sample) + 0.5) / samples));
            nearness += self.nearness(clearance) / samples;
            least = least.min(clearance);
        }
        let length = self.system.robots[0].length(from, to);
        StepCost { cost: length + motion * nearness + self.map_cost(from, to), clearance: least }
    }
}
