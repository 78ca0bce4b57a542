//! A robot: a kinematic tree with shapes, limits, a start and a goal.

use std::sync::Arc;

use super::group_states::GroupStates;
use super::kinematics::{quaternion, turn_between};
use super::limit_sources::{LimitSources, Rates};
use super::{Frame, Goal, GoalTolerance, HeldJoints, JointKind, Object, PointSpeed, Sequence, Target, Tree};
use crate::geometry::{Form, PlacedForm, Solid, Transform, Vec3, apply, planar_pose, solids_meet};
use crate::{Error, Result};

/// How far a value in a file may pass a joint's limit and still mean that limit, as π does a URDF's 3.14159.
pub(crate) const LIMIT_ROUNDING: f64 = 1e-5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum RobotKind {
    Translating,
    Rigid,
    /// A rigid body in the plane whose frame is the centre of its rear axle, facing along x.
    Car(Car),
    #[default]
    Arm,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Car {
    /// The minimum turning radius of the rear axle's centre, in metres. For a differential drive, the preferred radius
    /// of curves.
    pub turning_radius: f64,
    /// None for a differential drive, which can turn on the spot.
    pub wheelbase: Option<f64>,
    pub reverse: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DofKind {
    /// A mobile body's position along the world axis of this index. All axes share one speed limit.
    Position(usize),
    /// A joint between a lower and an upper limit.
    Limited { low: f64, high: f64 },
    /// The angle of a continuous joint, or a heading.
    Wrapping,
    /// The component of this index in a quaternion (x, y, z, w). Its speed limit is the turn rate.
    Quaternion(usize),
}

/// A degree of freedom: one value of a configuration, with its limits.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Dof {
    pub name: String,
    pub kind: DofKind,
    pub max_speed: f64,
    pub max_acceleration: Option<f64>,
    pub max_jerk: Option<f64>,
    /// The share of the acceleration limit that a trajectory may use, wherever that limit comes from.
    pub acceleration_scale: f64,
    /// The sources from which the four values above are computed. `edit_limits` keeps them consistent.
    pub limit_sources: LimitSources,
    /// For messages: what sets the lower limit, and what sets the upper, where the joint's own limits are wider.
    pub limited_by: [Option<String>; 2],
}

impl Car {
    pub fn spins(&self) -> bool {
        self.wheelbase.is_none()
    }
}

impl Dof {
    pub fn new(name: impl Into<String>, kind: DofKind, max_speed: f64) -> Self {
        let name = name.into();
        Self {
            name,
            kind,
            max_speed,
            max_acceleration: None,
            max_jerk: None,
            acceleration_scale: 1.0,
            limit_sources: LimitSources::of(Rates { velocity: Some(max_speed), ..Rates::default() }),
            limited_by: [None, None],
        }
    }

    /// A start or goal `value`, moved onto a limit that it passes by no more than rounding.
    pub fn onto_limit(&self, value: f64) -> f64 {
        match self.kind {
            DofKind::Limited { low, high } if (low - LIMIT_ROUNDING..=high + LIMIT_ROUNDING).contains(&value) => {
                value.clamp(low, high)
            }
            _ => value,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub name: String,
    /// An earlier link, or None for one on the base.
    pub parent: Option<usize>,
    pub frame: Frame,
    /// In the link's frame.
    pub solid: Option<Arc<Solid>>,
}

/// How a robot moves at its start. Each list has a number for each joint, or is empty if all of them are 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct StartRates {
    pub velocity: Vec<f64>,
    pub acceleration: Vec<f64>,
    /// Whether the acceleration was given, even if as 0.
    pub is_acceleration_known: bool,
}

/// The default is an arm with no joints, no goal and no constraints.
#[derive(Clone, Debug, Default)]
pub(crate) struct RobotModel {
    pub name: String,
    pub kind: RobotKind,
    pub dofs: Vec<Dof>,
    pub tree: Tree,
    pub links: Vec<Link>,
    /// The names of the links that are loads.
    pub loads: Vec<String>,
    pub held: HeldJoints,
    /// Pairs of links that may overlap, beside parent and child.
    pub ignore: Vec<[usize; 2]>,
    /// Pairs of links that a file asks to have checked, even if they are parent and child. `ignore` overrules it.
    pub always_check: Vec<[usize; 2]>,
    /// Pairs of links that were guessed to touch in every configuration. Each may overlap only if it does at the start.
    pub presumed_touching: Vec<[usize; 2]>,
    pub group_states: GroupStates,
    /// In the model's coordinates, like the goal.
    pub start: Vec<f64>,
    pub goal: Goal,
    /// Other sets of targets, any of which may be met in place of the goal's.
    pub alternatives: Vec<Vec<Target>>,
    pub goal_tolerance: GoalTolerance,
    /// Targets that must hold along the whole motion.
    pub constraints: Vec<Target>,
    pub sequence: Sequence,
    /// A limit that holds for the whole motion.
    pub point_speed: Option<PointSpeed>,
    pub start_rates: StartRates,
    /// For a car, the limit on the rate of its steering angle in rad/s, if the user set one.
    pub max_steer_rate: Option<f64>,
    /// As the user gave it: positive, and the higher goes first. Robots with none count as 1.
    pub priority: Option<f64>,
    /// Set for a mobile body that does not move by itself. Objects come after all robots.
    pub object: Option<Arc<Object>>,
}

impl RobotModel {
    /// A body that moves freely, and turns if it has a `max_turn_rate`. With no shapes it is a point.
    /// It starts and ends at the origin until it is told otherwise.
    pub fn mobile(
        name: &str,
        mut shapes: Vec<PlacedForm>,
        spatial: bool,
        max_speed: f64,
        max_turn_rate: Option<f64>,
    ) -> Self {
        let mut tree = Tree::default();
        let mut dofs: Vec<Dof> = Vec::new();
        let mut frame = Frame::world(Transform::identity());
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate().take(if spatial { 3 } else { 2 }) {
            frame = tree.push(&frame, JointKind::Prismatic(Vec3::ith(axis, 1.0)), axis);
            dofs.push(Dof::new(name, DofKind::Position(axis), max_speed));
        }
        match max_turn_rate {
            Some(max_speed) if spatial => {
                frame = tree.push(&frame, JointKind::Ball, dofs.len());
                let part = |(k, name): (usize, &str)| Dof::new(name, DofKind::Quaternion(k), max_speed);
                dofs.extend(["qx", "qy", "qz", "qw"].into_iter().enumerate().map(part));
            }
            Some(max_speed) => {
                frame = tree.push(&frame, JointKind::Revolute, dofs.len());
                dofs.push(Dof::new("angle", DofKind::Wrapping, max_speed));
            }
            None => {}
        }
        if shapes.is_empty() {
            shapes.push(Form::Ball { radius: 0.0 }.into());
        }
        let solid = Some(Arc::new(Solid::new(shapes, spatial)));
        let kind = if max_turn_rate.is_some() { RobotKind::Rigid } else { RobotKind::Translating };
        Self { kind, ..Self::arm(name, dofs, tree, vec![Link { name: name.into(), parent: None, frame, solid }]) }
    }

    /// An arm with no pair of links exempt. It starts and ends as near zero as its limits allow.
    pub fn arm(name: &str, dofs: Vec<Dof>, tree: Tree, links: Vec<Link>) -> Self {
        let rest = |dof: &Dof| match dof.kind {
            DofKind::Limited { low, high } => 0f64.clamp(low, high),
            kind => f64::from(kind == DofKind::Quaternion(3)),
        };
        let start: Vec<f64> = dofs.iter().map(rest).collect();
        Self { name: name.into(), dofs, tree, links, goal: Goal::at(&start), start, ..Self::default() }
    }

    /// A car. Its turn rate has no limit of its own, and is bounded only by its steering.
    pub fn car(name: &str, shapes: Vec<PlacedForm>, max_speed: f64, car: Car) -> Self {
        let turn_rate = 2.0 * max_speed / car.turning_radius;
        Self { kind: RobotKind::Car(car), ..Self::mobile(name, shapes, false, max_speed, Some(turn_rate)) }
    }

    /// Fixes a load to the link `parent`, in whose frame its `solid` is. It may overlap that link and those in `touches`.
    pub fn attach(&mut self, name: &str, parent: usize, solid: Arc<Solid>, touches: &[usize]) -> Result<()> {
        if self.link_names().any(|link| link == name) {
            return Err(Error::input(format!("the name `{name}` is used twice")));
        }
        self.ignore.extend(touches.iter().map(|&link| [link, self.links.len()]));
        self.loads.push(name.into());
        let frame = self.links[parent].frame;
        self.links.push(Link { name: name.into(), parent: Some(parent), frame, solid: Some(solid) });
        Ok(())
    }

    /// The robot's priority, which is 1 by default.
    pub fn rank(&self) -> f64 {
        self.priority.unwrap_or(1.0)
    }

    pub fn as_car(&self) -> Option<Car> {
        if let RobotKind::Car(car) = self.kind { Some(car) } else { None }
    }

    /// "robot" for a mobile body, "robot/link" for a link of an arm.
    pub fn body_name(&self, link: usize) -> String {
        match self.kind {
            RobotKind::Arm => format!("{}/{}", self.name, self.links[link].name),
            _ => self.name.clone(),
        }
    }

    /// Moves the positions in `q` by `by`: by the world's origin to give the user's coordinates,
    /// by its negative to give the model's.
    pub fn shifted(&self, q: &[f64], by: &Vec3) -> Vec<f64> {
        self.shift(q[..q.len().min(self.dofs.len())].to_vec(), by)
    }

    /// Like [`shifted`](Self::shifted), but reuses the memory of `q`.
    pub fn shift(&self, mut q: Vec<f64>, by: &Vec3) -> Vec<f64> {
        for (value, dof) in q.iter_mut().zip(&self.dofs) {
            if let DofKind::Position(axis) = dof.kind {
                *value += by[axis];
            }
        }
        q
    }

    /// `q` after the rounding of a conversion to the user's coordinates and back.
    pub fn rounded(&self, q: &[f64], origin: &Vec3) -> Vec<f64> {
        self.shift(self.shifted(q, origin), &-origin)
    }

    /// A test of whether two links are exempt from checks against each other.
    pub fn exempt_pairs(&self) -> impl Fn(usize, usize) -> bool {
        let has_exceptions = self.ignore.len() + self.always_check.len() + self.presumed_touching.len() > 0;
        let count = if has_exceptions { self.links.len() } else { 0 };
        let index = move |a: usize, b: usize| a.min(b) * count + a.max(b);
        let mut exceptions = vec![None; count * count];
        for &[a, b] in &self.always_check {
            exceptions[index(a, b)] = Some(false);
        }
        for &[a, b] in self.presumed_touching.iter().filter(|pair| self.meet_at_start(pair)).chain(&self.ignore) {
            exceptions[index(a, b)] = Some(true);
        }
        move |a, b| exceptions.get(index(a, b)).copied().flatten().unwrap_or_else(|| self.are_neighbours(a, b))
    }

    fn meet_at_start(&self, pair: &[usize; 2]) -> bool {
        let links = pair.map(|link| &self.links[link]);
        let [Some(first), Some(second)] = links.map(|link| link.solid.as_deref()) else { return false };
        let joints = self.tree.poses(&self.start);
        solids_meet([first, second], links.map(|link| link.frame.pose(&joints)))
    }

    /// Whether two links are parent and child. A link without a shape does not come between them unless it adds a
    /// second joint.
    fn are_neighbours(&self, a: usize, b: usize) -> bool {
        let upper = a.min(b);
        let lower = a.max(b);
        let mut ancestors = std::iter::successors(self.links[lower].parent, |&link| self.links[link].parent);
        let joints = [self.links[upper].frame.joint, self.links[lower].frame.joint];
        let adjacent =
            joints[0] == joints[1] || joints[1].is_some_and(|joint| self.tree.joints[joint].parent == joints[0]);
        adjacent && ancestors.find(|&link| self.links[link].solid.is_some()) == Some(upper)
    }

    /// How the robot moves from `from` to `to`: for each speed limit, the first degree of freedom
    /// under it and the distance that it covers.
    pub fn travel<'a>(&'a self, from: &'a [f64], to: &'a [f64]) -> impl Iterator<Item = (&'a Dof, f64)> {
        self.dofs.iter().enumerate().filter_map(move |(i, dof)| {
            let distance = match dof.kind {
                DofKind::Position(0) => self.length(from, to),
                DofKind::Quaternion(0) => turn_between(&quaternion(&from[i..]), &quaternion(&to[i..])),
                DofKind::Position(_) | DofKind::Quaternion(_) => return None,
                DofKind::Limited { .. } | DofKind::Wrapping => (to[i] - from[i]).abs(),
            };
            Some((dof, distance))
        })
    }

    /// The distance in x, y and z for a mobile body, and in joint space for an arm.
    pub fn length(&self, from: &[f64], to: &[f64]) -> f64 {
        let counts = |&i: &usize| self.kind == RobotKind::Arm || matches!(self.dofs[i].kind, DofKind::Position(_));
        (0..self.dofs.len()).filter(counts).map(|i| (to[i] - from[i]).powi(2)).sum::<f64>().sqrt()
    }

    /// Appends the configuration a fraction `t` of the way from `from` to `to`. It is linear in every number, except
    /// that a quaternion turns evenly along the shortest arc, and that a car `on_arcs` keeps to a circle.
    pub fn interpolate(&self, from: &[f64], to: &[f64], t: f64, on_arcs: bool, q: &mut Vec<f64>) {
        if on_arcs && self.as_car().is_some() && from[2] != to[2] {
            let half_turn = (to[2] - from[2]) / 2.0;
            let chord = Vec3::new(to[0] - from[0], to[1] - from[1], 0.0) * ((t * half_turn).sin() / half_turn.sin());
            let place = apply(&planar_pose(from[0], from[1], (t - 1.0) * half_turn), &chord);
            return q.extend([place.x, place.y, from[2] + 2.0 * half_turn * t]);
        }
        for (i, dof) in self.dofs.iter().enumerate() {
            match dof.kind {
                DofKind::Quaternion(0) => {
                    let [a, b] = [from, to].map(|end| quaternion(&end[i..]));
                    let turned = a * nalgebra::UnitQuaternion::from_scaled_axis((a.inverse() * b).scaled_axis() * t);
                    q.extend(turned.coords.iter());
                }
                DofKind::Quaternion(_) => {}
                _ => q.push(from[i] + (to[i] - from[i]) * t),
            }
        }
    }

    /// Whether the robot is a translating body that is not round, so that its heading matters for collisions.
    pub fn has_fixed_heading(&self) -> bool {
        self.kind == RobotKind::Translating && self.ball_radius().is_none()
    }

    /// The radius of a translating point, disc or sphere that is centred on its position.
    pub fn ball_radius(&self) -> Option<f64> {
        match self.links.first()?.solid.as_ref()?.shapes[..] {
            [PlacedForm { form: Form::Ball { radius }, pose }] if pose.translation.vector == Vec3::zeros() => {
                (self.kind == RobotKind::Translating).then_some(radius)
            }
            _ => None,
        }
    }
}
