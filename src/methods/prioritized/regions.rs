//! The search over the free regions of an arm's slices (section 6.7 of the report).
//!
//! It follows no single path. For a slice at the beginning of a column it keeps all angles of joint 2 that can be
//! reached, and it picks a path backwards from the goal.

use rustc_hash::FxHashMap;

use super::slices::{MAX_DIVISIONS, Slices};
use crate::Result;
use crate::query::Query;
use crate::search::{BestFirst, Span};
use crate::verify::duration;

/// After this many states, each a slice and a time column, the search gives up and the roadmap is used instead.
const MAX_STATES: usize = 1 << 17;
/// Expanding a state takes about as long as the kernels take to test this many configurations.
const WORK_PER_STATE: usize = 64;
/// The rounding tolerance of an angle, in radians.
const ANGLE_TOLERANCE: f64 = 1e-9;

/// A slice (an angle of joint 1) and the time column that is about to begin.
type State = [usize; 2];

/// Times, and where the arm is then.
pub(super) type Stops = Vec<(f64, Vec<f64>)>;

fn span_contains([low, high]: Span, angle: f64) -> bool {
    (low - ANGLE_TOLERANCE..=high + ANGLE_TOLERANCE).contains(&angle)
}

fn intersection(a: Span, b: Span) -> Option<Span> {
    Some([a[0].max(b[0]), a[1].min(b[1])]).filter(|[low, high]| low <= high)
}

/// Merges `new` into the disjoint `ranges`. Returns whether that added anything.
fn merge_into(ranges: &mut Vec<Span>, mut new: Span) -> bool {
    if ranges.iter().any(|&range| span_contains(range, new[0]) && span_contains(range, new[1])) {
        return false;
    }
    ranges.retain(|&range| {
        let overlaps = intersection(range, new).is_some();
        if overlaps {
            new = [new[0].min(range[0]), new[1].max(range[1])];
        }
        !overlaps
    });
    ranges.push(new);
    true
}

struct Search<'a, 'b> {
    slices: &'a mut Slices<'b>,
    /// The first column in which the arm may move, and how far joint 2 can turn in one.
    departure: usize,
    max_turn: f64,
    reached: FxHashMap<State, Vec<Span>>,
}

/// The quickest way to a goal that leaves no earlier than `delay`, to within a column.
pub(super) fn search(query: &Query, slices: &mut Slices, delay: f64) -> Result<Option<Stops>> {
    let start = slices.system.start();
    let max_turn = slices.period / duration(slices.system.robots[0], &[0.0; 2], &[0.0, 1.0]);
    let departure = (delay / slices.period).ceil() as usize;
    let slice_at = |slices: &Slices, angle: f64| slices.angles.partition_point(|&own| own < angle);
    let first = slice_at(slices, start[0]);
    // Each goal's slice, its joint 2, and the column from which on it is free for ever.
    let mut goals = Vec::new();
    for [angle, joint_2] in slices.goals.clone() {
        let slice = slice_at(slices, angle);
        let mut free_from = slices.last_column() + 1;
        while free_from > 0 && slices.free([slice; 2], free_from - 1).iter().any(|&range| span_contains(range, joint_2))
        {
            query.deadline.step()?;
            free_from -= 1;
        }
        if free_from <= slices.last_column() {
            goals.push((slice, joint_2, free_from));
        }
    }
    // Ties go to the earlier column, so all predecessors of a state are expanded before it.
    let rank = |[slice, column]: State| {
        let arrival = goals.iter().map(|&(goal, _, free_from)| free_from.max(column + goal.abs_diff(slice))).min()?;
        (column <= MAX_DIVISIONS).then_some((arrival * (MAX_DIVISIONS + 1) + column) as f64)
    };
    // Once all is at rest, coming to the same angles later gains nothing.
    let at_rest = slices.last_column().max(departure);
    let mut seen_at_rest = vec![Vec::new(); slices.angles.len()];
    let reached = FxHashMap::from_iter([([first, 0], vec![[start[1]; 2]])]);
    let mut search = Search { slices, departure, max_turn, reached };
    let mut open = BestFirst::<State>::starting_at([first, 0]);
    while let Some((node, _)) = open.pop(&query.deadline)?.filter(|_| open.len() < MAX_STATES) {
        query.pause_before(WORK_PER_STATE * open.len())?;
        let state @ [slice, column] = open[node];
        let mut ranges = search.reached[&state].clone();
        let is_met = |&&(goal, joint_2, free_from): &&(usize, f64, usize)| {
            goal == slice && free_from <= column && ranges.iter().any(|&range| span_contains(range, joint_2))
        };
        if let Some(&(_, joint_2, _)) = goals.iter().find(is_met) {
            return Ok(search.backtrack(state, joint_2));
        }
        ranges.retain(|&range| column < at_rest || merge_into(&mut seen_at_rest[slice], range));
        for next in search.adjacent_slices(slice, column).map(|next| [next, column + 1]).filter(|_| !ranges.is_empty())
        {
            let Some(rank) = rank(next) else { continue };
            for (_, onwards) in search.moves(&ranges, state, next[0]) {
                let known = search.reached.entry(next).or_default();
                if known.is_empty() {
                    open.push(Some(node), next, rank);
                }
                merge_into(known, onwards);
            }
        }
    }
    Ok(None)
}

impl Search<'_, '_> {
    /// The slices that one column's motion joins to `slice`.
    fn adjacent_slices(&self, slice: usize, column: usize) -> std::ops::Range<usize> {
        let step = usize::from(column >= self.departure);
        slice.saturating_sub(step)..self.slices.angles.len().min(slice + step + 1)
    }

    /// For each free region on the way to the slice `next`, the part of one of `ranges` that lies in it, and the angles
    /// that this leads to.
    fn moves(&mut self, ranges: &[Span], [slice, column]: State, next: usize) -> Vec<(Span, Span)> {
        let max_turn = if column < self.departure { 0.0 } else { self.max_turn };
        let through = |range: Span, region: Span| {
            let [low, high] = intersection(range, region)?;
            Some(([low, high], intersection([low - max_turn, high + max_turn], region)?))
        };
        let regions = self.slices.free([slice, next], column);
        regions.iter().flat_map(|&region| ranges.iter().filter_map(move |&range| through(range, region))).collect()
    }

    /// A path from the start to an angle that was reached. Each step turns the joints as little as it can.
    fn backtrack(&mut self, [mut slice, last]: State, mut angle: f64) -> Option<Stops> {
        let mut stops = vec![(last as f64 * self.slices.period, vec![self.slices.angles[slice], angle])];
        for column in (0..last).rev() {
            let mut steps = Vec::new();
            for before in self.adjacent_slices(slice, column) {
                let ranges = self.reached.get(&[before, column]).cloned().unwrap_or_default();
                let moves = self.moves(&ranges, [before, column], slice).into_iter();
                let leading = moves.filter(|&(_, onwards)| span_contains(onwards, angle));
                steps.extend(leading.map(|([low, high], _)| (before, angle.clamp(low, high))));
            }
            let cost = |&(before, from): &(usize, f64)| {
                (self.slices.angles[slice] - self.slices.angles[before]).hypot(angle - from)
            };
            (slice, angle) = steps.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b)))?;
            stops.push((column as f64 * self.slices.period, vec![self.slices.angles[slice], angle]));
        }
        stops.reverse();
        Some(stops)
    }
}
