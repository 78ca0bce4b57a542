//! Time parameterization: from a proven plan to a trajectory for a controller.

mod driving;
mod movers;
mod options;
mod point;
mod schedule;
mod speed_profile;
mod speed_zones;
mod spline;
mod time_parameterization;
mod timer;
mod timing;
mod trajectory;
mod waits;

pub use options::TrajectoryOptions;
pub use point::TrajectoryPoint;
pub use trajectory::Trajectory;
