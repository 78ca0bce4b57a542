//! The route that a robot of a fleet would have if it were alone.

use crate::model::{Clothoid, Track};
use crate::verify::Route;

/// A `track`'s waypoints without its waits, and the `clothoids` of its path for those. If it has any, the waypoints inside
/// them are left out too, since they only mark where the robot changes its pace for another.
pub(crate) fn own_route(track: &Track, clothoids: &[Clothoid]) -> (Route, Vec<Clothoid>) {
    let waypoints = &track.waypoints;
    let is_whole = clothoids.last().is_some_and(|last| last.waypoint + 1 == waypoints.len())
        && clothoids.is_sorted_by(|before, after| before.waypoint < after.waypoint);
    if !is_whole {
        let mut route = waypoints.clone();
        route.dedup();
        return (route, Vec::new());
    }
    let ends = [0].into_iter().chain(clothoids.iter().map(|clothoid| clothoid.waypoint));
    let renumbered = (1..).zip(clothoids).map(|(waypoint, clothoid)| Clothoid { waypoint, ..*clothoid });
    (ends.map(|end| waypoints[end].clone()).collect(), renumbered.collect())
}
