//! What a running fleet can keep of its last plan.
//!
//! Each robot is found on its last track, which is cut there and bent to begin at the robot. Robots that are on
//! schedule keep their times. Otherwise all are timed again, in the order in which the last plan had them pass each other.
//! Those that would then pass each other too closely are planned again.

mod locate;
mod rejoin;
mod retime;
mod spacing;

pub(super) use self::spacing::widen;
use super::rates::{self, Rates};
use super::single::Solo;
use super::traffic::TrackChecker;
use crate::Result;
use crate::model::{System, Track};
use crate::query::{Query, optional};
use crate::search::Line;
use crate::search::planar_body::PlanarBody;
use crate::verify::{Route, Timeline, duration, prove};

/// A robot is on schedule if its time on its last track is within this many seconds of the fleet's.
const ON_SCHEDULE: f64 = 1e-3;
/// A track is given up if its clearance is below this fraction of that of the robot's route alone.
const KEPT_CLEARANCE_FRACTION: f64 = 0.5;
/// That route is searched for only if the track has fallen below the same fraction of the last plan's clearance, as beside
/// a new obstacle, or has worn down to this fraction of the robot's at its start. Both count up to the wanted clearance.
const CRAMPED_FRACTION: f64 = 0.25;
/// A track that crosses cells with costs is given up if it costs this many times as much as the robot's route alone,
/// with so many metres added for giving way.
const MAX_COST_RATIO: f64 = 1.1;
const GIVING_WAY_METRES: f64 = 2.0;

/// The tracks of the last plan, and its least clearance in metres.
pub(crate) struct LastPlan {
    pub tracks: Vec<Track>,
    pub clearance: f64,
    /// For each robot that has one, a route from its present state on that soon is its last path again.
    pub smooth_routes: Vec<Option<Route>>,
}

/// For each robot, the rest of its last track from time 0, if that still takes it to its goal among the still obstacles.
/// Also returns whether the tracks have kept their times.
pub(super) fn remaining_tracks(
    query: &Query,
    solos: &mut [Solo],
    last: &LastPlan,
) -> Result<(Vec<Option<Track>>, bool)> {
    let world = query.system.world;
    let systems = Vec::from_iter(query.system.robots.iter().map(|&robot| System::new(world, [robot])));
    let (elapsed, places) = locate::fleet(&systems, &last.tracks);
    let mut tracks = Vec::new();
    for (robot, (solo, place)) in solos.iter_mut().zip(places).enumerate() {
        let (system, track) = (&systems[robot], &last.tracks[robot]);
        let rest = place.and_then(|place| match &last.smooth_routes[robot] {
            Some(route) => {
                let places = Line::of_track(system, track).places_along(place, route.iter().map(Vec::as_slice));
                let times = places.iter().map(|place| place.time).collect();
                let waypoints = route.iter().map(|q| solo.robot.rounded(q, &world.origin)).collect();
                let rest = Track { times, waypoints };
                // A robot that went on chasing the noise in its pose would never stand still.
                let is_at_rest = solo.robot.start_velocity().iter().all(|&rate| rate == 0.0);
                rejoin::if_arrived(system, &rest).filter(|_| is_at_rest).or(Some(rest))
            }
            None => rejoin::rest_of(system, track, place, solo.steer),
        });
        let verifier = query.verifier.for_system(system);
        tracks.push(match rest {
            Some(rest) if is_worth_keeping(&query.about(&verifier), solo, &rest, last.clearance)? => Some(rest),
            _ => None,
        });
    }
    let is_on_schedule = |track: &Track| track.waypoints.len() == 1 || (track.times[0] - elapsed).abs() <= ON_SCHEDULE;
    // Only the last plan's own times are known to avoid the moving obstacles.
    let can_retime = world.movers.is_empty() && query.system.robots.iter().all(|robot| PlanarBody::is(world, robot));
    let has_new_routes = last.smooth_routes.iter().any(Option::is_some);
    if can_retime && (has_new_routes || !tracks.iter().flatten().all(is_on_schedule)) {
        return Ok((retime::in_the_same_order(query, tracks)?, false));
    }
    let shift = |(system, track): (&System, Option<Track>)| Some(from_time_zero(system, track?));
    Ok((systems.iter().zip(tracks).map(shift).collect(), true))
}

/// The track with its times shifted to begin at 0, and delayed where a step has become too long for its time.
fn from_time_zero(system: &System, mut track: Track) -> Track {
    /// A step may seem too quick by this many seconds, which is the rounding of its times.
    const ROUNDING: f64 = 1e-10;
    let first = track.times[0];
    track.times.iter_mut().for_each(|time| *time -= first);
    for (index, step) in track.waypoints.windows(2).enumerate() {
        let earliest = (track.times[index] + duration(system.robots[0], &step[0], &step[1])).next_up();
        if track.times[index + 1] < earliest - ROUNDING || track.times[index + 1] <= track.times[index] {
            track.times[index + 1] = earliest;
        }
    }
    track
}

/// Whether a track is valid for a robot that is `alone` in the world, and not clearly worse than a new one.
fn is_worth_keeping(alone: &Query, solo: &mut Solo, track: &Track, last_clearance: f64) -> Result<bool> {
    let System { world, robots, .. } = alone.system;
    let Ok(clearance) = prove(alone.verifier, &Timeline::of_route(alone.system, &track.waypoints))? else {
        return Ok(false);
    };
    let Some(weighting) = rates::weighting(alone, robots[0]) else { return Ok(true) };
    let rates = Rates::new(alone.system, weighting);
    let (at_start, clearance) = (rates.clearance(&robots[0].start), clearance.unwrap_or(f64::INFINITY) - world.margin);
    let has_lost_room = clearance < KEPT_CLEARANCE_FRACTION * at_start.min(last_clearance - world.margin);
    if (has_lost_room || clearance < CRAMPED_FRACTION * at_start)
        && let Some(route) = optional(solo.route(alone))?
        && route.windows(2).all(|step| clearance < KEPT_CLEARANCE_FRACTION * rates.step(&step[0], &step[1]).clearance)
    {
        return Ok(false);
    } else if track.waypoints.windows(2).all(|step| rates.map_cost(&step[0], &step[1]) == 0.0) {
        return Ok(true);
    }
    let cost = |route: &[Vec<f64>]| route.windows(2).map(|step| rates.step(&step[0], &step[1]).cost).sum::<f64>();
    let best = optional(solo.route(alone))?.map_or(f64::INFINITY, |route| cost(route));
    Ok(cost(&track.waypoints) <= MAX_COST_RATIO * best + GIVING_WAY_METRES)
}

/// Drops each track that meets a moving obstacle, or a track that is kept before it in this `order` of the robots.
pub(super) fn drop_conflicts(query: &Query, order: &[usize], tracks: &mut [Option<Track>]) -> Result<()> {
    let System { world, robots, .. } = query.system;
    for (place, &robot) in order.iter().enumerate() {
        let Some(track) = &tracks[robot] else { continue };
        let movers = world.movers.iter().map(|mover| (&mover.robot, &mover.track));
        let kept = order[..place].iter().filter_map(|&other| Some((robots[other], tracks[other].as_ref()?)));
        let traffic = Vec::from_iter(movers.chain(kept));
        let system = System::new(world, [robots[robot]]);
        if !TrackChecker::new(&query.verifier.for_system(&system), &traffic).misses_traffic(track, f64::INFINITY)? {
            tracks[robot] = None;
        }
    }
    Ok(())
}
