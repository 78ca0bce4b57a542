//! Shortcuts: which waypoints of a path to keep. The caller says what a waypoint is, and which shortcuts are clear.
//!
//! [`greedy`] asks about one shortcut at a time, which suits exact tests. [`cheapest`] chooses among a batch of
//! [`chords`] that were tested at once, which suits the kernels.

use std::hint::select_unpredictable;

use smallvec::{SmallVec, smallvec};

use crate::Result;

/// The indices of the waypoints to keep out of `count`. From each, the next is about the farthest for which `is_clear`
/// holds. Consecutive waypoints are assumed to be clear.
pub(crate) fn greedy(count: usize, mut is_clear: impl FnMut(usize, usize) -> Result<bool>) -> Result<Vec<usize>> {
    if count > 3 && is_clear(0, count - 1)? {
        return Ok(vec![0, count - 1]);
    }
    let mut kept = vec![0];
    while let Some(&here) = kept.last().filter(|&&here| here + 1 < count) {
        // Strides double until one fails, and then halve.
        let mut reached = here + 1;
        let mut stride = 1;
        let mut is_growing = true;
        while stride > 0 && reached + 1 < count {
            let next = (reached + stride).min(count - 1);
            let clear = is_clear(here, next)?;
            reached = if clear { next } else { reached };
            is_growing &= clear;
            stride = if is_growing { stride * 2 } else { stride / 2 };
        }
        kept.push(reached);
    }
    Ok(kept)
}

/// [`greedy`] on a list of waypoints.
pub(crate) fn thinned<W: Clone>(path: &[W], mut is_clear: impl FnMut(&W, &W) -> Result<bool>) -> Result<Vec<W>> {
    let kept = greedy(path.len(), |from, to| is_clear(&path[from], &path[to]))?;
    Ok(kept.into_iter().map(|index| path[index].clone()).collect())
}

/// How many edges the [`chords`] of a path of `last` edges span, but for the one from end to end.
pub(crate) fn spans(last: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(2), |span| Some(span + span / 2)).take_while(move |&span| span < last)
}

/// The candidate shortcuts of a path of `last` edges, as sorted pairs of waypoints. They have many lengths, and long
/// ones start at fewer waypoints.
pub(crate) fn chords(last: usize) -> Vec<[usize; 2]> {
    let spans = SmallVec::<[usize; 16]>::from_iter(spans(last).chain([last]));
    let mut chords = Vec::with_capacity(5 * last);
    for from in 0..last {
        let begins_here = |&&span: &&usize| from + span == last || from + span < last && from % span.div_ceil(3) == 0;
        chords.extend(spans.iter().filter(begins_here).map(|span| [from, from + span]));
    }
    chords
}

/// The indices of those `edges` that make the cheapest way from waypoint 0 to `last`, in order. The edges are
/// sorted by their first waypoints.
///
/// A way is in one of `STATES` states at each waypoint, such as a car's gear, and begins in `first`. `cost` takes an
/// edge's index and the state before it, and gives its cost and the state after it.
pub(crate) fn cheapest<const STATES: usize>(
    edges: &[[usize; 2]],
    last: usize,
    first: usize,
    cost: impl Fn(usize, usize) -> (f64, usize),
) -> Vec<usize> {
    /// The cheapest way to one waypoint in one state: its cost, its last edge, and the state before that edge.
    #[derive(Clone, Copy)]
    struct Arrival {
        cost: f64,
        edge: u32,
        before: u32,
    }
    let mut best: SmallVec<[_; 32]> =
        smallvec![[Arrival { cost: f64::INFINITY, edge: 0, before: 0 }; STATES]; last + 1];
    let best = &mut best[..];
    best[0][first].cost = 0.0;
    debug_assert!(edges.is_sorted_by_key(|edge| edge[0]));
    for (edge, &[from, to]) in edges.iter().enumerate() {
        for before in 0..STATES {
            let (added, after) = cost(edge, before);
            let way = Arrival { cost: best[from][before].cost + added, edge: edge as u32, before: before as u32 };
            best[to][after] = select_unpredictable(way.cost < best[to][after].cost, way, best[to][after]);
        }
    }
    let end = best[last].iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
    let earlier = |&&Arrival { edge, before, .. }: &&Arrival| {
        let [from, _] = edges[edge as usize];
        (from > 0).then(|| &best[from][before as usize])
    };
    let mut way = Vec::with_capacity(last);
    way.extend(std::iter::successors(end, earlier).map(|arrival| arrival.edge as usize));
    way.reverse();
    way
}
