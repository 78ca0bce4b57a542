//! A motion as a sequence of steps. Each step reaches a place freely, in a straight line or on an arc.
//!
//! [`Sequence`] holds what the user gave. [`RobotModel::steps`] expands that into the plain steps which the planner, the
//! verifier and the timing all work on: a retreat, a line to the goal and an approach are steps like any other.

use std::f64::consts::PI;
use std::fmt;

use super::{ANYWHERE, DofKind, Extent, Goal, PointSpeed, RobotKind, RobotModel, Target};
use crate::geometry::{CartesianPath, Transform, Vec3, apply};

/// How far a point may stray from its line or its arc, in metres.
pub(crate) const LINE_TOLERANCE: f64 = 1e-3;
/// Two points that are fixed to one joint are the same if they are this near, in metres.
const SAME_POINT: f64 = 1e-9;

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
    fn tool(&self) -> Option<Tool> {
        if let Self::Targets(targets) = self { targets.first().map(Target::tool) } else { None }
    }
}

impl RobotModel {
    /// Whether the motion is more than one free step to the goal.
    pub fn has_sequence(&self) -> bool {
        self.has_earlier_steps() || self.sequence.ways_to_goal.iter().any(|&way| way != Way::Free)
    }

    fn has_earlier_steps(&self) -> bool {
        self.sequence.retreat.is_some() || !self.sequence.via.is_empty()
    }

    /// Whether the robot has a sequence that leaves nothing to search for: all of it is lines and arcs.
    pub fn has_no_free_step(&self) -> bool {
        let is_given = |way: Way| !matches!(way, Way::Free | Way::Approach(_));
        self.sequence.via.iter().all(|via| is_given(via.way)) && is_given(self.way_to_goal(0))
    }

    /// Whether any step has a speed limit of its own.
    pub fn has_step_speeds(&self) -> bool {
        let Sequence { via, goal_speed, .. } = &self.sequence;
        via.iter().any(|via| via.speed.is_some()) || goal_speed.is_some() && self.has_earlier_steps()
    }

    /// Replaces the sequence. If the goal is its only step, that step's speed limit holds for the whole motion.
    pub fn set_sequence(&mut self, sequence: Sequence) {
        self.sequence = sequence;
        self.point_speed.take_if(|speed| speed.is_of_target);
        if !self.has_earlier_steps() {
            self.point_speed = self.sequence.goal_speed.or(self.point_speed);
        }
    }

    /// This robot with one free step, from `start` at rest to `goal`.
    pub fn between(&self, start: &[f64], goal: Goal) -> Self {
        let (start_rates, goal_tolerance) = Default::default();
        Self { start: start.into(), start_rates, goal, goal_tolerance, ..self.ending_anywhere() }
    }

    /// This robot with no goal and no sequence. It keeps its limits and its constraints.
    pub fn ending_anywhere(&self) -> Self {
        Self {
            goal: Goal::anywhere(self.dofs.len()),
            alternatives: Vec::new(),
            sequence: Sequence::default(),
            ..self.clone()
        }
    }

    pub fn way_to_goal(&self, alternative: usize) -> Way {
        self.sequence.ways_to_goal.get(alternative).copied().unwrap_or_default()
    }

    /// The tool of a step that names none: that of the first target, or else the first link that the last joint moves.
    pub fn default_tool(&self) -> Tool {
        let places = self.sequence.via.iter().map(|via| &via.place).chain([&self.goal]);
        places.filter_map(Goal::tool).next().unwrap_or_else(|| {
            let last_joint = self.tree.joints.len().checked_sub(1);
            let link = self.links.iter().position(|link| link.frame.joint == last_joint).unwrap_or(0);
            Tool { link, point: Vec3::zeros() }
        })
    }

    pub fn tool_position(&self, tool: &Tool, q: &[f64]) -> Vec3 {
        self.links[tool.link].frame.place(&self.tree.poses(q), &tool.point)
    }

