//! A* over the leaves of a cell decomposition. Its result is a channel: a chain of neighbouring cells, of which none is
//! blocked and some may be mixed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::cells::{CellId, Cells, Class};
use super::floor::Pose;
use crate::geometry::{Vec2, wrap_angle};
use crate::query::outcome::{Outcome, Stop};
use crate::query::request::Query;

/// The extra cost of a metre through a mixed cell whose centre collides.
const COLLISION_RATE: f64 = 3.0;
/// The most cells in a decomposition, at about 110 bytes each.
const MAX_CELLS: usize = 1 << 23;
const POPS_PER_CLOCK_READ: usize = 256;

#[derive(Clone, Copy, Default)]
struct Visit {
    /// The number of the search that last reached the cell. The other fields are of that search.
    search: u32,
    is_closed: bool,
    cost: f64,
    parent: Option<CellId>,
}

/// What one search looks for, and where it may go.
pub(super) struct Request<'a> {
    pub from: CellId,
    /// The cells in which the channel may end, each with the cost of ending there.
    pub ends: &'a FxHashMap<CellId, f64>,
    /// An estimate of the cost from a position of the hub to an end.
    pub estimate: &'a dyn Fn(&Vec2) -> f64,
    /// Whether the search may enter the root cell in this column and row.
    pub may_enter: &'a dyn Fn([i64; 2]) -> bool,
    /// The extra cost of a metre through the mixed cells of a root.
    pub doubt: &'a dyn Fn([i64; 2]) -> f64,
}

/// The memory of the searches, which each reuses.
#[derive(Default)]
pub(super) struct ChannelSearch {
    visits: Vec<Visit>,
    search: u32,
    /// Ranks are not negative, so their bits sort as they do.
    open: BinaryHeap<(Reverse<u64>, CellId)>,
}

impl ChannelSearch {
    /// The cheapest channel, or None if there is none.
    pub fn run(&mut self, query: &Query, cells: &mut Cells, request: &Request) -> Outcome<Option<Vec<CellId>>> {
        self.search += 1;
        self.open.clear();
        self.visits.resize(cells.len(), Visit::default());
        if cells[request.from].class != Class::Blocked {
            self.visits[request.from as usize] = Visit { search: self.search, ..Visit::default() };
            self.open.push((Reverse(0), request.from));
        }
        let mut best: Option<(f64, CellId)> = None;
        let mut neighbours = Vec::new();
        for pops in 0.. {
            let Some((Reverse(rank), id)) = self.open.pop() else { break };
            if best.is_some_and(|(cost, _)| cost <= f64::from_bits(rank)) {
                break;
            }
            query.deadline.step_every(POPS_PER_CLOCK_READ, pops)?;
            let Visit { cost, is_closed, .. } = self.visits[id as usize];
            if is_closed {
                continue;
            }
            self.visits[id as usize].is_closed = true;
            if let Some(extra) = request.ends.get(&id).filter(|&extra| best.is_none_or(|best| cost + extra < best.0)) {
                best = Some((cost + extra, id));
                if *extra == 0.0 {
                    break;
                }
            }
            neighbours.clear();
            cells.neighbours(id, &mut neighbours);
            if cells.len() > MAX_CELLS {
                return Err(Stop::gave_up(format!("the search reached its limit of {MAX_CELLS} cells")));
            }
            self.visits.resize(cells.len(), Visit::default());
            for &next in &neighbours {
                let visit = &mut self.visits[next as usize];
                let is_known = visit.search == self.search;
                if is_known && visit.is_closed || !(request.may_enter)(cells[next].root()) {
                    continue;
                }
                let cost = cost + step_cost(cells, id, next, request.doubt);
                if !is_known || cost < visit.cost {
                    *visit = Visit { search: self.search, is_closed: false, cost, parent: Some(id) };
                    let rank = cost + (request.estimate)(&cells.centre(next).at);
                    self.open.push((Reverse(rank.to_bits()), next));
                }
            }
        }
        let backwards = std::iter::successors(best.map(|(_, end)| end), |&id| self.visits[id as usize].parent);
        let mut channel = Vec::from_iter(backwards);
        channel.reverse();
        Ok(best.map(|_| channel))
    }

    /// The cells that the last search reached.
    pub fn reached(&self) -> impl Iterator<Item = CellId> {
        (0..).zip(&self.visits).filter(|(_, visit)| visit.search == self.search).map(|(id, _)| id)
    }
}

fn step_cost(cells: &Cells, from: CellId, to: CellId, doubt: &dyn Fn([i64; 2]) -> f64) -> f64 {
    let rate = |id: CellId| cells[id].rate + if cells[id].clearance < 0.0 { COLLISION_RATE } else { 0.0 };
    let mean_rate = f64::midpoint(rate(from), rate(to))
        + if cells[to].class == Class::Mixed { doubt(cells[to].root()) } else { 0.0 };
    let (a, b) = (cells.centre(from), cells.centre(to));
    if cells[from].has_all_headings() || cells[to].has_all_headings() {
        return (b.at - a.at).norm() * mean_rate;
    }
    let b = Pose { heading: a.heading + wrap_angle(b.heading - a.heading), ..b };
    cells.costs.length(&a, &b) * mean_rate + cells.costs.steering(&a, &b)
}
