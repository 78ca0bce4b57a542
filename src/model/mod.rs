//! The one model that every reader produces and every planner consumes.

mod edit;
mod fingerprint;
mod goal;
mod kinematics;
mod named_task;
mod object;
mod plan;
mod robot;
mod system;
mod task;
mod track;
mod world;

pub(crate) use goal::{END_TOLERANCE, Goal, Orientation, Parameterization, Target};
pub(crate) use kinematics::{Frame, Joint, JointKind, Tree};
pub use named_task::{Anchor, Task};
pub(crate) use object::{Grasp, Object, Touch, grasp_links};
pub use plan::{Cause, Event, EventKind, Level, Path, Plan, Stats, Status, Timing};
pub(crate) use robot::{Car, Dof, DofKind, LIMIT_ROUNDING, Link, RobotKind, RobotModel};
pub(crate) use system::{Body, System};
pub(crate) use task::{Attachment, Measure, TaskGoal};
pub(crate) use track::Track;
pub(crate) use world::{Bounds, Mover, StaticObstacle, World};

/// A world, and the robots in it with their starts and goals.
///
/// Cloning is cheap: maps and shapes are shared.
#[derive(Clone, Debug)]
pub struct Scene {
    pub(crate) world: World,
    pub(crate) robots: Vec<RobotModel>,
    pub(crate) warnings: Vec<String>,
}

impl Scene {
    /// What the readers found doubtful but accepted.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
