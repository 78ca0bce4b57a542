//! Restores the distance between robots that have drifted too near each other's tracks.
//!
//! A robot may stop a little past its place, or end anywhere within its goal's tolerance. No timing helps if another then
//! passes closely, so one of the two is planned again. The distance is judged against the wanted clearance, and not
//! against the last plan's, so it cannot wear down from one plan to the next.

use ordered_float::OrderedFloat;

use super::super::rates;
use super::super::single::Solo;
use super::super::traffic::{TrackChecker, Traffic, spaced_world};
use crate::Result;
use crate::model::{RobotModel, System, Track};
use crate::query::{Query, optional};
use crate::verify::Verifier;

/// A robot is cramped if another comes within this fraction of its wanted clearance. That is less than a trajectory
/// leaves between a robot that waits and one that passes.
const CRAMPED_FRACTION: f64 = 0.125;
/// Only so many seconds ahead count. That bounds the searches where the floor has no more room.
const HORIZON_SECONDS: f64 = 5.0;

/// Plans each cramped robot again among the other `tracks`, whose least `clearance` is known. A new track is taken only if
/// it is not cramped. Returns the number of those.
pub(in super::super) fn widen(
    query: &Query,
    solos: &mut [Solo],
    tracks: &mut [Track],
    clearance: f64,
) -> Result<usize> {
    let System { world, robots, .. } = query.system;
    let (mut random, mut count) = (query.random(), 0);
    // Of two robots, the one of lower priority gives way, or else one without wheels.
    let mut order = Vec::from_iter((0..robots.len()).rev());
    order.sort_by_key(|&robot| (OrderedFloat(robots[robot].rank()), robots[robot].as_car().is_some()));
    for robot in order {
        let weighting = rates::weighting(query, robots[robot]);
        let distance = CRAMPED_FRACTION * weighting.map_or(0.0, |own| own.clearance);
        if distance == 0.0 || clearance >= world.margin + distance || tracks[robot].waypoints.len() == 1 {
            continue;
        }
        let movers = world.movers.iter().map(|mover| (&mover.robot, &mover.track));
        let others = (0..robots.len()).filter(|&other| other != robot).map(|other| (robots[other], &tracks[other]));
        let traffic = Vec::from_iter(movers.chain(others));
        let keeps_distance =
            |track: &Track, until: f64| keeps_distance(query, (robots[robot], track), &traffic, distance, until);
        if keeps_distance(&tracks[robot], HORIZON_SECONDS)? {
            continue;
        }
        let found = optional(solos[robot].plan(query, &traffic, weighting, 0.0, 0, &mut random))?;
        if let Some(track) = found.flatten()
            && keeps_distance(&track, f64::INFINITY)?
        {
            tracks[robot] = track;
            count += 1;
        }
    }
    Ok(count)
}

/// Whether a robot on its track stays a `distance` beyond the margin from the `traffic`, up to the time `until`.
/// One that starts nearer than that must come no nearer.
fn keeps_distance(
    query: &Query,
    (robot, track): (&RobotModel, &Track),
    traffic: &Traffic,
    distance: f64,
    until: f64,
) -> Result<bool> {
    let world = spaced_world(query.system.world, distance);
    let system = System::new(&world, [robot]);
    TrackChecker::new(&Verifier::new(&system, query.deadline.clone()), traffic).misses_traffic(track, until)
}
