//! RRT-Connect (Kuffner and LaValle 2000) on the batched kernels: the sibling of `brownian` with the
//! narrowest rounds, which wastes least where each evaluation has to be paid for in turn. It keeps its graph on
//! the host.

use crate::compute::motion::{GOAL, START, Walk, WalkerTask};
use crate::query::{Forest, grow, to_the_end};
use crate::query::{Outcome, Proven, Query};
use crate::{Arbitration, Result};

/// The longest extension, as a share of the space's diameter.
const RANGE: f32 = 0.1;

pub(crate) struct Settings {
    /// For the potential that finds goals for targets.
    pub arbitration: Arbitration,
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let mut search = Search::default();
    grow(query, goals, settings.arbitration, false, |forest| search.round(forest), to_the_end)
}

#[derive(Default)]
struct Search {
    /// For each node, the share of the full range that it still extends by.
    range_shares: Vec<f32>,
    turn: usize,
}

impl Search {
    fn round(&mut self, forest: &mut Forest) -> Result<Option<Proven>> {
        let context = forest.context;
        let model = forest.context.model;
        let dofs = model.dofs.len();
        let range = RANGE * model.diameter();
        let width = (context.collision.width() / 16).max((forest.graph.len() / 32).min(256));
        // The smaller side is the more confined, and gets three extensions in four.
        let sizes = forest.graph.sizes();
        let smaller = if sizes[GOAL] > 0 && sizes[GOAL] <= sizes[START] { GOAL } else { START };
        let mut edges: Vec<f32> = Vec::with_capacity(2 * dofs * width);
        let mut sources: Vec<(usize, usize)> = Vec::new();
        for _ in 0..width {
            self.turn += 1;
            let side = if self.turn.is_multiple_of(4) && sizes[GOAL] > 0 { 1 - smaller } else { smaller };
            let sample = model.random_configuration(&mut forest.random);
            let node = forest.graph.members[side][model.nearest(&forest.graph.sides[side], &sample).0];
            self.range_shares.resize(self.range_shares.len().max(node + 1), 1.0);
            let from = forest.graph.at(node);
            let share = (range * self.range_shares[node] / model.separation(from, &sample)).min(1.0);
            edges.extend(from);
            edges.extend(
                model.dofs.iter().zip(from).zip(sample).map(|((dof, &a), b)| a + (dof.unwrapped(a, b) - a) * share),
            );
            sources.push((side, node));
        }

        let mut origins: Vec<f32> = Vec::new();
        let mut grown: Vec<(usize, usize)> = Vec::new();
        for ((free, edge), (side, node)) in
            context.collision.check_edges(&edges, forest.sampling)?.into_iter().zip(edges.chunks(2 * dofs)).zip(sources)
        {
            // Shorter steps get out of tight places.
            self.range_shares[node] =
                if free { self.range_shares[node].sqrt() } else { (self.range_shares[node] * 0.9).max(0.1) };
            if free {
                origins.extend(&edge[dofs..]);
                grown.push((side, forest.graph.add(side, node, &edge[dofs..])));
            }
        }
        if grown.is_empty() {
            return Ok(None);
        }
        let extension = |&(side, _): &(usize, usize)| WalkerTask { legs: 0, descents: 0, aim: 1 - side as u32 };
        let trails = context.collision.walk(&Walk {
            origins: &origins,
            tasks: &Vec::from_iter(grown.iter().map(extension)),
            aims: forest.graph.sides.each_ref(),
            key: 0,
            lure_key: 0,
            lengths: [range; 2],
            brownian_span: 0.0,
            leap: false,
            sampling: forest.sampling,
        })?;
        let bridges = trails
            .iter()
            .zip(grown)
            .filter_map(|(trail, (side, node))| forest.graph.follow(trail.waypoints, trail.joined, side, node).1);
        let bridges = bridges.collect();
        forest.cross(bridges, None)
    }
}
