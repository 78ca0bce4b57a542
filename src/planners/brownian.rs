//! The Monte-Carlo planner (Barraquand and Latombe 1989, section 6): a best-first graph of local
//! minima, each left by many random motions at once.
//!
//! By default the graph grows from both ends and the motions are long straight legs. A walker's
//! potential is then its distance from the other side, and its descent is the straight flight there.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::RngExt;

use super::forest::{Forest, grow};
use super::graph::{GOAL, START};
use super::query::{Outcome, Proven, Query};
use super::targets::goal_near;
use crate::compute::motion::{Task, Walk};
use crate::{Exits, Result};

fn knob(name: &str, default: f32) -> f32 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

pub(super) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    let mut search = Search {
        gaussian: query.options.exits == Exits::Gaussian,
        minima: Default::default(),
        rounds: 0,
        k: [
            knob("LEGS", 2.0),
            knob("MIN", 0.01),
            knob("MAX", 0.2),
            knob("BEST", 0.25),
            knob("PEN", 1.5),
            knob("EST", 0.0),
        ],
    };
    grow(query, goals, search.gaussian, |forest| search.round(forest))
}

struct Search {
    gaussian: bool,
    /// Each side's local minima, lowest first, by the bits of a height that grows with each visit.
    minima: [BinaryHeap<Reverse<(u32, usize)>>; 2],
    rounds: usize,
    k: [f32; 6],
}

impl Search {
    /// Where a walker starts: the lowest minimum, or else the node nearest a random configuration,
    /// which favours the rim of the explored space.
    fn origin(&mut self, forest: &mut Forest, side: usize) -> usize {
        let model = forest.terrain.model;
        if forest.random.random::<f32>() < if self.gaussian { 0.9 } else { self.k[3] } {
            while let Some(Reverse((height, node))) = self.minima[side].pop() {
                if forest.graph.is_live(node) {
                    let growth = if self.gaussian { 1.02 } else { self.k[4] };
                    self.minima[side]
                        .push(Reverse((((f32::from_bits(height) + model.spacing) * growth).to_bits(), node)));
                    return node;
                }
            }
        }
        if forest.random.random::<f32>() < self.k[5] {
            let m = &forest.graph.members[side];
            return m[forest.random.random_range(0..m.len())];
        }
        let sample = model.random_configuration(&mut forest.random);
        forest.graph.members[side][model.nearest(&forest.graph.sides[side], &sample).0]
    }

    fn round(&mut self, forest: &mut Forest) -> Result<Option<Proven>> {
        let (terrain, dofs) = (forest.terrain, forest.terrain.model.dofs.len());
        // Narrow rounds waste least on a CPU, until the graph is large enough to share among threads.
        let walkers = (terrain.prober.width() / 32).max((forest.graph.len() / 16).clamp(2, 128));
        self.rounds += 1;
        let grows_back = !self.gaussian && !forest.graph.members[GOAL].is_empty();
        let sides: Vec<usize> = (0..walkers).map(|walker| if grows_back { walker % 2 } else { START }).collect();
        let nodes: Vec<usize> = sides.iter().map(|&side| self.origin(forest, side)).collect();
        let origins: Vec<f32> = nodes.iter().flat_map(|&node| forest.graph.at(node)).copied().collect();
        let task = |&side: &usize| match (self.gaussian, grows_back) {
            (true, _) => Task { legs: 12, descents: 24, aim: GOAL as u32 },
            (false, true) => Task { legs: self.k[0] as u32, descents: 0, aim: 1 - side as u32 },
            (false, false) => Task { legs: 2, descents: 8, aim: GOAL as u32 },
        };
        let header = &terrain.model.header;
        let workspace = header.potential_size.iter().max().map_or(0.0, |&cells| cells as f32 * header.potential_cell);
        let trails = terrain.prober.walk(&Walk {
            origins: &origins,
            tasks: &sides.iter().map(task).collect::<Vec<Task>>(),
            aims: forest.graph.sides.each_ref(),
            key: forest.random.random(),
            lengths: [if self.gaussian { 0.002 } else { self.k[1] }, self.k[2]]
                .map(|share| share * terrain.model.diameter()),
            brownian_span: if self.gaussian { workspace / (dofs as f32).sqrt() } else { 0.0 },
            leap: false,
            sampling: forest.sampling,
        })?;

        let (mut bridges, mut lowest): (Vec<[usize; 2]>, Option<(f32, usize)>) = (Vec::new(), None);
        for ((trail, side), origin) in trails.iter().zip(sides).zip(nodes) {
            let end = trail.waypoints.chunks(dofs).fold(origin, |parent, q| forest.graph.add(side, parent, q));
            if let Some(joined) = trail.joined {
                let other = forest.graph.members[1 - side][joined];
                bridges.push(if side == START { [end, other] } else { [other, end] });
            } else if end != origin {
                self.minima[side].push(Reverse((trail.score.to_bits(), end)));
                lowest = lowest.filter(|&(score, _)| score <= trail.score).or(Some((trail.score, end)));
            }
        }
        if let Some((_, node)) = lowest.filter(|_| forest.has_targets() && !grows_back) {
            let q = forest.graph.at(node).to_vec();
            let goal = goal_near(terrain, &q, &mut forest.random)?;
            forest.plant(goal.as_slice(), false)?;
        }
        // A wide round finds many bridges, and the shortest way is the best start for smoothing.
        bridges.sort_by_cached_key(|&bridge| forest.length(bridge).to_bits());
        for bridge in bridges.into_iter().take(8) {
            if let Some(proven) = forest.cross(bridge)? {
                return Ok(Some(proven));
            }
        }
        Ok(None)
    }
}
