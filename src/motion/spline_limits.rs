//! The limits on acceleration and jerk that a spline keeps, and the filters that suit them.

use super::grace::MAX_EXCESS;
use super::options::TrajectoryOptions;
use super::point::TrajectoryPoint;
use super::schedule::speed_share;
use super::spline::Filter;
use super::timer::refuse;
use super::{quaternions, speed_zones};
use crate::Result;
use crate::model::{DofKind, System};

/// The longest period that the curve is made with, in seconds. A longer one would cut corners more.
const LONGEST_PERIOD: f64 = 0.05;

/// A quaternion changes at half the rate of its turn, and each of its four parts gets half of that.
const QUATERNION_SHARE: f64 = 0.25;

/// The limits of each degree of freedom.
#[derive(Clone)]
pub(super) struct Limits {
    pub accelerations: Vec<f64>,
    /// Infinite where there is no limit.
    pub jerks: Vec<f64>,
    /// Where each quaternion begins.
    quaternions: Vec<usize>,
    period: f64,
}

impl Limits {
    pub fn new(system: &System, options: &TrajectoryOptions, period: f64) -> Self {
        let (mut accelerations, mut jerks) = (Vec::new(), Vec::new());
        for (dof, owner) in system.dofs.iter().zip(system.owners()) {
            let share = if let DofKind::Quaternion(_) = dof.kind { QUATERNION_SHARE } else { 1.0 };
            // An object follows the robots that hold it, and has no limit of its own.
            let fallback = options.max_jerk.filter(|_| system.robots[owner].object.is_none());
            let jerk = share * dof.max_jerk.or(fallback).unwrap_or(f64::INFINITY);
            // With little jerk, full speed is reached before full acceleration is.
            accelerations
                .push((share * dof.acceleration_limit(options.max_acceleration)).min((dof.max_speed * jerk).sqrt()));
            jerks.push(jerk);
        }
        let quaternions = quaternions::first_values(system);
        Self { accelerations, jerks, quaternions, period: period / (period / LONGEST_PERIOD).ceil() }
    }

    /// Refuses a start whose speed or acceleration is clearly over a limit.
    pub fn ensure_start_is_near(&self, system: &System) -> Result<()> {
        let start = start_state(system);
        let is_over = |dof: &usize| start.accelerations[*dof].abs() > MAX_EXCESS * self.accelerations[*dof];
        if let Some(dof) = (0..system.dofs.len()).find(is_over) {
            let name = &system.dofs[dof].name;
            return refuse(format!("at the start, `{name}` accelerates faster than its limit allows"));
        }
        let speed = speed_share(system, &start.positions, &start.velocities);
        if speed > MAX_EXCESS {
            return refuse(format!("at the start, the robot goes {speed:.3} times as fast as its limits allow"));
        }
        speed_zones::ensure_start_is_slow_enough(system, MAX_EXCESS)
    }

    /// The highest share of its limit that any of these accelerations has.
    pub fn share_of(&self, accelerations: &[f64]) -> f64 {
        accelerations.iter().zip(&self.accelerations).map(|(own, limit)| own.abs() / limit).fold(0.0, f64::max)
    }

    /// The hardest acceleration against these `velocities`.
    pub fn braking(&self, velocities: &[f64]) -> Vec<f64> {
        let stopping_time = self.share_of(velocities).max(f64::MIN_POSITIVE);
        velocities.iter().map(|velocity| -velocity / stopping_time).collect()
    }

    pub fn has_jerk_limit(&self) -> bool {
        self.jerks.iter().any(|jerk| jerk.is_finite())
    }

    /// The filters to try, shortest first. The first keeps the jerk limit unless an acceleration turns straight into
    /// its opposite.
    pub fn filters(&self) -> Vec<Filter> {
        let slowest = self.accelerations.iter().zip(&self.jerks).map(|(a, jerk)| a / jerk).fold(0.0, f64::max);
        let window = |seconds: f64| ((seconds / self.period - 1e-9).ceil() as usize).max(1);
        let mut windows = Vec::from([slowest, 1.5 * slowest, 2.0 * slowest].map(window));
        windows.dedup();
        windows.into_iter().map(|window| Filter { period: self.period, window }).collect()
    }

    pub fn keeps_jerk(&self, points: &[TrajectoryPoint]) -> bool {
        self.jerk_faults(points).next().is_none()
    }

    /// The points of a spline after which it breaks a jerk limit. Its accelerations are linear between its points.
    pub fn jerk_faults<'p>(&self, points: &'p [TrajectoryPoint]) -> impl Iterator<Item = &'p TrajectoryPoint> {
        // A start that is over an acceleration limit has that much more to undo.
        let allowed = self.period * (1.0 + 1e-7) * self.share_of(&points[0].accelerations).max(1.0);
        let keeps_limits = move |two: &[TrajectoryPoint]| {
            let changes = two[0].accelerations.iter().zip(&two[1].accelerations).map(|(from, to)| (to - from).abs());
            let is_in_quaternion = |dof: usize| self.quaternions.iter().any(|first| (*first..first + 4).contains(&dof));
            // Even a steady turn gives a quaternion's parts a jerk, so the turn's own is what counts.
            let keeps_turn = |&first: &usize| {
                let change = quaternions::angular_acceleration(&two[1], first)
                    - quaternions::angular_acceleration(&two[0], first);
                change.norm() <= self.jerks[first] / QUATERNION_SHARE * allowed
            };
            changes.enumerate().all(|(dof, change)| change <= self.jerks[dof] * allowed || is_in_quaternion(dof))
                && self.quaternions.iter().all(keeps_turn)
        };
        points.windows(2).filter(move |two| !keeps_limits(two)).map(|two| &two[0])
    }
}

/// The robots' state at their start.
pub(super) fn start_state(system: &System) -> TrajectoryPoint {
    TrajectoryPoint {
        velocities: system.robots.iter().flat_map(|robot| robot.start_velocity()).collect(),
        accelerations: system.robots.iter().flat_map(|robot| robot.start_acceleration()).collect(),
        ..TrajectoryPoint::at_rest(0.0, system.start())
    }
}
