//! The public types from which a program, or the reader of scene files, builds a scene.
//!
//! They only record what they are given. It is checked in one place, when the model is made from them.

mod arm;
mod builder;
mod edits;
mod grid;
mod kinematics;
mod object;
mod obstacle;
mod pose;
mod refusal;
mod robot;
mod robot_model;
mod shape;
mod target;

pub use arm::Link;
pub(crate) use arm::{ArmDescription, JointChoice, LimitOverrides};
pub use builder::SceneBuilder;
pub use grid::OccupancyGrid;
pub use kinematics::Kinematics;
pub use object::{GraspContact, Object};
pub use obstacle::Obstacle;
pub use pose::Pose;
pub(crate) use refusal::{CAR_IN_SPACE, Checked, Locate, NEEDS_SPACE, Refusal, Site, positive, refuse};
pub use robot::Robot;
pub(crate) use robot::{Kind, Limits};
pub use shape::Shape;
pub use target::Target;
