//! What a motion is allowed at first, if it starts in a state that it cannot help.
//!
//! A measured state may be a little over a speed limit, or may be carried into the margin. The trajectory must then come
//! back within the limit and out of the margin. It is never allowed to collide.

use super::point::{TrajectoryPoint, sequence_fault};
use super::schedule::speed_share;
use super::speed_zones;
use crate::model::{RobotModel, System, World};
use crate::verify::Verifier;
use crate::{Fault, Result};

/// A start may pass a limit on speed or acceleration by this factor. More than that is a mistake, such as of units.
pub(super) const MAX_EXCESS: f64 = 1.25;
/// The shares of the margin that are tried in turn.
const MARGIN_SHARES: [f64; 5] = [1.0, 0.75, 0.5, 0.25, 0.0];
/// The grace lasts this many times as long as braking to a stop would.
const STOPPING_TIMES: f64 = 2.0;
/// A speed may pass its limit by this share, which is rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Grace {
    /// The factor on the speed limits, and the margin in metres.
    pub overspeed: f64,
    pub margin: f64,
    /// How long these hold, in seconds.
    pub duration: f64,
}

impl Grace {
    /// No grace at all.
    pub fn none(world: &World) -> Self {
        Self { overspeed: 1.0, margin: world.margin, duration: 0.0 }
    }

    /// The graces to try, the least first. `overspeeds` are the robots' factor over their speed limits at the start, and
    /// the highest that they may not be able to avoid.
    pub fn ladder(verifier: &Verifier, overspeeds: [f64; 2], stopping_time: f64, lag: f64) -> Result<Vec<Self>> {
        let system = verifier.system;
        let margin = system.world.margin;
        let duration = STOPPING_TIMES * stopping_time + lag;
        let [least, most] = overspeeds.map(|factor| if factor > 1.0 + ROUNDING { factor } else { 1.0 });
        let clearance = if margin > 0.0 { verifier.clearance(&system.start(), margin)? } else { 0.0 };
        let mut ladder = vec![Self { overspeed: least, margin, duration }];
        let margins = MARGIN_SHARES.into_iter().map(|share| share * margin);
        let margins = margins.filter(|&own| own <= clearance || own == margin || own == 0.0);
        ladder.extend(margins.map(|margin| Self { overspeed: most.max(least), margin, duration }));
        ladder.dedup();
        Ok(ladder)
    }

    /// The world with this grace's margin.
    pub fn world(&self, world: &World) -> World {
        World { margin: self.margin, ..world.clone() }
    }

    /// The first fault of a whole motion: by `prove` with this grace at first, and from then on without it.
    pub fn fault(
        &self,
        verifier: &Verifier,
        points: &[TrajectoryPoint],
        prove: impl Fn(&Verifier, &[TrajectoryPoint]) -> Result<Option<Fault>>,
    ) -> Result<Option<Fault>> {
        let system = verifier.system;
        if self.overspeed == 1.0 && self.margin == system.world.margin {
            return prove(verifier, points);
        }
        let last = points.partition_point(|point| point.time < self.duration).min(points.len() - 1);
        let world = self.world(system.world);
        let robots = Vec::from_iter(system.robots.iter().map(|robot| self.robot(robot)));
        let world = World { speed_mask: None, tasks: Vec::new(), ..world };
        let first = &points[..=last];
        if let Some(fault) = speed_zones::first_fault(system, first, self.overspeed) {
            return Ok(Some(fault));
        }
        if let Some(fault) = prove(&verifier.for_system(&System::new(&world, &robots)), first)? {
            return Ok(Some(fault));
        }

        let begin = points[last].time;
        let rest = points[last..].iter().map(|point| TrajectoryPoint { time: point.time - begin, ..point.clone() });
        let onwards = |(robot, own): (&RobotModel, &[f64])| RobotModel {
            start: own.to_vec(),
            sequence: Default::default(),
            ..robot.clone()
        };
        let robots = Vec::from_iter(system.split(&points[last].positions).map(onwards));
        let fault = prove(&verifier.for_system(&System::new(system.world, &robots)), &Vec::from_iter(rest))?;
        match fault {
            Some(fault) => Ok(Some(Fault { time: begin + fault.time, ..fault })),
            // A sequence spans both parts.
            None => sequence_fault(verifier, points),
        }
    }

    /// A robot with this grace's speed limits, which may end anywhere.
    fn robot(&self, robot: &RobotModel) -> RobotModel {
        let mut robot = robot.ending_anywhere();
        robot.dofs.iter_mut().for_each(|dof| dof.max_speed *= self.overspeed);
        robot.point_speed.iter_mut().for_each(|speed| speed.limit *= self.overspeed);
        robot
    }
}

/// The factor by which robots at their start with this `velocity` pass their speed limits and the speed mask's. The
/// mask's cells count if they are within `padding` metres.
pub(super) fn overspeed(system: &System, velocity: &[f64], padding: f64) -> f64 {
    speed_share(system, &system.start(), velocity).max(speed_zones::share_at_start(system, velocity, padding))
}
