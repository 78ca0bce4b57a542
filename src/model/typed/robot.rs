//! The public description of a robot, and the declarations of its keys.

use std::sync::Arc;

use super::arm::{ArmDescription, LimitOverrides, Link};
use super::pose::Pose;
use super::shape::Shape;
use super::target::Target;
use super::via::Via;
use crate::base::declared::{Kinds, OneOrMany, keys};
use crate::model::numbers::positive;
use crate::{Error, Result};

pub(crate) const MOBILE: Kinds = Kinds {
    names: &["translating", "rigid", "car", "differential"],
    description: "a mobile body or a car; an arm's joints have their own",
};
const TURNING_ON_THE_SPOT: Kinds =
    Kinds { names: &["rigid", "differential"], description: "a rigid body or a differential drive" };
const WHEELED: Kinds = Kinds { names: &["car", "differential"], description: "a car or a differential drive" };
const DIFFERENTIAL_DRIVES: Kinds = Kinds { names: &["differential"], description: "a differential drive" };
pub(crate) const CARS: Kinds = Kinds { names: &["car"], description: "a car" };
pub(crate) const ARMS: Kinds = Kinds { names: &["arm", "urdf"], description: "an arm" };
pub(super) const URDF_ARMS: Kinds = Kinds { names: &["urdf"], description: "an arm with a `urdf`" };

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Translating,
    Rigid,
    Car { wheelbase: f64, max_steer: f64 },
    Differential,
    Links(Vec<Link>),
    Described(Arc<dyn ArmDescription>),
}

impl Kind {
    /// The name by which a [`Kinds`] lists this kind.
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Translating => "translating",
            Self::Rigid => "rigid",
            Self::Car { .. } => "car",
            Self::Differential => "differential",
            Self::Links(_) => "arm",
            Self::Described(_) => "urdf",
        }
    }
}

/// A body that is attached to a link of an arm for the whole motion.
#[derive(Clone, Debug)]
pub(super) struct Load {
    pub name: String,
    pub link: String,
    pub shape: Shape,
    pub touches: Vec<String>,
}

keys! {
    /// A mobile body, a car or an arm, with its limits, its start and its goal.
    ///
    /// Its values are checked by [`SceneBuilder::build`](crate::SceneBuilder::build) and by
    /// [`kinematics`](Self::kinematics). A setting that does not apply to its kind is an error there.
    #[derive(Clone, Debug)]
    Robot {
        required {
            pub(super) name: String,
            pub(super) kind: Kind,
            pub(super) shape: Option<Shape>,
        }
        structured {
            pub(crate) start: Option<Vec<f64>>,
            pub(crate) goals: Option<Vec<Vec<Option<f64>>>>,
            pub(crate) named_start: Option<String>,
            pub(crate) named_goal: Option<String>,
            pub(crate) targets: Vec<Target>,
            pub(crate) vias: Vec<Via>,
            pub(crate) constraints: Vec<Target>,
            pub(crate) base: Option<Pose>,
            pub(crate) limit_overrides: Option<Arc<dyn LimitOverrides>>,
            pub(super) loads: Vec<Load>,
            pub(super) held_joints: Vec<(String, f64)>,
        }
        pub(super) keys {
            /// How far from its goal configuration the robot may end: `[metres, radians]` for a mobile body, or metres
            /// alone, which leaves no tolerance for its heading. For an arm, one number or one for each joint.
            goal_tolerance: OneOrMany;
            /// The motion begins with this straight move, in the world and to within 1 mm: `[0, 0, 0.05]` first lifts by
            /// 5 cm. What moves so is the point of the first target, or with no target the arm's last link.
            retreat: Vec<f64>;
            /// The velocity of each value of the configuration at the start. A [`Trajectory`](crate::Trajectory) begins
            /// with it.
            start_velocity: Vec<f64>;
            /// The acceleration of each value of the configuration at the start. A [`Trajectory`](crate::Trajectory)
            /// begins with it.
            start_acceleration: Vec<f64>;
            /// The speed limit of a mobile body or a car. 1 m/s by default.
            max_speed: f64, must_be(positive), only_for(MOBILE);
            /// How fast a rigid body or a differential drive may turn. 1 rad/s by default.
            max_turn_rate: f64, must_be(positive), only_for(TURNING_ON_THE_SPOT);
            /// How fast a differential drive's turn rate may change in a trajectory, in rad/s². A lower
            /// `max_acceleration` for its angle applies too. By default twice its `max_turn_rate`, and at most 2.
            max_turn_acceleration: f64, must_be(positive), only_for(DIFFERENTIAL_DRIVES);
            /// How fast a car's steering angle may change in a trajectory. 0.5 rad/s by default.
            max_steer_rate: f64, must_be(positive), only_for(CARS);
            /// One acceleration limit for all values of the configuration, for timed trajectories. A joint's own limit
            /// applies if it is lower.
            max_acceleration: OneOrMany {
                /// An acceleration limit for each value of the configuration, for timed trajectories.
                list: max_accelerations
            }, must_be(positive);
            /// One jerk limit for all values of the configuration, for timed trajectories. A joint's own limit applies
            /// if it is lower.
            max_jerk: OneOrMany {
                /// A jerk limit for each value of the configuration, for timed trajectories.
                list: max_jerks
            }, must_be(positive);
            /// Multiplies an arm's velocity limits by a factor above 0 and at most 1, as a MoveIt request does. It
            /// replaces the default factor in the arm's [file of joint limits](crate::JointLimits).
            velocity_scaling: f64, must_be(scaling_factor), only_for(ARMS);
            /// Multiplies an arm's acceleration limits by a factor above 0 and at most 1, as a MoveIt request does. It
            /// replaces the default factor in the arm's [file of joint limits](crate::JointLimits).
            acceleration_scaling: f64, must_be(scaling_factor), only_for(ARMS);
            /// Whether a car or a differential drive may drive backwards. By default it may.
            reverse: bool, only_for(WHEELED);
            /// Fixes the order in which robots are planned: the higher goes first, and a robot without one counts as 1.
            priority: f64, must_be(positive);
            /// Lets pairs of an arm's links overlap, as parent and child always may.
            ignore: Vec<[String; 2]> = Vec::new(), only_for(ARMS);
            /// Moves only the joints of this group of the SRDF.
            group: String, only_for(URDF_ARMS);
            /// Moves only these joints of the URDF, listed in its order.
            joints: Vec<String>, only_for(URDF_ARMS);
        }
    }
}

