//! The one cost by which a kept path and a new one are judged, and what counts as a clear gain.

use super::line::Line;
use crate::fields::Weighting;
use crate::methods::car;
use crate::methods::prioritized::{Rates, can_weigh};
use crate::model::{RobotKind, System};
use crate::planner::dispatch::car_settings;
use crate::query::{Proven, Query};
use crate::verify::Verifier;
use crate::{Options, Result};

/// A new path must be cheaper by this share, or else shorter by the next and no dearer.
const CLEAR_GAIN: f64 = 0.03;
const CLEAR_SHORTENING: f64 = 0.04;
/// It must also gain this share of a mobile body's radius, a cell, or this many radians of an arm's joints.
const LEAST_GAIN_PER_RADIUS: f64 = 0.5;
const LEAST_GAIN_OF_ARM: f64 = 0.05;
/// A path that has lost clearance gives way to one that has so much more, whatever that costs.
const CLEAR_ROOM_GAIN: f64 = 1.1;
/// The fraction of the wanted clearance that a reused path must keep. It may lose the rest to a shortcut or a new
/// obstacle.
const KEPT_SHARE: f64 = 0.9;
/// A radian that a body turns counts as this share of its radius.
const TURN_COST: f64 = 0.5;
/// The most places at which the clearance of a path in space is measured.
const MAX_SAMPLES: f64 = 200.0;

/// How far from obstacles a reused path should stay, in metres.
pub(super) fn kept_distance(query: &Query) -> f64 {
    let world = query.system.world;
    world.margin + KEPT_SHARE * world.clearance_for(query.system.robots[0], true)
}

pub(in crate::planner) struct Judge<'a> {
    system: &'a System<'a>,
    options: &'a Options,
    weighting: Weighting,
}

impl<'a> Judge<'a> {
    /// For a `system` of one robot.
    pub fn new(system: &'a System<'a>, options: &'a Options) -> Self {
        Self { system, options, weighting: Weighting::of(system.world, system.robots[0], true) }
    }

    fn radius(&self) -> f64 {
        self.system.bodies.first().map_or(0.0, |body| body.solid.nodes[0].radius)
    }

    /// A gain of less than this is never clear, since noise in the robot's pose may cause it.
    pub fn least_gain(&self) -> f64 {
        let world = self.system.world;
        match (self.system.robots[0].kind, world.bounds) {
            (RobotKind::Arm, _) | (_, None) => LEAST_GAIN_OF_ARM,
            (_, Some(bounds)) => (LEAST_GAIN_PER_RADIUS * self.radius()).max(world.grid(&bounds).cell),
        }
    }

    /// Whether saving this much would be a clear gain on a path of this `cost`.
    pub fn is_clear_gain(&self, saving: f64, cost: f64) -> bool {
        saving > self.least_gain().max(CLEAR_GAIN * cost)
    }

    /// How much more the `kept` path costs than its `rival`, or None if the rival should replace it. `last_clearance` is
    /// what the kept path had when it was last judged.
    pub fn excess(
        &self,
        verifier: &Verifier,
        [kept, rival]: [&Proven; 2],
        last_clearance: Option<f64>,
    ) -> Result<Option<f64>> {
        let own = self.cost(verifier, &kept.route(self.system))?;
        let other = self.cost(verifier, &rival.route(self.system))?;
        let shortening = kept.cost() - rival.cost();
        let is_shorter = other <= own && shortening > self.least_gain().max(CLEAR_SHORTENING * kept.cost());
        let is_roomier = self.has_lost_room(kept, last_clearance)
            && self.room(rival.clearance) > CLEAR_ROOM_GAIN * self.room(kept.clearance);
        let is_replaced = self.is_clear_gain(own - other, own) || is_shorter || is_roomier;
        Ok((!is_replaced).then_some((own - other).max(0.0)))
    }

    /// The part of a plan's clearance that counts: beyond the margin, and up to the wanted one.
    fn room(&self, clearance: Option<f64>) -> f64 {
        (clearance.unwrap_or(f64::INFINITY) - self.system.world.margin).clamp(0.0, self.weighting.clearance)
    }

    /// Whether a `path` may have clearly less clearance than it last had.
    pub fn has_lost_room(&self, path: &Proven, last_clearance: Option<f64>) -> bool {
        /// The clearance of one path varies by this factor with how it is measured.
        const NOISE: f64 = 1.03;
        NOISE * self.room(path.clearance) < self.room(last_clearance)
    }

    /// The route's length, and what its turns, its gears, its nearness to obstacles and the map's costs add to that.
    pub fn cost(&self, verifier: &Verifier, route: &[Vec<f64>]) -> Result<f64> {
        let robot = self.system.robots[0];
        let length = |step: &[Vec<f64>]| robot.length(&step[0], &step[1]);
        let turn = |step: &[Vec<f64>]| robot.travel(&step[0], &step[1]).skip(1).map(|(_, angle)| angle).sum::<f64>();
        let motion: f64 = match robot.kind {
            RobotKind::Car(_) => car::cost_of(robot, &car_settings(self.options), route),
            RobotKind::Arm => route.windows(2).map(length).sum(),
            _ => route.windows(2).map(|step| length(step).hypot(TURN_COST * self.radius() * turn(step))).sum(),
        };
        if self.weighting == Weighting::default() {
            return Ok(motion);
        } else if can_weigh(self.system.world, robot) {
            let rates = Rates::new(self.system, self.weighting);
            return Ok(
                motion + route.windows(2).map(|step| rates.step(&step[0], &step[1]).cost - length(step)).sum::<f64>()
            );
        }
        let mut extra = motion * self.mean_nearness(verifier, route)?;
        if robot.kind != RobotKind::Arm {
            let costs = route.windows(2).map(|step| self.system.world.cost_along(&step[0], &step[1]));
            extra += self.weighting.cost_weight * costs.sum::<f64>();
        }
        Ok(motion + extra)
    }

    /// What nearness to obstacles adds to a unit of the route's length, on average.
    fn mean_nearness(&self, verifier: &Verifier, route: &[Vec<f64>]) -> Result<f64> {
        let (wanted, margin) = (self.weighting.clearance, self.system.world.margin);
        if wanted == 0.0 {
            return Ok(0.0);
        }
        let line = Line::new(self.system, route);
        let samples = (2.0 * line.length() / wanted).ceil().clamp(1.0, MAX_SAMPLES);
        let mut sum = 0.0;
        for sample in 0..samples as u32 {
            let q = line.at(line.length() * (f64::from(sample) + 0.5) / samples);
            sum +=
                self.weighting.nearness_rate(self.radius() + margin, verifier.clearance(&q, margin + wanted)? - margin);
        }
        Ok(sum / samples)
    }
}
