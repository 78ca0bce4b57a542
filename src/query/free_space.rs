//! Builds, repairs and refines a tree of free configuration space with the `classify` kernel, a level at a time.

use std::cell::OnceCell;
use std::sync::Arc;

use super::hand;
use super::hand::Hand;
use super::tiers::Tiers;
use crate::Result;
use crate::compute::motion::{SphereModel, Tiling};
use crate::geometry::{Axis, Class, Cuboid, Octree};
use crate::model::{DofKind, RobotKind, RobotModel, StaticObstacle, System, World};
use crate::query::{Discretization, Phase, Query};

/// No leaf lies above this level, so that two neighbours are less than half a turn apart.
pub(crate) const MIN_LEAF_LEVEL: u32 = 2;
/// The worst class given to a new tree's smallest cells. They are not split anyway, so proving one full would gain
/// nothing, whereas a blocked centre can be shown for many cells at once.
const WORST_CLASS_OF_SMALLEST_CELLS: Class = Class::Mixed;
/// Keeps the span of a joint with no range from being zero.
const MIN_AXIS_SPAN: f64 = 1e-12;
/// The depth of a coarse tree with the most axes possible, and of one with fewer.
const COARSE_DEPTH_FOR_MAX_AXES: u32 = 4;
const COARSE_DEPTH: u32 = 5;

/// One mixed cell that holds every configuration of `system`'s first `dofs` degrees of freedom.
pub(crate) fn root(system: &System, dofs: usize) -> Octree {
    let axis = |dof: usize| {
        let [low, high] = system.range(dof);
        Axis { low, span: (high - low).max(MIN_AXIS_SPAN), wraps: system.dofs[dof].kind == DofKind::Wrapping }
    };
    Octree::new((0..dofs).map(axis).collect())
}

pub(crate) struct TreeBuilder<'a> {
    query: &'a Query<'a>,
    space: &'a Discretization,
    /// The system whose configuration space the tree covers: the query's robots, or an arm with a ball for its hand.
    system: &'a System<'a>,
    /// Built on demand, because most queries find their tree in the cache.
    model: OnceCell<SphereModel>,
}

impl<'a> TreeBuilder<'a> {
    pub fn new(query: &'a Query<'a>, space: &'a Discretization, system: &'a System<'a>) -> Self {
        Self { query, space, system, model: OnceCell::new() }
    }

    pub fn build(&self, depth: u32) -> Result<Octree> {
        let mut tree = root(self.system, self.system.dofs.len());
        self.grow(&mut tree, vec![Cuboid::default()], depth, WORST_CLASS_OF_SMALLEST_CELLS, |tiers, parents| {
            tiers.classify(parents)
        })?;
        Ok(tree)
    }

    /// Like [`build`](Self::build), after an edit of the world `before`, whose tree was `old`. A cell that is clear of
    /// every added or removed obstacle keeps the classes of its children.
    pub fn repair(&self, depth: u32, old: &Octree, before: &World) -> Result<Octree> {
        let Some(edit) = difference(before, self.system.world) else { return self.build(depth) };
        let system = &System::new(&edit, self.system.robots.iter().copied());
        let query = Query { system, cache: &Default::default(), ..self.query.clone() };
        let of_edit = TreeBuilder::new(&query, self.space, system);
        let mut model = self.query.timed(Phase::Fields, || of_edit.new_model())?;
        model.pairs.clear();
        model.header.bounded_axes = 0;
        let untouched = TreeBuilder { model: model.into(), ..of_edit }.build(depth - 1)?;

        let mut tree = root(self.system, self.system.dofs.len());
        let kept = |cell: &Cuboid| untouched.is_empty_at(cell).then(|| old.classes_within(cell))?;
        self.grow(&mut tree, vec![Cuboid::default()], depth, WORST_CLASS_OF_SMALLEST_CELLS, |tiers, parents| {
            let touched = Vec::from_iter(parents.iter().copied().filter(|cell| kept(cell).is_none()));
            let mut fresh = tiers.classify(&touched)?.into_iter();
            let mut classes = Vec::new();
            for cell in parents {
                match kept(cell) {
                    Some(children) => classes.extend(children),
                    None => classes.extend(fresh.by_ref().take(1 << old.axes.len())),
                }
            }
            Ok(classes)
        })?;
        Ok(tree)
    }

    /// Splits the mixed leaves `cells`, which are all different, down to level `depth`.
    pub fn split(&self, tree: &mut Octree, cells: Vec<Cuboid>, depth: u32) -> Result<()> {
        self.grow(tree, cells, depth, Class::Full, |tiers, parents| tiers.classify(parents))
    }

