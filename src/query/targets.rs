//! Inverse kinematics for workspace targets, by damped least squares. The solver is seeded with the start and with
//! random configurations ever farther from it, or with the local minima that many descents of the potential reach.

use ordered_float::OrderedFloat;
use rand::RngExt;

use super::context::PlanningContext;
use super::request::{Query, Random};
use super::validity::{impose_goals, why_invalid};
use crate::Result;
use crate::compute::motion::{NONE, Nodes, Walk, WalkerTask};
use crate::geometry::Transform;
use crate::model::{DampedLeastSquares, PathConstraints, Residuals, RobotKind, System};

/// The reason for giving up when no goal is found.
pub(crate) const NO_GOAL: &str = "no free configuration was found that meets the targets";
/// The number of walkers that descend the potential is the backend's width divided by this, and at least
/// `MIN_WALKERS`.
const WIDTH_PER_WALKER: usize = 1024;
const MIN_WALKERS: usize = 8;
/// With the minimum number of walkers, their origins are the best of this many random configurations.
const ORIGIN_SAMPLES: usize = 128;
/// Steps down the potential from each random configuration.
const DESCENT_STEPS: u32 = 12;

/// The number of the solver's initial guesses, and how many of the nearest collision-free solutions are kept.
const MIN_IK_SEEDS: usize = 24;
const MAX_GOALS: usize = 6;
/// The fractions of the targets' tolerances that are tried in turn, until one gives a collision-free configuration.
const TOLERANCE_FRACTIONS: [f64; 3] = [0.0, 0.25, 0.9];
/// How many null-space steps move a solution towards the start while it keeps meeting the targets.
const NULL_SPACE_STEPS: usize = 3;
/// The fraction of the way to the start that such a step covers, before it is projected onto the null space.
const NULL_SPACE_GAIN: f64 = 0.7;
/// Solutions closer than this in joint space count as the same.
const MIN_SOLUTION_DISTANCE: f64 = 0.1;
const IK_ITERATIONS: u32 = 30;
/// Inverse kinematics is seeded with at most `MINIMA_TRIED` of the lowest minima, until it has `GOALS_FROM_MINIMA`
/// goals.
const MINIMA_TRIED: usize = 32;
const GOALS_FROM_MINIMA: usize = 8;
/// Each alternative set of targets gets at least this many initial guesses.
const SEEDS_PER_TARGET_SET: usize = 4;
/// The shortest and the longest step of a descent, as fractions of the configuration space's diameter.
const DESCENT_STEP_FRACTIONS: [f32; 2] = [0.01, 0.2];
/// Null-space steps stop once one brings the solution less than this much nearer the start.
const MIN_NULL_SPACE_PROGRESS: f64 = MIN_SOLUTION_DISTANCE / 4.0;

/// Some valid configurations that meet the targets, nearest the start first; perhaps none.
pub(crate) fn near_goals(query: &Query, random: &mut Random) -> Result<Vec<Vec<f64>>> {
    let system = query.system;
    let start = system.start();
    let distance = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    // For a planar arm among obstacles, the potential finds far more goals than random seeds do, so few seeds are
    // tried.
    let is_guided = !system.world.spatial && system.robots.iter().any(|robot| robot.kind == RobotKind::Arm);
    let sets = system.robots.iter().map(|robot| robot.target_sets().count()).max().unwrap_or(1);
    let seeds = if is_guided { sets } else { MIN_IK_SEEDS.max(SEEDS_PER_TARGET_SET * sets) };
    for share in TOLERANCE_FRACTIONS.into_iter().take(if is_guided { 1 } else { TOLERANCE_FRACTIONS.len() }) {
        let mut solutions = Vec::new();
        for seed in 0..seeds {
            query.deadline.step()?;
            // The first half of the guesses move from the start to fully random configurations; the rest are fully
            // random.
            let spread = (2.0 * (seed / sets * sets) as f64 / seeds as f64).min(1.0);
            let mut q = system.interpolate(&start, &system.random_configuration(random), spread);
            impose_goals(system, seed, &mut q);
            let mut nearest = f64::INFINITY;
            for _ in 0..=NULL_SPACE_STEPS {
                if !solve_targets(system, &mut q, seed, share) {
                    break;
                }
                q = system.unwrapped(&start, &q);
                let away = distance(&start, &q);
                solutions.push((away, q.clone()));
                if away > std::mem::replace(&mut nearest, away) - MIN_NULL_SPACE_PROGRESS {
                    break;
                }
                q = null_space_step(system, &q, &start, seed, share);
            }
        }
        solutions.sort_by_cached_key(|solution| OrderedFloat(solution.0));
        let mut goals: Vec<Vec<f64>> = Vec::new();
        for (_, q) in solutions {
            if goals.len() < MAX_GOALS
                && goals.iter().all(|goal| distance(goal, &q) > MIN_SOLUTION_DISTANCE)
                && why_invalid(query.verifier, &q, system.world.margin)?.is_none()
            {
                goals.push(q);
            }
        }
        if !goals.is_empty() {
            return Ok(goals);
        }
    }
    Ok(Vec::new())
}

