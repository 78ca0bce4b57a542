//! Replaces stretches of a car's path by cheaper analytic curves, which keep the bound on curvature.

use super::checker::ArcChecker;
use super::drive::{DrivingCosts, Gear, Primitive, gear};
use crate::Result;
use crate::geometry::curves::{Piece, Place};
use crate::motion::chords;

/// The cheapest way along the path's own strokes and the clear ones among a batch of shortcuts.
pub(super) fn shorten(checker: &ArcChecker, costs: &DrivingCosts, path: &[Primitive]) -> Result<Vec<Primitive>> {
    let Some(last) = path.last().filter(|_| path.len() > 1) else { return Ok(path.to_vec()) };
    let places: Vec<Place> = path.iter().map(|primitive| primitive.from).chain([last.end()]).collect();
    let gear_of = |primitive: Option<&Primitive>| -> Gear { primitive.map_or(0, |primitive| gear(&primitive.piece)) };
    let mut spans: Vec<[usize; 2]> = Vec::new();
    let mut shortcuts: Vec<Vec<Primitive>> = Vec::new();
    for [from, to] in chords(path.len()) {
        let gears = [gear_of(path[..from].last()), gear_of(path.get(to))];
        let own = costs.cost(gears[0], path[from..to].iter().map(|primitive| &primitive.piece))
            + f64::from(gear(&path[to - 1].piece) == -gears[1]) * costs.cusp;
        let (curve, cost) = costs.cheapest(gears, &places[from], &places[to]);
        if cost < own - 1e-3 * costs.radius {
            spans.push([from, to]);
            shortcuts.push(Primitive::along(&places[from], &curve).collect());
        }
    }
    let clear = checker.are_clear(&shortcuts)?;
    let mut ways: Vec<([usize; 2], &[Primitive])> =
        (0..path.len()).map(|from| ([from, from + 1], &path[from..=from])).collect();
    ways.extend(
        spans
            .into_iter()
            .zip(&shortcuts)
            .zip(clear)
            .filter(|(_, clear)| *clear)
            .map(|((span, primitives), _)| (span, &primitives[..])),
    );
    ways.sort_by_key(|(span, _)| *span);

    // For each place and the gear that it is reached in: the cost, the way that leads there, and the gear before that.
    let mut best: Vec<[(f64, usize, usize); 3]> = vec![[(f64::INFINITY, 0, 0); 3]; places.len()];
    best[0][1].0 = 0.0;
    for (index, ([from, to], primitives)) in ways.iter().enumerate() {
        for before in 0..3 {
            let cost = best[*from][before].0
                + costs.cost(before as Gear - 1, primitives.iter().map(|primitive| &primitive.piece));
            let after = primitives.last().map_or(before, |primitive| (gear(&primitive.piece) + 1) as usize);
            if cost < best[*to][after].0 {
                best[*to][after] = (cost, index, before);
            }
        }
    }
    let mut at = path.len();
    let mut shorter = Vec::new();
    let mut gear = (0..3).min_by(|&a, &b| best[at][a].0.total_cmp(&best[at][b].0)).unwrap_or(0);
    while at > 0 {
        let (_, way, before) = best[at][gear];
        shorter.extend(ways[way].1.iter().rev());
        (at, gear) = (ways[way].0[0], before);
    }
    shorter.reverse();
    Ok(shorter)
}

/// The same path with its long strokes split at their waypoints, so that shortcuts can start there.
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