/// Accepts a factor above 0 and at most 1.
fn scaling_factor(key: &str, factor: f64) -> Result<f64> {
    if positive(key, factor)? > 1.0 {
        return Err(Error::input(format!("`{key}` must be at most 1, not {factor}")));
    }
    Ok(factor)
}

impl Robot {
    pub(crate) fn new(name: impl Into<String>, kind: Kind, shape: Option<Shape>) -> Self {
        Self::with_defaults(name.into(), kind, shape)
    }

    /// A point. Its configuration is x and y, and z in space.
    pub fn point(name: impl Into<String>) -> Self {
        Self::new(name, Kind::Translating, None)
    }

    /// Whether it is an arm from a file, such as a URDF.
    pub(crate) fn is_described(&self) -> bool {
        matches!(self.kind, Kind::Described(_))
    }

    pub(super) fn is_point(&self) -> bool {
        matches!(self.kind, Kind::Translating) && self.shape.is_none()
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

    /// The robot's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Renames the robot. Clones of a robot from a URDF share its geometry.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The configuration that the robot starts in.
    pub fn start(self, start: impl AsRef<[f64]>) -> Self {
        Self { start: Some(start.as_ref().into()), named_start: None, ..self }
    }

    /// Starts an arm in a group state of its SRDF, such as `ready`. Joints that do not move are held where the state has
    /// them. A moving joint that it does not set starts at 0, or at the limit nearest to that.
    pub fn named_start(self, state: impl Into<String>) -> Self {
        Self { start: None, named_start: Some(state.into()), ..self }
    }

    /// Has an arm end in a group state of its SRDF. A joint that the state does not set is free.
    pub fn named_goal(self, state: impl Into<String>) -> Self {
        Self { goals: None, named_goal: Some(state.into()), ..self }
    }

    /// The configuration that the robot must end in. Given a position alone, a rigid body or a car may have any heading.
    pub fn goal(self, goal: impl AsRef<[f64]>) -> Self {
        self.goals([Vec::from_iter(goal.as_ref().iter().copied().map(Some))])
    }

    /// Alternative goals: the robot must end in any one of these configurations. `None` leaves a value free.
    pub fn goals(self, goals: impl IntoIterator<Item = impl AsRef<[Option<f64>]>>) -> Self {
        Self { goals: Some(goals.into_iter().map(|goal| goal.as_ref().into()).collect()), named_goal: None, ..self }
    }

    /// Adds a target, in place of a goal configuration. The robot must end with all of its targets met.
    pub fn target(mut self, target: Target) -> Self {
        self.targets.push(target);
        self
    }

    /// Adds a configuration, a group state or a [`Target`] that the robot must pass before its goal, after those that it has already.
    ///
    /// ```
    /// use wayfield::{Robot, Target};
    ///
    /// let robot = Robot::point("dot").start([0.0, 0.0]).goal([3.0, 0.0]);
    /// let robot = robot.via([1.0, 1.0]).via(Target::position("dot", [2.0, 1.0]).line().blend(0.2));
    /// ```
    pub fn via(mut self, via: impl Into<Via>) -> Self {
        self.vias.push(via.into());
        self
    }

    /// Adds a path constraint, such as a cup that stays upright or a point that stays on a plane.
    pub fn constraint(mut self, constraint: Target) -> Self {
        self.constraints.push(constraint);
        self
    }

    /// Where an arm stands. At the origin by default.
    pub fn base(self, base: Pose) -> Self {
        Self { base: Some(base), ..self }
    }

    /// Attaches a load to a `link` of an arm, in whose frame `shape` is. It may overlap that link and those in
    /// `touches`, and becomes a fixed link that targets may name.
    pub fn attach(mut self, name: impl Into<String>, link: impl Into<String>, shape: Shape, touches: &[&str]) -> Self {
        let touches = touches.iter().map(|&link| link.into()).collect();
        self.loads.push(Load { name: name.into(), link: link.into(), shape, touches });
        self
    }

    /// Keeps a joint of the URDF at `value`.
    pub fn hold(mut self, joint: impl Into<String>, value: f64) -> Self {
        self.held_joints.push((joint.into(), value));
        self
    }
}
