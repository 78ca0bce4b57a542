//! What a planner object keeps between queries, for as long as the world stays the same.

use std::cell::RefCell;
use std::sync::Arc;

use super::octree::{Label, Shelf};
use crate::Result;
use crate::compute::grid::Field;
use crate::compute::motion::{Potentials, StandIns};
use crate::geometry::{Bitmap, Cell, Grid, Solid};
use crate::scene::{Tree, World};
use crate::{Error, Metric};

/// The last value that was built, and what it was built for.
pub(super) struct Slot<K, V>(RefCell<Option<(K, Arc<V>)>>);

impl<K, V> Default for Slot<K, V> {
    fn default() -> Self {
        Self(RefCell::new(None))
    }
}

impl<K: PartialEq, V> Slot<K, V> {
    pub fn get(&self, key: K, build: impl FnOnce() -> Result<V, Error>) -> Result<Arc<V>> {
        // The old value goes first, so that two large fields are never alive together.
        let kept = self.0.take().filter(|(made_for, _)| *made_for == key);
        let value = kept.map_or_else(|| build().map(Arc::new), |(_, value)| Ok(value))?;
        self.0.replace(Some((key, value.clone())));
        Ok(value)
    }
}

type Pairs = Vec<[usize; 2]>;

/// A solid that equals only itself.
pub(super) struct Shared(pub Arc<Solid>);

impl PartialEq for Shared {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

#[derive(Default)]
pub(super) struct Cache {
    world: Option<World>,
    /// The pairs that the kernels skip, for the robots with this tree, these solids and these pairs. It outlives the world.
    pub neighbours: Slot<(Tree, Vec<Shared>, Pairs), Pairs>,
    /// Where a disc of this radius within a car can never be centred.
    pub passages: Slot<(Grid, f64), Bitmap>,
    pub stand_ins: Slot<Grid, StandIns>,
    /// How deep inside the obstacles of their field each place is.
    pub interior: Slot<Grid, Potentials>,
    pub octrees: Slot<Label, Shelf>,
    /// Where a ball of this radius cannot be centred.
    pub inflated: Slot<f64, Bitmap>,
    /// The wave over that bitmap from these cells.
    pub wave: Slot<(f64, Metric, Vec<Cell>), Field>,
}

impl Cache {
    /// Forgets what was built for another world.
    pub fn enter(&mut self, world: &World) {
        if !self.world.as_ref().is_some_and(|known| known.is_same(world)) {
            *self = Self {
                world: Some(world.clone()),
                neighbours: std::mem::take(&mut self.neighbours),
                ..Self::default()
            };
        }
    }
}
