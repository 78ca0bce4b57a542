//! Follows a stroke by inverse kinematics in small steps, and proves each.

use std::f64::consts::PI;

use nalgebra::{Rotation3, UnitQuaternion};

use super::singularity::Rush;
use super::stroke::{Obstruction, Stroke};
use crate::geometry::{CartesianPath, Vec3};
use crate::model::{DampedLeastSquares, DofKind, Orientation, PathConstraints, RobotKind, Target};
use crate::query::Query;
use crate::verify::{Allowance, Contact, Nearest, Route};
use crate::{Cause, Result};

/// The longest step of an arm's tool, in metres, and of any of its joints, in radians or metres.
const MAX_STEP: f64 = 0.01;
const MAX_JOINT_STEP: f64 = 0.03;
/// The most that the direction of an arc, or a mobile body, turns in one step, in radians.
const MAX_TURN: f64 = 0.1;
/// The position tolerance of each waypoint, in metres.
const WAYPOINT_TOLERANCE: f64 = 5e-5;
/// Halfway through a step, the tool may deviate from the path by this many metres.
pub(super) const MIDPOINT_TOLERANCE: f64 = 2e-4;
/// If a step must be shorter than this fraction of the path, the arm has met a singularity, a joint limit or the edge
/// of its workspace.
const MIN_STEP_FRACTION: f64 = 1e-5;
/// The maximum number of inverse kinematics iterations per step.
const IK_ITERATIONS: u32 = 12;
/// The last step may be this many times longer, so that rounding leaves no tiny step after it.
const FINAL_STEP_STRETCH: f64 = 1.001;

pub(super) struct Follower<'a> {
    pub query: &'a Query<'a>,
    pub stroke: &'a Stroke,
    pub allowances: Vec<Allowance>,
    pub route: Route,
    /// The path's parameter at the end of the route.
    pub reached: f64,
    /// Where an arrival entered the margin. From there on, steps are only kept from colliding.
    pub entry: Option<Entry>,
}

pub(super) struct Entry {
    /// The last waypoint that keeps the margin, and the path's parameter there.
    waypoint: usize,
    reached: f64,
    obstruction: Obstruction,
}

