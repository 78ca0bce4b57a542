//! Finds ways through a chain of steps: a place that is reached freely, and the lines and arcs that follow it.
//!
//! Inverse kinematics gives configurations at one step of the chain, its anchor. The lines are followed from there, so a
//! search later aims only at configurations from which they are known to work. The anchor is the chain's first step, or the
//! end of its approach: most grasps that fail do so at the grasp itself.

use super::free_steps::{Search, about, at_place, time_between};
use super::headings;
use crate::geometry::Vec3;
use crate::methods::line::{self, Blocked, Stroke};
use crate::model::{Extent, Goal, Orientation, Parameterization, RobotKind, RobotModel, Role, Step, StepName, Way};
use crate::planner::more_goals;
use crate::query::targets::near_goals;
use crate::query::{Outcome, Query, Stop, ends, posture};
use crate::verify::Route;
use crate::{Cause, Result, Status};

/// The most rounds of inverse kinematics for one chain. With many alternatives there are fewer, so that about the second
/// number of them are tried in all.
const MAX_ROUNDS: usize = 24;
const MAX_ALTERNATIVES_TRIED: usize = 100;
/// If the motion goes on after a chain, so many ways through it are sought, in at most so many rounds.
const WANTED_PASSAGES: usize = 4;
const ROUNDS_FOR_CHOICE: usize = 4;
/// Configurations that are less than this many seconds apart lead the same way.
const SAME_BRANCH_SECONDS: f64 = 0.01;
/// A line or an arc begins and ends within this many metres of its place, whatever tolerance the place has.
const END_TOLERANCE: f64 = 2e-4;
/// During a retreat, the link holds its orientation to within this many radians, if it can.
const HELD_ANGLE: f64 = 1e-4;

pub(super) struct Chain {
    /// The number of its first step.
    pub first: usize,
    pub passages: Vec<Passage>,
    /// Whether it is just a free step to the goal. Its passages are then only some goals that are known, or none.
    pub is_free_goal: bool,
}

/// One way through a chain.
pub(super) struct Passage {
    /// Each step with its route. That of a free step is only the part that the search need not find, if any.
    pub legs: Vec<(Step, Route)>,
    /// An estimate of the seconds that it takes.
    pub time: f64,
}

impl Passage {
    pub fn entry(&self) -> &[f64] {
        &self.legs[0].1[0]
    }

    pub fn exit(&self) -> &[f64] {
        let (_, route) = &self.legs[self.legs.len() - 1];
        &route[route.len() - 1]
    }
}

/// The chains of a robot's `steps`, each with at least one way through it.
pub(super) fn all(query: &Query, steps: &[Step], search_any: &Search) -> Outcome<Vec<Chain>> {
    let system = query.system;
    let robot = system.robots[0];
    let mut chains = Vec::new();
    let mut reference = system.start();
    let mut first = 0;
    for own in steps.chunk_by(|_, next| next.path.is_some()) {
        let is_last = first + own.len() == steps.len();
        let has_approach = is_last && (0..robot.alternative_count()).any(|goal| robot.way_to_goal(goal) != Way::Free);
        let is_free_goal = own[0].name.is_goal && !has_approach;
        let mut finder = Finder { query, first, steps: own, found: Vec::new(), failure: None, tried: Vec::new() };
        if is_free_goal {
            finder.known_goals(&reference)?;
        } else if own[0].path.is_some() {
            finder.try_from(own, 0, &reference)?;
        } else if system.has_car() {
            let next = steps.get(first + 1).and_then(|next| next.position);
            for (lead, delay) in headings::leads(query, own, &reference, next, search_any)? {
                finder.try_after(lead, delay)?;
            }
        } else {
            finder.by_inverse_kinematics(&reference, if is_last { 1 } else { WANTED_PASSAGES })?;
        }
        let Finder { found: passages, failure, .. } = finder;
        if let Some(failure) = failure.filter(|_| passages.is_empty()) {
            return Err(failure.into_stop());
        }
        let time = |passage: &&Passage| (time_between(system, &reference, passage.entry()) + passage.time).to_bits();
        reference = passages.iter().min_by_key(time).map_or(reference.clone(), |passage| passage.exit().into());
        chains.push(Chain { first, passages, is_free_goal });
        first += own.len();
    }
    Ok(chains)
}

/// The attempt that got farthest.
struct Failure {
    /// How many lines and arcs it got through, and how many metres of the next.
    progress: (usize, f64),
    blocked: Blocked,
    /// Whether every attempt so far has met an obstacle on its approach.
    are_all_obstructed: bool,
    attempts: usize,
}

impl Failure {
    fn into_stop(self) -> Stop {
        let Self { blocked: Blocked { cause, mut reason, .. }, are_all_obstructed, attempts, .. } = self;
        if attempts > 1 {
            reason += &format!("; that is the farthest of {attempts} tries, on other branches and alternatives");
        }
        Stop::Failed(if are_all_obstructed { Status::InvalidGoal } else { Status::GaveUp }, cause, reason)
    }
}

