//! Time parameterization: from a proven plan to a trajectory for a controller.

mod blends;
mod driving;
mod duration;
pub(crate) mod entry;
mod fleet;
mod grace;
mod lead_in;
mod movers;
mod options;
mod point;
mod quaternions;
mod schedule;
mod sequence;
mod settling;
mod speed_profile;
mod speed_zones;
mod spline;
mod spline_limits;
mod spline_proof;
mod time_parameterization;
mod timer;
mod timing;
mod trajectory;
mod waits;

pub(crate) use driving::{Driver, Rejoining, SmoothPath};
pub(crate) use duration::{rest_to_rest, trajectory_duration};
pub(crate) use fleet::own_route;
pub use options::TrajectoryOptions;
pub use point::TrajectoryPoint;
pub(crate) use schedule::starts_moving;
pub use trajectory::Trajectory;
