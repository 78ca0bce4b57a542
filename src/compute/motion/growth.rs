//! Rounds of walkers that grow a [`Graph`](super::Graph) until its sides meet: what is asked, and what is answered.

use bytemuck::{Pod, Zeroable};

use super::records::Sampling;

/// Who walks in one round, from where, and how. Mirrors `Round` in `shaders/common/graph.wgsl`.
///
/// A walker is of one of three kinds. Most start from the confined side, whose first legs have lately been the shorter.
/// Some start from the open side, and guided ones from the start's. Each ends by heading for the other side.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Round {
    pub walkers: u32,
    /// How many walkers went before, which decides the kind of each.
    pub sent: u32,
    /// One walker in this many is of the open side, and one in that many is guided. 0 stands for none.
    pub open_period: u32,
    pub guided_period: u32,
    /// For each kind, as in a [`WalkerTask`](super::WalkerTask).
    pub legs: [u32; 3],
    pub descents: [u32; 3],
    /// These are as in a [`Walk`](super::Walk).
    pub key: u32,
    pub lure_key: u32,
    pub lengths: [f32; 2],
    pub brownian_span: f32,
    /// The share of the walkers that start at a low minimum. The others start at the node nearest a random
    /// configuration, which favours the rim of the explored space.
    pub from_minima: f32,
    /// The factor by which a minimum's height grows with each round that starts from it.
    pub wear: f32,
    /// 1 if the walkers slide. They then start at any node, and their ends are no minima.
    pub slides: u32,
    /// 1 if a walker that was still sliding or descending when the last round ended goes on, with no legs.
    pub resumes: u32,
}

/// The kinds of walker.
const CONFINED: usize = 0;
pub(crate) const OPEN: usize = 1;
pub(crate) const GUIDED: usize = 2;

/// The most rounds of one [`Growth`].
pub(crate) const MOST_ROUNDS: usize = 10;

/// How the rounds of a search widen as its graph grows. Narrow rounds waste least, and wide ones keep a backend busy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Widening {
    /// How many rounds a [`Growth`] should have for its fixed cost not to matter.
    pub rounds_a_call: usize,
    /// A round has a walker for every so many nodes, within these bounds.
    pub nodes_a_walker: usize,
    pub fewest_walkers: usize,
    pub most_walkers: usize,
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
        lure_key: 0,
        lengths: [0.0; 2],
        brownian_span: 0.0,
        from_minima: 0.0,
        wear: 0.0,
        slides: 0,
        resumes: 0,
    };

    pub fn kind(&self, walker: u32) -> usize {
        let is_due = |period: u32| period > 0 && self.sent.wrapping_add(walker).is_multiple_of(period);
        match () {
            () if is_due(self.guided_period) => GUIDED,
            () if is_due(self.open_period) => OPEN,
            () => CONFINED,
        }
    }

    /// The most nodes that a walker of this `kind` adds.
    fn trail(&self, kind: usize) -> usize {
        let per_leg = if self.brownian_span > 0.0 { 2 } else { 1 };
        (per_leg * self.legs[kind] + self.descents[kind] + 1) as usize
    }

    /// The most nodes that any one walker adds.
    pub fn longest_trail(&self) -> usize {
        let guided = if self.guided_period > 0 { self.trail(GUIDED) } else { 0 };
        guided.max(self.trail(CONFINED)).max(self.trail(OPEN))
    }

    /// The most nodes that all walkers add.
    pub fn most_nodes(&self) -> usize {
        let guided = if self.guided_period > 0 { self.walkers.div_ceil(self.guided_period) } else { 0 } as usize;
        guided * self.longest_trail() + (self.walkers as usize - guided) * self.trail(CONFINED).max(self.trail(OPEN))
    }
}

pub(crate) struct Growth<'a> {
    /// They end early if the sides meet.
    pub rounds: &'a [Round],
    pub sampling: Sampling,
}

#[derive(Debug, Default)]
pub(crate) struct Grown {
    /// Free edges from a node of the start's side to one of the goal's. A device gives only that of the shortest way.
    pub bridges: Vec<[usize; 2]>,
    /// The minima that were met, one after the other. A device gives only the lowest of each round.
    pub minima: Vec<f32>,
    /// Which of them is the lowest that a descent came to.
    pub lowest: Option<usize>,
}