struct Finder<'a> {
    query: &'a Query<'a>,
    /// The number of the chain's first step, and its steps. For the goal, they are those of its first alternative.
    first: usize,
    steps: &'a [Step],
    found: Vec<Passage>,
    failure: Option<Failure>,
    /// The alternatives and the configurations at the anchor that have been tried.
    tried: Vec<(usize, Vec<f64>)>,
}

impl Finder<'_> {
    fn robot(&self) -> &RobotModel {
        self.query.system.robots[0]
    }

    /// Takes the goal configurations that are quickly found, so that the steps before can prepare for them.
    fn known_goals(&mut self, reference: &[f64]) -> Outcome<()> {
        let robot = self.robot();
        let (alternatives, goal_tolerance) = (robot.alternatives.clone(), robot.goal_tolerance.clone());
        let to_goal = RobotModel { alternatives, goal_tolerance, ..robot.between(reference, robot.goal.clone()) };
        for goal in about(self.query, &to_goal, ends::goals)? {
            self.found.push(Passage { legs: vec![(self.steps[0].clone(), vec![goal])], time: 0.0 });
        }
        Ok(())
    }

    /// The chain's steps for each alternative. Only the goal has more than one.
    fn alternatives(&self) -> Vec<Vec<Step>> {
        let robot = self.robot();
        let others = (1..robot.alternative_count()).filter(|_| self.steps[0].name.is_goal);
        let others = others.filter_map(|alternative| Some(robot.steps(alternative).ok()?.split_off(self.first)));
        std::iter::once(self.steps.to_vec()).chain(others).collect()
    }

    /// Seeks the `wanted` number of passages, first on the branches near the configuration `reference`.
    fn by_inverse_kinematics(&mut self, reference: &[f64], wanted: usize) -> Outcome<()> {
        let (query, robot) = (self.query, self.query.system.robots[0]);
        let alternatives = self.alternatives();
        let places = Vec::from_iter(alternatives.iter().map(|steps| anchor_place(steps)));
        let aiming = |start: &[f64], open: &[usize]| {
            let mut aiming = robot.between(start, places[open[0]].clone());
            let sets = open[1..].iter().filter_map(|&other| match &places[other] {
                Goal::Targets(targets) => Some(targets.clone()),
                Goal::Configurations(_) => None,
            });
            aiming.alternatives = sets.collect();
            aiming
        };
        let name = self.steps[anchor(self.steps)].name;
        let named = |stop: Stop| at_place(stop, &StepName { role: Role::Whole, ..name }.to_string());
        let all = Vec::from_iter(0..alternatives.len());
        let first_goals = |own: &Query| {
            let known = more_goals::at_least_one(own, &ends::goals(own)?)?;
            Ok([posture::least_flipped(own, &known)?.unwrap_or_default(), known].concat())
        };
        let mut goals = about(query, &aiming(reference, &all), first_goals).map_err(named)?;

        let has_branches = matches!(places[0], Goal::Targets(_));
        let rounds = if has_branches { (MAX_ALTERNATIVES_TRIED / all.len()).clamp(1, MAX_ROUNDS) } else { 1 };
        let mut random = query.random();
        let mut start = reference.to_vec();
        for round in 1..=rounds {
            let mut open = all.clone();
            while !open.is_empty() {
                if goals.is_empty() {
                    goals = about(query, &aiming(&start, &open), |own| near_goals(own, &mut random))?;
                }
                let mut met = Vec::new();
                for q in std::mem::take(&mut goals) {
                    let meets = |&&alternative: &&usize| match &places[alternative] {
                        Goal::Targets(targets) => robot.target_miss(targets, &q).is_none(),
                        Goal::Configurations(_) => true,
                    };
                    for &alternative in open.iter().filter(meets) {
                        met.push(alternative);
                        if self.is_new(alternative, &q) {
                            self.try_from(&alternatives[alternative], anchor(&alternatives[alternative]), &q)?;
                        }
                    }
                }
                open.retain(|alternative| self.found.is_empty() && !met.is_empty() && !met.contains(alternative));
            }
            if self.found.len() >= wanted || !self.found.is_empty() && round >= ROUNDS_FOR_CHOICE {
                break;
            }
            // Solutions are sought near the start, so a random one leads to other branches.
            start = query.system.random_configuration(&mut random);
        }
        Ok(())
    }

    /// Whether nothing like this configuration has been tried for this `alternative`. It has been afterwards.
    fn is_new(&mut self, alternative: usize, q: &[f64]) -> bool {
        let is_like = |(own, tried): &(usize, Vec<f64>)| {
            *own == alternative && time_between(self.query.system, tried, q) < SAME_BRANCH_SECONDS
        };
        let is_new = !self.tried.iter().any(is_like);
        self.tried.extend(is_new.then(|| (alternative, q.to_vec())));
        is_new
    }

    /// Tries the chain for a robot with wheels, which passes its first place on the route `lead`. That costs an extra `delay`.
    fn try_after(&mut self, lead: Route, delay: f64) -> Result<()> {
        let count = self.found.len();
        self.try_from(self.steps, 0, &lead[lead.len() - 1])?;
        if let Some(passage) = self.found.get_mut(count) {
            passage.legs[0].1 = lead;
            passage.time += delay;
        }
        Ok(())
    }

    /// Follows the `steps` both ways from `q`, which is at the place of the step `anchor`, or where a first line begins.
    fn try_from(&mut self, steps: &[Step], anchor: usize, q: &[f64]) -> Result<()> {
        let mut routes: Vec<Route> = Vec::new();
        if anchor > 0 {
            match self.follow(&steps[anchor], Some(&steps[0]), q)? {
                Ok(mut route) => {
                    route.reverse();
                    routes = vec![route[..1].to_vec(), route];
                }
                Err(blocked) => {
                    self.fail(&steps[anchor], 0, blocked);
                    return Ok(());
                }
            }
        } else if steps[0].path.is_none() {
            routes.push(vec![q.to_vec()]);
        }
        for (index, step) in steps.iter().enumerate().skip(routes.len()) {
            let here = routes.last().map_or(q, |route| &route[route.len() - 1]);
            match self.follow(step, None, here)? {
                Ok(route) => routes.push(route),
                Err(blocked) => {
                    self.fail(step, index, blocked);
                    return Ok(());
                }
            }
        }
        let steps_of_routes = routes.iter().flat_map(|route| route.windows(2));
        let time = steps_of_routes.map(|ends| time_between(self.query.system, &ends[0], &ends[1])).sum();
        self.found.push(Passage { legs: steps.iter().cloned().zip(routes).collect(), time });
        Ok(())
    }

    /// Follows the path of a `step` from `q`: forwards, or `back_to` the step before it.
    fn follow(&self, step: &Step, back_to: Option<&Step>, q: &[f64]) -> Result<Result<Route, Blocked>> {
        let robot = self.robot();
        let path = step.path.expect("only a chain's first step is free");
        let stroke = Stroke {
            path: if back_to.is_some() { path.reversed() } else { path },
            tool: step.tool,
            orientation: back_to.unwrap_or(step).target().and_then(|target| target.orientation),
            speed: step.speed.or(robot.point_speed).map(|speed| speed.limit),
            is_arrival: robot.kind == RobotKind::Arm
                && back_to.is_none()
                && (step.stop || step.name.is_goal && step.name.role != Role::BeforeApproach),
        };
        if step.name.role == Role::Retreat && self.query.system.world.spatial {
            let rotation = robot.links[step.tool.link].frame.pose(&robot.tree.poses(q)).rotation;
            let held = Orientation {
                rotation,
                tolerance: Vec3::repeat(HELD_ANGLE),
                parameterization: Parameterization::RotationVector,
            };
            let outcome = line::follow(self.query, q, &Stroke { orientation: Some(held), ..stroke })?;
            // An arm with fewer joints than a pose has values may be unable to hold it at all.
            let joints = robot.tree.chain(robot.links[step.tool.link].frame.joint).count();
            if outcome.is_ok() || joints >= 6 {
                return Ok(outcome);
            }
        }
        line::follow(self.query, q, &stroke)
    }

    /// Takes note that an attempt was `blocked` on a `step`, after it had got through `passed` others.
    fn fail(&mut self, step: &Step, passed: usize, mut blocked: Blocked) {
        let is_approach = step.name.role == Role::Approach;
        let is_obstructed = is_approach && matches!(blocked.cause, Cause::Collision { .. });
        blocked.reason = match step.name.role {
            Role::Approach => format!("in {}, backwards from the target, {}", step.name, blocked.reason),
            Role::Retreat => format!("in {}, {}", step.name, blocked.reason),
            _ => format!("on the way to {}, {}", step.name, blocked.reason),
        };
        let progress = (passed, blocked.reached);
        let own = Failure { progress, blocked, are_all_obstructed: is_obstructed, attempts: 1 };
        self.failure = Some(match self.failure.take() {
            None => own,
            Some(earlier) => Failure {
                are_all_obstructed: earlier.are_all_obstructed && is_obstructed,
                attempts: earlier.attempts + 1,
                ..if progress > earlier.progress { own } else { earlier }
            },
        });
    }
}

/// The number of the step at which configurations are sought for a chain.
fn anchor(steps: &[Step]) -> usize {
    usize::from(steps[0].name.role == Role::BeforeApproach)
}

/// The place of a chain's anchor. It is narrowed where a line or an arc ends there, and widened to a blend that may be cut.
fn anchor_place(steps: &[Step]) -> Goal {
    let step = &steps[anchor(steps)];
    let Some((target, at)) = step.target().zip(step.position) else { return step.place.clone() };
    let target = match steps.len() {
        1 if target.extent == Extent::Ball => target.moved_to(at, target.tolerance.max(step.blend)),
        1 => target.clone(),
        _ => target.moved_to(at, target.tolerance.min(END_TOLERANCE)),
    };
    Goal::Targets(vec![target])
}
