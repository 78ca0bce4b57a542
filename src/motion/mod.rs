//! What happens to a path once it is found: straightening and time parameterization.

mod driving;
mod optimizer;
mod spline;
mod taut;
mod time_parameterization;
mod timing;
mod trajectory;

pub(crate) use optimizer::Optimizer;
pub(crate) use taut::{corners, pull_taut};
pub use trajectory::{Trajectory, TrajectoryOptions, TrajectoryPoint};
