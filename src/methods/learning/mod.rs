//! The planner that learns from its deadlocks (Faverjon and Tournassoud 1988, section 5).
//!
//! A sparse graph of coarse cells holds no geometry, only the probability that the local planner gets from each cell to
//! each neighbour. The most probable chain of cells gives subgoals, and every attempt updates the probabilities.

mod cells;
mod executor;
mod global;
mod memory;
mod priors;
mod review;

use std::path::Path;

use pollster::block_on;

use crate::Arbitration;
use crate::control::Steering;
use crate::query::improve::finish_route;
use crate::query::targets::find_goals;
use crate::query::{Outcome, PlanningContext, Query, Stop, discretize};
use executor::{Ending, Executor};
use memory::Memory;
use priors::Priors;

/// The planner gives up after this many attempts in which the best chain's cost exceeded `give_up_ratio`.
const MAX_UNLIKELY_ATTEMPTS: u32 = 40;
/// After this many failed runs the robots explore elsewhere. With many axes, a dead end has too many faces to try them
/// all.
const FAILURES_BEFORE_EXPLORING: u32 = 4;
/// The number of random cells among which the one to explore is chosen.
const EXPLORATION_CANDIDATES: usize = 16;

pub(crate) struct Settings<'a> {
    /// Where what is learned is saved.
    pub file: Option<&'a Path>,
    /// A goal looks out of reach if the likeliest way there costs this many times what was expected.
    pub give_up_ratio: f64,
    /// For the potential that finds goals for targets.
    pub arbitration: Arbitration,
    pub steering: Steering,
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], mut settings: Settings) -> Outcome {
    let system = query.system;
    let memory = Memory::open(system, settings.file)?;
    let mut space = discretize(query)?;
    let priors = Priors::new(query, &space, &memory.cells)?;
    if goals.is_empty() {
        block_on(space.add_potential(query, goals, settings.arbitration))?;
    }
    let context = PlanningContext::new(query, &space.model)?;
    let mut random = query.random();
    let mut goals = goals.to_vec();
    while goals.is_empty() {
        query.deadline.step()?;
        goals = block_on(find_goals(&context, &mut random))?;
    }
    let ends = [system.start(), goals.swap_remove(0)];
    // Subgoals replace the local planner's own anticipation, unless the user sets that explicitly.
    settings.steering.controller.anticipation.get_or_insert(0.0);
    let (local, period) = settings.steering.between(query.verifier, query.kernels, &ends)?;
    let mut executor = Executor { query, local, period, memory, route: vec![ends[0].clone()], entries: Vec::new() };
    let mut calls = 0;
    let outcome = run_to_goal(&mut executor, &priors, &ends[1], settings.give_up_ratio, &mut calls).and_then(|()| {
        let short = review::shortened(query, executor.route.clone(), executor.local.settings.security / 2.0)?;
        // A run that succeeded with a single call of the global planner leaves the stored passages unchanged.
        if calls > 1 {
            review::learn_from_route(system, &mut executor.memory, &short);
        }
        Ok(if query.smooth { short } else { executor.route })
    });
    query.report.borrow_mut().global_calls = Some(calls);
    // The statistics are saved even if the run failed.
    if let Some(file) = settings.file {
        executor.memory.save(system, file)?;
    }
    finish_route(&context, &[&outcome?[..], &ends[1..]].concat())
}

/// Runs until the goal is reached or has looked unreachable too often. `calls` counts the calls of the global planner.
fn run_to_goal(
    executor: &mut Executor,
    priors: &Priors,
    goal: &[f64],
    give_up_ratio: f64,
    calls: &mut u64,
) -> Outcome<()> {
    let query = executor.query;
    let mut random = query.random();
    let mut unlikely_attempts = 0;
    let mut failures = 0u32;
    let mut cell_path = |executor: &Executor, to: &[f64]| {
        *calls += 1;
        global::cell_path(&executor.memory, priors, executor.cell(), &executor.memory.cells.point(to), &query.deadline)
    };
    loop {
        let way = cell_path(executor, goal)?;
        // The count is never reset, because the same barrier gives a lower ratio from farther away.
        unlikely_attempts += u32::from(way.ratio > give_up_ratio);
        if unlikely_attempts > MAX_UNLIKELY_ATTEMPTS {
            let ratio = way.ratio;
            let reason = format!(
                "the likeliest way to the goal costs {ratio:.1} times what was expected, over the give-up ratio of {give_up_ratio}"
            );
            return Err(Stop::deadlock(Vec::new(), reason));
        }
        let ending = executor.travel(way.steps, goal)?;
        let cells = &mut executor.memory.cells;
        failures += 1;
        match ending {
            Ending::Arrived => return Ok(()),
            Ending::BlockedInGoalCell if cells.split(cells.at(&cells.point(goal))) => continue,
            Ending::Stopped if failures < FAILURES_BEFORE_EXPLORING => continue,
            _ => failures = 0,
        }

        // Section 5.6: explore the cell that has been aimed at least often.
        let Memory { cells, history, .. } = &executor.memory;
        let candidates = (0..EXPLORATION_CANDIDATES).map(|_| cells.at(&cells.random_point(&mut random)));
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
