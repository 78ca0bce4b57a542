//! Finds goal configurations for all alternatives of the robots' targets in one batch, or says what blocks them.
//!
//! The `inverse` kernel solves one target of each alternative from many seeds. The `f64` solver then refines the
//! candidates that are nearest the start, with all other targets and the constraints, and the verifier tests them.

use ordered_float::OrderedFloat;

use super::alternatives::Alternatives;
use super::inverse::{Attempts, Candidate, Prefilter, distance, is_distinct, seeds, with_kernels};
use super::request::{Query, Random};
use super::validity::{Invalid, impose_goals, is_goal, why_no_goal};
use crate::base::threads;
use crate::model::{ANYWHERE, DampedLeastSquares, PathConstraints, RobotKind, RobotModel, System, Target};
use crate::verify::Verifier;
use crate::{Cause, Result};

/// The fractions of the targets' tolerances that are tried in turn, until one gives a collision-free configuration.
pub(super) const TOLERANCE_FRACTIONS: [f64; 3] = [0.0, 0.25, 0.9];
/// The iterations of the `f64` solver.
const IK_ITERATIONS: u32 = 30;
/// A round has about this many attempts for each of those fractions, and at least `MIN_SEEDS` for each alternative.
const ATTEMPTS: usize = 64;
const MIN_SEEDS: usize = 16;
/// The attempts for each fraction of the tolerance in the last round, before a goal is called invalid.
const THOROUGH_ATTEMPTS: usize = 2048;
const MIN_THOROUGH_SEEDS: usize = 32;
/// That round covers the solutions of a chain of at most this many degrees of freedom.
const MAX_COVERED_DOFS: usize = 8;
/// A round keeps about this many goals, and at least `MIN_GOALS_PER_CHOICE` of each alternative that has them.
const MAX_GOALS: usize = 6;
const MIN_GOALS_PER_CHOICE: usize = 2;
/// Among solutions inside the margin, so many times as many are looked at for one that keeps it.
const CLOSE_GOALS_FACTOR: usize = 2;
/// Fewer alternatives than this are refined sooner than a thread wakes.
const BRIEF_CHOICES: usize = 16;

/// A set of targets for each robot. It is empty for a robot whose goal is a configuration.
pub(super) type Choice<'a> = Vec<&'a [Target]>;

pub(super) struct GoalSearch<'a> {
    query: &'a Query<'a>,
    /// The first robot that has targets, and its alternatives. Choice `i` holds open alternative `i`, modulo their count.
    leader: usize,
    alternatives: Alternatives<'a>,
    choices: Vec<Choice<'a>>,
    /// For each choice, the first solution that was refused.
    refusals: Vec<Option<Vec<f64>>>,
}

/// What the candidates of one choice gave.
#[derive(Default)]
struct Refined {
    /// Each goal, and the number of its pairs that are inside the margin.
    goals: Vec<(Vec<f64>, usize)>,
    /// The first solution that is no goal.
    refusal: Option<Vec<f64>>,
}

