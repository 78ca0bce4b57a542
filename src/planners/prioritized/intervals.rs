//! The earliest arrival over safe intervals (Phillips and Likhachev 2011), which is the report's
//! search over free regions of space-time (section 6.7): a region is a vertex and a span of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use crate::Result;
use crate::budget::Deadline;

/// From when until when.
pub(super) type Span = [f64; 2];

/// A graph of places, among things that move. Vertex 0 is the start.
pub(super) trait SpaceTime {
    fn is_goal(&self, vertex: usize) -> bool;

    /// No more than the time from a vertex to a goal.
    fn estimate(&self, vertex: usize) -> f64;

    /// Calls `visit` with each vertex that may be moved to, and the time that takes at full speed.
    fn neighbours(&self, vertex: usize, visit: impl FnMut(usize, f64));

    /// When the robot may stand at a vertex, in order.
    fn safe(&mut self, vertex: usize) -> Result<&[Span]>;

    /// The earliest time in `window` at which the move along an edge can begin.
    fn departure(&mut self, edge: [usize; 2], duration: f64, window: Span) -> Result<Option<f64>>;
}

/// The spans from 0 on that none of `unsafe_spans` covers.
pub(super) fn complement(mut unsafe_spans: Vec<Span>) -> Vec<Span> {
    unsafe_spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    let (mut safe, mut from) = (Vec::new(), 0.0);
    for [begins, ends] in unsafe_spans.into_iter().chain([[f64::INFINITY; 2]]) {
        safe.extend((begins > from).then_some([from, begins]));
        from = ends.max(from);
    }
    safe
}

struct Arrival {
    vertex: usize,
    span: Span,
    time: f64,
    /// The arrival before, and when it was left.
    from: Option<(usize, f64)>,
}

/// Most edges are never worth testing, so one waits in the queue at its best case until its turn comes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Entry {
    Arrival(usize),
    Edge { from: usize, to: usize, duration: u64 },
}

/// Times and vertices from the start to a goal at which the robot can stay for ever. It leaves no earlier than `delay`.
pub(super) fn earliest_arrival(
    space: &mut impl SpaceTime,
    delay: f64,
    deadline: &Deadline,
) -> Result<Option<Vec<(f64, usize)>>> {
    let Some(&span) = space.safe(0)?.first().filter(|span| span[0] == 0.0) else { return Ok(None) };
    let mut arrivals = vec![Arrival { vertex: 0, span, time: delay.min(span[1]), from: None }];
    let mut earliest: FxHashMap<(usize, u64), f64> = FxHashMap::from_iter([((0, 0), arrivals[0].time)]);
    // Times are ranked to the microsecond, so that among equals the one nearest the goal goes first.
    let rank = |time: f64, estimate: f64| (((time + estimate) * 1e6) as u64, (estimate * 1e6) as u64);
    let mut open = BinaryHeap::from([Reverse(((0, 0), Entry::Arrival(0)))]);
    let mut turns: u32 = 0;
    while let Some(Reverse((_, entry))) = open.pop() {
        turns += 1;
        if turns.is_multiple_of(256) {
            deadline.check()?;
        }
        match entry {
            Entry::Arrival(index) => {
                let Arrival { vertex, span, time, .. } = arrivals[index];
                if time > earliest[&(vertex, span[0].to_bits())] {
                    continue;
                }
                if space.is_goal(vertex) && span[1].is_infinite() {
                    return Ok(Some(schedule(&arrivals, index)));
                }
                space.neighbours(vertex, |to, duration| {
                    let edge = Entry::Edge { from: index, to, duration: duration.to_bits() };
                    open.push(Reverse((rank(time + duration, space.estimate(to)), edge)));
                });
            }
            Entry::Edge { from, to, duration } => {
                let (Arrival { vertex, span: here, time, .. }, duration) = (&arrivals[from], f64::from_bits(duration));
                let (vertex, here, time) = (*vertex, *here, *time);
                for span in smallvec::SmallVec::<[Span; 4]>::from_slice(space.safe(to)?) {
                    let known = earliest.get(&(to, span[0].to_bits())).map_or(f64::INFINITY, |known| known - 1e-9);
                    let window = [time.max(span[0] - duration), here[1].min(span[1].min(known) - duration)];
                    if window[0] <= window[1]
                        && let Some(leaves) = space.departure([vertex, to], duration, window)?
                    {
                        earliest.insert((to, span[0].to_bits()), leaves + duration);
                        open.push(Reverse((
                            rank(leaves + duration, space.estimate(to)),
                            Entry::Arrival(arrivals.len()),
                        )));
                        arrivals.push(Arrival {
                            vertex: to,
                            span,
                            time: leaves + duration,
                            from: Some((from, leaves)),
                        });
                    }
                }
            }
        }
    }
    Ok(None)
}

fn schedule(arrivals: &[Arrival], mut index: usize) -> Vec<(f64, usize)> {
    let mut stops = Vec::new();
    while let Some((before, leaves)) = arrivals[index].from {
        stops.extend([(arrivals[index].time, arrivals[index].vertex), (leaves, arrivals[before].vertex)]);
        index = before;
    }
    stops.push((0.0, 0));
    stops.reverse();
    stops.dedup();
    stops
}
