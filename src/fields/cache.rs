//! What a planner object keeps between queries. When the world changes, the fields that can be repaired are kept
//! as they are until a search needs them, and the rest is dropped.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::Weighting;
use crate::compute::grid::{CostMap, GridField, Weights};
use crate::compute::motion::{ObstacleModel, Potentials, SphereTrees, TreeSources};
use crate::geometry::{Bitmap, Cell, Grid, Map, Octree, Solid};
use crate::model::{Body, DofKind, Frame, System, Tree, World};
use crate::verify::{ClosePair, Record};
use crate::{Metric, Result};

/// A cache of one entry.
pub(crate) struct Slot<K, V>(RefCell<Option<Entry<K, V>>>);

struct Entry<K, V> {
    key: K,
    value: Arc<V>,
    /// Whether the value was built for the current world.
    is_current: bool,
}

/// The result of looking up a key in a [`Slot`].
pub(crate) enum Kept<V> {
    Current(Arc<V>),
    /// The value of an earlier world, if there is one.
    Outdated(Option<Arc<V>>),
}

impl<K, V> Default for Slot<K, V> {
    fn default() -> Self {
        Self(RefCell::new(None))
    }
}

impl<K: Clone, V> Clone for Slot<K, V> {
    fn clone(&self) -> Self {
        let copy = |entry: &Entry<K, V>| Entry { key: entry.key.clone(), value: entry.value.clone(), ..*entry };
        Self(RefCell::new(self.0.borrow().as_ref().map(copy)))
    }
}

impl<K: PartialEq, V> Slot<K, V> {
    pub fn get(&self, key: K, build: impl FnOnce() -> Result<V>) -> Result<Arc<V>> {
        self.updated(key, |outdated| {
            drop(outdated);
            build()
        })
    }

    /// Like [`get`](Self::get), but `build` is handed the value that this key had in an earlier world, if any.
    pub fn updated(&self, key: K, build: impl FnOnce(Option<Arc<V>>) -> Result<V>) -> Result<Arc<V>> {
        match self.take(&key) {
            Kept::Current(value) => Ok(self.put(key, value)),
            Kept::Outdated(old) => Ok(self.put(key, Arc::new(build(old)?))),
        }
    }

    /// Empties the slot. A value for another key is dropped, so that two large fields are never alive together.
    pub fn take(&self, key: &K) -> Kept<V> {
        match self.0.take().filter(|entry| entry.key == *key) {
            Some(Entry { value, is_current: true, .. }) => Kept::Current(value),
            outdated => Kept::Outdated(outdated.map(|entry| entry.value)),
        }
    }

    /// Keeps a value that is of the present world.
    pub fn put(&self, key: K, value: Arc<V>) -> Arc<V> {
        self.0.replace(Some(Entry { key, value: value.clone(), is_current: true }));
        value
    }

    fn outdated(&self) -> Self {
        Self(RefCell::new(self.0.take().map(|entry| Entry { is_current: false, ..entry })))
    }
}

/// The kinematics and geometry of a system's robots, as a cache key. It omits their names, starts, goals and speeds.
#[derive(Clone, PartialEq)]
pub(crate) struct RobotKey {
    tree: Tree,
    dofs: Vec<DofKind>,
    bodies: Vec<(usize, Frame, Shared)>,
    self_pairs: Vec<[usize; 2]>,
}

impl RobotKey {
    pub fn of(system: &System) -> Self {
        let solid = |body: &Body| Some(Shared(system.robots[body.robot].links[body.link].solid.clone()?));
        let bodies = system.bodies.iter().filter_map(|body| Some((body.robot, body.frame, solid(body)?))).collect();
        let dofs = system.dofs.iter().map(|dof| dof.kind).collect();
        Self { tree: system.tree.clone(), dofs, bodies, self_pairs: system.self_pairs.clone() }
    }
}

/// A solid that is compared by pointer identity.
#[derive(Clone)]
struct Shared(Arc<Solid>);

