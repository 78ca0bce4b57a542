//! Builds and refines a tree with the `classify` kernel, a level at a time.

use std::cell::OnceCell;

use crate::Result;
use crate::compute::motion::{Model, Prober, StandIns, Tiling, interior};
use crate::geometry::{Axis, Class, Cuboid, Octree};
use crate::planners::query::{Phase, Query};
use crate::planners::terrain::Survey;
use crate::scene::{DofKind, System};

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
    survey: &'a Survey,
    /// What the tree is of: the query's robots, or an arm with a ball for a hand.
    system: &'a System<'a>,
    /// Most queries find their tree ready, and never need it.
    model: OnceCell<Model>,
}

impl<'a> Builder<'a> {
    pub fn new(query: &'a Query<'a>, survey: &'a Survey, system: &'a System<'a>) -> Self {
        Self { query, survey, system, model: OnceCell::new() }
    }

    pub fn build(&self, depth: u32) -> Result<Octree> {
        let mut tree = root(self.system, self.system.dofs.len());
        self.split(&mut tree, vec![Cuboid::default()], depth)?;
        Ok(tree)
    }

    /// Splits the mixed leaves `cells`, which are all different, down to level `depth`.
    pub fn split(&self, tree: &mut Octree, cells: Vec<Cuboid>, depth: u32) -> Result<()> {
        self.query.timed(Phase::Fields, || {
            let (model, blank) = (self.model()?, Octree::new(tree.axes.clone()));
            let prober = self.query.kernels.load(model, &self.query.deadline)?;
            tree.grow(cells, depth, |level, parents| match level < SHALLOWEST {
                true => Ok(vec![Class::Mixed; parents.len() << blank.axes.len()]),
                false => self.classify(&*prober, &Tiling::new(self.system, model, &blank, level), parents),
            })
        })
    }

    fn classify(&self, prober: &dyn Prober, tiling: &Tiling, parents: &[Cuboid]) -> Result<Vec<Class>> {
        let mut classes = Vec::with_capacity(parents.len() << self.system.dofs.len());
        // A GPU takes a level at once, up to what a binding holds. The CPU stops to look at the clock.
        for batch in parents.chunks((prober.width() << 10).min(1 << 20)) {
            self.query.deadline.check()?;
            classes.extend(prober.classify(tiling, &Vec::from_iter(batch.iter().map(|parent| parent.at)))?);
        }
        Ok(classes)
    }

    fn model(&self) -> Result<&Model> {
        if let Some(model) = self.model.get() {
            return Ok(model);
        }
        let (Query { kernels, cache, deadline, .. }, grid, world) = (self.query, self.survey.grid, self.system.world);
        let stand_ins = cache.stand_ins.updated(grid, |old| StandIns::new(*kernels, world, &grid, old, deadline))?;
        let build = || interior(*kernels, world, &stand_ins, &grid, deadline);
        let interior = stand_ins.field.as_ref().map(|_| cache.interior.get(grid, build)).transpose()?;
        Ok(self.model.get_or_init(|| Model::for_cells(self.system, &stand_ins, self.survey.excess, interior)))
    }
}
