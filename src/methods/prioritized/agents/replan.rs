//! New paths for a running fleet, which keep as much of the last ones as they can.

use super::crowd::Crowd;
use super::grid_graph::{Agent, GridGraph};
use super::lacam::{Lacam, Progress};
use super::search::without_final_waits;
use super::{FIRST_STEPS, agents_of, capped_work, conclude, graph_of};
use crate::Path;
use crate::base::threads;
use crate::query::{Outcome, Proven, Query, Stop};

/// The work budget for routing the changed agents around the others: a base amount, plus an amount per changed agent.
const MIN_WORK: u64 = 700_000;
const WORK_PER_AGENT: u64 = 100_000;
/// The fraction of the remaining time that each of the two repair searches may use.
const SEARCH_TIME_FRACTION: f64 = 0.5;

/// Replans only the agents whose `last` paths are no longer valid, and those that block them. The fleet may have
/// advanced any number of steps along those paths. Also returns whether all paths were kept.
pub(crate) fn replan(query: &Query, goal: &[f64], last: &[Path]) -> Outcome<(Proven, bool)> {
    let graph = graph_of(query)?;
    let agents = agents_of(query, &graph, goal)?;
    let ahead = paths_ahead(query, &graph, &agents, last);
    let is_reusable = |(path, agent): (&Remainder, &Agent)| path.is_whole && path.places.last() == Some(&agent.goal);
    let kept = ahead
        .iter()
        .zip(&agents)
        .map(|(path, agent)| if is_reusable((path, agent)) { path.places.clone() } else { Vec::new() });
    let mut paths = Vec::from_iter(kept);
    let invalid_count = paths.iter().filter(|path| path.is_empty()).count();
    if 2 * invalid_count > agents.len() {
        return Err(Stop::gave_up("too much has changed"));
    }
    let mut how = "were planned again".to_owned();
    if invalid_count > 0 {
        let mut crowd = Crowd::new(&graph, &agents, query.random()).with_paths(paths, &query.deadline)?;
        crowd.maximize_conflict_penalty();
        let work = capped_work(&crowd, MIN_WORK + WORK_PER_AGENT * invalid_count as u64);
        paths = if crowd.solve(work, &query.deadline.share(SEARCH_TIME_FRACTION))? {
            crowd.paths
        } else {
            let (paths, time) = finish_with_lacam(query, &graph, &agents, &ahead)?;
            how = format!("leave their last paths after step {time}, by a search over whole configurations (LaCAM)");
            paths
        };
    }
    let changed = paths.iter().zip(&ahead).filter(|(new, old)| !old.is_whole || **new != old.places).count();
    let proven = conclude(query, &graph, agents, &paths)?;
    if changed > 0 {
        query.note(format!("{changed} of the {} agents {how}", paths.len()));
    }
    Ok((proven, changed == 0))
}

/// The part of an agent's last path that it can still follow, from its current start on.
struct Remainder {
    places: Vec<u32>,
    /// Whether `places` reaches the end of the last path.
    is_whole: bool,
}

/// The remainder of each agent's last path. The elapsed time is taken to be the step at which the most agents' last
/// paths are at their current starts.
fn paths_ahead(query: &Query, graph: &GridGraph, agents: &[Agent], last: &[Path]) -> Vec<Remainder> {
    let origin = query.system.world.origin;
    let place = |q: &Vec<f64>| if let [x, y] = q[..] { graph.place_at(&[x - origin.x, y - origin.y]) } else { None };
    let places = |agent: usize| Vec::from_iter(last.get(agent).iter().flat_map(|path| &path.waypoints).map(place));
    let old = threads::map(0..agents.len(), places);
    let mut on_schedule = vec![0; old.iter().map(Vec::len).max().unwrap_or(0)];
    for (path, agent) in old.iter().zip(agents) {
        let places = path.iter().chain(path.last().into_iter().cycle());
        on_schedule.iter_mut().zip(places).for_each(|(count, &place)| *count += u32::from(place == Some(agent.start)));
    }
    let elapsed = (0..on_schedule.len()).rev().max_by_key(|&time| on_schedule[time]).unwrap_or(0);
    let remainder = |(path, agent): (&Vec<Option<u32>>, &Agent)| {
        let rest = &path[elapsed.min(path.len().saturating_sub(1))..];
        let mut places = vec![agent.start];
        let is_on_it = rest.first() == Some(&Some(agent.start));
        for &next in rest.iter().skip(1).take_while(|_| is_on_it) {
            let Some(next) = graph.moves(places[places.len() - 1]).find(|&near| Some(near) == next) else { break };
            places.push(next);
        }
        Remainder { is_whole: is_on_it && places.len() == rest.len(), places }
    };
    threads::map(old.iter().zip(agents), remainder)
}

/// The fallback for a map so crowded that agents at their goals block the rest. All agents follow their last paths
/// until the first of those becomes invalid, or to their ends, and LaCAM continues from there. Also returns that time
/// step.
fn finish_with_lacam(
    query: &Query,
    graph: &GridGraph,
    agents: &[Agent],
    ahead: &[Remainder],
) -> Outcome<(Vec<Vec<u32>>, usize)> {
    let steps = |path: &Remainder| path.places.len() - 1;
    let first_break = ahead.iter().filter(|path| !path.is_whole).map(steps).min();
    let time = first_break.or(ahead.iter().map(steps).max()).unwrap_or(0);
    let place = |path: &Remainder, time: usize| path.places[time.min(steps(path))];
    graph.compute_distances(query, agents)?;
    let later = Vec::from_iter(agents.iter().zip(ahead).map(|(agent, path)| agent.starting_at(place(path, time))));
    let Progress::Found(ends) =
        Lacam::new(graph, &later, query.random()).run(FIRST_STEPS, &query.deadline.share(SEARCH_TIME_FRACTION))?
    else {
        return Err(Stop::gave_up("the fleet's last paths lead into a jam"));
    };
    let joined =
        |(path, end)| without_final_waits((0..time).map(|time| place(path, time)).chain::<Vec<u32>>(end).collect());
    Ok((ahead.iter().zip(ends).map(joined).collect(), time))
}
