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
const ROUNDING: f64 = 1e-9;

/// A slice (an angle of joint 1) and the time column that is about to begin.
type State = [usize; 2];

/// Times, and where the arm is then.
pub(super) type Stops = Vec<(f64, Vec<f64>)>;

fn holds([low, high]: Span, angle: f64) -> bool {
    (low - ROUNDING..=high + ROUNDING).contains(&angle)
}

fn common(a: Span, b: Span) -> Option<Span> {
    Some([a[0].max(b[0]), a[1].min(b[1])]).filter(|[low, high]| low <= high)
}

/// Merges `new` into the disjoint `ranges`. Returns whether that added anything.
fn unite(ranges: &mut Vec<Span>, mut new: Span) -> bool {
    if ranges.iter().any(|&range| holds(range, new[0]) && holds(range, new[1])) {
        return false;
    }
    ranges.retain(|&range| {
        let overlaps = common(range, new).is_some();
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
    turn: f64,
    reached: FxHashMap<State, Vec<Span>>,
}

/// The quickest way to a goal that leaves no earlier than `delay`, to within a column.
pub(super) fn search(query: &Query, slices: &mut Slices, delay: f64) -> Result<Option<Stops>> {
    let start = slices.system.start();
    let turn = slices.period / duration(slices.system.robots[0], &[0.0; 2], &[0.0, 1.0]);
    let departure = (delay / slices.period).ceil() as usize;
    let slice_at = |slices: &Slices, angle: f64| slices.angles.partition_point(|&own| own < angle);
    let first = slice_at(slices, start[0]);
    // Each goal's slice, its joint 2, and the column from which on it is free for ever.
    let mut goals = Vec::new();
    for [angle, second] in slices.goals.clone() {
        let slice = slice_at(slices, angle);
        let mut due = slices.last_column() + 1;
        while due > 0 && slices.free([slice; 2], due - 1).iter().any(|&range| holds(range, second)) {
            query.deadline.check()?;
            due -= 1;
        }
        goals.extend((due <= slices.last_column()).then_some((slice, second, due)));
    }
    // Ties go to the earlier column, so all predecessors of a state are expanded before it.
    let rank = |[slice, column]: State| {
        let arrival = goals.iter().map(|&(goal, _, due)| due.max(column + goal.abs_diff(slice))).min()?;
        (column <= MAX_DIVISIONS).then_some((arrival * (MAX_DIVISIONS + 1) + column) as f64)
    };
    // Once all is at rest, coming to the same angles later gains nothing.
    let at_rest = slices.last_column().max(departure);
    let mut seen_at_rest = vec![Vec::new(); slices.angles.len()];
    let reached = FxHashMap::from_iter([([first, 0], vec![[start[1]; 2]])]);
    let mut search = Search { slices, departure, turn, reached };
    let mut open = BestFirst::<State>::starting_at([first, 0]);
    while let Some((node, _)) = open.pop(&query.deadline)?.filter(|_| open.len() < MAX_STATES) {
        query.pause_before(WORK_PER_STATE * open.len())?;
        let state @ [slice, column] = open[node];
        let mut ranges = search.reached[&state].clone();
        let is_met = |&&(goal, second, due): &&(usize, f64, usize)| {
            goal == slice && due <= column && ranges.iter().any(|&range| holds(range, second))
        };
        if let Some(&(_, second, _)) = goals.iter().find(is_met) {
            return Ok(search.back_from(state, second));
        }
        ranges.retain(|&range| column < at_rest || unite(&mut seen_at_rest[slice], range));
        for next in search.beside(slice, column).map(|next| [next, column + 1]).filter(|_| !ranges.is_empty()) {
            let Some(rank) = rank(next) else { continue };
            for (_, onwards) in search.moves(&ranges, state, next[0]) {
                let known = search.reached.entry(next).or_default();
                if known.is_empty() {
                    open.push(Some(node), next, rank);
                }
                unite(known, onwards);
            }
        }
    }
    Ok(None)
}

impl Search<'_, '_> {
    /// The slices that one column's motion joins to `slice`.
    fn beside(&self, slice: usize, column: usize) -> std::ops::Range<usize> {
        let step = usize::from(column >= self.departure);
        slice.saturating_sub(step)..self.slices.angles.len().min(slice + step + 1)
    }

    /// For each free region on the way to the slice `next`, the part of one of `ranges` that lies in it, and the angles
    /// that this leads to.
    fn moves(&mut self, ranges: &[Span], [slice, column]: State, next: usize) -> Vec<(Span, Span)> {
        let turn = if column < self.departure { 0.0 } else { self.turn };
        let through = |range: Span, region: Span| {
            let [low, high] = common(range, region)?;
            Some(([low, high], common([low - turn, high + turn], region)?))
        };
        let regions = self.slices.free([slice, next], column);
        regions.iter().flat_map(|&region| ranges.iter().filter_map(move |&range| through(range, region))).collect()
    }

    /// A path from the start to an angle that was reached. Each step turns the joints as little as it can.
    fn back_from(&mut self, [mut slice, last]: State, mut angle: f64) -> Option<Stops> {
        let mut stops = vec![(last as f64 * self.slices.period, vec![self.slices.angles[slice], angle])];
        for column in (0..last).rev() {
            let mut steps = Vec::new();
            for before in self.beside(slice, column) {
                let ranges = self.reached.get(&[before, column]).cloned().unwrap_or_default();
                let moves = self.moves(&ranges, [before, column], slice).into_iter();
                let leading = moves.filter(|&(_, onwards)| holds(onwards, angle));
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
