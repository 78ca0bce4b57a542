//! What happens to a path once it is found: shortcuts, smoothing and time parameterization.

pub(crate) mod shortcut;
mod smooth;
mod taut;
mod time_parameterization;

pub(crate) use smooth::Smoother;
pub(crate) use taut::pull_taut;
pub use time_parameterization::{Trajectory, TrajectoryOptions, TrajectoryPoint};
