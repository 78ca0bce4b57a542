//! Variational dynamic programming, and its progressive form for manipulation (Ferbach and Barraquand 1993).
//!
//! A task is one path in the joint space of the robots and the objects. The order of its grasps emerges as that whole
//! path is tightened, as in the report, or a small search proposes it, which is quicker. Each stretch between two
//! changes of grasp is then tightened until it is exact.

mod grasp;
mod improve;
mod schedule;
mod segment;
mod sequence;
mod supports;
mod surface;
mod whole;

use rand::RngExt;

use crate::model::{System, Touch, grasp_links};
use crate::query::ends::{Invalid, shortfall};
use crate::query::{Outcome, Query, Stop, discretize};
use crate::verify::Route;
use crate::{Cause, Event, EventKind, GraspOrder, Status};
pub(crate) use schedule::Settings;
use sequence::{Sequencer, Switch};
use supports::{Mode, Support, Supports};

/// After this many searches in a row that find no order of grasps, it gives up.
const FRUITLESS: u32 = 20;
/// How often a stretch of a whole path is tried before another whole path is.
const TRIES_OF_STRETCH: u32 = 2;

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
    let emerges = settings.grasp_order == GraspOrder::Penalty && !sequencer.supports.objects.is_empty();
    let mut of_stretch = settings;
    let mut round = 0;
    'attempts: loop {
        let switches = if emerges {
            done.truncate(1);
            // Every fourth path begins straight.
            let path = whole::tighten(query, &space, &sequencer.supports, goal, settings, round % 4 != 0, &mut random)?;
            round += 1;
            of_stretch.looseness = path.as_ref().map(|(_, reached)| *reached);
            path.map_or(Ok(None), |(stretches, _)| sequencer.along(&stretches, &mut random))?
        } else {
            sequencer.sequence(&done[done.len() - 1].1, &mut random)?
        };
        let Some(switches) = switches else {
            *hindrance = "no order of grasps and docks had been found that brings every object to its goal".into();
            fruitless = if sequencer.add_docks(&mut random)? || done.len() > 1 { 0 } else { fruitless + 1 };
            if fruitless == FRUITLESS {
                let finding = hindrance.replace("had been", "was");
                return Err(Stop::gave_up(format!("{finding}; another dock, or `docks = \"auto\"`, may help")));
            }
            done.truncate(1);
            continue;
        };
        for mut switch in switches {
            // An order that takes back its last steps need not make them.
            if let Some(earlier) = done.iter().position(|(_, stop)| stop.mode == switch.mode).filter(|_| !emerges)
                && earlier + 1 < done.len()
            {
                done.truncate(earlier + 1);
                continue;
            }
            let (route, from) = &done[done.len() - 1];
            let change = [from.mode.clone(), switch.mode.clone()];
            let here = &route[route.len() - 1];
            // An object that rests keeps its very numbers, whole turns included.
            switch.q = query.system.unwrapped(here, &switch.q);
            let attempt = sequencer.failures.get(&change).copied().filter(|_| !emerges).unwrap_or(0);
            let holdings = sequencer.supports.holdings(&from.mode);
            let guess = [std::slice::from_ref(here), &switch.via, std::slice::from_ref(&switch.q)].concat();
            let mut tries = (attempt..attempt + if emerges { TRIES_OF_STRETCH } else { 1 }).filter_map(|attempt| {
                schedule::connect(query, &space, of_stretch, guess.clone(), &holdings, attempt, &mut random).transpose()
            });
            let Some(route) = tries.next().transpose()? else {
                *hindrance = holdings.first().map_or("no path for the robots had been made sound".into(), |holding| {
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
                    event(&sequencer.supports, change, proven.time_of(waypoint))
                };
                query.report.borrow_mut().events = changes.into_iter().filter_map(event).collect();
                if sequencer.floats {
                    query.note("no surface was found for an automatic dock, so one may lie in mid-air");
                }
                return Ok(proven);
            }
            Err(step) => {
                let sound = changes.iter().filter(|(waypoint, _)| *waypoint <= step).count().min(done.len() - 2);
                done.truncate(1 + sound);
            }
        }
    }
}

fn event(supports: &Supports, [before, after]: [&Mode; 2], time: f64) -> Option<Event> {
    let system = supports.system;
    let object = (0..before.len()).find(|&object| before[object] != after[object])?;
    let (kind, grasp) = match (before[object], after[object]) {
        (Support::Dock(_), Support::Dock(_)) => return None,
        (Support::Dock(_), Support::Grasp(grasp)) => (EventKind::Grasp, grasp),
        (Support::Grasp(grasp), Support::Dock(_)) => (EventKind::Release, grasp),
        (Support::Grasp(_), Support::Grasp(grasp)) => (EventKind::Handover, grasp),
    };
    let holding = supports.holding(object, Support::Grasp(grasp))?;
    let mut robots: Vec<String> =
        grasp_links(holding.grasp).map(|[robot, _]| system.robots[robot].name.clone()).collect();
    let mut named = rustc_hash::FxHashSet::default();
    robots.retain(|name| named.insert(name.clone()));
    Some(Event { time, kind, object: system.robots[holding.object].name.clone(), grasp, robots })
}