    /// The steps from the start to one `alternative` of the goal, or why a line or an arc among them is not defined.
    pub fn steps(&self, alternative: usize) -> Result<Vec<Step>, String> {
        let default_tool = self.default_tool();
        let mut steps = Vec::new();
        if let Some(retreat) = self.sequence.retreat {
            let from = self.tool_position(&default_tool, &self.start);
            let end =
                Target { point: default_tool.point, ..Target::near(default_tool.link, from + retreat, LINE_TOLERANCE) };
            steps.push(Step {
                name: StepName { role: Role::Retreat, number: 0, is_goal: false },
                position: Some(end.at),
                path: Some(CartesianPath::Line { from, to: end.at }),
                place: Goal::Targets(vec![end]),
                tool: default_tool,
                blend: 0.0,
                stop: false,
                speed: None,
            });
        }
        let goal = Via {
            place: self
                .target_sets()
                .nth(alternative)
                .map_or_else(|| self.goal.clone(), |set| Goal::Targets(set.into())),
            way: self.way_to_goal(alternative),
            blend: 0.0,
            stop: false,
            speed: self.sequence.goal_speed.filter(|_| self.has_earlier_steps()),
        };
        let count = self.sequence.via.len();
        for (number, via) in (1..).zip(self.sequence.via.iter().chain([&goal])) {
            let name = StepName { role: Role::Whole, number, is_goal: number > count };
            self.push_steps(name, via, default_tool, &mut steps).map_err(|cause| format!("{name} {cause}"))?;
        }
        Ok(steps)
    }

    /// Appends the one or two steps that lead to a `via`.
    fn push_steps(&self, name: StepName, via: &Via, default_tool: Tool, steps: &mut Vec<Step>) -> Result<(), String> {
        let tool = via.place.tool().unwrap_or(default_tool);
        let position = self.position_at(&via.place, &tool);
        let Via { blend, stop, speed, .. } = *via;
        let mut step = Step { name, place: via.place.clone(), tool, position, path: None, blend, stop, speed };
        if blend > 0.0 && position.is_none() {
            return Err("has a blend, and so needs a position".into());
        } else if via.way == Way::Free {
            steps.push(step);
            return Ok(());
        }
        let (target, to) = step.target().cloned().zip(position).ok_or("needs one target alone, with a position")?;
        if let Way::Approach(motion) = via.way {
            let place = Goal::Targets(vec![target.moved_to(to - motion, LINE_TOLERANCE)]);
            let name = StepName { role: Role::BeforeApproach, ..name };
            steps.push(Step { name, place, position: Some(to - motion), blend: 0.0, stop: false, ..step.clone() });
            step.name.role = Role::Approach;
        }
        let from = match steps.last() {
            None => self.tool_position(&tool, &self.start),
            Some(before) => self.position_at(&before.place, &tool).ok_or(
                "follows a line or an arc, so the step before it must give the position of the same point, the pose of its \
                 link, or a whole configuration",
            )?,
        };
        step.path = Some(match via.way {
            Way::ArcThrough(through) => CartesianPath::arc_through([from, through, to])
                .ok_or("is an arc whose three points lie on one line; give a full circle as two arcs")?,
            Way::ArcAbout(centre) => CartesianPath::arc_about(centre, [from, to])
                .ok_or("is an arc whose ends are not equally far from its centre, or lie on one line with it")?,
            _ => CartesianPath::Line { from, to },
        });
        steps.push(step);
        Ok(())
    }

    /// Where a `tool` is when the robot is exactly at a `place`, if that is determined.
    fn position_at(&self, place: &Goal, tool: &Tool) -> Option<Vec3> {
        let frame = &self.links[tool.link].frame;
        let on_joint = apply(&frame.offset, &tool.point);
        let by_target = |target: &Target| {
            let own = &self.links[target.link].frame;
            if own.joint != frame.joint || target.tolerance >= ANYWHERE {
                return None;
            } else if (apply(&own.offset, &target.point) - on_joint).norm() <= SAME_POINT {
                return Some(target.at);
            }
            let rotation = target.orientation.filter(|orientation| orientation.tolerance.max() < PI)?.rotation;
            let link = Transform::from_parts((target.at - rotation * target.point).into(), rotation);
            Some(apply(&(link * own.offset.inverse()), &on_joint))
        };
        match place {
            Goal::Targets(targets) => targets.iter().find_map(by_target),
            Goal::Configurations(choices) => {
                let [choice] = &choices[..] else { return None };
                // A mobile body's origin does not depend on how the body is turned.
                let is_origin = self.kind != RobotKind::Arm && tool.point == Vec3::zeros();
                let value = |(index, value): (usize, &Option<f64>)| match self.dofs[index].kind {
                    DofKind::Position(_) => *value,
                    _ => value.or(is_origin.then_some(self.start[index])),
                };
                let q = choice.iter().enumerate().map(value).collect::<Option<Vec<f64>>>()?;
                Some(self.tool_position(tool, &q))
            }
        }
    }
}
