//! Builds and refines a tree with the `classify` kernel, a level at a time.

use std::cell::OnceCell;

use crate::Result;
use crate::compute::motion::{CollisionKernels, ObstacleModel, SphereModel, Tiling, interior};
use crate::geometry::{Axis, Class, Cuboid, Octree};
use crate::model::{DofKind, System};
use crate::query::{Discretization, Phase, Query};

/// No leaf lies above this level, so that two neighbours are less than half a turn apart.
pub(super) const SHALLOWEST: u32 = 2;

/// One mixed cell that holds every configuration of `system`'s first `dofs` degrees of freedom.
pub(super) fn root(system: &System, dofs: usize) -> Octree {
    let axis = |dof: usize| {
        let [low, high] = system.range(dof);
        Axis { low, span: (high - low).max(1e-12), wraps: system.dofs[dof].kind == DofKind::Wrapping }
    };
    Octree::new((0..dofs).map(axis).collect())
}

pub(super) struct Builder<'a> {
    query: &'a Query<'a>,
    space: &'a Discretization,
    /// What the tree is of: the query's robots, or an arm with a ball for a hand.
    system: &'a System<'a>,
    /// Most queries find their tree ready, and never need it.
    model: OnceCell<SphereModel>,
}

impl<'a> Builder<'a> {
    pub fn new(query: &'a Query<'a>, space: &'a Discretization, system: &'a System<'a>) -> Self {
        Self { query, space, system, model: OnceCell::new() }
    }

    pub fn build(&self, depth: u32) -> Result<Octree> {
        let mut tree = root(self.system, self.system.dofs.len());
        self.split(&mut tree, vec![Cuboid::default()], depth)?;
        Ok(tree)
    }

    /// Splits the mixed leaves `cells`, which are all different, down to level `depth`.
    pub fn split(&self, tree: &mut Octree, cells: Vec<Cuboid>, depth: u32) -> Result<()> {
        self.query.timed(Phase::Fields, || {
            let model = self.model()?;
            let blank = Octree::new(tree.axes.clone());
            let collision = self.query.kernels.load(model, &self.query.deadline)?;
            tree.grow(cells, depth, |level, parents| match level < SHALLOWEST {
                true => Ok(vec![Class::Mixed; parents.len() << blank.axes.len()]),
                false => self.classify(&*collision, &Tiling::new(self.system, model, &blank, level), parents),
            })
        })
    }

    fn classify(&self, collision: &dyn CollisionKernels, tiling: &Tiling, parents: &[Cuboid]) -> Result<Vec<Class>> {
        let mut classes = Vec::with_capacity(parents.len() << self.system.dofs.len());
        // A GPU takes a level at once, up to what a binding holds. The CPU stops to look at the clock.
        for batch in parents.chunks((collision.width() << 10).min(1 << 20)) {
            self.query.deadline.check()?;
            classes.extend(collision.classify(tiling, &Vec::from_iter(batch.iter().map(|parent| parent.at)))?);
        }
        Ok(classes)
    }

    fn model(&self) -> Result<&SphereModel> {
        if let Some(model) = self.model.get() {
            return Ok(model);
        }
        let Query { kernels, cache, deadline, .. } = self.query;
        let grid = self.space.grid;
        let world = self.system.world;
        let obstacle_model =
            cache.obstacle_model.updated(grid, |old| ObstacleModel::new(*kernels, world, &grid, old, deadline))?;
        let build = || interior(*kernels, world, &obstacle_model, &grid, deadline);
        let interior = obstacle_model.field.as_ref().map(|_| cache.interior.get(grid, build)).transpose()?;
        Ok(self.model.get_or_init(|| SphereModel::for_cells(self.system, &obstacle_model, self.space.excess, interior)))
    }
}
