//! Finds each robot of a fleet on its last track, and how much time has passed.

use ordered_float::OrderedFloat;

use crate::model::{System, Track};
use crate::search::{Line, Place};
use crate::verify::duration;

/// A robot that is farther than this many metres from its track has left it.
const MAX_DISTANCE: f64 = 0.5;
/// Where a track passes a place twice, the robot's velocity and the fleet's time decide. A step against the velocity
/// counts as this many metres farther away, and so does each second of difference, up to a limit.
const OPPOSED_METRES: f64 = 0.02;
const METRES_PER_SECOND: f64 = 1e-3;
const MAX_METRES_FOR_TIME: f64 = 0.01;
/// A trajectory may cut a corner that is this many stopping times ahead, at the present speed.
const ROUNDING_STOPPING_TIMES: f64 = 2.0;
/// A robot's place tells the time well if its step is taken at this fraction of full speed, or more.
const BRISK_PACE: f64 = 0.5;
/// A robot that is within this many metres of a waypoint, along its track, is at that waypoint.
const AT_WAYPOINT: f64 = 1e-6;

/// The time that the fleet has reached on its `tracks`, and each robot's place, if it is still near its track.
/// Each of the `systems` has one robot.
pub(super) fn fleet(systems: &[System], tracks: &[Track]) -> (f64, Vec<Option<Place>>) {
    let candidates = Vec::from_iter(systems.iter().zip(tracks).map(|(system, track)| near_places(system, track)));
    let best = |robot: usize, elapsed: f64| {
        let lateness = |place: &Place| (METRES_PER_SECOND * (place.time - elapsed).abs()).min(MAX_METRES_FOR_TIME);
        candidates[robot].iter().copied().min_by_key(|place| OrderedFloat(place.distance + lateness(place)))
    };
    let clock = |robot: usize| {
        let (place, track) = (best(robot, 0.0)?, &tracks[robot]);
        let (times, ends) = (track.times.get(place.step..place.step + 2)?, &track.waypoints[place.step..]);
        let is_brisk = duration(systems[robot].robots[0], &ends[0], &ends[1]) >= BRISK_PACE * (times[1] - times[0]);
        let [from, until] = stay(track, place);
        (is_brisk && from == until).then_some(place.time)
    };
    let mut clocks = Vec::from_iter((0..tracks.len()).filter_map(clock));
    clocks.sort_unstable_by(f64::total_cmp);
    let arrivals = (0..tracks.len()).filter_map(|robot| Some(stay(&tracks[robot], best(robot, 0.0)?)[0]));
    let elapsed = clocks.get(clocks.len() / 2).copied().unwrap_or_else(|| arrivals.fold(0.0, f64::max));
    let place = |robot: usize| {
        let place = best(robot, elapsed)?;
        let [from, until] = stay(&tracks[robot], place);
        Some(Place { time: elapsed.clamp(from, until), ..place })
    };
    (elapsed, (0..tracks.len()).map(place).collect())
}

/// The places of a track that are near the robot's start. Their distances include the penalties for its velocity.
fn near_places(system: &System, track: &Track) -> Vec<Place> {
    let robot = system.robots[0];
    let line = Line::of_track(system, track);
    let velocity = robot.start_velocity();
    let mut places = Vec::from_iter(line.places(&robot.start, [0.0, line.length()]));
    places.retain(|place| place.distance <= MAX_DISTANCE);
    // A robot without wheels rounds corners, so it may leave one behind without ever being nearer to the next step.
    let rounding = if robot.as_car().is_some() { 0.0 } else { rounding_reach(system, &line, &velocity) };
    for place in &mut places {
        place.distance += if line.recedes_from(place.step + 1, &robot.start, &velocity) { rounding } else { 0.0 };
        place.distance += if line.opposes(place.step, &velocity) { OPPOSED_METRES } else { 0.0 };
        for (share, waypoint) in [(0.0, place.step), (1.0, place.step + 1)] {
            if (place.mark - line.marks[waypoint]).abs() < AT_WAYPOINT {
                (place.share, place.time) = (share, track.times[waypoint]);
            }
        }
    }
    let first = &track.waypoints[0];
    if line.length() == 0.0 && line.distance(first, &system.unwrapped(first, &robot.start)) <= MAX_DISTANCE {
        places.push(Place::default());
    }
    places
}

/// How far ahead a robot with this `velocity` may begin to round a corner, in the metric of the `line`.
fn rounding_reach(system: &System, line: &Line, velocity: &[f64]) -> f64 {
    let times = system.dofs.iter().zip(velocity).map(|(dof, rate)| rate.abs() / dof.acceleration_limit(None));
    ROUNDING_STOPPING_TIMES * times.fold(0.0, f64::max) * line.distance(&vec![0.0; velocity.len()], velocity)
}

/// From when until when a track is at a place. At its end, it stays for ever.
fn stay(track: &Track, place: Place) -> [f64; 2] {
    if place.share > 0.0 && place.share < 1.0 {
        return [place.time; 2];
    }
    let waypoint = place.step + place.share as usize;
    let is_elsewhere = |q: &Vec<f64>| *q != track.waypoints[waypoint];
    let first = track.waypoints[..waypoint].iter().rposition(is_elsewhere).map_or(0, |before| before + 1);
    let count = track.waypoints[waypoint..].iter().position(is_elsewhere);
    [track.times[first], count.map_or(f64::INFINITY, |count| track.times[waypoint + count - 1])]
}
