//! A* over safe intervals (Phillips and Likhachev 2011), which is Erdmann and Lozano-Pérez's search over free regions
//! of space-time (section 6.7): a state is a vertex and a span of time. An interval that is not safe may be entered
//! at a penalty (Li and others 2022).

use super::BestFirst;
use crate::Result;
use crate::base::budget::Deadline;

/// A closed interval, as its start and its end.
pub(crate) type Span = [f64; 2];

/// An arrival replaces another only if it is at least this many seconds better.
const MIN_GAIN: f64 = 1e-9;

/// A span of time at a vertex.
#[derive(Clone, Copy)]
pub(crate) struct Interval {
    /// Distinguishes this interval from the vertex's other intervals.
    pub number: u32,
    pub span: Span,
    /// What entering it costs, in units of time.
    pub penalty: f64,
}

/// A graph among moving obstacles.
pub(crate) trait SpaceTime {
    /// Whether edges are expensive to test. If so, each is queued at its optimistic rank, and tested only when it is
    /// popped.
    const IS_LAZY: bool = true;

    /// Calls `visit` with each vertex that may be moved to, and the time that takes.
    fn neighbours(&self, vertex: usize, visit: impl FnMut(usize, f64));

    /// Works out a vertex's intervals, if that has not been done.
    fn prepare(&mut self, _vertex: usize) -> Result<()> {
        Ok(())
    }

    /// A vertex's intervals that end at `from` or later, in order. Before `prepare`, this may be one unbounded
    /// interval.
    fn intervals(&self, vertex: usize, from: f64) -> impl Iterator<Item = Interval>;

    /// The earliest time in `window` at which the move along an edge can begin, and its penalty.
    fn departure(&mut self, edge: [usize; 2], duration: f64, window: Span) -> Result<Option<(f64, f64)>>;

    /// The rank in the open list of an arrival that has paid `penalty`; None if it is too late to be of use.
    fn rank(&self, vertex: usize, time: f64, penalty: f64) -> Option<f64>;

    /// The penalty for staying for ever in the interval that ends at `until`, if the search may end there.
    fn penalty_to_stay(&self, vertex: usize, until: f64) -> Option<f64>;
}

#[derive(Clone, Copy)]
enum Kind {
    /// An arrival in the vertex's interval of this number.
    Arrival(u32),
    /// An untested edge from the parent, which takes this long.
    Edge(f64),
    /// The end of the search: the robot stays at the parent for ever.
    End,
}

#[derive(Clone, Copy)]
struct Node {
    kind: Kind,
    vertex: u32,
    /// The time of departure from the parent.
    left: f64,
    /// The time from this arrival to the end of its interval.
    stay: Span,
    /// All the penalties on the way here.
    paid: f64,
}

/// The memory of a search, kept for the next.
#[derive(Default)]
pub(crate) struct SafeIntervals {
    tree: BestFirst<Node, [u32; 2]>,
    neighbours: Vec<(usize, f64)>,
    reachable: Vec<(Interval, Span)>,
}

impl SafeIntervals {
    /// The times and vertices of the best way from `start`, which it leaves no earlier than `delay`.
    pub fn search<S: SpaceTime>(
        &mut self,
        space: &mut S,
        start: usize,
        delay: f64,
        deadline: &Deadline,
    ) -> Result<Option<Vec<(f64, usize)>>> {
        self.tree.clear();
        space.prepare(start)?;
        let Some(first) = space.intervals(start, 0.0).next().filter(|first| first.span[0] == 0.0) else {
            return Ok(None);
        };
        let stay = [delay.min(first.span[1]), first.span[1]];
        self.tree.improves([start as u32, first.number], stay[0]);
        self.tree.push(
            None,
            Node { kind: Kind::Arrival(first.number), vertex: start as u32, left: 0.0, stay, paid: 0.0 },
            0.0,
        );
        while let Some((index, _)) = self.tree.pop(deadline)? {
            let node = self.tree[index];
            let parent = self.tree.parent(index).unwrap_or(index);
            match node.kind {
                Kind::End => return Ok(Some(self.schedule(parent))),
                Kind::Edge(duration) if self.is_best(parent) => {
                    deadline.step()?;
                    space.prepare(node.vertex as usize)?;
                    self.cross(space, parent, node.vertex as usize, duration)?;
                }
                Kind::Arrival(_) if self.is_best(index) => self.expand(space, index)?,
                _ => {}
            }
        }
        Ok(None)
    }