impl<'a> GoalSearch<'a> {
    /// The search for a query in which some robot has targets, or why those cannot be met.
    pub fn new(query: &'a Query<'a>) -> Result<Result<Self, Invalid>> {
        let mut all = Vec::new();
        for robot in 0..query.system.robots.len() {
            match Alternatives::of(query, robot)? {
                alternatives if alternatives.are_exhausted() => return Ok(Err(alternatives.summary())),
                alternatives => all.push(alternatives),
            }
        }
        let count = all.iter().map(|own| own.open.len()).max().unwrap_or(0);
        let set_of = |own: &Alternatives<'a>, choice: usize| {
            choice.checked_rem(own.open.len()).map_or(&[][..], |index| own.open[index].1)
        };
        let choices = Vec::from_iter((0..count).map(|choice| all.iter().map(|own| set_of(own, choice)).collect()));
        let leader = all.iter().position(|own| !own.open.is_empty()).unwrap_or(0);
        let refusals = (0..count).map(|_| None).collect();
        Ok(Ok(Self { query, leader, alternatives: all.swap_remove(leader), choices, refusals }))
    }

    /// The goals of one round, nearest the start first; perhaps none.
    pub fn round(&mut self, random: &mut Random) -> Result<Vec<Vec<f64>>> {
        let System { world, robots, .. } = self.query.system;
        // For a planar arm among obstacles, the potential finds far more goals than random seeds do, so only the start
        // is tried. But the potential leads to no goal inside the margin.
        if !world.spatial && world.margin == 0.0 && robots.iter().any(|robot| robot.kind == RobotKind::Arm) {
            return self.goals_from(1, &TOLERANCE_FRACTIONS[..1], random);
        }
        self.goals_from(self.seeds_for(ATTEMPTS, MIN_SEEDS), &TOLERANCE_FRACTIONS, random)
    }

    /// The goals of the first round, and if that finds none, of a thorough one. If the thorough round covers the
    /// solutions and finds none either, the goal is invalid.
    pub fn first_goals(mut self, random: &mut Random) -> Result<Result<Vec<Vec<f64>>, Invalid>> {
        let goals = self.round(random)?;
        if !goals.is_empty() || !self.can_be_covered() {
            return Ok(Ok(goals));
        }
        let seeds = self.seeds_for(THOROUGH_ATTEMPTS, MIN_THOROUGH_SEEDS);
        let goals = self.goals_from(seeds, &TOLERANCE_FRACTIONS, random)?;
        if !goals.is_empty() {
            return Ok(Ok(goals));
        }
        let Query { system, verifier, .. } = *self.query;
        let robot = system.robots[self.leader];
        let mut measured: Vec<Invalid> = Vec::new();
        // The depth of a collision is slow to measure, and the summary gives only the first of each pair of bodies.
        let mut explain = |q: Vec<f64>| -> Result<Option<Invalid>> {
            let cause = verifier.unmeasured_at(&q, 0.0)?.map(|contact| Invalid::collision(verifier, &contact).cause);
            if let Some(known) = measured.iter().find(|known| Some(&known.cause) == cause.as_ref()) {
                return Ok(Some(known.clone()));
            }
            let invalid = why_no_goal(verifier, &q)?;
            measured.extend(invalid.clone());
            Ok(invalid)
        };
        for (&(number, set), refusal) in self.alternatives.open.iter().zip(self.refusals) {
            let invalid = match refusal.map_or(Ok(None), &mut explain)? {
                Some(Invalid { cause, reason }) => {
                    Invalid { cause, reason: format!("{reason}, and no other solution that was found is free") }
                }
                None => {
                    let body = robot.body_name(set[0].link);
                    let limits = if robot.constraints.is_empty() { "limits" } else { "limits and the constraints" };
                    let reason = format!(
                        "no configuration was found that brings `{body}` to its target within the joint {limits}"
                    );
                    Invalid { cause: Cause::OutOfReach { body }, reason }
                }
            };
            self.alternatives.ruled_out.push((number, invalid));
        }
        Ok(Err(self.alternatives.summary()))
    }

    /// The seeds for each choice, so that all have about so many `attempts`.
    fn seeds_for(&self, attempts: usize, least: usize) -> usize {
        (attempts / self.choices.len().max(1)).max(least).next_multiple_of(MIN_SEEDS)
    }

    /// Whether each choice is one target of an arm in space that must move, and whose solutions have so few dimensions
    /// that a thorough round covers them.
    fn can_be_covered(&self) -> bool {
        let system = self.query.system;
        let robot = system.robots[self.leader];
        let is_covered = |choice: &Choice| {
            let mut targets = choice.iter().copied().flatten();
            let (Some(target), None) = (targets.next(), targets.next()) else { return false };
            let chain = robot.tree.chain(robot.links[target.link].frame.joint);
            chain.count() <= MAX_COVERED_DOFS
        };
        system.are_spatial_arms()
            && robot.alternative_met(&robot.start).is_none()
            && self.choices.iter().all(is_covered)
    }

    /// The goals that `count` seeds give for the first of the tolerances' `fractions` that has any outside the margin.
    /// If none has, they are those of the first that has any inside it.
    fn goals_from(&mut self, count: usize, fractions: &[f64], random: &mut Random) -> Result<Vec<Vec<f64>>> {
        let Query { system, verifier, .. } = *self.query;
        let Self { leader, choices, refusals, .. } = self;
        let wanted = MAX_GOALS.div_ceil(choices.len().max(1)).max(MIN_GOALS_PER_CHOICE);
        let mut goals = with_kernels(self.query, count * choices.len(), system.world.margin, |context, prefilter| {
            let mut close = Vec::new();
            for &share in fractions {
                let goal_of =
                    |choice: &Choice| context.model.pose_goal(system, *leader, tightest(choice[*leader]), share);
                let pose_goals = Vec::from_iter(choices.iter().map(goal_of));
                let seeds = seeds(context, 0..count, random, |number, q| impose_goals(system, number, q));
                // Each attempt counts as a step towards a budget of work, on whichever kernels it runs.
                let steps = count * choices.len();
                context.query.deadline.step_every(steps.max(1), steps)?;
                let attempts = Attempts::run(context, &pose_goals, &seeds)?;
                let refine_choice = |(number, choice): (usize, &Choice)| {
                    let has_refusal = refusals[number].is_some();
                    refine(verifier, prefilter, attempts.candidates(number), choice, share, wanted, has_refusal)
                };
                let refine_all = || threads::try_map(choices.iter().enumerate(), refine_choice);
                let mut found = Vec::new();
                for (refined, refusal) in
                    threads::unless_brief(choices.len() < BRIEF_CHOICES, refine_all)?.into_iter().zip(&mut *refusals)
                {
                    *refusal = refusal.take().or(refined.refusal);
                    found.extend(refined.goals);
                }
                if found.iter().any(|(_, pairs)| *pairs == 0) {
                    found.retain(|(_, pairs)| *pairs == 0);
                    return Ok(found);
                } else if close.is_empty() {
                    close = found;
                }
            }
            Ok(close)
        })?;
        let start = system.start();
        goals.sort_by_cached_key(|(q, _)| OrderedFloat(distance(&start, q)));
        Ok(goals.into_iter().map(|(q, _)| q).collect())
    }
}

