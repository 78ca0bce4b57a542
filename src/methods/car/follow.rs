//! Follows the motion of a body that may slide with curves that a car can drive (Laumond and others 1994).
//!
//! Poses of the motion are joined by the car's curves. Where a curve collides, the pose halfway is joined first. The
//! curves between ever closer poses stay ever closer to the motion, so this ends for any car that can reverse.

use super::checker::ArcChecker;
use super::drive::{DrivingCosts, Primitive};
use super::stations::Station;
use crate::Result;
use crate::geometry::curves::{Curve, Place};
use crate::geometry::shortcut;

/// A step of the motion is halved at most this many times.
const MAX_HALVINGS: u32 = 14;
/// A curve that skips poses may cost this many times as much as the motion through them, plus one turning radius.
const SKIPPING_COST: f64 = 1.1;

/// A path of the car's curves through some of `stations`, the first and the last among them. None if a step has no
/// collision-free curve.
pub(super) fn follow(
    checker: &ArcChecker,
    costs: &DrivingCosts,
    stations: &[Station],
) -> Result<Option<Vec<Primitive>>> {
    let mut path = Vec::new();
    let skipping = |from: usize, to: usize| {
        let budget = SKIPPING_COST * (stations[to].cost - stations[from].cost) + costs.radius;
        let (curve, cost) = costs.cheapest([0, 0], &stations[from].place, &stations[to].place);
        if cost < budget { driven(checker, &stations[from].place, &curve, budget - cost) } else { Ok(None) }
    };
    let kept = shortcut::greedy(stations.len(), |from, to| Ok(skipping(from, to)?.is_some()))?;
    for pair in kept.windows(2) {
        if let Some(primitives) = skipping(pair[0], pair[1])? {
            path.extend(primitives);
        } else if !join(checker, costs, [stations[pair[0]].place, stations[pair[1]].place], MAX_HALVINGS, &mut path)? {
            return Ok(None);
        }
    }
    Ok(Some(path))
}

/// The primitives of a curve, if it is collision-free and costs at most `max_toll` beyond its length.
fn driven(checker: &ArcChecker, from: &Place, curve: &Curve, max_toll: f64) -> Result<Option<Vec<Primitive>>> {
    checker.verifier.deadline.step()?;
    let screened = checker.screen_paths(vec![Primitive::along(from, curve).collect()], 1)?.swap_remove(0);
    match screened {
        Some(path) if path.toll <= max_toll && checker.confirms(&path)? => Ok(Some(path.primitives)),
        _ => Ok(None),
    }
}

/// Appends a path between two places that are joined by a collision-free straight motion, and says whether it found one.
fn join(
    checker: &ArcChecker,
    costs: &DrivingCosts,
    [from, to]: [Place; 2],
    halvings: u32,
    path: &mut Vec<Primitive>,
) -> Result<bool> {
    let ways = [1.0, -1.0].into_iter().zip(costs.rates).filter(|(_, rate)| costs.spins && rate.is_finite());
    let mut curves = Vec::from_iter(ways.map(|(gear, _)| DrivingCosts::straight_between_spins(gear, &from, &to)));
    // Without a penalty for a change of gear, the curve between close poses stays close to them.
    curves.push(DrivingCosts { cusp: 0.0, spins: false, ..*costs }.cheapest([0, 0], &from, &to).0);
    curves.sort_by(|a, b| costs.cost(0, a).total_cmp(&costs.cost(0, b)));
    for curve in &curves {
        if let Some(primitives) = driven(checker, &from, curve, f64::INFINITY)? {
            path.extend(primitives);
            return Ok(true);
        }
    }
    let middle = std::array::from_fn(|value| from[value].midpoint(to[value]));
    Ok(halvings > 0
        && join(checker, costs, [from, middle], halvings - 1, path)?
        && join(checker, costs, [middle, to], halvings - 1, path)?)
}
