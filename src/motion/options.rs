//! The settings of a trajectory.

use crate::model::System;
use crate::{CancelToken, Error, Result};

/// How to time-parameterize a plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrajectoryOptions {
    /// The longest time between two points, in seconds. 0.01 by default.
    pub period: f64,
    /// The limit for joints to which the scene gives none. By default they reach full speed in half a second.
    pub max_acceleration: Option<f64>,
    /// Likewise for jerk. By default the acceleration may change within one period.
    pub max_jerk: Option<f64>,
    /// For a car or a differential drive in a curve. By default, the same as along its path.
    pub max_lateral_acceleration: Option<f64>,
    /// Lets another thread end the work early, with [`Error::Cancelled`].
    pub cancel: Option<CancelToken>,
}

impl Default for TrajectoryOptions {
    fn default() -> Self {
        Self { period: 0.01, max_acceleration: None, max_jerk: None, max_lateral_acceleration: None, cancel: None }
    }
}

impl TrajectoryOptions {
    /// Refuses values that are out of range, or that do not apply to the robots of `system`.
    pub(super) fn validate(&self, system: &System) -> Result<()> {
        for (name, value) in [
            ("period", Some(self.period)),
            ("greatest acceleration", self.max_acceleration),
            ("greatest jerk", self.max_jerk),
            ("greatest lateral acceleration", self.max_lateral_acceleration),
        ] {
            if let Some(value) = value.filter(|value| !(1e-5..1e9).contains(value)) {
                return Err(Error::input(format!("the {name} must lie between 0.00001 and 1e9, not at {value}")));
            }
        }
        let has_jerk = self.max_jerk.is_some() || system.dofs.iter().any(|dof| dof.max_jerk.is_some());
        if system.has_car() && has_jerk {
            let cause = "a car or a differential drive can keep no jerk limit, since the curvature of its path jumps";
            return Err(Error::Unsupported(cause.into()));
        } else if self.max_lateral_acceleration.is_some() && !system.has_car() {
            return Err(Error::input("a lateral acceleration applies to a car or a differential drive"));
        }
        Ok(())
    }
}
