//! Builds and refines a tree of free configuration space with the `classify` kernel, a level at a time.

use std::cell::OnceCell;

use super::hand;
use super::hand::Hand;
use crate::Result;
use crate::compute::motion::{CollisionKernels, SphereModel, Tiling};
use crate::geometry::{Axis, Class, Cuboid, Octree};
use crate::model::{DofKind, RobotKind, RobotModel, System};
use crate::query::{Discretization, Phase, Query};

/// No leaf lies above this level, so that two neighbours are less than half a turn apart.
pub(crate) const SHALLOWEST: u32 = 2;

/// One mixed cell that holds every configuration of `system`'s first `dofs` degrees of freedom.
pub(crate) fn root(system: &System, dofs: usize) -> Octree {
    let axis = |dof: usize| {
        let [low, high] = system.range(dof);
        Axis { low, span: (high - low).max(1e-12), wraps: system.dofs[dof].kind == DofKind::Wrapping }
    };
    Octree::new((0..dofs).map(axis).collect())
}

pub(crate) struct TreeBuilder<'a> {
    query: &'a Query<'a>,
    space: &'a Discretization,
    /// What the tree is of: the query's robots, or an arm with a ball for a hand.
    system: &'a System<'a>,
    /// Most queries find their tree ready, and never need it.
    model: OnceCell<SphereModel>,
}

impl<'a> TreeBuilder<'a> {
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
        let obstacle_model = self.query.fields().obstacle_model(self.space.grid)?;
        let interior = self.query.fields().interior(&obstacle_model)?;
        let build = || SphereModel::for_cells(self.system, &obstacle_model, self.space.excess, interior);
        // Filling a robot's meshes with spheres is setup, as covering them is.
        let has_mesh = self.system.bodies.iter().any(|body| body.solid.has_mesh);
        Ok(self.model.get_or_init(|| if has_mesh { self.query.kernels.setup().time(build) } else { build() }))
    }
}

/// Why a system can have no tree.
pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    let is_one_arm = matches!(system.robots[..], [robot] if robot.kind == RobotKind::Arm);
    match system.dofs.len() {
        ..=Octree::MOST_AXES => (system.tree.joints.len() > Tiling::MOST_JOINTS)
            .then(|| format!("it takes up to {} joints, those that mimic others included", Tiling::MOST_JOINTS)),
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
    let arm = (alone.dofs.len() > Octree::MOST_AXES)
        .then(|| Hand::of(&alone).on_arm(&alone, hand::SHARES[hand::SHARES.len() - 1]));
    let system = System::new(query.system.world, [arm.as_ref().unwrap_or(robot)]);
    let depth = if system.dofs.len() == Octree::MOST_AXES { 4 } else { 5 };
    TreeBuilder::new(query, space, &system).build(depth).map(Some)
}
