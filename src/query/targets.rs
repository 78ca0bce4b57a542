//! Goal configurations for workspace targets: from seeds around the start, or from the local minima that many descents of
//! the potential reach.

use ordered_float::OrderedFloat;
use rand::RngExt;

use super::context::PlanningContext;
use super::goal_search::{GoalSearch, TOLERANCE_FRACTIONS, solve_targets};
use super::request::{Query, Random};
use super::validity::{impose_goals, why_invalid};
use crate::Result;
use crate::compute::motion::{NONE, Nodes, Walk, WalkerTask};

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

/// Inverse kinematics is seeded with at most `MINIMA_TRIED` of the lowest minima, until it has `GOALS_FROM_MINIMA`
/// goals.
const MINIMA_TRIED: usize = 32;
const GOALS_FROM_MINIMA: usize = 8;
/// The shortest and the longest step of a descent, as fractions of the configuration space's diameter.
const DESCENT_STEP_FRACTIONS: [f32; 2] = [0.01, 0.2];

/// Some valid configurations that meet the targets, nearest the start first; perhaps none. Every alternative for which
/// any are found has its nearest among them.
pub(crate) fn near_goals(query: &Query, random: &mut Random) -> Result<Vec<Vec<f64>>> {
    GoalSearch::new(query)?.map_or(Ok(Vec::new()), |mut search| search.round(random))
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

/// A configuration near `q` that meets every robot's goal, and keeps the margin.
pub(crate) fn goal_near(context: &PlanningContext, q: &[f32], random: &mut Random) -> Result<Option<Vec<f64>>> {
    let system = context.query.system;
    let mut q = context.widened(&system.start(), q);
    let choice = random.random::<u32>() as usize;
    impose_goals(system, choice, &mut q);
    let sets = system.robots.iter().map(|robot| robot.target_sets());
    let sets = sets.map(|sets| sets.clone().nth(choice % sets.count().max(1)).unwrap_or_default()).collect();
    for share in TOLERANCE_FRACTIONS {
        let mut q = q.clone();
        if solve_targets(system, &mut q, &sets, share)
            && why_invalid(context.query.verifier, &q, system.world.margin)?.is_none()
        {
            return Ok(Some(q));
        }
    }
    Ok(None)
}