impl Follower<'_> {
    pub fn here(&self) -> &[f64] {
        &self.route[self.route.len() - 1]
    }

    /// Steps to `q`, where the path's parameter is `t`, unless something is in the way.
    pub fn step_to(&mut self, q: Vec<f64>, t: f64) -> Result<Option<Obstruction>> {
        let Query { system, verifier, .. } = self.query;
        let here = &self.route[self.route.len() - 1];
        let obstruction = |contact: Contact| {
            let bodies = contact.names(system);
            let why = format!("`{}` meets `{}`", bodies[0], bodies[1]);
            (Cause::Collision { bodies }, why)
        };
        let mut contact = None;
        if self.entry.is_none() {
            contact = verifier.step_out(here, &q, &mut self.allowances, &mut { Nearest::IGNORED })?;
            if self.stroke.is_arrival && system.world.margin > 0.0 {
                let (waypoint, reached) = (self.route.len() - 1, self.reached);
                self.entry = contact.map(|contact| Entry { waypoint, reached, obstruction: obstruction(contact) });
            }
        }
        if self.entry.is_some() {
            contact = verifier.step(here, &q, 0.0, &mut { Nearest::IGNORED })?;
        }
        if let Some(contact) = contact {
            return Ok(Some(obstruction(contact)));
        } else if !PathConstraints::of(system).hold_at(&q) {
            return Ok(Some((Cause::Other, "a constraint is broken".into())));
        }
        self.route.push(q);
        self.reached = t;
        Ok(None)
    }

    /// After the whole stroke: what it met on entering the margin, unless it only comes nearer from there on. That is
    /// proven backwards, as a way out of the margin.
    fn check_arrival(&mut self) -> Result<Option<Obstruction>> {
        let Some(Entry { waypoint, reached, obstruction }) = self.entry.take() else { return Ok(None) };
        let verifier = self.query.verifier;
        let mut allowances = verifier.inside_margin(self.here())?;
        let mut is_allowed = verifier.at_goal(self.here())?.is_none();
        for step in self.route[waypoint..].windows(2).rev() {
            is_allowed = is_allowed
                && verifier.step_out(&step[1], &step[0], &mut allowances, &mut { Nearest::IGNORED })?.is_none();
        }
        if is_allowed {
            return Ok(None);
        }
        self.reached = reached;
        Ok(Some(obstruction))
    }

    pub fn run(&mut self) -> Result<Option<Obstruction>> {
        let system = self.query.system;
        let robot = system.robots[0];
        let Stroke { path, tool, .. } = self.stroke;
        let is_arm = robot.kind == RobotKind::Arm;
        let solver = DampedLeastSquares { system, movable: None, iterations: IK_ITERATIONS, drops_saturated: true };
        let turning = self.stroke.orientation.map(|end| Turning::new(self.rotation_at(self.here()), end));
        let mut rush = Rush::new(robot, self.stroke, turning.as_ref().map_or(0.0, |turning| turning.turn.norm()));
        let bend = if let CartesianPath::Arc { angle, .. } = path { *angle } else { 0.0 };
        let longest = (MAX_TURN / bend).min(if is_arm { MAX_STEP / path.length() } else { 1.0 }).min(1.0);
        let mut step = longest;
        while self.reached < 1.0 {
            self.query.deadline.step()?;
            let (here, t) = (self.here(), self.reached);
            let next = if t + FINAL_STEP_STRETCH * step >= 1.0 { 1.0 } else { t + step };
            let orientation = turning.as_ref().map(|turning| turning.at(next, self.rotation_at(here)));
            let target =
                Target { point: tool.point, orientation, ..Target::near(tool.link, path.at(next), WAYPOINT_TOLERANCE) };
            let mut q = here.to_vec();
            let is_short = |q: &[f64]| {
                robot.travel(here, q).all(|(dof, distance)| match dof.kind {
                    DofKind::Position(_) => true,
                    _ => distance <= if is_arm { MAX_JOINT_STEP } else { MAX_TURN },
                })
            };
            let strays = |q: &[f64]| {
                let middle = robot.tool_position(tool, &system.interpolate(here, q, 0.5));
                (middle - path.at(t.midpoint(next))).norm() > MIDPOINT_TOLERANCE
            };
            if !(solver.reach(&mut q, &[target]) && is_short(&q) && !strays(&q)) {
                if step <= MIN_STEP_FRACTION {
                    return Ok(Some(self.why_stuck(&q)));
                }
                step /= 2.0;
                continue;
            }
            if let Some((began, obstruction)) = rush.after_step([here, &q], [t, next]) {
                self.reached = began;
                return Ok(Some(obstruction));
            } else if let Some(obstruction) = self.step_to(q, next)? {
                return Ok(Some(obstruction));
            }
            step = (2.0 * step).min(longest);
        }
        self.check_arrival()
    }

    pub fn rotation_at(&self, q: &[f64]) -> Rotation3<f64> {
        let robot = self.query.system.robots[0];
        robot.links[self.stroke.tool.link].frame.pose(&robot.tree.poses(q)).rotation
    }

    /// Why not even the shortest step can be taken. The solver's attempt at it ended at `q`.
    pub fn why_stuck(&self, q: &[f64]) -> Obstruction {
        let (robot, here) = (self.query.system.robots[0], self.here());
        let is_at_limit = |&dof: &usize| match robot.dofs[dof].kind {
            DofKind::Limited { low, high } => here[dof].min(q[dof]) <= low || here[dof].max(q[dof]) >= high,
            _ => false,
        };
        if let Some(joint) = (0..q.len()).find(is_at_limit).map(|dof| robot.dofs[dof].name.clone()) {
            let why = format!("joint `{joint}` is at its limit");
            return (Cause::JointLimit { robot: robot.name.clone(), joint }, why);
        }
        let moves = robot.travel(here, q).max_by(|a, b| a.1.total_cmp(&b.1));
        let joint = moves.map_or("", |(dof, _)| &dof.name);
        let why =
            format!("the arm is at a singularity or at the end of its reach, and joint `{joint}` would have to jump");
        (Cause::OutOfReach { body: robot.body_name(self.stroke.tool.link) }, why)
    }
}

/// An even turn of a link from one orientation into another.
struct Turning {
    start: Rotation3<f64>,
    /// The axis times the angle, in the link's frame.
    turn: Vec3,
    end: Orientation,
    /// The one axis of the link about which it may spin, if there is one.
    free_axis: Option<Vec3>,
}

impl Turning {
    fn new(start: Rotation3<f64>, end: Orientation) -> Self {
        let free_axes = Vec::from_iter((0..3).filter(|&axis| end.tolerance[axis] >= PI));
        let free_axis = if let [axis] = free_axes[..] { Some(Vec3::ith(axis, 1.0)) } else { None };
        let last = nearest_spin(start, end.rotation, free_axis);
        Self { start, turn: UnitQuaternion::from(start.inverse() * last).scaled_axis(), end, free_axis }
    }

    /// The orientation after a share `t` of the turn, for a link that is at the rotation `now`.
    fn at(&self, t: f64, now: Rotation3<f64>) -> Orientation {
        let rotation = nearest_spin(now, self.start * Rotation3::new(self.turn * t), self.free_axis);
        Orientation { rotation, ..self.end }
    }
}

/// `wanted`, spun about its `free_axis` to be nearest to `now`.
fn nearest_spin(now: Rotation3<f64>, wanted: Rotation3<f64>, free_axis: Option<Vec3>) -> Rotation3<f64> {
    let Some(axis) = free_axis else { return wanted };
    let tilt = UnitQuaternion::rotation_between(&(now * axis), &(wanted * axis));
    tilt.map_or(wanted, |tilt| tilt.to_rotation_matrix() * now)
}
