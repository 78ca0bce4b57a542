//! Replaces stretches of a car's path by cheaper analytic curves, which keep the bound on curvature.

use super::drive::{Gear, Stroke, Tariff, gear};
use super::road::Road;
use crate::Result;
use crate::geometry::curves::{Piece, Place};
use crate::trajectory::chords;

/// The cheapest way along the path's own strokes and the clear ones among a batch of shortcuts.
pub(super) fn shorten(road: &Road, tariff: &Tariff, path: &[Stroke]) -> Result<Vec<Stroke>> {
    let Some(last) = path.last().filter(|_| path.len() > 1) else { return Ok(path.to_vec()) };
    let places: Vec<Place> = path.iter().map(|stroke| stroke.from).chain([last.end()]).collect();
    let gear_of = |stroke: Option<&Stroke>| -> Gear { stroke.map_or(0, |stroke| gear(&stroke.piece)) };
    let (mut spans, mut shortcuts): (Vec<[usize; 2]>, Vec<Vec<Stroke>>) = (Vec::new(), Vec::new());
    for [from, to] in chords(path.len()) {
        let gears = [gear_of(path[..from].last()), gear_of(path.get(to))];
        let own = tariff.cost(gears[0], path[from..to].iter().map(|stroke| &stroke.piece))
            + f64::from(gear(&path[to - 1].piece) == -gears[1]) * tariff.cusp;
        let (curve, cost) = tariff.cheapest(gears, &places[from], &places[to]);
        if cost < own - 1e-3 * tariff.radius {
            spans.push([from, to]);
            shortcuts.push(Stroke::along(&places[from], &curve).collect());
        }
    }
    let clear = road.are_clear(&shortcuts)?;
    let mut ways: Vec<([usize; 2], &[Stroke])> =
        (0..path.len()).map(|from| ([from, from + 1], &path[from..=from])).collect();
    ways.extend(
        spans
            .into_iter()
            .zip(&shortcuts)
            .zip(clear)
            .filter(|(_, clear)| *clear)
            .map(|((span, strokes), _)| (span, &strokes[..])),
    );
    ways.sort_by_key(|(span, _)| *span);

    // For each place and the gear that it is reached in: the cost, the way that leads there, and the gear before that.
    let mut best: Vec<[(f64, usize, usize); 3]> = vec![[(f64::INFINITY, 0, 0); 3]; places.len()];
    best[0][1].0 = 0.0;
    for (index, ([from, to], strokes)) in ways.iter().enumerate() {
        for before in 0..3 {
            let cost =
                best[*from][before].0 + tariff.cost(before as Gear - 1, strokes.iter().map(|stroke| &stroke.piece));
            let after = strokes.last().map_or(before, |stroke| (gear(&stroke.piece) + 1) as usize);
            if cost < best[*to][after].0 {
                best[*to][after] = (cost, index, before);
            }
        }
    }
    let (mut at, mut shorter) = (path.len(), Vec::new());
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
pub(super) fn split(path: &[Stroke], longest: f64) -> Vec<Stroke> {
    let parts = |stroke: &Stroke| {
        let (stroke, steps) = (*stroke, stroke.steps());
        let each = ((steps as f64 * longest / stroke.piece.length.abs()) as usize).clamp(1, steps);
        (0..steps).step_by(each).map(move |first| Stroke {
            from: stroke.piece.drive(&stroke.from, first as f64 / steps as f64),
            piece: Piece {
                length: stroke.piece.length * each.min(steps - first) as f64 / steps as f64,
                ..stroke.piece
            },
        })
    };
    path.iter().flat_map(parts).collect()
}
