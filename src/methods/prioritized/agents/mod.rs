//! Agents on a grid, which move to a neighbouring cell or wait in each whole time step.
//!
//! Two searches take turns until one has an answer. One plans each agent in turn, and then small groups again until
//! no conflict is left (Li and others 2022). The other, LaCAM, is complete. Groups are then planned again to lower the
//! cost (Li and others 2021).

mod crowd;
pub(super) mod discs;
mod flows;
mod grid_graph;
mod groups;
mod lacam;
mod pibt;
pub(super) mod replan;
mod reservations;
mod search;
mod tolls;

use std::time::Duration;

use crate::base::budget::Deadline;
use crate::base::threads;
use crate::model::Track;
use crate::query::{Outcome, Phase, Query, Stop};
use crate::{Error, Result};
use crowd::Crowd;
use grid_graph::{Agent, GridGraph};
use lacam::{Lacam, Progress};

/// The work budget of each search's first turn, which doubles every turn: in safe intervals examined for prioritized
/// planning, and in joint steps for LaCAM.
const FIRST_WORK: u64 = 200_000;
const FIRST_STEPS: u64 = 4000;
/// Prioritized planning gives cheaper paths, so it gets this much more work after LaCAM has found a solution.
const WORK_AFTER_LACAM: u64 = 80_000_000;
/// The work budgets for lowering the cost of prioritized planning's paths, and of LaCAM's, which gain little from it.
const PRIORITIZED_IMPROVEMENT_WORK: u64 = 45_000_000;
const LACAM_IMPROVEMENT_WORK: u64 = 5_000_000;
/// How often LaCAM is rerun with congestion-aware costs, if their tables have no more than `MAX_GUIDED` entries.
const GUIDED_RUNS: usize = 4;
const MAX_GUIDED: usize = 20_000_000;
/// A small problem gets no more work than this for each agent and place.
const WORK_PER_PLACE: u64 = 1000;
/// Prioritized planning is skipped if there are at least this many agents and they occupy this fraction of the free
/// cells.
const DENSE_CROWD_AGENTS: usize = 2500;
const DENSE_CROWD_OCCUPANCY: f64 = 0.05;

/// The share of the time left that may go to finding a plan. The verifier needs the rest.
const SEARCH_SHARE: f64 = 0.9;

/// The time reserved for verifying the plan, per agent and time step. Improvement uses only the time beyond that.
const PROOF_TIME: Duration = Duration::from_nanos(600);

/// `optimize` is how long the cost is lowered beyond the fixed amount of work.
pub(super) fn plan(query: &Query, goal: &[f64], optimize: Duration) -> Outcome {
    let graph = graph_of(query)?;
    let agents = agents_of(query, &graph, goal)?;
    let paths = search(query, &graph, &agents, optimize)?;
    conclude(query, &graph, agents, &paths)
}

fn capped_work(crowd: &Crowd, work: u64) -> u64 {
    work.min(WORK_PER_PLACE * (crowd.agents.len() * crowd.graph.places()) as u64)
}

fn graph_of<'a>(query: &Query<'a>) -> Result<GridGraph<'a>> {
    let map = query.system.world.map.as_deref().ok_or_else(|| Error::Unsupported("grid agents need a map".into()))?;
    GridGraph::of_map(map, &query.deadline)
}

/// The query's agents, which must end in the configuration `goal`.
fn agents_of<'a>(query: &Query, graph: &'a GridGraph, goal: &[f64]) -> Outcome<Vec<Agent<'a>>> {
    let robots = &query.system.robots;
    let ends = robots.iter().zip(&query.system.spans).map(|(robot, span)| {
        graph.place_at(&robot.start).zip(graph.place_at(&goal[span.clone()])).map(<[u32; 2]>::from).ok_or_else(|| {
            Error::input(format!("`{}` is a grid agent, so it must start and end at the centres of cells", robot.name))
        })
    });
    let cut_off =
        |agent: usize| Stop::no_path(format!("the goal of `{}` is cut off from its start", robots[agent].name));
    graph.agents(&ends.collect::<Result<Vec<_>>>()?, &query.deadline)?.map_err(cut_off)
}

