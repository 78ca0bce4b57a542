//! Replaces stretches of a car's path by cheaper analytic curves, which keep the bound on curvature.

use super::checker::{ArcChecker, ScreenedPath};
use super::drive::{DrivingCosts, Gear, Primitive, gear};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::curves::{Piece, Place};
use crate::geometry::shortcut;

/// A shortcut must save this fraction of the cost that it replaces, or of the turning radius if that is larger.
const MIN_GAIN: f64 = 2e-3;
/// A sideways detour is tried where the extra cost of low clearance exceeds this fraction of the wanted clearance.
const MIN_TOLL: f64 = 0.1;
/// The leftward offsets that a detour tries, in multiples of the wanted clearance, smallest first.
const ASIDE: [f64; 7] = [0.0, -0.25, 0.25, -0.5, 0.5, -1.0, 1.0];

/// A replacement for part of a path: the indices of the two poses that it joins, and its primitives.
type Way = ([usize; 2], Vec<Primitive>);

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
        let max_cost = own + tolls[from..to].iter().sum::<f64>() - MIN_GAIN * own.max(costs.radius);
        // No curve is cheaper than the straight line.
        if (places[to][0] - places[from][0]).hypot(places[to][1] - places[from][1]) >= max_cost {
            return None;
        }
        let (curve, cost) = costs.cheapest(gears, &places[from], &places[to]);
        (cost < max_cost).then(|| ([from, to], Primitive::along(&places[from], &curve).collect()))
    };
    let shortcuts = shortcut::chords(path.len()).into_iter().filter_map(promising);
    let (spans, curves): (Vec<_>, Vec<_>) = shortcuts.chain(swerves(checker, costs, &places, &tolls)?).unzip();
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

/// Candidate detours around the local maxima of the extra cost, each through the nearby pose with the most clearance.
fn swerves(checker: &ArcChecker, costs: &DrivingCosts, places: &[Place], tolls: &[f64]) -> Result<Vec<Way>> {
    let wanted = checker.weighting.clearance;
    let toll_at = |place: usize| tolls[place - 1] + tolls.get(place).unwrap_or(&0.0);
    let is_peak = |&at: &usize| {
        wanted > 0.0 && toll_at(at) > MIN_TOLL * wanted && toll_at(at) >= toll_at((at - 1).max(1)).max(toll_at(at + 1))
    };
    let beside = |peak: usize| {
        let [x, y, heading] = places[peak];
        ASIDE.map(|share| [x - share * wanted * heading.sin(), y + share * wanted * heading.cos(), heading])
    };
    let peaks = Vec::from_iter((1..tolls.len()).filter(is_peak));
    let clearances = checker.clearances(peaks.iter().flat_map(|&peak| beside(peak)), wanted)?;
    let mut ways = Vec::new();
    for (&peak, own) in peaks.iter().zip(clearances.chunks(ASIDE.len())) {
        let best = (0..ASIDE.len()).rev().max_by(|&a, &b| own[a].total_cmp(&own[b])).unwrap_or(0);
        let via = beside(peak)[best];
        for reach in [2, 4, 8].into_iter().filter(|_| best > 0) {
            let span = [peak.saturating_sub(reach), (peak + reach).min(tolls.len())];
            let halves = [(places[span[0]], via), (via, places[span[1]])]
                .map(|(from, to)| Vec::from_iter(Primitive::along(&from, &costs.cheapest([0, 0], &from, &to).0)));
            ways.push((span, halves.concat()));
        }
    }
    Ok(ways)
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
