//! Variational dynamic programming, and its progressive form for manipulation (Ferbach and Barraquand 1993).
//!
//! A task is one path in the joint space of the robots and the objects. The report lets the order of
//! the grasps emerge as the whole path is tightened, which takes it many minutes and hand-made
//! heuristics. Here a small search proposes the order, and each stretch between two changes of grasp is
//! then tightened as the report describes; a stretch that stays stuck makes the search propose another.

mod grasp;
mod improve;
mod schedule;
mod segment;
mod sequence;
mod surface;

use rand::RngExt;

use crate::model::{System, Touch, grasp_links};
use crate::query::ends::{Invalid, shortfall};
use crate::query::{Outcome, Query, Stop, discretize};
use crate::verify::Route;
use crate::{Cause, Event, EventKind, Status};
pub(crate) use schedule::Settings;
use sequence::{Mode, Sequencer, Switch};

/// After this many searches in a row that find no order of grasps, it gives up.
const FRUITLESS: u32 = 20;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    system.has_targets().then(|| "it needs goal configurations, not targets".into())
}

/// An object that must move, and that no grasp can reach at one of its ends.
fn out_of_reach(system: &System, goal: &[f64]) -> Option<Stop> {
    let start = system.start();
    let moving =
        system.objects().filter(|(index, _)| start[system.spans[*index].clone()] != goal[system.spans[*index].clone()]);
    let ends = [(&start[..], Status::InvalidStart), (goal, Status::InvalidGoal)];
    moving.flat_map(|object| ends.map(|end| (object, end))).find_map(|((index, object), (q, status))| {
        let poses = system.tree.poses(q);
        let short = |touch: &Touch| {
            let each = touch.fingers.map(|finger| {
                finger.link.map_or(0.0, |[robot, link]| {
                    shortfall(system.robots[robot], link, &finger.vector, &touch.placed(system, index, &poses)[2])
                })
            });
            f64::midpoint(each[0], each[1]) - object.tolerance
        };
        let least =
            object.grasps.iter().map(|grasp| grasp.iter().map(short).fold(f64::MIN, f64::max)).fold(f64::MAX, f64::min);
        let body = system.robots[index].name.clone();
        let reason = format!("`{body}` is out of every robot's reach by at least {least:.4} m");
        (least > 0.0).then(|| Invalid { cause: Cause::OutOfReach { body }, reason }.at(status))
    })
}

/// Serves `vdp` too: with no objects, the task is a single stretch.
pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let goal = goals.iter().find(|goal| out_of_reach(query.system, goal).is_none()).unwrap_or(&goals[0]);
    if let Some(stop) = out_of_reach(query.system, goal) {
        return Err(stop);
    }
    let mut hindrance = String::from("no path had been made sound");
    search(query, goal, settings, &mut hindrance).map_err(|stop| stop.at_time_limit(&hindrance))
}

fn search(query: &Query, goal: &[f64], settings: Settings, hindrance: &mut String) -> Outcome {
    let space = discretize(query)?;
    let mut random = query.random();
    let mut sequencer = Sequencer::new(query, goal);
    // The stops that have been reached, each with the stretch that leads to it.
    let first = sequencer.first();
    let mut done: Vec<(Route, Switch)> = vec![(vec![first.q.clone()], first)];
    let mut fruitless = 0;
    'attempts: loop {
        let Some(mut switches) = sequencer.sequence(&done[done.len() - 1].1, &mut random)? else {
            *hindrance = "no order of grasps and docks had been found that brings every object to its goal".into();
            fruitless = if sequencer.add_docks(&mut random)? || done.len() > 1 { 0 } else { fruitless + 1 };
            if fruitless == FRUITLESS {
                let finding = hindrance.replace("had been", "was");
                return Err(Stop::gave_up(format!("{finding}; another dock, or `docks = \"auto\"`, may help")));
            }
            done.truncate(1);
            continue;
        };
        let mut last = switches.last().unwrap_or(&done[done.len() - 1].1).clone();
        for (_, span) in query.system.robots.iter().zip(&query.system.spans).filter(|(robot, _)| robot.object.is_none())
        {
            last.q[span.clone()].copy_from_slice(&goal[span.clone()]);
        }
        switches.push(last);
        for mut switch in switches {
            let (route, from) = &done[done.len() - 1];
            let change = [from.mode.clone(), switch.mode.clone()];
            let here = &route[route.len() - 1];
            // An object that rests keeps its very numbers, whole turns included.
            switch.q = query.system.unwrapped(here, &switch.q);
            let attempt = sequencer.failures.get(&change).copied().unwrap_or(0);
            let holding = from.mode.held.map(|held| sequencer.holding(held));
            let Some(route) =
                schedule::connect(query, &space, settings, [here, &switch.q], holding, attempt, &mut random)?
            else {
                *hindrance = holding.map_or("no path for the robots had been made sound".into(), |holding| {
                    format!("no way had been found to carry `{}`", query.system.robots[holding.object].name)
                });
                sequencer.failures.insert(change, attempt + 1);
                if attempt % 3 == 2 {
                    // The trouble may lie in how an earlier stop was reached.
                    done.truncate(random.random_range(done.len().saturating_sub(2).max(1)..=done.len()));
                    sequencer.add_docks(&mut random)?;
                }
                continue 'attempts;
            };
            switch.q.clone_from(&route[route.len() - 1]);
            done.push((route, switch));
        }

        let mut route = done[0].0.clone();
        let mut changes: Vec<(usize, [&Mode; 2])> = Vec::new();
        for pair in done.windows(2) {
            route.extend_from_slice(&pair[1].0[1..]);
            changes.push((route.len() - 1, [&pair[0].1.mode, &pair[1].1.mode]));
        }
        match query.prove(&route)? {
            Ok(proven) => {
                let event = |(waypoint, change): (usize, [&Mode; 2])| {
                    event(query.system, &sequencer, change, proven.time_of(waypoint))
                };
                query.report.borrow_mut().events = changes.into_iter().filter_map(event).collect();
                return Ok(proven);
            }
            Err(step) => {
                let sound = changes.iter().filter(|(waypoint, _)| *waypoint <= step).count().min(done.len() - 2);
                done.truncate(1 + sound);
            }
        }
    }
}

fn event(system: &System, sequencer: &Sequencer, [before, after]: [&Mode; 2], time: f64) -> Option<Event> {
    let (kind, held) = match (before.held, after.held) {
        (None, None) => return None,
        (None, Some(held)) => (EventKind::Grasp, held),
        (Some(held), None) => (EventKind::Release, held),
        (Some(_), Some(held)) => (EventKind::Handover, held),
    };
    let holding = sequencer.holding(held);
    let mut robots: Vec<String> =
        grasp_links(holding.grasp).map(|[robot, _]| system.robots[robot].name.clone()).collect();
    let mut named = rustc_hash::FxHashSet::default();
    robots.retain(|name| named.insert(name.clone()));
    Some(Event { time, kind, object: system.robots[holding.object].name.clone(), grasp: held[1], robots })
}