    /// The cells of level `depth` get no class worse than `last_worst`.
    fn grow(
        &self,
        tree: &mut Octree,
        cells: Vec<Cuboid>,
        depth: u32,
        last_worst: Class,
        classify: impl Fn(&Tiers, &[Cuboid]) -> Result<Vec<Class>>,
    ) -> Result<()> {
        self.query.timed(Phase::Fields, || {
            let model = self.model()?;
            let deadline = &self.query.deadline;
            let blank = Octree::new(tree.axes.clone());
            let collision = &*self.query.kernels.load(model, deadline)?;
            tree.grow(cells, depth, |level, parents| {
                if level < MIN_LEAF_LEVEL {
                    return Ok(vec![Class::Mixed; parents.len() << blank.axes.len()]);
                }
                let worst = if level < depth { Class::Full } else { last_worst };
                let tiling = Tiling::new(self.system, model, &blank, level, worst);
                classify(&Tiers { model, collision, tiling, deadline }, parents)
            })
        })
    }

    fn model(&self) -> Result<&SphereModel> {
        if let Some(model) = self.model.get() {
            return Ok(model);
        }
        let model = self.new_model()?;
        Ok(self.model.get_or_init(|| model))
    }

    fn new_model(&self) -> Result<SphereModel> {
        let obstacle_model = self.query.fields().obstacle_model(self.space.grid)?;
        let interior = self.query.fields().interior(&obstacle_model)?;
        let build = || SphereModel::for_cells(self.system, &obstacle_model, self.space.excess, interior);
        // Filling a robot's meshes with spheres is setup, as covering them is.
        let has_mesh = self.system.bodies.iter().any(|body| body.solid.has_mesh);
        Ok(if has_mesh { self.query.kernels.setup().time(build) } else { build() })
    }
}

/// A world of just the obstacles and map cells that only one of two worlds has. None if they differ in more than that.
fn difference(before: &World, after: &World) -> Option<World> {
    let frame = |world: &World| (world.bounds, world.resolution, world.margin, world.map.as_ref().map(|map| map.grid));
    if frame(before) != frame(after) {
        return None;
    }
    let is_in = |one: &StaticObstacle, world: &World| {
        world.obstacles.iter().any(|other| Arc::ptr_eq(&one.solid, &other.solid) && one.may_touch == other.may_touch)
    };
    let removed = before.obstacles.iter().filter(|obstacle| !is_in(obstacle, after));
    let added = after.obstacles.iter().filter(|obstacle| !is_in(obstacle, before));
    let map =
        before.map.as_ref().zip(after.map.as_ref()).filter(|(old, new)| !Arc::ptr_eq(old, new)).map(|(old, new)| {
            let mut changed = old.blocked.clone();
            changed.words_mut().iter_mut().zip(new.blocked.words()).for_each(|(word, new)| *word ^= new);
            Arc::new(new.with_cells(changed, None))
        });
    Some(World { obstacles: removed.chain(added).cloned().collect(), map, ..after.clone() })
}

/// Why a system can have no tree.
pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    let is_one_arm = matches!(system.robots[..], [robot] if robot.kind == RobotKind::Arm);
    match system.dofs.len() {
        ..=Octree::MAX_AXES => (system.tree.joints.len() > Tiling::MAX_JOINTS)
            .then(|| format!("it takes up to {} joints, those that mimic others included", Tiling::MAX_JOINTS)),
        _ if is_one_arm && hand::is_separable(system) => None,
        count => Some(format!(
            "it takes up to 4 degrees of freedom, or one arm whose first three joints carry a hand, and here are {count}"
        )),
    }
}

/// The tree over the first joints of `robot`, or None if it can have none. A hand counts as its smallest ball.
pub(crate) fn coarse_tree(query: &Query, space: &Discretization, robot: &RobotModel) -> Result<Option<Octree>> {
    let alone = System::new(query.system.world, [robot]);
    if why_unsupported(&alone).is_some() {
        return Ok(None);
    }
    let arm = (alone.dofs.len() > Octree::MAX_AXES)
        .then(|| Hand::of(&alone).on_arm(&alone, hand::BALL_RADIUS_FRACTIONS[hand::BALL_RADIUS_FRACTIONS.len() - 1]));
    let system = System::new(query.system.world, [arm.as_ref().unwrap_or(robot)]);
    let depth = if system.dofs.len() == Octree::MAX_AXES { COARSE_DEPTH_FOR_MAX_AXES } else { COARSE_DEPTH };
    TreeBuilder::new(query, space, &system).build(depth).map(Some)
}
