//! Proves a fleet's motion in parts: each robot alone in the world, and each pair while the two may be near each other.
//!
//! The reference proof steps all robots from each waypoint of any of them to the next, so its work grows with the square
//! of their number. This can only accept a motion: if a part fails, the whole is left to the reference proof.

use crate::Result;
use crate::base::threads;
use crate::model::{Envelope, System, Track, World};
use crate::verify::contact::{Nearest, ROUNDING_GUARD};

/// The reference proof of some robots' tracks, outside spans of time in which they are known to be clear. It says
/// whether they are clear, and lowers the least distance.
pub(in crate::verify) type PartProof<'a> =
    dyn Fn(&System, Vec<Track>, &[[f64; 2]], &mut Nearest) -> Result<bool> + Sync + 'a;

/// Whether the parts are less work than the whole. Robots that share one clock have no more steps together than alone,
/// but a lone car's steps are proven many at a time.
pub(super) fn applies(system: &System, tracks: &[Track]) -> bool {
    let longest = tracks.iter().map(|track| &track.times[..]).max_by_key(|times| times.len()).unwrap_or(&[]);
    tracks.len() > 1
        && system.robots.iter().all(|robot| robot.is_mobile_body() && robot.object.is_none())
        && (system.has_car() || tracks.iter().any(|track| !longest.starts_with(&track.times)))
}

/// Whether all tracks are certainly clear. If so, `nearest` is lowered to their least clearance. The start must be free,
/// and outside the margin.
pub(super) fn is_clear(prove: &PartProof, system: &System, tracks: &[Track], nearest: &mut Nearest) -> Result<bool> {
    let world = system.world;
    let mut least = *nearest;
    let alone = |robot: usize| {
        let mut own = least;
        let is_clear = prove(&System::new(world, [system.robots[robot]]), vec![tracks[robot].clone()], &[], &mut own)?;
        Ok(is_clear.then_some(own.distance))
    };
    let distances: Result<Vec<_>> = threads::try_map(0..system.active().len(), alone);
    let Some(distances) = Option::<Vec<f64>>::from_iter(distances?) else { return Ok(false) };
    least.distance = distances.into_iter().fold(least.distance, f64::min);

    let open_world = World { margin: world.margin, origin: world.origin, ..World::empty(world.spatial) };
    let envelope = |(robot, track): (&&_, _)| Envelope::new(robot, track, world.spatial);
    let envelopes = Vec::from_iter(system.robots.iter().zip(tracks).map(envelope));
    let with_later_robots = |first: usize| {
        let mut own = least;
        for second in first + 1..tracks.len() {
            let range = world.margin.max(own.distance) + ROUNDING_GUARD;
            let near = envelopes[first].encounters(&envelopes[second], range, [0.0, f64::INFINITY]);
            if near.is_empty() {
                continue;
            }
            let ends = Vec::from_iter([0.0].into_iter().chain(near.into_iter().flatten()).chain([f64::INFINITY]));
            let apart = Vec::from_iter(ends.chunks(2).map(|span| [span[0], span[1]]));
            let pair = System::new(&open_world, [system.robots[first], system.robots[second]]);
            if !prove(&pair, vec![tracks[first].clone(), tracks[second].clone()], &apart, &mut own)? {
                return Ok(None);
            }
        }
        Ok(Some(own.distance))
    };
    let distances: Result<Vec<_>> = threads::try_map(0..system.active().len(), with_later_robots);
    let Some(distances) = Option::<Vec<f64>>::from_iter(distances?) else { return Ok(false) };
    nearest.distance = distances.into_iter().fold(least.distance, f64::min);
    Ok(true)
}
