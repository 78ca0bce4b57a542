//! A wave over cells that have costs, by Dijkstra's search on the CPU.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::base::budget::Deadline;
use crate::geometry::{Bitmap, Cell, Grid, Map, Region};
use crate::{Metric, Result};

const POPS_PER_CHECK: usize = 1024;

pub(crate) struct WeightedWave<'a> {
    pub grid: Grid,
    pub blocked: &'a Bitmap,
    pub metric: Metric,
    pub map: &'a Map,
    /// A metre through a cell of cost c counts as 1 + `weight` × c.
    pub weight: f64,
}

impl WeightedWave<'_> {
    /// The cells that one step leads to, each with the weighted metres. Half of a step lies in each of its cells.
    fn steps(&self, from: Cell) -> impl Iterator<Item = (Cell, f64)> {
        let dims = self.grid.dims;
        let cost = move |cell: Cell| match self.map.costs.as_ref().filter(|_| self.map.grid == self.grid) {
            Some(costs) => f64::from(costs[dims.index(cell)]) / 100.0,
            None => self.map.cost_at(&self.grid.centre(cell)),
        };
        let own = cost(from);
        Region::around(dims, &[from]).grown(1).cells().filter_map(move |to| {
            let axes = (0..3).filter(|&axis| from[axis] != to[axis]).count();
            let corner =
                |bits: usize| std::array::from_fn(|axis| if bits >> axis & 1 == 1 { to[axis] } else { from[axis] });
            let is_step = axes == 1 || axes > 1 && self.metric == Metric::Octile;
            (is_step && (1..1 << dims.axes()).all(|bits| !self.blocked.get(corner(bits))))
                .then(|| (to, (axes as f64).sqrt() * self.grid.cell * (1.0 + self.weight * own.midpoint(cost(to)))))
        })
    }

    /// Each cell's weighted metres to the nearest of `goals`; infinite where there is no way. If there are `entries`, it
    /// heads for those, and stops at the first that it reaches.
    pub fn spread(&self, goals: &[Cell], entries: &[Cell], deadline: &Deadline) -> Result<Vec<f64>> {
        let dims = self.grid.dims;
        dims.ensure_fits(10.0)?;
        let squared = |a: Cell, b: Cell| (0..3).map(|axis| a[axis].abs_diff(b[axis]).pow(2)).sum::<usize>();
        let rest = |cell: Cell| {
            (entries.iter().map(|&entry| squared(cell, entry)).min().unwrap_or(0) as f64).sqrt() * self.grid.cell
        };
        let mut costs = vec![f64::INFINITY; dims.cells()];
        let mut is_settled = Bitmap::new(dims);
        let mut open =
            BinaryHeap::from_iter(goals.iter().map(|&goal| Reverse((rest(goal).to_bits(), dims.index(goal)))));
        goals.iter().for_each(|&goal| costs[dims.index(goal)] = 0.0);
        for pops in 0.. {
            let Some(Reverse((_, index))) = open.pop() else { break };
            deadline.check_every(POPS_PER_CHECK, pops)?;
            let cell = dims.cell(index);
            if entries.contains(&cell) {
                break;
            } else if is_settled.get(cell) {
                continue;
            }
            is_settled.set(cell, true);
            for (next, step) in self.steps(cell) {
                let cost = costs[index] + step;
                if cost < costs[dims.index(next)] {
                    costs[dims.index(next)] = cost;
                    open.push(Reverse(((cost + rest(next)).to_bits(), dims.index(next))));
                }
            }
        }
        Ok(costs)
    }

    /// The cheapest path from one of `entries` to one of `goals`.
    pub fn path(&self, entries: &[Cell], goals: &[Cell], deadline: &Deadline) -> Result<Option<Vec<Cell>>> {
        let costs = self.spread(goals, entries, deadline)?;
        let cost = |cell: Cell| costs[self.grid.dims.index(cell)];
        let first =
            entries.iter().copied().filter(|&entry| cost(entry).is_finite()).min_by_key(|&entry| cost(entry).to_bits());
        let next = |&cell: &Cell| {
            let lower = self.steps(cell).filter(|&(next, _)| cost(next) < cost(cell));
            lower.min_by_key(|&(next, step)| (cost(next) + step).to_bits()).map(|(next, _)| next)
        };
        Ok(first.map(|first| std::iter::successors(Some(first), next).collect()))
    }
}
