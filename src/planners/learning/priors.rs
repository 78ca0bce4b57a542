//! What is expected of a cell before it has been tried.

use super::cells::{Cell, Cells};

pub(super) struct Priors;

impl Priors {
    pub fn of(&self, _: &Cells, _: &Cell) -> f64 {
        0.5
    }
}
