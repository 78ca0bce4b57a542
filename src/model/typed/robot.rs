//! A robot as a program states it.

use std::sync::Arc;

use super::arm::{ArmDescription, JointChoice, LimitOverrides, Link};
use super::pose::Pose;
use super::shape::Shape;
use super::target::Target;
use crate::model::Scaling;

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Translating,
    Rigid,
    Car { wheelbase: f64, max_steer: f64 },
    Differential,
    Links(Vec<Link>),
    Described(Arc<dyn ArmDescription>),
}

#[derive(Clone, Debug)]
pub(crate) enum Limits {
    All(f64),
    Each(Vec<f64>),
}

/// Something that an arm holds throughout.
#[derive(Clone, Debug)]
pub(super) struct Load {
    pub name: String,
    pub link: String,
    pub shape: Shape,
    pub touches: Vec<String>,
}

/// A mobile body, a car or an arm, with its limits, its start and its goal.
///
/// Its values are checked by [`SceneBuilder::build`](crate::SceneBuilder::build) and by
/// [`kinematics`](Self::kinematics). A setting that does not apply to its kind is an error there.
#[derive(Clone, Debug)]
pub struct Robot {
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) loads: Vec<Load>,
    pub(crate) shape: Option<Shape>,
    pub(crate) max_speed: Option<f64>,
    pub(crate) max_turn_rate: Option<f64>,
    pub(crate) max_acceleration: Option<Limits>,
    pub(crate) max_jerk: Option<Limits>,
    pub(crate) limit_overrides: Option<Arc<dyn LimitOverrides>>,
    pub(super) scaling: Scaling,
    pub(crate) start_velocity: Option<Vec<f64>>,
    pub(crate) start_acceleration: Option<Vec<f64>>,
    pub(crate) goal_tolerance: Option<Vec<f64>>,
    pub(crate) constraints: Vec<Target>,
    pub(crate) reverse: Option<bool>,
    pub(crate) priority: Option<f64>,
    pub(crate) base: Option<Pose>,
    pub(crate) ignore: Vec<[String; 2]>,
    pub(crate) choice: JointChoice,
    pub(crate) start: Option<Vec<f64>>,
    pub(crate) goals: Option<Vec<Vec<Option<f64>>>>,
    pub(crate) targets: Vec<Target>,
}

impl Robot {
    pub(crate) fn new(name: impl Into<String>, kind: Kind, shape: Option<Shape>) -> Self {
        Self {
            name: name.into(),
            kind,
            loads: Vec::new(),
            shape,
            max_speed: None,
            max_turn_rate: None,
            max_acceleration: None,
            max_jerk: None,
            limit_overrides: None,
            scaling: Scaling::default(),
            start_velocity: None,
            start_acceleration: None,
            goal_tolerance: None,
            constraints: Vec::new(),
            reverse: None,
            priority: None,
            base: None,
            ignore: Vec::new(),
            choice: JointChoice::default(),
            start: None,
            goals: None,
            targets: Vec::new(),
        }
    }

    /// A point. Its configuration is x and y, and z in space.
    pub fn point(name: impl Into<String>) -> Self {
        Self::new(name, Kind::Translating, None)
    }

    /// A body that moves without turning. Its configuration is x and y, and z in space.
    pub fn translating(name: impl Into<String>, shape: Shape) -> Self {
        Self::new(name, Kind::Translating, Some(shape))
    }

    /// A body that moves and turns freely. Its configuration is x, y, angle, or in space x, y, z, qx, qy, qz, qw.
    pub fn rigid(name: impl Into<String>, shape: Shape) -> Self {
        Self::new(name, Kind::Rigid, Some(shape))
    }

    /// A car that steers by up to `max_steer` radians. Its frame is the centre of its rear axle, facing along x, and
    /// its configuration is x, y, angle.
    pub fn car(name: impl Into<String>, shape: Shape, wheelbase: f64, max_steer: f64) -> Self {
        Self::new(name, Kind::Car { wheelbase, max_steer }, Some(shape))
    }

    /// A differential drive, which goes along its heading and turns on the spot. Its frame is midway between its wheels,
    /// facing along x, and its configuration is x, y, angle.
    pub fn differential(name: impl Into<String>, shape: Shape) -> Self {
        Self::new(name, Kind::Differential, Some(shape))
    }

