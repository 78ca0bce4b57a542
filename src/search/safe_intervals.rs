//! The earliest arrival over safe intervals (Phillips and Likhachev 2011), which is the report's
//! search over free regions of space-time (section 6.7): a region is a vertex and a span of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Result;
use crate::base::budget::Deadline;

/// From when until when.
pub(crate) type Span = [f64; 2];

/// A graph of places, among things that move. Vertex 0 is the start.
pub(crate) trait SpaceTime {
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
pub(crate) fn complement(mut unsafe_spans: Vec<Span>) -> Vec<Span> {
    unsafe_spans.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    let mut safe = Vec::new();
    let mut from = 0.0;
    for [begins, ends] in unsafe_spans.into_iter().chain([[f64::INFINITY; 2]]) {
        safe.extend((begins > from).then_some([from, begins]));
        from = ends.max(from);
    }
    safe
}

/// A safe span of a vertex, and the earliest arrival in it so far.
#[derive(Clone, Copy)]
struct Slot {
    span: Span,
    earliest: f64,
}

impl Slot {
    /// The departures within `stay` from which a move of `duration` would arrive here sooner than any other has.
    fn window(&self, stay: Span, duration: f64) -> Option<Span> {
        let latest = self.span[1].min(self.earliest - 1e-9);
        let window = [stay[0].max(self.span[0] - duration), stay[1].min(latest - duration)];
        (window[0] <= window[1]).then_some(window)
    }
}

/// The slots of those vertices that the search has looked at.
#[derive(Default)]
struct Slots(Vec<Option<Box<[Slot]>>>);

impl Slots {
    fn known(&self, vertex: usize) -> Option<&[Slot]> {
        self.0.get(vertex)?.as_deref()
    }

    fn of(&mut self, vertex: usize, space: &mut impl SpaceTime) -> Result<&mut [Slot]> {
        if self.known(vertex).is_none() {
            self.0.resize(self.0.len().max(vertex + 1), None);
            self.0[vertex] =
                Some(space.safe(vertex)?.iter().map(|&span| Slot { span, earliest: f64::INFINITY }).collect());
        }
        Ok(self.0[vertex].get_or_insert_default())
    }
}

struct Arrival {
    vertex: usize,
    /// Which of the vertex's safe spans it is in.
    slot: usize,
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
pub(crate) fn earliest_arrival(
    space: &mut impl SpaceTime,
    delay: f64,
    deadline: &Deadline,
) -> Result<Option<Vec<(f64, usize)>>> {
    let mut slots = Slots::default();
    let Some(first) = slots.of(0, space)?.first_mut().filter(|slot| slot.span[0] == 0.0) else { return Ok(None) };
    first.earliest = delay.min(first.span[1]);
    let mut arrivals = vec![Arrival { vertex: 0, slot: 0, time: first.earliest, from: None }];
    // Times are ranked to the microsecond, so that among equals the one nearest the goal goes first.
    let rank = |time: f64, estimate: f64| (((time + estimate) * 1e6) as u64, (estimate * 1e6) as u64);
    let mut open = BinaryHeap::from([Reverse(((0, 0), Entry::Arrival(0)))]);
    while let Some(Reverse((_, entry))) = open.pop() {
        deadline.check()?;
        let (Entry::Arrival(index) | Entry::Edge { from: index, .. }) = entry;
        let Arrival { vertex, slot, time, .. } = arrivals[index];
        let here = slots.of(vertex, space)?[slot];
        if time > here.earliest {
            continue;
        }
        let stay = [time, here.span[1]];
        match entry {
            Entry::Arrival(_) if space.is_goal(vertex) && stay[1].is_infinite() => {
                return Ok(Some(schedule(&arrivals, index)));
            }
            Entry::Arrival(_) => space.neighbours(vertex, |to, duration| {
                let soonest = |slots: &[Slot]| slots.iter().find_map(|slot| slot.window(stay, duration));
                if let Some([leaves, _]) = slots.known(to).map_or(Some(stay), soonest) {
                    let edge = Entry::Edge { from: index, to, duration: duration.to_bits() };
                    open.push(Reverse((rank(leaves + duration, space.estimate(to)), edge)));
                }
            }),
            Entry::Edge { to, duration, .. } => {
                let duration = f64::from_bits(duration);
                for (slot, there) in slots.of(to, space)?.iter_mut().enumerate() {
                    if let Some(window) = there.window(stay, duration)
                        && let Some(leaves) = space.departure([vertex, to], duration, window)?
                    {
                        there.earliest = leaves + duration;
                        open.push(Reverse((rank(there.earliest, space.estimate(to)), Entry::Arrival(arrivals.len()))));
                        arrivals.push(Arrival { vertex: to, slot, time: there.earliest, from: Some((index, leaves)) });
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
