//! The velocity, acceleration and jerk limits that apply, given all of their sources.

use super::limit_sources::LimitSources;
use super::{Dof, RobotModel, Scene};

/// The velocity limit of a joint that has none, in rad/s or m/s.
const DEFAULT_VELOCITY: f64 = 1.0;
/// The acceleration limit of a URDF's joint that has none, in rad/s² or m/s².
pub(crate) const DEFAULT_URDF_ACCELERATION: f64 = 1.0;
/// Any other value with no acceleration limit reaches its full speed in this many seconds.
const DEFAULT_SECONDS_TO_FULL_SPEED: f64 = 0.5;

impl Dof {
    /// Edits the sources of the limits, and works out `max_speed`, `max_acceleration`, `max_jerk` and
    /// `acceleration_scale` from them again.
    pub fn edit_limits(&mut self, edit: impl FnOnce(&mut LimitSources)) {
        let sources = &mut self.limit_sources;
        edit(sources);
        let speed_scale = sources.requested_scaling.velocity.or(sources.default_scaling.velocity).unwrap_or(1.0);
        let own_speed = sources.own.velocity.unwrap_or(DEFAULT_VELOCITY);
        self.max_speed = speed_scale * sources.lowest(|rates| rates.velocity).map_or(own_speed, |v| v.min(own_speed));
        self.max_acceleration = sources.lowest(|rates| rates.acceleration);
        self.max_jerk = sources.lowest(|rates| rates.jerk);
        self.acceleration_scale =
            sources.requested_scaling.acceleration.or(sources.default_scaling.acceleration).unwrap_or(1.0);
    }

    /// The acceleration that a motion may use. `fallback` is the caller's limit for values that have none.
    pub fn acceleration_limit(&self, fallback: Option<f64>) -> f64 {
        let limit = if self.is_urdf_joint_without_acceleration_limit() {
            // A joint that mimics this one may still set a lower limit.
            fallback.unwrap_or(DEFAULT_URDF_ACCELERATION).min(self.max_acceleration.unwrap_or(f64::INFINITY))
        } else {
            self.max_acceleration.or(fallback).unwrap_or(self.max_speed / DEFAULT_SECONDS_TO_FULL_SPEED)
        };
        self.acceleration_scale * limit
    }

    /// The acceleration that a controller may command. It is infinite for a degree of freedom that has no limit and
    /// does not come from a URDF.
    pub fn commanded_acceleration_limit(&self) -> f64 {
        self.acceleration_limit((!self.limit_sources.is_from_urdf).then_some(f64::INFINITY))
    }

    fn is_urdf_joint_without_acceleration_limit(&self) -> bool {
        let sources = &self.limit_sources;
        sources.is_from_urdf && sources.own.or(sources.robot_wide).acceleration.is_none()
    }
}

impl RobotModel {
    /// Gives the heading of a differential drive its own acceleration limit, in rad/s².
    pub fn set_max_turn_acceleration(&mut self, limit: f64) {
        self.dofs[2].edit_limits(|sources| sources.own.acceleration = Some(limit));
    }

    /// A warning that names the joints whose velocity limit is the default, if there are any.
    pub fn default_velocity_warning(&self) -> Option<String> {
        let unlimited = self.dofs.iter().filter(|dof| dof.limit_sources.own.velocity.is_none());
        let names = Vec::from_iter(unlimited.map(|dof| &*dof.name));
        (!names.is_empty()).then(|| {
            format!(
                "these joints of `{}` have a velocity limit of 0 or none, and get {DEFAULT_VELOCITY} rad/s or m/s: `{}`; \
                 give their limits in the URDF or in a file of joint limits",
                self.name,
                names.join("`, `")
            )
        })
    }
}

impl Scene {
    /// The joints of URDF robots to which nothing gives an acceleration limit. With several robots each is `robot/joint`.
    ///
    /// A [`Trajectory`](crate::Trajectory) gives them 1 rad/s² or 1 m/s², unless its options have a `max_acceleration`.
    /// So does a [`Controller`](crate::Controller).
    pub fn joints_without_acceleration_limit(&self) -> Vec<String> {
        let mut names = Vec::new();
        for robot in &self.robots {
            let prefix = if self.robots.len() > 1 { format!("{}/", robot.name) } else { String::new() };
            let unlimited = robot.dofs.iter().filter(|dof| dof.is_urdf_joint_without_acceleration_limit());
            names.extend(unlimited.map(|dof| format!("{prefix}{}", dof.name)));
        }
        names
    }
}