/// A path for each agent.
fn search(query: &Query, graph: &GridGraph, agents: &[Agent], optimize: Duration) -> Outcome<Vec<Vec<u32>>> {
    query.timed(Phase::Fields, || graph.compute_distances(query, agents))?;
    let mut crowd = Crowd::new(graph, agents, query.random());
    let is_dense =
        agents.len() >= DENSE_CROWD_AGENTS && agents.len() as f64 >= DENSE_CROWD_OCCUPANCY * graph.places() as f64;
    let found = first_solution(query, &mut crowd, is_dense).map_err(|stop| {
        let name = |agent: usize| &query.system.robots[agent].name;
        match crowd.conflict() {
            Some([a, b]) => stop.at_time_limit(&format!("`{}` was still blocked by `{}`", name(a), name(b))),
            None => stop,
        }
    })?;
    let lacam_note = "the paths come from a search over whole configurations (LaCAM, on PIBT)";
    if !query.smooth || is_dense && optimize.is_zero() {
        if found.is_some() {
            query.note(lacam_note);
        }
        return Ok(found.unwrap_or(crowd.paths));
    }
    query.timed(Phase::Smooth, || {
        let steps = agents.len() * found.as_ref().unwrap_or(&crowd.paths).iter().map(Vec::len).max().unwrap_or(0);
        let deadline = query.deadline.sooner_by(PROOF_TIME.mul_f64(steps as f64));
        let improvement_deadline = deadline.share(SEARCH_SHARE);
        let mut work = PRIORITIZED_IMPROVEMENT_WORK;
        if let Some(mut paths) = found {
            let extra_work = capped_work(&crowd, WORK_AFTER_LACAM);
            let is_solved =
                !is_dense && matches!(crowd.solve_if_promising(extra_work, &improvement_deadline), Ok(true));
            if !is_solved || crowd.cost > cost_of(&paths) {
                // If time runs out, the best paths so far are kept.
                improve_with_guidance(query, &crowd, &mut paths, &improvement_deadline).ok();
                crowd = crowd.with_paths(paths, &query.deadline)?;
                work = LACAM_IMPROVEMENT_WORK;
                query.note(lacam_note);
            }
        }
        let bound = agents.iter().map(|agent| u64::from(agent.shortest())).sum();
        if crowd.improve(bound, Some(work), &improvement_deadline).is_err() {
            query.note("the time limit cut short the search for a lower sum of costs");
        } else if !optimize.is_zero() {
            // This call normally ends with a time-out, which is not an error here.
            crowd.improve(bound, None, &deadline.share(SEARCH_SHARE).at_most(optimize)).ok();
        }
        Ok(crowd.paths)
    })
}

fn cost_of(paths: &[Vec<u32>]) -> u64 {
    paths.iter().map(|path| path.len() as u64 - 1).sum()
}

/// Replaces `best` by any cheaper paths that LaCAM finds with the crowd spread over the map.
fn improve_with_guidance(query: &Query, crowd: &Crowd, best: &mut Vec<Vec<u32>>, deadline: &Deadline) -> Result<()> {
    if crowd.agents.len() * crowd.graph.places() <= MAX_GUIDED {
        let guided = flows::guided(crowd.graph, crowd.agents, deadline)?;
        let mut lacam = Lacam::new(crowd.graph, &guided, query.random());
        for _ in 0..GUIDED_RUNS {
            if let Progress::Found(paths) = lacam.run(FIRST_STEPS, deadline)?
                && cost_of(&paths) < cost_of(best)
            {
                *best = paths;
            }
            lacam.restart();
        }
    }
    Ok(())
}

/// Alternates the two searches. Returns LaCAM's paths, or None if the paths in `crowd` became conflict-free first.
fn first_solution(query: &Query, crowd: &mut Crowd, is_dense: bool) -> Outcome<Option<Vec<Vec<u32>>>> {
    let deadline = query.deadline.share(SEARCH_SHARE);
    let mut lacam = Lacam::new(crowd.graph, crowd.agents, query.random());
    let mut budget_factor = 1;
    while is_dense || !crowd.solve(budget_factor * capped_work(crowd, FIRST_WORK), &deadline)? {
        match lacam.run(budget_factor * FIRST_STEPS, &deadline)? {
            Progress::Found(paths) => return Ok(Some(paths)),
            Progress::Unfinished => budget_factor *= 2,
            Progress::Exhausted => {
                let pair = crowd.conflict().map(|pair| pair.map(|agent| &query.system.robots[agent].name));
                let pair = pair.map(|[a, b]| format!(": `{a}` is blocked by `{b}`")).unwrap_or_default();
                return Err(Stop::no_path(format!("no sequence of moves brings all agents to their goals{pair}")));
            }
        }
    }
    Ok(None)
}

fn conclude(query: &Query, graph: &GridGraph, agents: Vec<Agent>, paths: &[Vec<u32>]) -> Outcome {
    let bound = agents.into_iter().map(|agent| f64::from(agent.lower_bound())).sum();
    let track = |path: &Vec<u32>| Track {
        times: (0..path.len()).map(|time| time as f64).collect(),
        waypoints: path.iter().map(|&place| graph.position(place)).collect(),
    };
    let deadline = &query.deadline;
    let tracks = threads::try_map(paths.iter(), |path| deadline.step().map(|()| track(path)))?;
    let mut proven = query.conclude(tracks)?;
    proven.lower_bound = bound;
    Ok(proven)
}
