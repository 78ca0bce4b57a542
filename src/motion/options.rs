//! Checks the settings of a trajectory against its robots.

use crate::base::declared;
pub use crate::base::options::TrajectoryOptions;
use crate::model::System;
use crate::{Error, Result};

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
