//! Turns a query's exact geometry into the approximation that the kernels work on.

use std::cmp::Reverse;
use std::sync::Arc;

use super::attraction::attraction;
use super::request::Query;
use super::stopwatch::Phase;
use crate::base::threads;
use crate::compute::Kernels;
use crate::compute::motion::{BOX, ObstacleModel, PrimitiveRecord, SphereModel, SphereTrees};
use crate::fields::{Fields, Kept, RobotKey};
use crate::geometry::{Convex, Core, Grid, Solid, Vec3};
use crate::model::{Body, Bounds, Dof, DofKind, JointKind, StaticObstacle, System};
use crate::verify::{ClosePair, close_neighbours};
use crate::{Arbitration, Result};

/// The most cells in a clearance field. With the potentials, it then fits any GPU's binding.
const MAX_CELLS: usize = 1 << 24;
/// A grid with no more cells than this is made finer, unless the user chose its resolution.
const MIN_CELLS: usize = 1 << 16;
/// The excess by which covering spheres may stick out, as a fraction of a cell, or of the robot's size if there is no
/// field.
const EXCESS_OF_CELL: f64 = 1.0 / 3.0;
const EXCESS_OF_ROBOT: f64 = 1.0 / 200.0;
/// Up to this many primitives are quick to put in a model.
const FEW_PRIMITIVES: usize = 64;
/// A primitive can exempt only so many bodies, from the first on.
const MAX_EXEMPT_BODIES: usize = 64;

/// The robots as spheres and the world as primitives and a grid: what the kernels see of a query.
pub(crate) struct Discretization {
    pub model: SphereModel,
    /// The grid of the clearance field.
    pub grid: Grid,
    /// How far covering spheres stick out of the bodies.
    pub excess: f64,
}

impl Discretization {
    /// The most by which the kernels may overestimate a penetration, in metres.
    pub fn doubt(&self) -> f32 {
        (2.0 * self.excess + if self.model.field.is_some() { self.grid.cell } else { 0.0 }) as f32
    }

    /// Whether the model is the exact geometry of `system`: arms of spheres, among boxes, cylinders and spheres.
    pub fn is_exact(&self, system: &System) -> bool {
        let is_exact = |own: &PrimitiveRecord| own.kind == BOX || own.size[0] == own.size[1];
        let is_solid_ball = |piece: &Convex| piece.radius > 0.0;
        system.are_spatial_arms()
            && self.model.field.is_none()
            && self.model.primitives.iter().all(is_exact)
            && system.bodies.iter().all(|body| is_round(body) && body.solid.pieces().all(is_solid_ball))
            && self.knows_exemptions(system)
    }

    /// About the most by which the kernels overestimate a penetration, in metres. None if they see collisions of bodies
    /// that may overlap.
    pub fn overestimate(&self, system: &System) -> Option<f32> {
        // A blocked cell may reach almost twice its side beyond the obstacle, and `doubt` allows for one.
        let cell = self.model.header.lattice_cell;
        let spheres = if self.is_exact(system) { 0.0 } else { self.doubt() + cell };
        self.knows_exemptions(system).then(|| spheres + self.model.rounding())
    }

    /// Whether the kernels exempt every moving body that may overlap an obstacle. A field exempts none.
    fn knows_exemptions(&self, system: &System) -> bool {
        let known = if self.model.field.is_some() { 0 } else { MAX_EXEMPT_BODIES };
        let mut others = (known..system.bodies.len()).filter(|&body| !system.is_fixed(body));
        others.all(|body| system.world.obstacles.iter().all(|obstacle| !system.may_touch(body, obstacle)))
    }

    /// Gives the model a potential towards `goals`, or the scene's targets. Returns true if that proves them
    /// unreachable.
    pub async fn add_potential(
        &mut self,
        query: &Query<'_>,
        goals: &[Vec<f64>],
        arbitration: Arbitration,
    ) -> Result<bool> {
        let (attraction, is_cut_off) = attraction(query, &self.grid, self.excess, goals, arbitration).await?;
        self.model = self.model.clone().attracted(&attraction);
        Ok(is_cut_off)
    }
}

/// How finely the kernels see a system and its world.
pub(crate) struct Coarseness {
    /// The grid of the clearance field.
    pub grid: Grid,
    pub obstacle_model: Arc<ObstacleModel>,
    /// How far covering spheres stick out of the bodies.
    pub excess: f64,
}

impl Coarseness {
    /// For values that stay within their `range`, and obstacles up to `beyond` metres past the robots' reach.
    pub fn within(system: &System, fields: Fields, range: &impl Fn(usize) -> [f64; 2], beyond: f64) -> Result<Self> {
        let world = system.world;
        let bounds = world.bounds.unwrap_or_else(|| workspace(system, range, beyond));
        let mut grid = world.grid(&bounds);
        // A gap of one cell has no free corner, so a small map is seen on a finer grid than its own.
        while world.resolution.is_none() && grid.dims.cells() <= MIN_CELLS {
            grid = world.grid_with(&bounds, grid.cell / 2.0);
        }
        while grid.dims.size.iter().map(|&count| count as f64).product::<f64>() > MAX_CELLS as f64 {
            grid = grid.halved();
        }
        let obstacle_model = fields.obstacle_model(grid)?;
        // Primitives are measured exactly however coarse the grid is, so there the robot's size decides.
        // A part of a quaternion turns a body twice as far as an angle does.
        let lever =
            |(reach, dof): (f64, &&Dof)| if let DofKind::Quaternion(_) = dof.kind { reach / 2.0 } else { reach };
        let size = system.reaches().into_iter().zip(&system.dofs).map(lever).fold(0.0, f64::max);
        let is_measured_exactly = world.spatial && obstacle_model.field.is_none();
        let excess = if is_measured_exactly { size * EXCESS_OF_ROBOT } else { grid.cell * EXCESS_OF_CELL };
        Ok(Self { grid, obstacle_model, excess })
    }
}

