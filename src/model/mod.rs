//! The one model that every reader produces and every planner consumes.

pub(crate) mod cells;
mod constraints;
pub(crate) mod encoding;
mod ends;
mod envelope;
mod fingerprint;
mod goal;
mod inverse_kinematics;
mod kinematics;
mod limit_sources;
mod mesh;
mod motion_bounds;
mod named_task;
mod names;
pub(crate) mod numbers;
mod object;
mod path_constraints;
mod plan;
mod rate_limits;
mod recentring;
mod reference_frame;
mod robot;
mod scene;
mod self_filter;
mod speed_mask;
mod system;
mod task;
mod track;
pub(crate) mod typed;
mod unknown_space;
mod world;

pub use encoding::CellEncoding;
pub(crate) use envelope::Envelope;
pub(crate) use goal::{
    ANYWHERE, END_TOLERANCE, Extent, Goal, GoalTolerance, Orientation, Parameterization, PointSpeed, Target,
};
pub(crate) use inverse_kinematics::{DampedLeastSquares, Residuals};
pub(crate) use kinematics::{Frame, Joint, JointKind, Tree, quaternion};
pub(crate) use limit_sources::{Follower, LimitSources, Rates, Scaling};
pub(crate) use mesh::weld;
pub(crate) use motion_bounds::DerivativeBounds;
pub use named_task::{Anchor, Task};
pub(crate) use object::{Grasp, Object, Touch, grasp_links};
pub(crate) use path_constraints::{LINE_TOLERANCE, PathConstraints};
pub(crate) use plan::Standing;
pub use plan::{Cause, Clothoid, Event, EventKind, Level, Path, Plan, Stats, Status, Timing};
pub(crate) use rate_limits::DEFAULT_URDF_ACCELERATION;
pub(crate) use reference_frame::frame_name;
pub(crate) use robot::{Car, Dof, DofKind, LIMIT_ROUNDING, Link, RobotKind, RobotModel};
pub use scene::Scene;
pub(crate) use speed_mask::{SPEED_MASK_TYPES, SpeedMask, SpeedScale};
pub(crate) use system::{Body, System};
pub(crate) use task::{Attachment, Measure, TaskGoal};
pub(crate) use track::Track;
pub(crate) use world::{Bounds, Mover, StaticObstacle, UnknownSpace, World};