    /// An arm on a fixed base. Its configuration has a value for each joint that moves, in the order of `links`.
    pub fn arm(name: impl Into<String>, links: impl IntoIterator<Item = Link>) -> Self {
        Self::new(name, Kind::Links(links.into_iter().collect()), None)
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Renames it. Clones of a robot from a URDF share its geometry.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The configuration that it starts in.
    pub fn start(self, start: impl AsRef<[f64]>) -> Self {
        Self { start: Some(start.as_ref().into()), ..self }
    }

    /// The configuration that it must end in. Given a position alone, a rigid body or a car may have any heading.
    pub fn goal(self, goal: impl AsRef<[f64]>) -> Self {
        self.goals([Vec::from_iter(goal.as_ref().iter().copied().map(Some))])
    }

    /// Configurations of which it must end in any one. `None` leaves a value free.
    pub fn goals(self, goals: impl IntoIterator<Item = impl AsRef<[Option<f64>]>>) -> Self {
        Self { goals: Some(goals.into_iter().map(|goal| goal.as_ref().into()).collect()), ..self }
    }

    /// Adds a target, in place of a goal configuration. It must end with all of its targets met.
    pub fn target(mut self, target: Target) -> Self {
        self.targets.push(target);
        self
    }

    /// How far from its goal configuration it may end: `[metres, radians]` for a mobile body, and for an arm one number
    /// or one for each joint.
    pub fn goal_tolerance(self, tolerance: impl AsRef<[f64]>) -> Self {
        Self { goal_tolerance: Some(tolerance.as_ref().into()), ..self }
    }

    /// Adds something that must be met all the way, such as a cup that stays upright or a point that stays on a plane.
    pub fn constraint(mut self, constraint: Target) -> Self {
        self.constraints.push(constraint);
        self
    }

    /// How fast each value changes at the start, which a [`Trajectory`](crate::Trajectory) then begins with.
    pub fn start_velocity(mut self, velocity: impl AsRef<[f64]>) -> Self {
        self.start_velocity = Some(velocity.as_ref().into());
        self
    }

    /// Likewise for the acceleration.
    pub fn start_acceleration(mut self, acceleration: impl AsRef<[f64]>) -> Self {
        self.start_acceleration = Some(acceleration.as_ref().into());
        self
    }

    /// One jerk limit for all values of its configuration, for timed trajectories. A joint's own counts if it is lower.
    pub fn max_jerk(self, limit: f64) -> Self {
        Self { max_jerk: Some(Limits::All(limit)), ..self }
    }

    /// A jerk limit for each value of its configuration, for timed trajectories.
    pub fn max_jerks(self, limits: impl AsRef<[f64]>) -> Self {
        Self { max_jerk: Some(Limits::Each(limits.as_ref().into())), ..self }
    }

    /// Multiplies an arm's velocity limits by a factor above 0 and at most 1, as a MoveIt request does. It replaces the
    /// default factor of the arm's [`JointLimits`](crate::JointLimits).
    pub fn velocity_scaling(mut self, factor: f64) -> Self {
        self.scaling.velocity = Some(factor);
        self
    }

    /// Multiplies an arm's acceleration limits by a factor above 0 and at most 1, as a MoveIt request does. It replaces
    /// the default factor of the arm's [`JointLimits`](crate::JointLimits).
    pub fn acceleration_scaling(mut self, factor: f64) -> Self {
        self.scaling.acceleration = Some(factor);
        self
    }

    /// The speed limit of a mobile body or a car. 1 m/s by default.
    pub fn max_speed(self, limit: f64) -> Self {
        Self { max_speed: Some(limit), ..self }
    }

    /// How fast a rigid body or a differential drive may turn. 1 rad/s by default.
    pub fn max_turn_rate(self, limit: f64) -> Self {
        Self { max_turn_rate: Some(limit), ..self }
    }

    /// One acceleration limit for all values of its configuration, for timed trajectories. A joint's own counts if it
    /// is lower.
    pub fn max_acceleration(self, limit: f64) -> Self {
        Self { max_acceleration: Some(Limits::All(limit)), ..self }
    }

    /// Likewise, with a limit for each value.
    pub fn max_accelerations(self, limits: impl AsRef<[f64]>) -> Self {
        Self { max_acceleration: Some(Limits::Each(limits.as_ref().into())), ..self }
    }

    /// Whether a car or a differential drive may drive backwards. By default it may.
    pub fn reverse(self, allowed: bool) -> Self {
        Self { reverse: Some(allowed), ..self }
    }

    /// Fixes the order in which robots are planned: the higher goes first, and a robot without one counts as 1.
    pub fn priority(self, priority: f64) -> Self {
        Self { priority: Some(priority), ..self }
    }

    /// Where an arm stands. At the origin by default.
    pub fn base(self, base: Pose) -> Self {
        Self { base: Some(base), ..self }
    }

    /// Lets two links of an arm overlap, as parent and child always may.
    pub fn ignore(mut self, link: impl Into<String>, other: impl Into<String>) -> Self {
        self.ignore.push([link.into(), other.into()]);
        self
    }

    /// Attaches a load to a `link` of an arm, in whose frame `shape` is. It may overlap that link and those in
    /// `touches`, and becomes a fixed link that targets may name.
    pub fn attach(mut self, name: impl Into<String>, link: impl Into<String>, shape: Shape, touches: &[&str]) -> Self {
        let touches = touches.iter().map(|&link| link.into()).collect();
        self.loads.push(Load { name: name.into(), link: link.into(), shape, touches });
        self
    }

    /// Moves only the joints of this group of the SRDF.
    pub fn group(mut self, group: impl Into<String>) -> Self {
        self.choice.group = Some(group.into());
        self
    }

    /// Moves only these joints of the URDF, listed in its order.
    pub fn joints(mut self, joints: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.choice.joints = Some(joints.into_iter().map(Into::into).collect());
        self
    }

    /// Keeps a joint of the URDF at `value`.
    pub fn hold(mut self, joint: impl Into<String>, value: f64) -> Self {
        self.choice.held.push((joint.into(), value));
        self
    }
}