/// `q` after a step towards `rest` that keeps the targets met, to first order.
fn null_space_step(system: &System, q: &[f64], rest: &[f64], choice: usize, share: f64) -> Vec<f64> {
    let mut residuals = Residuals::new(q.len());
    add_goals(system, &mut residuals, q, &system.tree.poses(q), choice, share);
    let mut step = Vec::from_iter(rest.iter().zip(q).map(|(rest, value)| NULL_SPACE_GAIN * (rest - value)));
    residuals.project_onto_null_space(&mut step);
    let mut moved = Vec::from_iter(q.iter().zip(step).map(|(value, step)| value + step));
    system.legalise(&mut moved);
    impose_goals(system, choice, &mut moved);
    moved
}

/// Some valid configurations that meet the targets, by the model's potentials if it has any; perhaps none.
pub(crate) async fn find_goals(context: &PlanningContext<'_>, random: &mut Random) -> Result<Vec<Vec<f64>>> {
    if context.model.potentials.is_none() {
        return near_goals(context.query, random);
    }
    let system = context.query.system;
    let model = context.model;
    let dofs = model.dofs.len();
    let walkers = (context.collision.width() / WIDTH_PER_WALKER).max(MIN_WALKERS);
    // A few walkers start from the best of many samples. Many walkers need no such selection, which saves a GPU
    // readback.
    let count = if walkers == MIN_WALKERS { ORIGIN_SAMPLES } else { walkers };
    let mut samples: Vec<f32> = Vec::new();
    for _ in 0..count {
        let mut q = system.random_configuration(random);
        impose_goals(system, random.random::<u32>() as usize, &mut q);
        samples.extend(context.narrowed(&q));
    }
    let mut order = Vec::from_iter(0..count);
    if count > walkers {
        let evaluations = context.collision.evaluate_shared(&samples, 0.0).await?;
        order.sort_by_key(|&index| (evaluations[index].clearance < 0.0, evaluations[index].potential.to_bits()));
    }
    let origins: Vec<f32> =
        order[..walkers].iter().flat_map(|index| &samples[index * dofs..][..dofs]).copied().collect();

    let trails = context
        .collision
        .walk(&Walk {
            origins: &origins,
            tasks: &vec![WalkerTask { legs: 0, descents: DESCENT_STEPS, aim: NONE }; walkers],
            aims: [&Nodes::default(); 2],
            key: random.random(),
            target_key: 0,
            lengths: DESCENT_STEP_FRACTIONS.map(|share| share * model.diameter()),
            brownian_span: 0.0,
            leap: true,
            sampling: context.sampling(),
        })
        .await?;
    let mut minima: Vec<(f32, &[f32])> = trails
        .iter()
        .zip(origins.chunks(dofs))
        .map(|(trail, origin)| (trail.score, trail.waypoints.rchunks(dofs).next().unwrap_or(origin)))
        .collect();
    minima.sort_by_cached_key(|minimum| OrderedFloat(minimum.0));
    let mut goals = Vec::new();
    for (_, q) in minima.into_iter().take(MINIMA_TRIED) {
        if goals.len() < GOALS_FROM_MINIMA {
            goals.extend(goal_near(context, q, random)?);
        }
    }
    Ok(goals)
}

/// A valid configuration near `q` that meets every robot's goal.
pub(crate) fn goal_near(context: &PlanningContext, q: &[f32], random: &mut Random) -> Result<Option<Vec<f64>>> {
    let system = context.query.system;
    let mut q = context.widened(&system.start(), q);
    let choice = random.random::<u32>() as usize;
    impose_goals(system, choice, &mut q);
    for share in TOLERANCE_FRACTIONS {
        let mut q = q.clone();
        if solve_targets(system, &mut q, choice, share)
            && why_invalid(context.query.verifier, &q, system.world.margin)?.is_none()
        {
            return Ok(Some(q));
        }
    }
    Ok(None)
}

/// Adds the residuals that bring each robot within the fraction `share` of the tolerances of its target set `choice`.
/// Returns whether all robots are within them already.
fn add_goals(
    system: &System,
    residuals: &mut Residuals,
    q: &[f64],
    poses: &[Transform],
    choice: usize,
    share: f64,
) -> bool {
    let mut is_there = true;
    for (index, robot) in system.robots.iter().enumerate() {
        let targets = robot.target_sets().nth(choice % robot.target_sets().count().max(1)).unwrap_or_default();
        is_there &= residuals.add_targets(system, index, targets, q, poses, share);
    }
    is_there
}

/// Moves `q` onto the targets within the joint limits and the constraints, and says whether it got there.
fn solve_targets(system: &System, q: &mut [f64], choice: usize, share: f64) -> bool {
    let constraints = PathConstraints::of(system);
    let solver = DampedLeastSquares { system, movable: None, iterations: IK_ITERATIONS, drops_saturated: true };
    solver.solve(q, |q, poses, residuals| {
        add_goals(system, residuals, q, poses, choice, share)
            & constraints.add_to(residuals, q, poses, TOLERANCE_FRACTIONS[TOLERANCE_FRACTIONS.len() - 1])
    }) && system.robots.iter().zip(&system.spans).all(|(robot, span)| robot.goal_miss(&q[span.clone()]).is_none())
}
