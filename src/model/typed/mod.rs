//! The public types from which a program, or the reader of scene files, builds a scene.
//!
//! These types only record their values, which are checked in one place: when the model is built from them. Each
//! declares its plain-valued settings with `keys!`.

mod arm;
mod builder;
mod edits;
mod grid;
mod kinematics;
mod map_contents;
mod object;
mod obstacle;
mod pose;
mod refusal;
mod robot;
mod robot_model;
mod shape;
mod speed_mask;
mod target;
mod via;

pub use arm::Link;
pub(crate) use arm::{ArmDescription, JointChoice, LimitOverrides};
pub use builder::SceneBuilder;
pub use grid::OccupancyGrid;
pub use kinematics::Kinematics;
pub use map_contents::MapContents;
pub use object::{GraspContact, Object};
pub use obstacle::Obstacle;
pub use pose::Pose;
pub(crate) use refusal::{CAR_IN_SPACE, Checked, Locate, NEEDS_SPACE, Refusal, Site, check_keys, refuse};
pub use robot::Robot;
pub(crate) use robot::{ARMS, CARS, Kind, MOBILE};
pub use shape::Shape;
pub use target::Target;
pub use via::Via;
