//! Builds routes out of the parts of a [`Line`].

use crate::model::System;
pub(super) use crate::search::Line;
use crate::verify::Route;

/// Configurations that differ by less than this in every value count as equal.
const SAME: f64 = 1e-9;

/// The route from `start` through `inner` to `goal`, with angles unwrapped to the shorter arc and no repeated waypoint.
pub(super) fn chain(system: &System, start: Vec<f64>, inner: Route, goal: &[f64]) -> Route {
    let is_same = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < SAME);
    let mut route = vec![start];
    for q in inner {
        let last = &route[route.len() - 1];
        let q = system.unwrapped(last, &q);
        if !is_same(last, &q) && !is_same(goal, &system.unwrapped(goal, &q)) {
            route.push(q);
        }
    }
    route.push(system.unwrapped(&route[route.len() - 1], goal));
    route
}
