//! Goal configurations for targets, by damped least squares: from the start and from ever farther around it, or from
//! where many descents of the potentials end.

use rand::RngExt;

use super::context::PlanningContext;
use super::request::{Query, Random};
use super::validity::{impose_goals, why_invalid};
use crate::Result;
use crate::base::sorting::SortByRank;
use crate::compute::motion::{NONE, Nodes, Walk, WalkerTask};
use crate::geometry::Transform;
use crate::model::{DampedLeastSquares, PathConstraints, Residuals, RobotKind, System};

/// The reason for giving up when no goal is found.
pub(crate) const NO_GOAL: &str = "no free configuration was found that meets the targets";
/// The walkers that descend the potential: one for this much of a backend's width, and at least `FEWEST_WALKERS`.
const WIDTH_A_WALKER: usize = 1024;
const FEWEST_WALKERS: usize = 8;
/// The random configurations from which that few choose their origins.
const SAMPLES: usize = 128;
/// Steps down the potential from each random configuration.
const DESCENTS: u32 = 12;

/// How many places the solver starts from, and how many of the nearest free solutions are kept.
const SEEDS: usize = 24;
const KEPT: usize = 6;
/// The shares of the tolerances that are used: none if that gives a free configuration, and then nearly all.
const SHARES: [f64; 3] = [0.0, 0.25, 0.9];
/// How often a solution is drawn towards the start, along the motions that keep the targets met.
const PULLS: usize = 3;
/// Solutions that are nearer each other than this are one.
const DISTINCT: f64 = 0.1;
const ITERATIONS: u32 = 30;
/// Inverse kinematics starts from at most this many of the lowest minima, until it has found that many goals.
const MINIMA_TRIED: usize = 32;
const GOALS_FROM_MINIMA: usize = 8;

/// Some valid configurations that meet the targets, nearest the start first; perhaps none.
pub(crate) fn near_goals(query: &Query, random: &mut Random) -> Result<Vec<Vec<f64>>> {
    let system = query.system;
    let start = system.start();
    let distance = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    // Among obstacles in the plane, an arm's potentials find far more than chance does.
    let is_guided = !system.world.spatial && system.robots.iter().any(|robot| robot.kind == RobotKind::Arm);
    let sets = system.robots.iter().map(|robot| robot.target_sets().count()).max().unwrap_or(1);
    let seeds = if is_guided { sets } else { SEEDS.max(4 * sets) };
    for share in SHARES.into_iter().take(if is_guided { 1 } else { SHARES.len() }) {
        let mut solutions = Vec::new();
        for seed in 0..seeds {
            query.deadline.check()?;
            let spread = (2.0 * (seed / sets * sets) as f64 / seeds as f64).min(1.0);
            let mut q = system.interpolate(&start, &system.random_configuration(random), spread);
            impose_goals(system, seed, &mut q);
            let mut nearest = f64::INFINITY;
            for _ in 0..=PULLS {
                if !close_in(system, &mut q, seed, share) {
                    break;
                }
                q = system.unwrapped(&start, &q);
                let away = distance(&start, &q);
                solutions.push((away, q.clone()));
                if away > std::mem::replace(&mut nearest, away) - DISTINCT / 4.0 {
                    break;
                }
                q = pulled(system, &q, &start, seed, share);
            }
        }
        solutions.sort_by_rank(|solution| solution.0);
        let mut goals: Vec<Vec<f64>> = Vec::new();
        for (_, q) in solutions {
            if goals.len() < KEPT
                && goals.iter().all(|goal| distance(goal, &q) > DISTINCT)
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
fn pulled(system: &System, q: &[f64], rest: &[f64], choice: usize, share: f64) -> Vec<f64> {
    let mut residuals = Residuals::new(q.len());
    add_goals(system, &mut residuals, q, &system.tree.poses(q), choice, share);
    let mut step = Vec::from_iter(rest.iter().zip(q).map(|(rest, value)| 0.7 * (rest - value)));
    residuals.remove_from(&mut step);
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
    let walkers = (context.collision.width() / WIDTH_A_WALKER).max(FEWEST_WALKERS);
    // A few walkers start from the best of many samples. More need no such help, which saves a GPU a wait.
    let count = if walkers == FEWEST_WALKERS { SAMPLES } else { walkers };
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
            tasks: &vec![WalkerTask { legs: 0, descents: DESCENTS, aim: NONE }; walkers],
            aims: [&Nodes::default(); 2],
            key: random.random(),
            lure_key: 0,
            lengths: [0.01, 0.2].map(|share| share * model.diameter()),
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
    minima.sort_by_rank(|minimum| minimum.0.into());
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
    for share in SHARES {
        let mut q = q.clone();
        if close_in(system, &mut q, choice, share)
            && why_invalid(context.query.verifier, &q, system.world.margin)?.is_none()
        {
            return Ok(Some(q));
        }
    }
    Ok(None)
}

/// Adds what brings each robot within a `share` of the tolerances of one `choice` of its targets. Says if all are there.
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
fn close_in(system: &System, q: &mut [f64], choice: usize, share: f64) -> bool {
    let kept = PathConstraints::of(system);
    let solver = DampedLeastSquares { system, movable: None, iterations: ITERATIONS, drops_saturated: true };
    solver.solve(q, |q, poses, residuals| {
        add_goals(system, residuals, q, poses, choice, share)
            & kept.add_to(residuals, q, poses, SHARES[SHARES.len() - 1])
    }) && system.robots.iter().zip(&system.spans).all(|(robot, span)| robot.goal_miss(&q[span.clone()]).is_none())
}