    /// Whether no better arrival in the same interval has been found since this one.
    fn is_best(&self, arrival: usize) -> bool {
        let Node { kind, vertex, stay, paid, .. } = self.tree[arrival];
        matches!(kind, Kind::Arrival(number) if stay[0] + paid <= self.tree.cost(&[vertex, number]))
    }

    fn expand<S: SpaceTime>(&mut self, space: &mut S, index: usize) -> Result<()> {
        let node = self.tree[index];
        let vertex = node.vertex as usize;
        let penalty = space.penalty_to_stay(vertex, node.stay[1]);
        if let Some(rank) = penalty.and_then(|penalty| space.rank(vertex, node.stay[0], node.paid + penalty)) {
            self.tree.push(Some(index), Node { kind: Kind::End, ..node }, rank);
        }
        let mut neighbours = std::mem::take(&mut self.neighbours);
        space.neighbours(vertex, |to, duration| neighbours.push((to, duration)));
        for (to, duration) in neighbours.drain(..) {
            if !S::IS_LAZY {
                self.cross(space, index, to, duration)?;
                continue;
            }
            let soonest = Self::reachable(&self.tree, space, node, to, duration).next();
            if let Some(rank) = soonest.and_then(|(_, [leaves, _])| space.rank(to, leaves + duration, node.paid)) {
                self.tree.push(Some(index), Node { kind: Kind::Edge(duration), vertex: to as u32, ..node }, rank);
            }
        }
        self.neighbours = neighbours;
        Ok(())
    }

    /// The intervals of `to` that a move from `node` would reach at a lower cost than before, each with its window of
    /// departure times.
    fn reachable(
        tree: &BestFirst<Node, [u32; 2]>,
        space: &impl SpaceTime,
        node: Node,
        to: usize,
        duration: f64,
    ) -> impl Iterator<Item = (Interval, Span)> {
        let [first, last] = node.stay.map(|time| time + duration);
        let is_in_time =
            move |there: &Interval| there.span[0] <= last && space.rank(to, there.span[0].max(first), 0.0).is_some();
        let window = move |there: Interval| {
            let latest =
                there.span[1].min(tree.cost(&[to as u32, there.number]) - node.paid - there.penalty - MIN_GAIN);
            let window = [node.stay[0].max(there.span[0] - duration), node.stay[1].min(latest - duration)];
            (window[0] <= window[1]).then_some((there, window))
        };
        space.intervals(to, first).take_while(is_in_time).filter(|there| there.penalty.is_finite()).filter_map(window)
    }

    /// Adds the arrivals that the edge from the arrival `index` to the vertex `to` leads to.
    fn cross(&mut self, space: &mut impl SpaceTime, index: usize, to: usize, duration: f64) -> Result<()> {
        let node = self.tree[index];
        self.reachable.clear();
        self.reachable.extend(Self::reachable(&self.tree, space, node, to, duration));
        for &(there, window) in &self.reachable {
            let Some((left, penalty)) = space.departure([node.vertex as usize, to], duration, window)? else {
                continue;
            };
            let stay = [left + duration, there.span[1]];
            let paid = node.paid + there.penalty + penalty;
            if let Some(rank) = space.rank(to, stay[0], paid)
                && self.tree.improves([to as u32, there.number], stay[0] + paid)
            {
                let arrival = Node { kind: Kind::Arrival(there.number), vertex: to as u32, left, stay, paid };
                self.tree.push(Some(index), arrival, rank);
            }
        }
        Ok(())
    }

    fn schedule(&self, arrival: usize) -> Vec<(f64, usize)> {
        let path = Vec::from_iter(self.tree.path(arrival));
        let step =
            |pair: &[&Node]| [(pair[1].left, pair[0].vertex as usize), (pair[1].stay[0], pair[1].vertex as usize)];
        let mut stops =
            Vec::from_iter([(0.0, path[0].vertex as usize)].into_iter().chain(path.windows(2).flat_map(step)));
        stops.dedup();
        stops
    }
}
