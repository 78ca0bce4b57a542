//! Agents on a grid, which move to a neighbouring cell or wait in each whole time step.
//!
//! Each is planned in turn, with as few conflicts as it can find. Small groups are then planned again
//! until no conflict is left (Li and others 2022), and after that to lower the cost (Li and others 2021).

mod crowd;
mod grid_graph;
mod groups;
mod pibt;
mod reservations;
mod search;

use std::time::Duration;

use crate::model::Track;
use crate::query::{Outcome, Phase, Query, Stop};
use crate::{Error, Result};
use crowd::Crowd;
use grid_graph::GridGraph;

/// From this many agents, if they also hold this share of the free cells, searching for each in turn takes too long.
const PIBT_AGENTS: usize = 2500;
const PIBT_DENSITY: f64 = 0.05;

/// The share of the time left that may go to finding a plan. The verifier needs the rest.
const SEARCH_SHARE: f64 = 0.9;

/// A plan's cost is lowered only in half of the time that is left beyond this much for the proof of each agent's each step.
const PROOF_TIME: Duration = Duration::from_micros(2);

pub(super) fn plan(query: &Query, goal: &[f64]) -> Outcome {
    let name = |agent: usize| &query.system.robots[agent].name;
    let graph = GridGraph::new(query.system.world, &query.deadline)?;
    let cut_off = |agent| Stop::no_path(format!("the goal of `{}` is cut off from its start", name(agent)));
    let agents = query.timed(Phase::Fields, || graph.agents(query, goal))?.map_err(cut_off)?;
    let bound: u64 = agents.iter().map(|agent| u64::from(agent.shortest)).sum();

    let mut crowd = Crowd::new(&graph, &agents, query.random());
    let deadline = query.deadline.share(SEARCH_SHARE);
    if agents.len() >= PIBT_AGENTS && agents.len() as f64 >= PIBT_DENSITY * graph.places() as f64 {
        let arrived = crowd.adopt(pibt::paths(&graph, &agents, query.random(), &deadline)?, &deadline)?;
        query.note(format!(
            "the crowd is so large that priority inheritance (PIBT) gave {arrived} agents their first paths"
        ));
    }
    match (crowd.complete(&deadline).and_then(|()| crowd.repair(&deadline)), crowd.conflict()) {
        (Err(error), Some([agent, other])) => {
            let state = format!("`{}` was still blocked by `{}`", name(agent), name(other));
            return Err(Stop::from(error).at_time_limit(&state));
        }
        (result, _) => result?,
    }
    if query.smooth {
        let steps = agents.len() * crowd.paths.iter().map(Vec::len).max().unwrap_or(0);
        let deadline = query.deadline.sooner_by(PROOF_TIME.mul_f64(steps as f64)).share(0.5);
        match query.timed(Phase::Smooth, || crowd.improve(bound, &deadline)) {
            Err(Error::TimedOut) => query.note("the time limit cut short the search for a lower sum of costs"),
            result => result?,
        }
    }

    let paths = std::mem::take(&mut crowd.paths);
    drop(crowd);
    drop(agents);
    let track = |path: &Vec<u32>| Track {
        times: (0..path.len()).map(|time| time as f64).collect(),
        waypoints: path.iter().map(|&place| graph.position(place)).collect(),
    };
    let tracks = paths.iter().map(|path| query.deadline.check().map(|()| track(path))).collect::<Result<_>>()?;
    let mut proven = query.conclude(tracks)?;
    proven.lower_bound = bound as f64;
    Ok(proven)
}
