//! The settings of a trajectory.

use crate::base::declared::{self, Range, options};
use crate::model::System;
use crate::{CancelToken, Error, Result};

/// Wide enough for any real period or limit, and narrow enough that their products stay finite.
const USABLE: Range = Range::Closed(1e-5, 1e9);

options! {
    /// How to time-parameterize a plan.
    TrajectoryOptions {
        /// The longest time between two points of the trajectory, in seconds.
        period: f64 = 0.01, value_name("SECONDS"), range(USABLE);
        /// The acceleration limit for joints to which the scene gives none. By default 1 for a URDF's joints, and other
        /// joints reach full speed in half a second.
        max_acceleration: Option<f64> = None, value_name("RATE"), range(USABLE);
        /// The jerk limit for joints to which the scene gives none. By default the acceleration may change within one
        /// period.
        max_jerk: Option<f64> = None, value_name("RATE"), range(USABLE);
        /// The limit on the sideways acceleration of a car or a differential drive in a curve. By default, its limit
        /// along its path.
        max_lateral_acceleration: Option<f64> = None, value_name("RATE"), range(USABLE);
        /// Lets another thread end the work early, with [`Error::Cancelled`].
        cancel: Option<CancelToken> = None;
    }
}

impl TrajectoryOptions {
    /// Refuses values that are out of range, or that do not apply to the robots of `system`.
    pub(super) fn validate(&self, system: &System) -> Result<()> {
        declared::validate(self, None)?;
        let has_jerk = self.max_jerk.is_some() || system.dofs.iter().any(|dof| dof.max_jerk.is_some());
        if system.has_car() && has_jerk {
            let cause = "a car or a differential drive can keep no jerk limit, since its acceleration changes in steps";
            return Err(Error::Unsupported(cause.into()));
        } else if self.max_lateral_acceleration.is_some() && !system.has_car() {
            return Err(Error::input("a lateral acceleration applies to a car or a differential drive"));
        }
        Ok(())
    }
}
