//! Replaces stretches of a car's path by cheaper analytic curves, which keep the bound on curvature.

use super::checker::ArcChecker;
use super::drive::{DrivingCosts, Gear, Primitive, gear};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::curves::{Piece, Place};
use crate::geometry::shortcut;

/// A shortcut must save this share of the turning radius.
const LEAST_GAIN: f64 = 1e-3;

/// A cheaper path, from a few rounds of shortcuts between places that are about a `step` apart.
pub(super) fn smooth(
    checker: &ArcChecker,
    costs: &DrivingCosts,
    path: &[Primitive],
    step: f64,
    deadline: &Deadline,
) -> Result<Vec<Primitive>> {
    let cost = |path: &[Primitive]| {
        Ok::<_, crate::Error>(
            costs.cost(0, path.iter().map(|primitive| &primitive.piece)) + checker.tolls(path)?.iter().sum::<f64>(),
        )
    };
    let mut path = path.to_vec();
    for _ in (0..3).take_while(|_| !deadline.passed()) {
        let shorter = shorten(checker, costs, &split(&path, 1.5 * step))?;
        let gain = cost(&path)? - cost(&shorter)?;
        if gain > 1e-6 {
            path = shorter;
        }
        if gain < 0.01 * path.iter().map(|primitive| primitive.piece.length.abs()).sum::<f64>() {
            break;
        }
    }
    Ok(path)
}

/// The cheapest way along the path's own primitives and the clear ones among a batch of shortcuts.
fn shorten(checker: &ArcChecker, costs: &DrivingCosts, path: &[Primitive]) -> Result<Vec<Primitive>> {
    let Some(last) = path.last().filter(|_| path.len() > 1) else { return Ok(path.to_vec()) };
    let places: Vec<Place> = path.iter().map(|primitive| primitive.from).chain([last.end()]).collect();
    let gear_of = |primitive: Option<&Primitive>| -> Gear { primitive.map_or(0, |primitive| gear(&primitive.piece)) };
    let cost_of = |before: Gear, way: &[Primitive]| costs.cost(before, way.iter().map(|primitive| &primitive.piece));
    let tolls = checker.tolls(path)?;
    let promising = |[from, to]: [usize; 2]| {
        let gears = [gear_of(path[..from].last()), gear_of(path.get(to))];
        let own = cost_of(gears[0], &path[from..to]) + f64::from(gear(&path[to - 1].piece) == -gears[1]) * costs.cusp;
        let (curve, cost) = costs.cheapest(gears, &places[from], &places[to]);
        (cost < own + tolls[from..to].iter().sum::<f64>() - LEAST_GAIN * costs.radius)
            .then(|| ([from, to], Primitive::along(&places[from], &curve).collect()))
    };
    let (spans, curves): (Vec<_>, Vec<_>) = shortcut::chords(path.len()).into_iter().filter_map(promising).unzip();
    let clear = spans.into_iter().zip(&curves).zip(checker.tolls_if_clear(&curves)?);
    let clear = clear.filter_map(|((span, curve), toll)| Some((span, (&curve[..], toll?))));
    let own = (0..path.len()).map(|from| ([from, from + 1], (&path[from..=from], tolls[from])));
    let (edges, (ways, tolls)): (Vec<_>, (Vec<_>, Vec<f64>)) = own.chain(clear).unzip();
    // The state is the gear, plus 1.
    let cost = |way: usize, before: usize| {
        let after = ways[way].last().map_or(before, |primitive| (gear(&primitive.piece) + 1) as usize);
        (cost_of(before as Gear - 1, ways[way]) + tolls[way], after)
    };
    Ok(shortcut::cheapest::<3>(&edges, path.len(), 1, cost).into_iter().flat_map(|way| ways[way]).copied().collect())
}

/// The same path with its long primitives split at their waypoints, so that shortcuts can start there.
fn split(path: &[Primitive], longest: f64) -> Vec<Primitive> {
    let parts = |primitive: &Primitive| {
        let steps = primitive.steps();
        let primitive = *primitive;
        let each = ((steps as f64 * longest / primitive.piece.length.abs()) as usize).clamp(1, steps);
        (0..steps).step_by(each).map(move |first| Primitive {
            from: primitive.piece.drive(&primitive.from, first as f64 / steps as f64),
            piece: Piece {
                length: primitive.piece.length * each.min(steps - first) as f64 / steps as f64,
                ..primitive.piece
            },
        })
    };
    path.iter().flat_map(parts).collect()
}
