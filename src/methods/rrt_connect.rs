//! RRT-Connect (Kuffner and LaValle 2000) on the batched kernels: the sibling of `brownian` with the
//! narrowest rounds, which wastes least where each evaluation has to be paid for in turn. It keeps its graph on
//! the host.

use crate::compute::motion::{GOAL, START, Walk, WalkerTask, Widening};
use crate::query::{Forest, ModelSlot, Outcome, Proven, Query, Strategy, TreeSearch};
use crate::{Arbitration, Result};

/// The longest extension, as a share of the space's diameter.
const RANGE: f32 = 0.1;
/// A round tries an edge for every so many nodes, and at most this many for each walker that the backend could run.
const NODES_AN_EDGE: usize = 32;
const EDGES_A_WALKER: usize = 2;
/// The first rounds try an edge for this much of the backend's width.
const WIDTH_A_FIRST_EDGE: usize = 512;

pub(crate) struct Settings {
    /// For the potential that finds goals for targets.
    pub arbitration: Arbitration,
}

pub(crate) async fn plan(query: &Query<'_>, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    TreeSearch::new(query, goals, settings.arbitration, Search::default(), &ModelSlot::new()).run().await
}

#[derive(Default)]
struct Search {
    /// For each node, the share of the full range that it still extends by.
    range_shares: Vec<f32>,
    turn: usize,
}

impl Strategy for Search {
    fn wants_potential(&self) -> bool {
        false
    }

    async fn round(&mut self, forest: &mut Forest<'_>) -> Result<Option<Proven>> {
        let context = &*forest.context.clone();
        let model = forest.context.model;
        let dofs = model.dofs.len();
        let range = RANGE * model.diameter();
        let Widening { rounds_a_call, most_walkers, .. } = context.collision.widening();
        // Each round here is a call, and so takes the place of all the rounds that suit one.
        let for_graph = (rounds_a_call * forest.graph.len() / NODES_AN_EDGE).min(EDGES_A_WALKER * most_walkers);
        let width = for_graph.max(context.collision.width().div_ceil(WIDTH_A_FIRST_EDGE));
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
        for ((free, edge), (side, node)) in context
            .collision
            .check_edges_shared(&edges, forest.sampling)
            .await?
            .into_iter()
            .zip(edges.chunks(2 * dofs))
            .zip(sources)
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
        let trails = context
            .collision
            .walk(&Walk {
                origins: &origins,
                tasks: &Vec::from_iter(grown.iter().map(extension)),
                aims: forest.graph.sides.each_ref(),
                key: 0,
                lure_key: 0,
                lengths: [range; 2],
                brownian_span: 0.0,
                leap: false,
                sampling: forest.sampling,
            })
            .await?;
        let bridges = trails
            .iter()
            .zip(grown)
            .filter_map(|(trail, (side, node))| forest.graph.follow(trail.waypoints, trail.joined, side, node).1);
        let bridges = bridges.collect();
        forest.cross(bridges).await
    }
}
