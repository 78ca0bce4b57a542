//! What happens to a path once it is found: optimisation and time parameterization.

mod driving;
mod movers;
mod optimizer;
mod options;
mod point;
mod schedule;
mod speed_profile;
mod spline;
mod time_parameterization;
mod timer;
mod timing;
mod trajectory;
mod waits;

pub(crate) use optimizer::Optimizer;
pub use options::TrajectoryOptions;
pub use point::TrajectoryPoint;
pub use trajectory::Trajectory;
