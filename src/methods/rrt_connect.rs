//! RRT-Connect (Kuffner and LaValle 2000) on the batched kernels. It uses smaller rounds than `brownian`, which wastes
//! the least work on a backend that tests configurations one after another. Its graph stays on the host.

use crate::compute::motion::{GOAL, START, Walk, WalkerTask, Widening};
use crate::query::{Forest, ModelSlot, Outcome, Proven, Query, Strategy, TreeSearch};
use crate::{Arbitration, Result};

/// The longest extension, as a share of the space's diameter.
const RANGE_FRACTION: f32 = 0.1;
/// A blocked extension shrinks its node's range by this factor, down to `MIN_RANGE_SHARE` of the full range.
const RANGE_DECAY: f32 = 0.9;
const MIN_RANGE_SHARE: f32 = 0.1;
/// A round tries one edge per `NODES_PER_EDGE` nodes, and at most `EDGES_PER_WALKER` per walker that the backend could
/// run.
const NODES_PER_EDGE: usize = 32;
const EDGES_PER_WALKER: usize = 2;
/// A round tries at least the backend's width divided by this many edges.
const WIDTH_PER_FIRST_EDGE: usize = 512;
/// One in this many extensions grows the larger tree.
const LARGER_TREE_PERIOD: usize = 4;

pub(crate) struct Settings {
    /// For the potential that finds goals for targets.
    pub arbitration: Arbitration,
}

pub(crate) async fn plan(query: &Query<'_>, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    TreeSearch::new(query, goals, settings.arbitration, Search::default(), &ModelSlot::new()).run().await
}

#[derive(Default)]
struct Search {
    /// For each node, the fraction of the full range by which it is extended. Failed extensions shrink it.
    range_shares: Vec<f32>,
    extension_count: usize,
}

impl Strategy for Search {
    fn wants_potential(&self) -> bool {
        false
    }

    async fn round(&mut self, forest: &mut Forest<'_>) -> Result<Option<Proven>> {
        let context = &*forest.context.clone();
        let model = forest.context.model;
        let dofs = model.dofs.len();
        let range = RANGE_FRACTION * model.diameter();
        let Widening { rounds_per_call, max_walkers, .. } = context.collision.widening();
        // Each round here is one kernel call, so it is as wide as all the rounds that the backend prefers per call.
        let for_graph = (rounds_per_call * forest.graph.len() / NODES_PER_EDGE).min(EDGES_PER_WALKER * max_walkers);
        let width = for_graph.max(context.collision.width().div_ceil(WIDTH_PER_FIRST_EDGE));
        // The smaller tree is taken to be the more confined, and gets three of every four extensions.
        let sizes = forest.graph.sizes();
        let smaller = if sizes[GOAL] > 0 && sizes[GOAL] <= sizes[START] { GOAL } else { START };
        let mut edges: Vec<f32> = Vec::with_capacity(2 * dofs * width);
        let mut sources: Vec<(usize, usize)> = Vec::new();
        for _ in 0..width {
            self.extension_count += 1;
            let side = if self.extension_count.is_multiple_of(LARGER_TREE_PERIOD) && sizes[GOAL] > 0 {
                1 - smaller
            } else {
                smaller
            };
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
            self.range_shares[node] = if free {
                self.range_shares[node].sqrt()
            } else {
                (self.range_shares[node] * RANGE_DECAY).max(MIN_RANGE_SHARE)
            };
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
                target_key: 0,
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
        forest.prove_shortest_bridge(bridges).await
    }
}