/// The first of the `targets` that fix the most, of which there is at least one.
fn tightest(targets: &[Target]) -> &Target {
    let freedom = |target: &&Target| (target.outer_radius() >= ANYWHERE, target.orientation.is_none());
    targets.iter().min_by_key(freedom).expect("a set of targets is never empty")
}

/// Up to `wanted` goals from the first `candidates`, which all have the fewest pairs inside the margin. A candidate that
/// the kernel found to collide is refined only as a first refusal, unless the choice `has_refusal` already.
fn refine(
    verifier: &Verifier,
    prefilter: &Prefilter,
    candidates: Vec<Candidate>,
    choice: &Choice,
    share: f64,
    wanted: usize,
    has_refusal: bool,
) -> Result<Refined> {
    let system = verifier.system;
    let start = system.start();
    let mut refined = Refined::default();
    let mut failed = Vec::new();
    for mut candidate in candidates {
        impose_goals(system, candidate.seed, &mut candidate.q);
        let goals = refined.goals.iter().map(|(q, _)| q);
        let needs_refusal = !has_refusal && refined.refusal.is_none();
        if !(candidate.is_clear || needs_refusal) || !candidate.is_new(goals.clone(), &failed) {
            continue;
        }
        verifier.deadline.check()?;
        let mut q = candidate.q.clone();
        if !solve_targets(system, &mut q, choice, share) || !is_distinct(&q, goals) {
            failed.push(candidate.q);
        } else if prefilter.passes(&q)? && is_goal(verifier, &q)? {
            refined.goals.push((system.unwrapped(&start, &q), verifier.goal_allowances(&q)?.len()));
        } else {
            refined.refusal.get_or_insert(q);
            failed.push(candidate.q);
        }
        let outside_margin = refined.goals.iter().filter(|(_, pairs)| *pairs == 0).count();
        if outside_margin == wanted || refined.goals.len() == CLOSE_GOALS_FACTOR * wanted {
            break;
        }
    }
    let fewest = refined.goals.iter().map(|(_, pairs)| *pairs).min();
    refined.goals.retain(|(_, pairs)| Some(*pairs) == fewest);
    refined.goals.truncate(wanted);
    Ok(refined)
}

/// Moves `q` within the fraction `share` of the tolerances of a `choice`, within the joint limits and the constraints,
/// and says whether it got there.
pub(super) fn solve_targets(system: &System, q: &mut [f64], choice: &Choice, share: f64) -> bool {
    let constraints = PathConstraints::of(system);
    let solver = DampedLeastSquares { system, movable: None, iterations: IK_ITERATIONS, drops_saturated: true };
    let has_converged = solver.solve(q, |q, poses, residuals| {
        let mut is_there = true;
        for (robot, targets) in choice.iter().enumerate() {
            is_there &= residuals.add_targets(system, robot, targets, q, poses, share);
        }
        is_there & constraints.add_to(residuals, q, poses, TOLERANCE_FRACTIONS[TOLERANCE_FRACTIONS.len() - 1])
    });
    let meets_goal = |((robot, own), targets): ((&RobotModel, &[f64]), &&[Target])| match targets {
        [] => robot.alternative_met(own).is_some(),
        targets => robot.target_miss(targets, own).is_none(),
    };
    has_converged && system.split(q).zip(choice).all(meets_goal)
}
