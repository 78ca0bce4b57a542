//! A motion as a sequence of steps. Each step reaches a place freely, in a straight line or on an arc.
//!
//! [`Sequence`] holds what the user gave. `RobotModel::steps` expands that into the plain steps which the planner, the
//! verifier and the timing all work on: a retreat, a line to the goal and an approach are steps like any other.

use std::fmt;

use super::{Extent, Goal, PointSpeed, Target};
use crate::geometry::{CartesianPath, Vec3};

/// How far a point may stray from its line or its arc, in metres.
pub(crate) const LINE_TOLERANCE: f64 = 1e-3;

/// How a point gets to a place from the place before.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Way {
    #[default]
    Free,
    Line,
    /// On the arc that passes this point of the world.
    ArcThrough(Vec3),
    /// On the shorter arc about this centre.
    ArcAbout(Vec3),
    /// Freely at first, and at last by this straight motion in the world.
    Approach(Vec3),
}

/// The point of a link that follows lines and arcs: the tool centre point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tool {
    pub link: usize,
    pub point: Vec3,
}

/// A place that the robot passes before its goal.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Via {
    pub place: Goal,
    pub way: Way,
    /// The radius about the place within which the motion may cut the corner, in metres.
    pub blend: f64,
    pub stop: bool,
    pub speed: Option<PointSpeed>,
}

/// What is asked of a motion between its start and its goal. The default asks nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sequence {
    /// The straight motion, in the world, with which the tool begins.
    pub retreat: Option<Vec3>,
    pub via: Vec<Via>,
    /// The way to each of the goal's alternatives. Those past the end of the list are reached freely.
    pub ways_to_goal: Vec<Way>,
    /// The limit on the speed during the last step.
    pub goal_speed: Option<PointSpeed>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Retreat,
    /// The free motion to where an approach begins.
    BeforeApproach,
    Approach,
    /// Any other way to a via or the goal.
    Whole,
}

/// Names a step in messages as the user counts them: the vias from 1, and then the goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct StepName {
    pub role: Role,
    pub number: usize,
    pub is_goal: bool,
}

impl StepName {
    /// Whether the step ends at one of the user's vias.
    pub fn is_via(&self) -> bool {
        matches!(self.role, Role::Whole | Role::Approach) && !self.is_goal
    }
}

impl fmt::Display for StepName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = match (self.is_goal, self.number) {
            (true, 1) => "the goal".into(),
            (true, number) => format!("step {number} (the goal)"),
            (false, number) => format!("step {number}"),
        };
        match self.role {
            Role::Retreat => write!(f, "the retreat"),
            Role::BeforeApproach => write!(f, "the beginning of the approach to {place}"),
            Role::Approach => write!(f, "the approach to {place}"),
            Role::Whole => write!(f, "{place}"),
        }
    }
}

/// One plain step of a motion.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub name: StepName,
    pub place: Goal,
    pub tool: Tool,
    /// Where the tool is at the place, if the place says so.
    pub position: Option<Vec3>,
    /// What the tool follows from the step before. None for a free motion.
    pub path: Option<CartesianPath>,
    pub blend: f64,
    pub stop: bool,
    pub speed: Option<PointSpeed>,
}

impl Step {
    /// The target of a step whose place is one target, as that of every line and arc is.
    pub fn target(&self) -> Option<&Target> {
        if let Goal::Targets(targets) = &self.place { targets.first().filter(|_| targets.len() == 1) } else { None }
    }
}

impl Target {
    pub fn tool(&self) -> Tool {
        Tool { link: self.link, point: self.point }
    }

    /// This target, with its point within `tolerance` metres of `at`.
    pub fn moved_to(&self, at: Vec3, tolerance: f64) -> Self {
        Self { at, tolerance, extent: Extent::Ball, ..self.clone() }
    }
}

impl Goal {
    pub(super) fn tool(&self) -> Option<Tool> {
        if let Self::Targets(targets) = self { targets.first().map(Target::tool) } else { None }
    }
}
