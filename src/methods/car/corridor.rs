//! A heuristic that leads a car's search along a passage that its body is known to fit.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::geometry::{Cell, Vec2};
use crate::query::planar::Guide;

/// The cells of the guide near a passage, each with its place along the passage.
pub(super) struct Corridor<'a> {
    guide: &'a Guide,
    /// For each cell, the cost along the passage up to its nearest point, and the distance from that point in metres.
    cells: FxHashMap<Cell, (f64, f64)>,
    /// The costs at the first and the last milestone.
    end_costs: [f64; 2],
}

impl<'a> Corridor<'a> {
    /// `milestones` are positions of the hub along the passage, each with the cost up to it. The corridor reaches `width` metres to each side, through open cells.
    pub fn along(guide: &'a Guide, milestones: &[(Vec2, f64)], width: f64) -> Self {
        let side = guide.grid().cell;
        let mut cells = FxHashMap::default();
        let mut queue = VecDeque::new();
        for pair in milestones.windows(2) {
            let [(from, cost_before), (to, cost_after)] = [pair[0], pair[1]];
            let samples = (2.0 * (to - from).norm() / side).ceil().max(1.0);
            for share in (0..=samples as u32).map(|sample| f64::from(sample) / samples) {
                let Some(cell) = guide.cell(&from.lerp(&to, share)) else { continue };
                cells.entry(cell).or_insert_with(|| {
                    queue.push_back(cell);
                    (cost_before + share * (cost_after - cost_before), 0.0)
                });
            }
        }
        while let Some(cell) = queue.pop_front() {
            let (along, aside) = cells[&cell];
            let [x, y, _] = cell.map(|at| at as i64);
            let neighbours = [[x - 1, y, 0], [x + 1, y, 0], [x, y - 1, 0], [x, y + 1, 0]];
            for next in neighbours.into_iter().filter_map(|next| guide.grid().dims.inside(next)) {
                if aside < width && guide.is_open(next) {
                    cells.entry(next).or_insert_with(|| {
                        queue.push_back(next);
                        (along, aside + side)
                    });
                }
            }
        }
        Self { guide, cells, end_costs: [milestones[0].1, milestones[milestones.len() - 1].1] }
    }

    /// The estimated cost from a position of the hub to the goal (`end` 0) or to the start (1), in the corridor.
    pub fn distance(&self, end: usize, hub: &Vec2) -> Option<f64> {
        /// A step towards the passage also leads along it, so only this share of the distance from it is added.
        const ASIDE_COST: f64 = 0.5;
        let (along, aside) = self.cells.get(&self.guide.cell(hub)?)?;
        Some(ASIDE_COST * aside + (self.end_costs[1 - end] - along).abs())
    }
}