pub(crate) fn discretize(query: &Query) -> Result<Discretization> {
    let system = query.system;
    let world = system.world;
    let Coarseness { grid, obstacle_model, excess } = query
        .timed(Phase::Fields, || Coarseness::within(system, query.fields(), &|dof| system.range(dof), world.margin))?;
    let mut close = Arc::<Vec<ClosePair>>::default();
    if world.spatial && !system.bodies.iter().all(is_round) {
        cover_bodies(query.kernels, system, excess);
        let own_excess = |body: &Body| body.solid.excess(SphereModel::excess_for(body, excess));
        let find = || Ok(query.kernels.setup().time(|| close_neighbours(system, own_excess)));
        close = query.cache.neighbours.get((RobotKey::of(system), excess), find)?;
    }
    query.deadline.check()?;
    let sources = SphereModel::sources(system, &obstacle_model, excess);
    let trees = match query.cache.sphere_trees.take(&sources) {
        Kept::Current(trees) => trees,
        Kept::Outdated(_) => Arc::new(SphereTrees::new(&sources)),
    };
    let mut model =
        SphereModel::with_trees(system, &obstacle_model, excess, query.cache.sphere_trees.put(sources, trees));
    model.pairs.retain_mut(|pair| {
        let thinning = close.iter().find(|(bodies, _)| *bodies == pair.bodies.map(|body| body as usize));
        pair.margin -= thinning.map_or(0.0, |(_, metres)| *metres as f32);
        pair.margin.is_finite()
    });
    Ok(Discretization { model, grid, excess })
}

/// Whether the query is for arms made of spheres, among a few primitives, with no margin, on the CPU. The kernels'
/// model is then exact, and building it costs less than a few of the verifier's tests.
pub(super) fn is_seen_exactly(query: &Query) -> bool {
    let System { world, bodies, .. } = query.system;
    let is_primitive = |obstacle: &StaticObstacle| match &obstacle.solid.nodes[..] {
        [only] => matches!(only.bound.core, Core::Point(_) | Core::Cuboid { .. } | Core::Frustum { .. }),
        _ => false,
    };
    query.system.are_spatial_arms()
        && world.map.is_none()
        && world.margin + world.start_contact == 0.0
        && world.obstacles.len() <= FEW_PRIMITIVES
        && world.obstacles.iter().all(is_primitive)
        && bodies.iter().all(is_round)
        && !query.kernels.is_device()
}

fn is_round(body: &Body) -> bool {
    // Only balls are bounded by a ball.
    matches!(body.solid.nodes[0].bound.core, Core::Point(_))
}

/// Covers the bodies of a spatial `system` with spheres. This is done once for a robot, like compiling its shaders,
/// so it counts as setup.
pub(crate) fn cover_bodies(kernels: &dyn Kernels, system: &System, excess: f64) {
    let wanted = system.bodies.iter().filter(|body| system.world.spatial && !is_round(body));
    let wanted = wanted.map(|body| (body.solid, SphereModel::excess_for(body, excess)));
    let mut bare = Vec::from_iter(wanted.filter(|(solid, excess)| !solid.is_covered(*excess)));
    // Sort the largest solids first, and cover a solid that several links share only once.
    bare.sort_by_key(|&(solid, _)| (Reverse(solid.nodes[0].radius.to_bits()), std::ptr::from_ref(solid)));
    bare.dedup_by_key(|(solid, _)| std::ptr::from_ref(*solid));
    if !bare.is_empty() {
        let cover = |&(solid, excess): &(&Solid, f64)| drop(solid.cover(excess));
        kernels.setup().time(|| threads::map(&bare, cover));
    }
}

/// A box around all that arms on fixed bases can reach.
fn workspace(system: &System, range: &impl Fn(usize) -> [f64; 2], beyond: f64) -> Bounds {
    let reach = system.reaches_within(range).into_iter().fold(0.1, f64::max) + beyond;
    let slides: f64 = (0..system.dofs.len())
        .filter(|&dof| system.tree.joints.iter().any(|joint| joint.dof == dof && joint.kind != JointKind::Revolute))
        .map(|dof| range(dof).into_iter().map(f64::abs).fold(0.0, f64::max))
        .sum();
    let bases =
        system.tree.joints.iter().filter(|joint| joint.parent.is_none()).map(|joint| joint.origin.translation.vector);
    let (low, high) = bases
        .fold((Vec3::repeat(f64::MAX), Vec3::repeat(f64::MIN)), |(low, high), base| (low.inf(&base), high.sup(&base)));
    Bounds::between(low.add_scalar(-reach - slides), high.add_scalar(reach + slides))
}