impl PartialEq for Shared {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// A scene's trees of free space.
pub(crate) struct OctreeCache {
    /// The level of the smallest cells.
    pub depth: u32,
    pub world: World,
    /// One tree for each size of the ball that approximates an arm's hand.
    pub trees: [OnceLock<Arc<Octree>>; 2],
    /// For each of those, the last tree from before an edit, with the world that it was built for.
    pub outdated: [Option<(Arc<Octree>, World)>; 2],
}

/// What a wave spreads for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Ball {
    pub radius: f64,
    /// A cell counts as free if the ball overlaps obstacles by less than this many metres at its centre, since another
    /// place in the cell may be free.
    pub leeway: f64,
    pub weighting: Weighting,
}

/// The cells on which a ball cannot be centred, the weights of the others, and what both were made from.
#[derive(Clone)]
pub(crate) struct Inflated {
    pub grid: Grid,
    pub ball: Ball,
    pub map: Option<Arc<Map>>,
    /// On the finest level of the pyramid, even if `grid` is a coarser one.
    pub occupied: Bitmap,
    pub blocked: Bitmap,
    pub weights: Option<Arc<Weights>>,
}

impl Inflated {
    pub fn cost_map(&self) -> CostMap<'_> {
        CostMap { blocked: &self.blocked, weights: self.weights.as_ref() }
    }
}

pub(crate) struct Wave {
    pub over: Arc<Inflated>,
    pub field: GridField,
}

/// A wavefront's cache key: the grid, radius and weighting of its cost map, then its metric and its seed cells.
type WaveKey = (Grid, Ball, Metric, Vec<Cell>);

/// What obstacles are inflated for. One query may need both, so each has its own place in the cache.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    /// The cells that are certainly free, on which the wavefront planner finds its path.
    Path,
    /// The cells that may be free, whose wave guides a search through position and heading.
    Guide,
}

/// Clones share their fields.
#[derive(Clone, Default)]
pub(crate) struct FieldCache {
    world: Option<Arc<World>>,
    /// The body pairs that the kernels skip or give a smaller margin, keyed by robot and sphere excess. World edits
    /// keep it.
    pub neighbours: Slot<(RobotKey, f64), Vec<ClosePair>>,
    /// The robots' sphere trees. World edits keep them too.
    pub sphere_trees: Slot<TreeSources, SphereTrees>,
    /// A coarse level of the guide's `inflated` cells, without weights for the clearance and with them. The key
    /// has the fine grid and the number of levels above it.
    pub passages: [Slot<(Grid, usize, Ball), Inflated>; 2],
    pub obstacle_model: Slot<Grid, ObstacleModel>,
    /// The penetration depth field of the obstacles in `obstacle_model`'s distance field.
    pub interior: Slot<Grid, Potentials>,
    /// The proofs that replanning can reuse. The key includes the bodies' names, because obstacles exempt bodies by
    /// name.
    pub proofs: Slot<(RobotKey, Vec<String>), Record>,
    /// Keyed by the robots, the cell count and the model file.
    pub octrees: Slot<(RobotKey, Option<u32>, Option<PathBuf>), OctreeCache>,
    /// Where a ball of this radius cannot be centred, for each [`Purpose`].
    pub inflated: [Slot<(Grid, Ball), Inflated>; 2],
    /// The wavefront planner's wave, and for each of the `passages` a wave from the goal and one from the start.
    pub waves: [Slot<WaveKey, Wave>; 5],
}

impl FieldCache {
    /// Switches the cache to `world`. If that differs from the last, repairable entries are marked outdated and the
    /// rest dropped.
    pub fn enter(&mut self, world: &World) {
        let earlier = self.world.take();
        if !earlier.as_ref().is_some_and(|known| known.is_same(world)) {
            *self = Self {
                neighbours: std::mem::take(&mut self.neighbours),
                sphere_trees: std::mem::take(&mut self.sphere_trees),
                obstacle_model: self.obstacle_model.outdated(),
                inflated: self.inflated.each_ref().map(Slot::outdated),
                passages: self.passages.each_ref().map(Slot::outdated),
                waves: self.waves.each_ref().map(Slot::outdated),
                octrees: self.octrees.outdated(),
                ..Self::default()
            };
        }
        let same = earlier.filter(|known| known.is_same(world));
        self.world = Some(same.unwrap_or_else(|| Arc::new(world.clone())));
    }
}
