//! Times a robot among the traffic if it may not leave its route, because that keeps a sequence or constraints.
//!
//! The robot waits only where that spoils no line or arc. The search is depth first: go on if that is clear, or else wait.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::traffic::{TrackChecker, Traffic};
use crate::Result;
use crate::geometry::{PlacedForm, Solid};
use crate::model::{StaticObstacle, Track, World};
use crate::query::Query;
use crate::verify::Timeline;
use crate::verify::sequence::progress;

/// Until the traffic is at rest, the robot may set out at this many times.
const TICKS: f64 = 128.0;

/// A track along `route` that misses the traffic, and departs no earlier than `delay` seconds.
pub(super) fn timed(alone: &Query, checker: &TrackChecker, route: &[Vec<f64>], delay: f64) -> Result<Option<Track>> {
    let nominal = Timeline::of_route(alone.system, route).tracks.swap_remove(0);
    let rests = resting_places(alone, &nominal.waypoints)?;
    let horizon = checker.traffic.iter().map(|(_, track)| track.arrival()).fold(delay, f64::max);
    let tick = (horizon / TICKS).max(f64::MIN_POSITIVE);
    let onwards = |rest: usize, departure: f64| {
        let span = rests[rest]..=rests[rest + 1];
        let times = nominal.times[span.clone()].iter().map(|time| departure + (time - nominal.times[rests[rest]]));
        Track { times: times.collect(), waypoints: nominal.waypoints[span].into() }
    };
    let waiting = |rest: usize, times: [f64; 2]| Track {
        times: times.into(),
        waypoints: vec![nominal.waypoints[rests[rest]].clone(); 2],
    };

    // Each entry is a resting place that has been reached, the track to it, and how many ways on have been tried.
    let mut way = vec![(0, waiting(0, [0.0, delay]), 0)];
    let mut visited = FxHashSet::default();
    if delay > 0.0 && !checker.misses_traffic(&way[0].1, delay)? {
        return Ok(None);
    }
    while let Some((rest, track, tries)) = way.last_mut() {
        alone.deadline.check()?;
        let (rest, now) = (*rest, track.times[track.times.len() - 1]);
        *tries += 1;
        let (next, track) = match *tries {
            1 => (rest + 1, onwards(rest, now)),
            2 if now < horizon => (rest, waiting(rest, [now, now + tick])),
            _ => {
                way.pop();
                continue;
            }
        };
        let arrival = track.times[track.times.len() - 1];
        let is_end = next + 1 == rests.len();
        let state = (next, (arrival.min(horizon + tick) / tick).round() as u64);
        if !visited.contains(&state) && checker.misses_traffic(&track, if is_end { f64::INFINITY } else { arrival })? {
            visited.insert(state);
            way.push((next, track, 0));
            if is_end {
                return Ok(Some(concatenated(way.into_iter().map(|(_, track, _)| track))));
            }
        }
    }
    Ok(None)
}

/// The numbers of the waypoints at which the robot may wait, with the first and the last.
fn resting_places(alone: &Query, route: &[Vec<f64>]) -> Result<Vec<usize>> {
    let robot = alone.system.robots[0];
    let progress = progress(alone.system.world, robot, route, &alone.deadline)?.ok();
    let may_rest = |waypoint: &usize| {
        progress.as_ref().is_none_or(|progress| {
            let mut steps = [waypoint - 1, *waypoint].into_iter().flat_map(|segment| progress.parts_of(segment));
            steps.any(|(step, _)| progress.steps[step].path.is_none())
        })
    };
    Ok([0].into_iter().chain((1..route.len() - 1).filter(may_rest)).chain([route.len() - 1]).collect())
}

/// Tracks that each begin where the one before ends, as one. Successive waits become one.
fn concatenated(parts: impl Iterator<Item = Track>) -> Track {
    let mut whole = Track::default();
    for (time, q) in parts.flat_map(|part| part.times.into_iter().zip(part.waypoints)) {
        if whole.waypoints.ends_with(&[q.clone(), q.clone()]) {
            whole.times.pop();
            whole.waypoints.pop();
        }
        if whole.times.last() != Some(&time) || whole.waypoints.last() != Some(&q) {
            whole.times.push(time);
            whole.waypoints.push(q);
        }
    }
    whole
}

/// The `world` with the traffic as obstacles where it comes to rest, and if `at_starts`, also where it sets out.
pub(super) fn with_parked(world: &World, traffic: &Traffic, at_starts: bool) -> World {
    let mut world = world.clone();
    for (robot, track) in traffic {
        let ends = [track.waypoints.last(), track.waypoints.first().filter(|_| at_starts)];
        for poses in ends.into_iter().flatten().map(|q| robot.tree.poses(q)) {
            for (link, solid) in robot.links.iter().filter_map(|link| Some((link, link.solid.as_ref()?))) {
                let placed =
                    |shape: &PlacedForm| PlacedForm { pose: link.frame.pose(&poses) * shape.pose, ..shape.clone() };
                let solid = Arc::new(Solid::new(solid.shapes.iter().map(placed).collect(), world.spatial));
                world.obstacles.push(StaticObstacle { name: robot.name.clone(), solid, may_touch: Vec::new() });
            }
        }
    }
    world
}
