//! The global planner: the likeliest chain of cells, by A* on -log p (sections 5.1 and 5.5).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::LN_2;

use rustc_hash::FxHashMap;

use super::cells::{Cell, Direction, Point};
use super::memory::{Memory, Passage};
use super::priors::Priors;
use crate::Result;
use crate::base::budget::Deadline;

/// A way to the goal's cell.
pub(super) struct CellPath {
    /// Each transition, and the cell that it leads to.
    pub steps: Vec<(Direction, Cell)>,
    /// Its cost against what was to be expected: the left side of formula 28.
    pub ratio: f64,
}

pub(super) fn cell_path(
    memory: &Memory,
    priors: &Priors,
    from: Cell,
    goal: &Point,
    deadline: &Deadline,
) -> Result<CellPath> {
    let cells = &memory.cells;
    let last = memory.cells.at(goal);
    // The cells along a straight line, each at the cost of a transition that nothing is known of.
    let expected =
        |cell: &Cell| cells.offset(&cell.centre(), &last.centre()).iter().map(|along| along.abs()).sum::<f64>() * LN_2;
    // Formula 27 expects too much of a cell from which passages lead all the way.
    let by_passages = |cell: &Cell| {
        let chain = std::iter::successors(Some(*cell), |cell| memory.exit(cell).map(|exit| exit.1));
        let count = chain.take(memory.passages.len() + 1).position(|cell| cell == last)?;
        Some(count as f64 * -Passage::CHANCE.ln())
    };
    // Among equally likely chains, the one that stays nearest the straight line goes first.
    let rank = |cell: &Cell, cost: f64| {
        let straight = cells.offset(&cell.centre(), goal).iter().map(|along| along * along).sum::<f64>().sqrt();
        (cost + by_passages(cell).unwrap_or_else(|| expected(cell) + 0.05 * straight)).to_bits()
    };
    let mut best: FxHashMap<Cell, (f64, Option<(Cell, Direction)>)> = FxHashMap::from_iter([(from, (0.0, None))]);
    let mut open = BinaryHeap::from([Reverse((0, from))]);
    let mut closed = rustc_hash::FxHashSet::default();
    while let Some(Reverse((_, cell))) = open.pop().filter(|Reverse((_, cell))| *cell != last) {
        if !closed.insert(cell) {
            continue;
        }
        deadline.check()?;
        let so_far = best[&cell].0;
        let passage = memory.exit(&cell).map(|(direction, next)| (direction, next, Passage::CHANCE));
        let faces = (0..2 * cells.axes.len()).filter_map(|direction| {
            let next = cells.neighbour(&cell, direction, goal).filter(|next| !closed.contains(next))?;
            Some((direction, next, memory.chance(&cell, direction, priors.of(cells, &next))))
        });
        for (direction, next, chance) in faces.chain(passage.filter(|passage| !closed.contains(&passage.1))) {
            let cost = so_far - chance.ln();
            if best.get(&next).is_none_or(|known| cost < known.0) {
                best.insert(next, (cost, Some((cell, direction))));
                open.push(Reverse((rank(&next, cost), next)));
            }
        }
    }
    let mut steps = Vec::new();
    let mut at = last;
    while let Some((before, direction)) = best.get(&at).and_then(|known| known.1) {
        steps.push((direction, std::mem::replace(&mut at, before)));
    }
    steps.reverse();
    Ok(CellPath {
        steps,
        ratio: best.get(&last).map_or(f64::INFINITY, |known| known.0) / expected(&from).max(3.0 * LN_2),
    })
}
