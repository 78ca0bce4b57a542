//! What happens to a path once it is found: optimisation and time parameterization.

mod driving;
mod optimizer;
mod speed_profile;
mod spline;
mod time_parameterization;
mod timing;
mod trajectory;

pub(crate) use optimizer::Optimizer;
pub use trajectory::{Trajectory, TrajectoryOptions, TrajectoryPoint};
