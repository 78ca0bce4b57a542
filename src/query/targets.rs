//! Goal configurations for target points: descend the potentials from many random configurations at
//! once, then close the last few millimetres by damped least squares.

use rand::RngExt;

use super::context::PlanningContext;
use super::ends::{impose_goals, why_invalid};
use super::request::Random;
use crate::Result;
use crate::compute::motion::{NONE, Nodes, Walk, WalkerTask};
use crate::model::{DampedLeastSquares, System};

/// The reason for giving up when no goal is found.
pub(crate) const NO_GOAL: &str = "no free configuration was found that meets the targets";
/// The fewest random configurations that are looked at.
const SAMPLES: usize = 128;
/// Steps down the potential from each random configuration.
const DESCENTS: u32 = 12;

/// Some valid configurations that meet the targets; perhaps none.
pub(crate) fn find_goals(context: &PlanningContext, random: &mut Random) -> Result<Vec<Vec<f64>>> {
    let system = context.query.system;
    let model = context.model;
    let dofs = model.dofs.len();
    let walkers = (context.collision.width() / 128).max(8);
    // A few walkers start from the best of many samples. Many need no such help, which saves a GPU a wait.
    let count = walkers.max(SAMPLES);
    let mut samples: Vec<f32> = Vec::new();
    for _ in 0..count {
        let mut q = system.random_configuration(random);
        impose_goals(system, random.random::<u32>() as usize, &mut q);
        samples.extend(context.narrowed(&q));
    }
    let mut order = Vec::from_iter(0..count);
    if count > walkers {
        let evaluations = context.collision.evaluate(&samples, 0.0)?;
        order.sort_by_key(|&index| (evaluations[index].clearance < 0.0, evaluations[index].potential.to_bits()));
    }
    let origins: Vec<f32> =
        order[..walkers].iter().flat_map(|index| &samples[index * dofs..][..dofs]).copied().collect();

    let trails = context.collision.walk(&Walk {
        origins: &origins,
        tasks: &vec![WalkerTask { legs: 0, descents: DESCENTS, aim: NONE }; walkers],
        aims: [&Nodes::default(); 2],
        key: random.random(),
        lengths: [0.01, 0.2].map(|share| share * model.diameter()),
        brownian_span: 0.0,
        leap: true,
        sampling: context.sampling(),
    })?;
    let mut minima: Vec<(f32, &[f32])> = trails
        .iter()
        .zip(origins.chunks(dofs))
        .map(|(trail, origin)| (trail.score, trail.waypoints.rchunks(dofs).next().unwrap_or(origin)))
        .collect();
    minima.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut goals = Vec::new();
    for (_, q) in minima.into_iter().take(32) {
        goals.extend(goal_near(context, q, random)?);
    }
    Ok(goals)
}

/// A valid configuration near `q` that meets every robot's goal.
pub(crate) fn goal_near(context: &PlanningContext, q: &[f32], random: &mut Random) -> Result<Option<Vec<f64>>> {
    let system = context.query.system;
    let mut q = context.widened(&system.start(), q);
    impose_goals(system, random.random::<u32>() as usize, &mut q);
    let met = close_in(system, &mut q) && why_invalid(context.query.verifier, &q, system.world.margin)?.is_none();
    Ok(met.then_some(q))
}

/// Moves `q` onto the targets within the joint limits, and says whether it got within their tolerances.
fn close_in(system: &System, q: &mut [f64]) -> bool {
    const ITERATIONS: u32 = 40;
    DampedLeastSquares { system, movable: None, iterations: ITERATIONS, drops_saturated: false }.reach_targets(q)
}
