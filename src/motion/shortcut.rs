//! Drops the waypoints of a route that a clear step can skip.

use crate::Result;
use crate::verify::Route;

/// From each waypoint that is kept, strides are tried from the longest on, each shorter by one part in `parts`.
pub(crate) fn thinned(
    route: &[Vec<f64>],
    parts: usize,
    mut is_clear: impl FnMut(&[f64], &[f64]) -> Result<bool>,
) -> Result<Route> {
    let mut kept = vec![route[0].clone()];
    let mut at = 0;
    while at + 1 < route.len() {
        let mut stride = route.len() - 1 - at;
        while stride > 1 && !is_clear(&route[at], &route[at + stride])? {
            stride -= (stride / parts).max(1);
        }
        at += stride;
        kept.push(route[at].clone());
    }
    Ok(kept)
}
