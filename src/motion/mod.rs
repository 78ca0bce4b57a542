//! What happens to a path once it is found: straightening and time parameterization.

mod taut;
mod time_parameterization;

pub(crate) use taut::pull_taut;
pub use time_parameterization::{Trajectory, TrajectoryOptions, TrajectoryPoint};
