//! Walkers that slide along obstacles, for passages that straight legs do not find.
//!
//! Each is drawn to a random configuration and takes many small steps towards it, around whatever is in the way. That is
//! how a hand pulls a puzzle apart.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::forest::Forest;
use super::outcome::Proven;
use crate::Result;
use crate::compute::motion::{Walk, WalkerTask};

/// Sliding begins once this many walkers have flown legs in vain. From then on, so many fly for each that slides.
const PATIENCE: usize = 4096;
const FLIGHTS_A_SLIDE: usize = 4;
/// A slide takes this many rounds of so many steps, which keeps each invocation short.
const ROUNDS: usize = 12;
const STEPS: u32 = 20;
/// The shortest and longest step, as shares of the space's diameter.
const LENGTHS: [f32; 2] = [0.0007, 0.03];
const FEWEST_WALKERS: usize = 8;

#[derive(Default)]
pub(crate) struct Slides {
    /// The nodes that the walkers have come to, all on one side.
    nodes: Vec<usize>,
    side: usize,
    lure_key: u32,
    rounds_left: usize,
    begun: usize,
}

impl Slides {
    /// Whether the next round is theirs, now that `flown` walkers have flown legs.
    pub fn are_due(&self, forest: &Forest, flown: usize) -> bool {
        forest.graph.members.iter().all(|side| !side.is_empty())
            && (self.rounds_left > 0 || flown >= PATIENCE + FLIGHTS_A_SLIDE * self.begun)
    }

    /// Goes on with the present walkers, or sends new ones from the `confined` side.
    pub fn round(&mut self, forest: &mut Forest, confined: usize) -> Result<Option<Proven>> {
        let context = forest.context;
        let model = context.model;
        if self.rounds_left == 0 || !self.nodes.iter().all(|&node| forest.graph.is_live(node)) {
            let walkers = (context.collision.width() / 256).max(FEWEST_WALKERS);
            let lure_key = forest.random.random_range(1..u32::MAX);
            // The node nearest a lure would mostly be a dead end that an earlier walker found.
            let nodes = (0..walkers)
                .filter_map(|_| forest.graph.members[confined].choose(&mut forest.random))
                .copied()
                .collect();
            *self = Self { nodes, side: confined, lure_key, rounds_left: ROUNDS, begun: self.begun + walkers };
        }
        self.rounds_left -= 1;
        let trails = context.collision.walk(&Walk {
            origins: &Vec::from_iter(self.nodes.iter().flat_map(|&node| forest.graph.at(node)).copied()),
            tasks: &vec![WalkerTask { legs: 0, descents: STEPS, aim: 1 - self.side as u32 }; self.nodes.len()],
            aims: forest.graph.sides.each_ref(),
            key: forest.random.random(),
            lure_key: self.lure_key,
            lengths: LENGTHS.map(|share| share * model.diameter()),
            brownian_span: 0.0,
            leap: false,
            sampling: forest.sampling,
        })?;
        let mut bridges = Vec::new();
        for (trail, node) in trails.iter().zip(&mut self.nodes) {
            let (end, bridge) = forest.follow(&trail, self.side, *node);
            *node = end;
            bridges.extend(bridge);
        }
        forest.cross(bridges)
    }
}
