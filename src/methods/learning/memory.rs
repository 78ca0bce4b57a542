//! What has been learned: for each transition that was tried, how often and how well (section 5.3).

use std::path::Path;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::cells::{Cell, Cells, Direction};
use crate::base::store;
use crate::model::System;
use crate::verify::Route;
use crate::{Error, Result};

const KIND: &str = "learned model";
const VERSION: u32 = 1;
/// A split cell's children start with its counts divided by this.
const INHERITED_COUNT_DIVISOR: f64 = 4.0;

/// The counts of successes and of attempts. A virtual move counts as a fractional success.
type AttemptCounts = [f64; 2];

/// How many successes a stored passage counts as. The verifier has proven the passage, so only reaching its start can
/// fail.
const PASSAGE_SUCCESSES: f64 = 200.0;

/// The subgoals by which the last successful run left a cell.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Passage {
    pub direction: Direction,
    /// Whole configurations, of which the last lies in the next cell.
    pub subgoals: Route,
}

impl Passage {
    pub const PROBABILITY: f64 = (PASSAGE_SUCCESSES + 1.0) / (PASSAGE_SUCCESSES + 2.0);
}

pub(super) struct Memory {
    pub cells: Cells,
    counts_by_transition: FxHashMap<(Cell, Direction), AttemptCounts>,
    /// How often each cell has been aimed at.
    pub history: FxHashMap<Cell, u32>,
    pub passages: FxHashMap<Cell, Passage>,
}

/// The content of a saved model, as JSON.
#[derive(Serialize, Deserialize)]
struct Saved {
    split: Vec<Cell>,
    transitions: Vec<(Cell, Direction, AttemptCounts)>,
    history: Vec<(Cell, u32)>,
    passages: Vec<(Cell, Passage)>,
}

impl Saved {
    fn is_in_range(&self, cells: &Cells, dofs: usize) -> bool {
        let is_route = |route: &Route| !route.is_empty() && route.iter().all(|q| q.len() == dofs);
        self.transitions.iter().all(|(_, _, [successes, attempts])| (0.0..=*attempts).contains(successes))
            && self.passages.iter().all(|(_, way)| way.direction < 2 * cells.axes.len() && is_route(&way.subgoals))
    }
}

impl Memory {
    /// What `file` holds, or nothing if there is no file.
    pub fn open(system: &System, file: Option<&Path>) -> Result<Self> {
        let mut memory = Self {
            cells: Cells::new(system),
            counts_by_transition: FxHashMap::default(),
            history: FxHashMap::default(),
            passages: FxHashMap::default(),
        };
        let Some(file) = file else { return Ok(memory) };
        if let Some(content) = store::read(file, KIND, VERSION, system.fingerprint())? {
            let saved: Saved = serde_json::from_slice(&content)
                .map_err(|error| Error::input(format!("the saved {KIND} is damaged: {error}")).in_file(file))?;
            if !saved.is_in_range(&memory.cells, system.dofs.len()) {
                return Err(
                    Error::input(format!("the saved {KIND} is damaged: its numbers are out of range")).in_file(file)
                );
            }
            memory.passages.extend(saved.passages);
            memory.cells.split.extend(saved.split);
            memory
                .counts_by_transition
                .extend(saved.transitions.into_iter().map(|(cell, direction, counts)| ((cell, direction), counts)));
            memory.history.extend(saved.history);
        }
        Ok(memory)
    }

    pub fn save(&self, system: &System, file: &Path) -> Result<()> {
        let mut saved = Saved {
            split: self.cells.split.iter().copied().collect(),
            transitions: self
                .counts_by_transition
                .iter()
                .map(|(&(cell, direction), &counts)| (cell, direction, counts))
                .collect(),
            history: self.history.iter().map(|(&cell, &count)| (cell, count)).collect(),
            passages: self.passages.iter().map(|(&cell, passage)| (cell, passage.clone())).collect(),
        };
        saved.passages.sort_unstable_by_key(|&(cell, _)| cell);
        saved.split.sort_unstable();
        saved.transitions.sort_unstable_by_key(|&(cell, direction, _)| (cell, direction));
        saved.history.sort_unstable();
        store::write(
            file,
            KIND,
            VERSION,
            system.fingerprint(),
            &serde_json::to_vec(&saved).map_err(|error| Error::io(file, error.into()))?,
        )
    }

    /// The counts of a transition. An untried one through a face of the parent cell inherits a quarter of the parent's
    /// counts.
    fn counts(&self, cell: &Cell, direction: Direction) -> AttemptCounts {
        let is_parents_face = cell.index[direction / 2] as usize % 2 == direction % 2;
        let inherited = || {
            cell.parent()
                .filter(|_| is_parents_face)
                .map_or([0.0; 2], |parent| self.counts(&parent, direction).map(|count| count / INHERITED_COUNT_DIVISOR))
        };
        self.counts_by_transition.get(&(*cell, direction)).copied().unwrap_or_else(inherited)
    }

    /// The chance that the local planner gets through: formula 26, where a `prior` of a half gives (s + 1) / (e + 2).
    pub fn probability(&self, cell: &Cell, direction: Direction, prior: f64) -> f64 {
        let [successes, attempts] = self.counts(cell, direction);
        (successes + 2.0 * prior) / (attempts + 2.0)
    }

    pub fn record(&mut self, cell: &Cell, direction: Direction, success: f64) {
        let [successes, attempts] = self.counts(cell, direction);
        self.counts_by_transition.insert((*cell, direction), [successes + success, attempts + 1.0]);
    }

    /// The direction of the passage out of a cell, and the cell that it leads to.
    pub fn exit(&self, cell: &Cell) -> Option<(Direction, Cell)> {
        let passage = self.passages.get(cell)?;
        Some((passage.direction, self.cells.at(&self.cells.point(passage.subgoals.last()?))))
    }

    /// Whether a transition has been tried often and still has a success probability near one half: formula 29.
    pub fn is_uncertain(&self, cell: &Cell, direction: Direction) -> bool {
        const MIN_ATTEMPTS: f64 = 12.0;
        /// The variance p(1 - p) exceeds this for probabilities from about 1/3 to 2/3.
        const MIN_VARIANCE: f64 = 0.22;
        let probability = self.probability(cell, direction, 0.5);
        let [_, attempts] = self.counts(cell, direction);
        attempts >= MIN_ATTEMPTS && probability * (1.0 - probability) > MIN_VARIANCE
    }
}
