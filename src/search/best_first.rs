//! Best-first search. The caller pops a node, looks at it, and pushes its successors; so it can batch them, test
//! them lazily, or run two searches in turn.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::Result;
use crate::base::budget::Deadline;

/// The clock is read once in this many pops.
const CLOCK_PERIOD: usize = 16;
const NO_PARENT: u32 = u32::MAX;

/// A search tree over nodes `N`, its open list, and the least cost at which each state `K` was reached.
/// Indexing it gives a node by its number.
pub(crate) struct BestFirst<N, K = ()> {
    nodes: Vec<(N, u32)>,
    /// The open list, keyed by the bit pattern of each rank (priority). Ties go to the newest node, so the search
    /// crosses plateaus instead of flooding them.
    open: BinaryHeap<(Reverse<u64>, u32)>,
    costs: FxHashMap<K, f64>,
    pops: usize,
}

impl<N, K> Default for BestFirst<N, K> {
    fn default() -> Self {
        Self { nodes: Vec::new(), open: BinaryHeap::new(), costs: FxHashMap::default(), pops: 0 }
    }
}

impl<N, K: Hash + Eq> BestFirst<N, K> {
    pub fn starting_at(node: N) -> Self {
        let mut search = Self::default();
        search.push(None, node, 0.0);
        search
    }

    /// Forgets everything, and keeps the memory.
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.open.clear();
        self.costs.clear();
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Adds a node to the tree and the open list. Lower ranks are popped first, and `rank` must not be negative.
    pub fn push(&mut self, parent: Option<usize>, node: N, rank: f64) {
        self.reopen(self.nodes.len(), rank);
        self.nodes.push((node, parent.map_or(NO_PARENT, |parent| parent as u32)));
    }

    /// Puts a node that was popped on the open list again.
    pub fn reopen(&mut self, node: usize, rank: f64) {
        self.open.push((Reverse(rank.to_bits()), node as u32));
    }

    /// Takes the node of least rank off the open list, and gives it with that rank.
    pub fn pop(&mut self, deadline: &Deadline) -> Result<Option<(usize, f64)>> {
        deadline.step_every(CLOCK_PERIOD, self.pops)?;
        self.pops += 1;
        Ok(self.open.pop().map(|(Reverse(rank), node)| (node as usize, f64::from_bits(rank))))
    }

    /// The rank of the next node, or infinity if none is open.
    pub fn least_rank(&self) -> f64 {
        self.open.peek().map_or(f64::INFINITY, |(Reverse(rank), _)| f64::from_bits(*rank))
    }

    pub fn parent(&self, node: usize) -> Option<usize> {
        Some(self.nodes[node].1).filter(|&parent| parent != NO_PARENT).map(|parent| parent as usize)
    }

    /// The nodes from a root down to `node`.
    pub fn path(&self, node: usize) -> impl DoubleEndedIterator<Item = &N> + ExactSizeIterator {
        let upwards = Vec::from_iter(std::iter::successors(Some(node), |&node| self.parent(node)));
        upwards.into_iter().rev().map(|node| &self[node])
    }

    /// The least cost at which a state was reached: infinity if it never was, and minus infinity once it is closed.
    pub fn cost(&self, state: &K) -> f64 {
        self.costs.get(state).copied().unwrap_or(f64::INFINITY)
    }

    /// Records `cost` for a state if that is the least so far, and says whether it was.
    pub fn improves(&mut self, state: K, cost: f64) -> bool {
        let least = self.costs.entry(state).or_insert(f64::INFINITY);
        cost < std::mem::replace(least, least.min(cost))
    }

    /// Closes a state, so that no cost can improve on it. Returns false if it was closed already.
    pub fn close(&mut self, state: K) -> bool {
        self.improves(state, f64::NEG_INFINITY)
    }

    pub fn is_closed(&self, state: &K) -> bool {
        self.cost(state) == f64::NEG_INFINITY
    }
}

impl<N, K> std::ops::Index<usize> for BestFirst<N, K> {
    type Output = N;

    fn index(&self, node: usize) -> &N {
        &self.nodes[node].0
    }
}

impl<N, K> std::ops::IndexMut<usize> for BestFirst<N, K> {
    fn index_mut(&mut self, node: usize) -> &mut N {
        &mut self.nodes[node].0
    }
}
