//! The global planner: the likeliest chain of cells, by A* on -log p (sections 5.1 and 5.5).

use std::f64::consts::LN_2;

use super::cells::{Cell, Direction, Point};
use super::memory::{Memory, Passage};
use super::priors::Priors;
use crate::Result;
use crate::base::budget::Deadline;
use crate::search::BestFirst;

/// The weight, per cell width, of the straight-line distance to the goal in the search's priority.
const STRAIGHT_DISTANCE_WEIGHT: f64 = 0.05;
/// The expected cost counts at least this many cells, which bounds the ratio near the goal.
const MIN_EXPECTED_CELLS: f64 = 3.0;

/// A way to the goal's cell.
pub(super) struct CellPath {
    /// Each transition, and the cell that it leads to.
    pub steps: Vec<(Direction, Cell)>,
    /// The path's cost divided by its expected cost: the left side of formula 28.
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
    let goal_cell = memory.cells.at(goal);
    // The expected cost: the cells to cross, each at the cost ln 2 of an untried transition of probability 1/2.
    let expected = |cell: &Cell| {
        cells.offset(&cell.centre(), &goal_cell.centre()).iter().map(|along| along.abs()).sum::<f64>() * LN_2
    };
    // Formula 27 overestimates the cost from a cell that stored passages connect all the way to the goal.
    let by_passages = |cell: &Cell| {
        let chain = std::iter::successors(Some(*cell), |cell| memory.exit(cell).map(|(_, next)| next));
        let count = chain.take(memory.passages.len() + 1).position(|cell| cell == goal_cell)?;
        Some(count as f64 * -Passage::PROBABILITY.ln())
    };
    // Among equally likely chains, the one that stays nearest the straight line goes first.
    let rank = |cell: &Cell, cost: f64| {
        let straight = cells.offset(&cell.centre(), goal).iter().map(|along| along * along).sum::<f64>().sqrt();
        cost + by_passages(cell).unwrap_or_else(|| expected(cell) + STRAIGHT_DISTANCE_WEIGHT * straight)
    };
    // Each node is a transition, the cell that it leads to, and the cost so far.
    let mut search = BestFirst::starting_at((0, from, 0.0));
    while let Some((node, _)) = search.pop(deadline)? {
        let (_, cell, cost_so_far) = search[node];
        if cell == goal_cell {
            let steps = search.path(node).skip(1).map(|&(direction, cell, _)| (direction, cell)).collect();
            return Ok(CellPath { steps, ratio: cost_so_far / expected(&from).max(MIN_EXPECTED_CELLS * LN_2) });
        } else if !search.close(cell) {
            continue;
        }
        deadline.step()?;
        let faces = (0..2 * cells.axes.len()).filter_map(|way| Some((way, cells.neighbour(&cell, way, goal)?, None)));
        let passage = memory.exit(&cell).map(|(direction, next)| (direction, next, Some(Passage::PROBABILITY)));
        for (direction, next, probability) in faces.chain(passage) {
            let probability =
                probability.unwrap_or_else(|| memory.probability(&cell, direction, priors.of(cells, &next)));
            let cost = cost_so_far - probability.ln();
            if search.improves(next, cost) {
                search.push(Some(node), (direction, next, cost), rank(&next, cost));
            }
        }
    }
    Ok(CellPath { steps: Vec::new(), ratio: f64::INFINITY })
}
