//! One round of walkers on a graph. Twin of `shaders/depart.wgsl` and `shaders/graft.wgsl`, with `walk` between them.

use super::loaded::Loaded;
use super::walk::nearest;
use crate::Result;
use crate::compute::motion::{
    CounterRng, GOAL, GUIDED, Graph, Grown, NO_MINIMUM, OPEN, Round, START, Sampling, Walk, WalkerRecords, WalkerTask,
};

/// The nodes are split into one interleaved class per this many walkers. A walker takes one class's lowest local
/// minimum.
const WALKERS_PER_CLASS: u32 = 4;
/// Decay factor, per walker, of each tree's moving average of first-step length.
const FIRST_STEP_DECAY: f32 = 0.95;
/// The random stream, under a round's key, that chooses the walkers' origins.
const ORIGINS: u32 = u32::MAX;

/// Where a walker starts.
#[derive(Clone, Copy)]
struct Origin {
    side: usize,
    node: usize,
    /// The penalised height to store in the node, if it was chosen as a local minimum.
    penalized_height: Option<f32>,
}

impl Loaded<'_> {
    pub(super) fn round(&self, graph: &mut Graph, round: &Round, sampling: Sampling, grown: &mut Grown) -> Result<()> {
        let (origins, tasks): (Vec<_>, Vec<_>) =
            (0..round.walkers).map(|walker| self.depart(graph, round, walker)).unzip();
        let trails = self.run_walkers(&Walk {
            origins: &Vec::from_iter(origins.iter().flat_map(|origin| graph.at(origin.node)).copied()),
            tasks: &tasks,
            aims: graph.sides.each_ref(),
            key: round.key,
            target_key: round.target_key,
            lengths: round.lengths,
            brownian_span: round.brownian_span,
            leap: false,
            sampling,
        })?;
        self.graft(graph, round, (&origins, &tasks), &trails, grown);
        Ok(())
    }

    fn depart(&self, graph: &Graph, round: &Round, walker: u32) -> (Origin, WalkerTask) {
        let kind = round.kind(walker);
        let task = |legs, side: usize| WalkerTask { legs, descents: round.descents[kind], aim: 1 - side as u32 };
        if let Some(&Some((side, node))) = graph.unfinished.get(walker as usize).filter(|_| round.resumes == 1) {
            return (Origin { side, node, penalized_height: None }, task(0, side));
        }
        let confined = if graph.mean_first_step[GOAL] < graph.mean_first_step[START] { GOAL } else { START };
        let side = match kind {
            GUIDED => START,
            OPEN => 1 - confined,
            _ => confined,
        };
        let side = if graph.members[side].is_empty() { START } else { side };
        let members = &graph.members[side];
        let key = CounterRng::new(round.key, ORIGINS).word(0);
        let rng = CounterRng::new(key, walker).fork(ORIGINS);
        let classes = round.walkers.div_ceil(WALKERS_PER_CLASS);
        let class = members.iter().skip((rng.word(1) % classes) as usize).step_by(classes as usize);
        let minimum = (rng.uniform(0) < round.from_minima)
            .then(|| class.min_by_key(|&&node| graph.heights[node].to_bits()))
            .flatten()
            .filter(|&&node| graph.heights[node] < NO_MINIMUM);
        let node = match minimum {
            Some(&node) => node,
            None if round.slides == 1 => members[rng.word(1) as usize % members.len()],
            None => {
                let random_target = self.model.random_target(key, walker as usize);
                members[nearest(self.level, &self.model.dofs, &graph.sides[side], &random_target).0]
            }
        };
        let penalized_height = minimum.map(|_| graph.heights[node] * round.revisit_penalty);
        (Origin { side, node, penalized_height }, task(round.legs[kind], side))
    }

    fn graft(
        &self,
        graph: &mut Graph,
        round: &Round,
        (origins, tasks): (&[Origin], &[WalkerTask]),
        trails: &WalkerRecords,
        grown: &mut Grown,
    ) {
        let dofs = self.model.dofs.len();
        let mut step_counts = [0; 2];
        let mut step_sums = [0.0; 2];
        let mut lowest = NO_MINIMUM;
        graph.unfinished.clear();
        for ((trail, &Origin { side, node, penalized_height }), task) in trails.iter().zip(origins).zip(tasks) {
            let (end, bridge) = graph.follow(trail.waypoints, trail.joined, side, node);
            graph.heights[node] = penalized_height.unwrap_or(graph.heights[node]);
            step_counts[side] += i32::from(round.slides == 0);
            step_sums[side] +=
                trail.waypoints.get(..dofs).map_or(0.0, |first| self.model.motion(graph.at(node), first));
            let goes_on = round.slides == 1 || round.resumes == 1 && trail.is_descending && end != node;
            graph.unfinished.push(goes_on.then_some((side, end)));
            if let Some(bridge) = bridge {
                grown.bridges.push(bridge);
            } else if !goes_on && round.from_minima > 0.0 && (end != node || task.legs == 0) {
                graph.heights[end] = trail.score + self.model.spacing;
                if task.descents > 0 && trail.score < lowest {
                    lowest = trail.score;
                    grown.lowest = Some(grown.minima.len() / dofs);
                }
                grown.minima.extend(graph.at(end));
            }
        }
        for ((mean, count), sum) in graph.mean_first_step.iter_mut().zip(step_counts).zip(step_sums) {
            if count > 0 {
                *mean += (1.0 - FIRST_STEP_DECAY.powi(count)) * (sum / count as f32 - *mean);
            }
        }
    }
}
