//! Agents on a grid, which move to a neighbouring cell or wait in each whole time step.
//!
//! Each is planned in turn, with as few conflicts as it can find. Small groups are then planned again
//! until no conflict is left (Li and others 2022), and after that to lower the cost (Li and others 2021).

mod crowd;
mod floor;
mod groups;
mod pushing;
mod search;
mod table;

use std::time::Duration;

use crate::planners::query::{Outcome, Phase, Query};
use crate::scene::Track;
use crate::{Error, Result, Status};
use crowd::Crowd;
use floor::Floor;

/// From this many agents, if they also hold this share of the free cells, searching for each in turn takes too long.
const THRONG: usize = 2500;
const THRONG_DENSITY: f64 = 0.05;

/// The share of the time left that may go to finding a plan. The verifier needs the rest.
const SEARCH_SHARE: f64 = 0.9;

/// A plan's cost is lowered only in half of the time that is left beyond this much for the proof of each agent's each step.
const PROOF_TIME: Duration = Duration::from_micros(2);

pub(super) fn plan(query: &Query, goal: &[f64]) -> Result<Outcome> {
    let name = |agent: usize| &query.system.robots[agent].name;
    let floor = Floor::new(query.system.world, &query.deadline)?;
    let agents = match query.timed(Phase::Fields, || floor.agents(query, goal))? {
        Ok(agents) => agents,
        Err(agent) => {
            let reason = format!("the goal of `{}` is cut off from its start", name(agent));
            return Ok(Outcome::Failed(Status::NoPath, reason));
        }
    };
    let bound: u64 = agents.iter().map(|agent| u64::from(agent.shortest)).sum();

    let (mut crowd, deadline) = (Crowd::new(&floor, &agents, query.random()), query.deadline.share(SEARCH_SHARE));
    if agents.len() >= THRONG && agents.len() as f64 >= THRONG_DENSITY * floor.places() as f64 {
        let arrived = crowd.adopt(pushing::ways(&floor, &agents, query.random(), &deadline)?, &deadline)?;
        query.note(format!(
            "the crowd is so large that priority inheritance (PIBT) gave {arrived} agents their first paths"
        ));
    }
    match (crowd.complete(&deadline).and_then(|()| crowd.repair(&deadline)), crowd.conflict()) {
        (Err(Error::TimedOut), Some([agent, other])) => {
            let (agent, other) = (name(agent), name(other));
            let reason = format!("when the time limit passed, `{agent}` was still blocked by `{other}`");
            return Ok(Outcome::Failed(Status::GaveUp, reason));
        }
        (result, _) => result?,
    }
    if query.options.smooth {
        let steps = agents.len() * crowd.ways.iter().map(Vec::len).max().unwrap_or(0);
        let deadline = query.deadline.sooner_by(PROOF_TIME.mul_f64(steps as f64)).share(0.5);
        match query.timed(Phase::Smooth, || crowd.improve(bound, &deadline)) {
            Err(Error::TimedOut) => query.note("the time limit cut short the search for a lower sum of costs"),
            result => result?,
        }
    }

    let ways = crowd.into_ways();
    drop(agents);
    let track = |way: &Vec<u32>| Track {
        times: (0..way.len()).map(|time| time as f64).collect(),
        waypoints: way.iter().map(|&place| floor.position(place)).collect(),
    };
    let mut outcome =
        query.conclude(ways.iter().map(|way| query.deadline.check().map(|()| track(way))).collect::<Result<_>>()?)?;
    if let Outcome::Solved(proven) = &mut outcome {
        proven.lower_bound = bound as f64;
    }
    Ok(outcome)
}
