//! The planner that learns from its deadlocks (Faverjon and Tournassoud 1988, section 5).
//!
//! A sparse graph of coarse cells holds no geometry, only the chance that the local planner gets from
//! each cell to its neighbours. The likeliest chain gives subgoals, and every try improves the chances.

mod cells;
mod executor;
mod global;
mod memory;
mod priors;
mod review;

use crate::control::{LocalPlanner, settings_for};
use crate::query::attraction::attraction;
use crate::query::targets::find_goals;
use crate::query::{Candidate, Discretization, Outcome, PlanningContext, Query, Root, discretize};
use crate::{ControllerOptions, Error, Result, Status};
use executor::{Ending, Executor};
use memory::Memory;
use priors::Priors;

/// How many times the goal may look out of reach, and be tried for in vain, before the planner gives up.
const DOUBTS: u32 = 40;
/// After this many setbacks the robots explore. With many axes, a dead end has too many faces to try them all.
const SETBACKS: u32 = 4;

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    let system = query.system;
    let options = query.options;
    if options.give_up_ratio.is_nan() || options.give_up_ratio < 1.0 {
        return Err(Error::input(format!("the give-up ratio must be at least 1, not {}", options.give_up_ratio)));
    }
    let memory = Memory::open(system, options.model.as_deref())?;
    let space = discretize(query)?;
    let priors = Priors::new(query, &space, &memory.cells)?;
    let Discretization { mut model, grid, excess } = space;
    if goals.is_empty() {
        model = model.attracted(&attraction(query, &grid, excess, goals)?.0);
    }
    let context = PlanningContext::new(query, &model)?;
    let mut random = query.random();
    let mut goals = goals.to_vec();
    while goals.is_empty() {
        query.deadline.check()?;
        goals = find_goals(&context, &mut random)?;
    }
    let ends = [system.start(), goals.swap_remove(0)];
    // Subgoals take the place of planes, unless the user wants both.
    let controller =
        ControllerOptions { anticipation: options.controller.anticipation.or(Some(0.0)), ..options.controller.clone() };
    let (settings, period) = settings_for(query.verifier, query.kernels, &controller, options.time_step, &ends)?;
    let mut executor = Executor {
        query,
        local: LocalPlanner::new(settings),
        period,
        memory,
        route: vec![ends[0].clone()],
        entries: Vec::new(),
    };
    let mut calls = 0;
    let journey = journey(&mut executor, &priors, &ends[1], &mut calls);
    let journey = journey.and_then(|doubt| {
        if doubt.is_none() {
            let short = review::shortened(query, executor.route.clone(), settings.security / 2.0)?;
            // A journey that needed no second thought leaves the passages that it took as they are.
            if calls > 1 {
                review::credit(system, &mut executor.memory, &short);
            }
            if options.smooth {
                executor.route = short;
            }
        }
        Ok(doubt)
    });
    query.report.borrow_mut().global_calls = Some(calls);
    // A journey that failed has taught as much as any.
    if let Some(file) = &options.model {
        executor.memory.save(system, file)?;
    }
    if let Some(ratio) = journey? {
        let reason = format!(
            "the likeliest way to the goal costs {ratio:.1} times what was expected, over the give-up ratio of {}",
            options.give_up_ratio
        );
        return Ok(Outcome::Failed(Status::GaveUp, reason));
    }
    let roots = ends.map(|end| Root { q: context.narrowed(&end), lead: vec![end] });
    let path = executor.route.iter().flat_map(|q| context.narrowed(q)).chain(roots[1].q.iter().copied()).collect();
    Ok(match context.finish(&Candidate { roots: roots.each_ref(), path })? {
        Ok(proven) => Outcome::Solved(proven),
        Err(step) => Outcome::Failed(Status::GaveUp, format!("the verifier refused step {step} of the motion")),
    })
}

/// Travels until the goal is reached, or gives the ratio by which it looks out of reach.
fn journey(executor: &mut Executor, priors: &Priors, goal: &[f64], calls: &mut u64) -> Result<Option<f64>> {
    let query = executor.query;
    let mut random = query.random();
    let mut doubts = 0;
    let mut setbacks = 0u32;
    let mut cell_path = |executor: &Executor, to: &[f64]| {
        *calls += 1;
        global::cell_path(&executor.memory, priors, executor.cell(), &executor.memory.cells.point(to), &query.deadline)
    };
    loop {
        let way = cell_path(executor, goal)?;
        // From further off the same barrier weighs less, so a lower ratio takes no doubt away.
        doubts += u32::from(way.ratio > query.options.give_up_ratio);
        if doubts > DOUBTS {
            return Ok(Some(way.ratio));
        }
        let ending = executor.travel(way.steps, goal)?;
        let cells = &mut executor.memory.cells;
        setbacks += 1;
        match ending {
            Ending::Arrived => return Ok(None),
            Ending::BlockedInGoalCell if cells.split(cells.at(&cells.point(goal))) => continue,
            Ending::Stopped if setbacks < SETBACKS => continue,
            _ => setbacks = 0,
        }

        // Section 5.6: go where the robots have been least.
        let Memory { cells, history, .. } = &executor.memory;
        let candidates = (0..16).map(|_| cells.at(&cells.random_point(&mut random)));
        let rank = |cell: &cells::Cell| {
            (history.get(cell).copied().unwrap_or(0), std::cmp::Reverse(priors.of(cells, cell).to_bits()))
        };
        let Some(unknown) = candidates.min_by_key(rank) else { continue };
        let mut aim = query.system.random_configuration(&mut random);
        cells.place(&unknown.centre(), &mut aim);
        *executor.memory.history.entry(unknown).or_default() += 1;
        let way = cell_path(executor, &aim)?;
        executor.travel(way.steps, &aim)?;
    }
}
