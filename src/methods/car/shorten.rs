//! Replaces stretches of a car's path by cheaper analytic curves, which keep the bound on curvature.

use super::checker::{ArcChecker, ScreenedPath};
use super::drive::{DrivingCosts, Gear, Primitive, gear};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::curves::{Piece, Place};
use crate::geometry::shortcut;

/// A shortcut must save this fraction of the cost that it replaces, or of the turning radius if that is larger.
const MIN_GAIN: f64 = 2e-3;
const MAX_ROUNDS: usize = 3;
/// No further round follows one that saves less than this fraction of the cost.
const LEAST_GAIN_OF_A_ROUND: f64 = 0.01;

/// A cheaper path, from a few rounds of shortcuts between places that are about a `step` apart.
pub(super) fn smooth(
    checker: &ArcChecker,
    costs: &DrivingCosts,
    path: &[Primitive],
    step: f64,
    deadline: &Deadline,
) -> Result<Vec<Primitive>> {
    let mut path = path.to_vec();
    for _ in (0..MAX_ROUNDS).take_while(|_| !deadline.passed()) {
        let pieces = split(&path, 1.5 * step);
        path = shorten(checker, costs, &pieces)?;
        let cost = |path: &[Primitive]| costs.cost(0, path.iter().map(|primitive| &primitive.piece));
        if cost(&pieces) - cost(&path) < LEAST_GAIN_OF_A_ROUND * cost(&path) {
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
        let max_cost = own + tolls[from..to].iter().sum::<f64>() - MIN_GAIN * own.max(costs.radius);
        // No curve is cheaper than the straight line.
        if (places[to][0] - places[from][0]).hypot(places[to][1] - places[from][1]) >= max_cost {
            return None;
        }
        let (curve, cost) = costs.cheapest(gears, &places[from], &places[to]);
        (cost < max_cost).then(|| ([from, to], Primitive::along(&places[from], &curve).collect()))
    };
    let shortcuts = shortcut::chords(path.len()).into_iter().filter_map(promising);
    let (spans, curves): (Vec<_>, Vec<_>) = shortcuts.unzip();
    let candidates = spans.into_iter().zip(checker.screen_paths(curves, usize::MAX)?);
    let own = (0..path.len()).map(|from| {
        ([from, from + 1], ScreenedPath { primitives: vec![path[from]], toll: tolls[from], unconfirmed: Vec::new() })
    });
    let mut all = Vec::from_iter(own.chain(candidates.filter_map(|(span, way)| Some((span, way?)))));
    all.sort_by_key(|([from, _], _)| *from);
    let (edges, mut ways): (Vec<_>, Vec<_>) = all.into_iter().unzip();
    loop {
        // The state is the gear, plus 1.
        let cost = |way: usize, before: usize| {
            let ScreenedPath { primitives, toll, .. } = &ways[way];
            let after = primitives.last().map_or(before, |primitive| (gear(&primitive.piece) + 1) as usize);
            (cost_of(before as Gear - 1, primitives) + toll, after)
        };
        let chosen = shortcut::cheapest::<3>(&edges, path.len(), 1, cost);
        let mut holds = true;
        for &way in &chosen {
            if !checker.confirms(&ways[way])? {
                ways[way].toll = f64::INFINITY;
                holds = false;
            }
            ways[way].unconfirmed.clear();
        }
        if holds {
            return Ok(chosen.into_iter().flat_map(|way| &ways[way].primitives).copied().collect());
        }
    }
}

/// The same path with its long primitives split at their waypoints, so that shortcuts can start there.
pub(super) fn split(path: &[Primitive], longest: f64) -> Vec<Primitive> {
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
