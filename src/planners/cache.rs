//! What a planner object keeps between queries, for as long as the world stays the same.

use std::cell::RefCell;
use std::sync::Arc;

use crate::Result;
use crate::compute::grid::Field;
use crate::compute::motion::StandIns;
use crate::geometry::{Bitmap, Cell, Grid};
use crate::scene::World;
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

#[derive(Default)]
pub(super) struct Cache {
    world: Option<World>,
    pub stand_ins: Slot<Grid, StandIns>,
    /// Where a ball of this radius cannot be centred.
    pub inflated: Slot<f64, Bitmap>,
    /// The wave over that bitmap from these cells.
    pub wave: Slot<(f64, Metric, Vec<Cell>), Field>,
}

impl Cache {
    /// Forgets what was built for another world.
    pub fn enter(&mut self, world: &World) {
        if !self.world.as_ref().is_some_and(|known| known.is_same(world)) {
            *self = Self { world: Some(world.clone()), ..Self::default() };
        }
    }
}
