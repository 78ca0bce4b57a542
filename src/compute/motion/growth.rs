//! The parameters and results of the rounds of walkers that grow a [`Graph`](super::Graph) until its two sides connect.

use bytemuck::{Pod, Zeroable};

use super::records::Sampling;

/// Who walks in one round, from where, and how. Mirrors `Round` in `shaders/common/graph.wgsl`.
///
/// A walker is of one of three kinds. Most start from the confined side: the tree whose recent first steps were
/// shorter. Some start from the other, open side, and guided ones from the start's side. Each walker ends with an
/// extension towards the opposite side.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Round {
    pub walkers: u32,
    /// How many walkers earlier rounds launched. A walker's overall index decides its kind.
    pub sent: u32,
    /// Every `open_period`-th walker starts from the open side, and every `guided_period`-th is guided. 0 means never.
    pub open_period: u32,
    pub guided_period: u32,
    /// For each kind, as in a [`WalkerTask`](super::WalkerTask).
    pub legs: [u32; 3],
    pub descents: [u32; 3],
    /// These are as in a [`Walk`](super::Walk).
    pub key: u32,
    pub target_key: u32,
    pub lengths: [f32; 2],
    pub brownian_span: f32,
    /// The fraction of walkers that start at a low local minimum. The others start at the node nearest a random
    /// configuration, as in RRT, which favours the frontier of the explored space.
    pub from_minima: f32,
    /// The factor by which a minimum's height grows with each round that starts from it.
    pub revisit_penalty: f32,
    /// 1 if the walkers slide along obstacles. They then start at a random node, and their ends are not recorded as
    /// minima.
    pub slides: u32,
    /// 1 if a walker that was still sliding or descending when the last round ended goes on, with no legs.
    pub resumes: u32,
}

/// The kinds of walker.
const CONFINED: usize = 0;
pub(crate) const OPEN: usize = 1;
pub(crate) const GUIDED: usize = 2;

/// The most rounds of one [`Growth`].
pub(crate) const MAX_ROUNDS: usize = 10;

/// How the rounds of a search widen as its graph grows. Narrow rounds waste least, and wide ones keep a backend busy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Widening {
    /// How many rounds one [`Growth`] needs to amortise the fixed cost of a call.
    pub rounds_per_call: usize,
    /// A round has one walker per this many nodes of the graph, within the two bounds below.
    pub nodes_per_walker: usize,
    pub min_walkers: usize,
    pub max_walkers: usize,
    /// The size of the graph at which more roots are first sought.
    pub nodes_before_more_roots: usize,
}

impl Round {
    pub const EMPTY: Self = Self {
        walkers: 0,
        sent: 0,
        open_period: 0,
        guided_period: 0,
        legs: [0; 3],
        descents: [0; 3],
        key: 0,
        target_key: 0,
        lengths: [0.0; 2],
        brownian_span: 0.0,
        from_minima: 0.0,
        revisit_penalty: 0.0,
        slides: 0,
        resumes: 0,
    };

    pub fn kind(&self, walker: u32) -> usize {
        let is_due = |period: u32| period > 0 && self.sent.wrapping_add(walker).is_multiple_of(period);
        if is_due(self.guided_period) {
            GUIDED
        } else if is_due(self.open_period) {
            OPEN
        } else {
            CONFINED
        }
    }

    /// The most nodes that a walker of this `kind` adds.
    fn max_nodes_of_kind(&self, kind: usize) -> usize {
        let per_leg = if self.brownian_span > 0.0 { 2 } else { 1 };
        (per_leg * self.legs[kind] + self.descents[kind] + 1) as usize
    }

    /// The most nodes that any one walker adds.
    pub fn max_nodes_per_walker(&self) -> usize {
        let guided = if self.guided_period > 0 { self.max_nodes_of_kind(GUIDED) } else { 0 };
        guided.max(self.max_nodes_of_kind(CONFINED)).max(self.max_nodes_of_kind(OPEN))
    }

    /// The most nodes that all walkers add.
    pub fn max_nodes(&self) -> usize {
        let guided = if self.guided_period > 0 { self.walkers.div_ceil(self.guided_period) } else { 0 } as usize;
        guided * self.max_nodes_per_walker()
            + (self.walkers as usize - guided) * self.max_nodes_of_kind(CONFINED).max(self.max_nodes_of_kind(OPEN))
    }
}

pub(crate) struct Growth<'a> {
    /// They end early if the sides meet.
    pub rounds: &'a [Round],
    pub sampling: Sampling,
}

#[derive(Debug, Default)]
pub(crate) struct Grown {
    /// Collision-free edges from a node of the start's side to one of the goal's. A GPU gives only the shortest path's.
    pub bridges: Vec<[usize; 2]>,
    /// The minima that were met, one after the other. A device gives only the lowest of each round.
    pub minima: Vec<f32>,
    /// The index, among `minima`, of the lowest one that a descent reached.
    pub lowest: Option<usize>,
}
