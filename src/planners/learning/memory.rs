//! What has been learned: for each transition that was tried, how often and how well (section 5.3).

use std::path::Path;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::cells::{Cell, Cells, Direction};
use crate::scene::System;
use crate::{Error, Result, store};

const KIND: &str = "learned model";
const VERSION: u32 = 1;

/// Successes and events. A virtual move counts as part of a success.
type Tally = [f64; 2];

pub(super) struct Memory {
    pub cells: Cells,
    tallies: FxHashMap<(Cell, Direction), Tally>,
    /// How often each cell has been aimed at.
    pub history: FxHashMap<Cell, u32>,
}

/// The content of a saved model, as JSON.
#[derive(Serialize, Deserialize)]
struct Saved {
    split: Vec<Cell>,
    transitions: Vec<(Cell, Direction, Tally)>,
    history: Vec<(Cell, u32)>,
}

impl Memory {
    /// What `file` holds, or nothing if there is no file.
    pub fn open(system: &System, file: Option<&Path>) -> Result<Self> {
        let mut memory =
            Self { cells: Cells::new(system), tallies: FxHashMap::default(), history: FxHashMap::default() };
        let Some(file) = file else { return Ok(memory) };
        if let Some(content) = store::read(file, KIND, VERSION, system.fingerprint())? {
            let saved: Saved = serde_json::from_slice(&content)
                .map_err(|error| Error::input(format!("the saved {KIND} is damaged: {error}")).in_file(file))?;
            memory.cells.split.extend(saved.split);
            memory
                .tallies
                .extend(saved.transitions.into_iter().map(|(cell, direction, tally)| ((cell, direction), tally)));
            memory.history.extend(saved.history);
        }
        Ok(memory)
    }

    pub fn save(&self, system: &System, file: &Path) -> Result<()> {
        let mut saved = Saved {
            split: self.cells.split.iter().copied().collect(),
            transitions: self.tallies.iter().map(|(&(cell, direction), &tally)| (cell, direction, tally)).collect(),
            history: self.history.iter().map(|(&cell, &count)| (cell, count)).collect(),
        };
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

    /// A son's transition through its father's face starts from the father's record, spread thin.
    fn tally(&self, cell: &Cell, direction: Direction) -> Tally {
        let outer = cell.index[direction / 2] as usize % 2 == direction % 2;
        let inherited = || {
            cell.parent()
                .filter(|_| outer)
                .map_or([0.0; 2], |father| self.tally(&father, direction).map(|count| count / 4.0))
        };
        self.tallies.get(&(*cell, direction)).copied().unwrap_or_else(inherited)
    }

    /// The chance that the local planner gets through: formula 26, where a `prior` of a half gives (s + 1) / (e + 2).
    pub fn chance(&self, cell: &Cell, direction: Direction, prior: f64) -> f64 {
        let [successes, events] = self.tally(cell, direction);
        (successes + 2.0 * prior) / (events + 2.0)
    }

    pub fn record(&mut self, cell: &Cell, direction: Direction, success: f64) {
        let [successes, events] = self.tally(cell, direction);
        self.tallies.insert((*cell, direction), [successes + success, events + 1.0]);
    }

    /// Whether a transition has been tried often and still goes either way: formula 29.
    pub fn is_uncertain(&self, cell: &Cell, direction: Direction) -> bool {
        let chance = self.chance(cell, direction, 0.5);
        self.tally(cell, direction)[1] >= 12.0 && chance * (1.0 - chance) > 0.22
    }
}
