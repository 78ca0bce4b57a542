//! Shortens the paths of repeated searches together, for as long as the `optimize` option allows.

use super::optimizer::Optimizer;
use crate::Result;
use crate::compute::motion::Sampling;
use crate::query::context::PlanningContext;
use crate::query::discretization::discretize;
use crate::query::outcome::{Outcome, Proven};
use crate::query::request::Query;
use crate::query::stopwatch::Phase;

/// The rounds of shortening that follow each search.
const ROUNDS: usize = 6;
/// Edges are sampled `DENSER` times as densely as in a search, and keep `PAD` times the search's sample spacing away
/// from obstacles.
const DENSER: f32 = 2.0;
const PAD: f32 = 1.0 / 64.0;

/// Replaces `best` by ever shorter paths until the deadline. In each iteration, `search` may add a candidate path.
pub(crate) fn shorten_until_deadline(
    query: &Query,
    best: &mut Proven,
    search: impl Fn(u64) -> Result<Option<Proven>>,
) -> Outcome<()> {
    let system = query.system;
    let model = &discretize(query)?.model.merged();
    let context = PlanningContext::new(query, model)?;
    let sampling = Sampling { spacing: model.spacing / DENSER, pad: PAD * model.spacing };
    let mut optimizer = Optimizer { model, collision: &*context.collision, sampling, candidates: Vec::new() };
    let mut random = query.random();
    // Candidates may end at different goals, of which the kernels have only rounded copies.
    let mut goals = Vec::new();
    let mut fresh = Some(best.route(system));
    for turn in 1.. {
        query.deadline.step()?;
        if let Some(route) = fresh.filter(|route| route.len() > 1) {
            let narrowed = Vec::from_iter(route.iter().map(|q| context.narrowed(q)));
            optimizer.candidates.push(model.unwrapped(narrowed.iter().map(Vec::as_slice)));
            goals.push(route[route.len() - 1].clone());
        }
        query.timed(Phase::Smooth, || (0..ROUNDS).try_for_each(|_| optimizer.round(&mut random)))?;
        if let Some(path) = optimizer.candidates.first() {
            let end = &path[path.len() - model.dofs.len()..];
            let away = |goal: &&Vec<f64>| model.separation(&context.narrowed(goal), end).to_bits();
            let goal = goals.iter().min_by_key(away).expect("each candidate came with its goal");
            let route = context.route([&[system.start()], std::slice::from_ref(goal)], path);
            let length: f64 = route.windows(2).map(|step| system.robots[0].length(&step[0], &step[1])).sum();
            match (length < best.cost()).then(|| query.prove(&route)).transpose()? {
                Some(Ok(proven)) if proven.cost() < best.cost() => *best = proven,
                Some(Err(_)) => {
                    optimizer.sampling.after_slip(sampling.spacing);
                    optimizer.candidates.remove(0);
                    fresh = Some(best.route(system));
                    continue;
                }
                _ => {}
            }
        }
        let found = search(turn)?;
        fresh = found.as_ref().map(|found| found.route(system));
        if let Some(found) = found.filter(|found| found.cost() < best.cost()) {
            *best = found;
        }
    }
    Ok(())
}
