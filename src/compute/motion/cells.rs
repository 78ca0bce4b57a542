//! What the `classify` kernel needs to tell that a whole cell of configurations is free, or that none of it is.
//!
//! Turning the joints one by one, from the base outwards, takes a cell's centre to any other of its
//! configurations. Each turn moves a point by at most the angle times its distance from that axis at the
//! centre. A cell is empty if every covering sphere is clear by more than the sum of those, and full if the
//! core of one sphere, which lies inside its body, is deeper than that in something solid.

use std::sync::Arc;

use rayon::prelude::*;

use super::obstacles::corners_of;
use super::{ObstacleModel, Potentials, SphereModel};
use crate::base::budget::Deadline;
use crate::compute::grid::GridKernels;
use crate::fields::occupancy::fill_mesh;
use crate::geometry::{Bitmap, Convex, Core, Cuboid, Grid, Map, Octree, Vec3, unapply};
use crate::model::{DofKind, JointKind, StaticObstacle, System, World};
use crate::{Metric, Result};

/// The cells of one level of a tree. Mirrors `Job` in `shaders/classify.wgsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Tiling {
    /// The centre of the first cell, and the sides of each.
    pub first: [f32; 4],
    pub sides: [f32; 4],
    /// What rounding may do to a distance.
    pub slack: f32,
    /// How many cells are split. The shader's host fills it in.
    pub parents: u32,
    /// For each joint, how far it turns and how far it slides from a cell's centre.
    pub sweeps: [[f32; 2]; Tiling::MOST_JOINTS],
    pub padding: [u32; 2],
}

impl Tiling {
    pub const MOST_JOINTS: usize = 32;

    pub fn new(system: &System, model: &SphereModel, tree: &Octree, level: u32) -> Self {
        let sides = tree.sides(level);
        let mut sweeps = [[0.0; 2]; Self::MOST_JOINTS];
        for (sweep, joint) in sweeps.iter_mut().zip(&system.tree.joints) {
            let half = joint.scale.abs() * sides[joint.dof] / 2.0;
            *sweep = match (joint.kind, system.dofs[joint.dof].kind) {
                // A mobile body's slides are square to each other, so the first stands for them all.
                (_, DofKind::Position(0)) => {
                    let own = &sides[joint.dof..][..if system.world.spatial { 3 } else { 2 }];
                    [0.0, own.iter().map(|side| side * side).sum::<f64>().sqrt() / 2.0]
                }
                (_, DofKind::Position(_)) => [0.0; 2],
                (JointKind::Prismatic(_), _) => [0.0, half],
                _ => [half, 0.0],
            }
            .map(|amount| amount as f32);
        }
        // No coordinate that the kernel meets is much larger than this.
        let travel = model.dofs.iter().map(|dof| dof.reach * (1.0 + dof.low.abs().max(dof.high.abs())));
        let offsets = model.joints.iter().flat_map(|joint| joint.origin.map(|row| row[3].abs()));
        let size: f32 = travel.chain(offsets).chain(model.header.bounds).sum();
        Self {
            first: tree.centre(&Cuboid { level, ..Cuboid::default() }).map(|value| value as f32),
            sides: sides.map(|side| side as f32),
            slack: 4e-6 * size + 2e-3 * model.header.lattice_cell,
            parents: 0,
            sweeps,
            padding: [0; 2],
        }
    }
}

impl SphereModel {
    /// A model for `classify`, which skips no pair of bodies. In place of potentials it has the [`interior`].
    pub fn for_cells(
        system: &System,
        obstacle_model: &ObstacleModel,
        excess: f64,
        interior: Option<Arc<Potentials>>,
    ) -> Self {
        let covers: Vec<_> = system.bodies.par_iter().map(|body| body.solid.filled_cover(excess)).collect();
        let mut model = Self::with_covers(system, obstacle_model, excess, &covers);
        model.potentials = interior;
        for ((record, body), cover) in model.bodies.iter_mut().zip(&system.bodies).zip(covers) {
            record.chain = system.tree.chain(body.frame.joint).map(|joint| 1 << joint).sum();
            let spheres = model.spheres[record.root as usize..].par_iter_mut().zip(&*cover);
            spheres.filter(|(_, sphere)| sphere.size == 1).for_each(|(record, sphere)| {
                let core = sphere.radius - body.solid.excess(excess);
                let is_hollow = body.solid.has_mesh && core > 0.0 && !body.solid.mesh_encloses(&sphere.centre);
                record.core = if is_hollow { -core } else { core } as f32;
            });
        }
        model
    }
}

/// On the lattice of the stand-ins' field, the squared distances to the cells that lie wholly inside an
/// obstacle, and to the other cells. The difference of their roots is never below the true signed distance.
pub(crate) fn interior(
    kernels: &dyn GridKernels,
    world: &World,
    obstacle_model: &ObstacleModel,
    grid: &Grid,
    deadline: &Deadline,
) -> Result<Potentials> {
    let mut inside = world.map.as_deref().map_or_else(|| Bitmap::new(grid.dims), |map| within_map(map, grid));
    let obstacles = world.obstacles.iter().enumerate();
    let solid =
        obstacles.filter(|(index, obstacle)| obstacle.may_touch.is_empty() && !obstacle_model.owners.contains(index));
    for (_, StaticObstacle { solid, .. }) in solid {
        if solid.has_mesh {
            let surface = kernels.rasterize(grid, &Vec::from_iter(solid.pieces()), deadline)?;
            fill_mesh(&mut inside, &surface, solid, grid, deadline)?;
        }
        for piece in solid.pieces().filter(|piece| !matches!(piece.core, Core::Triangle(_))) {
            deadline.check()?;
            fill(&mut inside, &piece.moved(&grid.pose.inverse()), grid.cell);
        }
    }
    let outside = crate::compute::grid::transform::complement(&inside);
    let distance = |cells: &Bitmap| kernels.distance(&corners_of(cells, deadline)?, Metric::Euclidean, false, deadline);
    Ok(Potentials { grid: *grid, fields: vec![distance(&inside)?, distance(&outside)?] })
}

/// The cells of `grid`, whose axes are the map's, that have only blocked cells under them.
fn within_map(map: &Map, grid: &Grid) -> Bitmap {
    if map.grid == *grid {
        return map.blocked.clone();
    }
    let corner = map.grid.to_cells(&grid.pose.translation.vector);
    let scale = grid.cell / map.grid.cell;
    Bitmap::from_fn(grid.dims, |cell| {
        let under = |k: usize| {
            let low = corner[k] + cell[k] as f64 * scale;
            let count = map.grid.dims.size[k];
            if k < grid.dims.axes() {
                (low + 1e-6) as usize..count.min((low + scale - 1e-6).ceil() as usize)
            } else {
                0..1
            }
        };
        !(0..3).any(|k| under(k).is_empty())
            && under(2).all(|z| under(1).all(|y| under(0).all(|x| map.blocked.get([x, y, z]))))
    })
}

/// Sets the cells that have all their corners in `piece`, which is in the grid's frame.
fn fill(cells: &mut Bitmap, piece: &Convex, side: f64) {
    let dims = cells.dims();
    let span = |k: usize| {
        let [low, high] = [-1.0, 1.0].map(|sign| sign * piece.extent(&Vec3::ith(k, sign)) / side);
        if k < dims.axes() { low.ceil() as usize..dims.size[k].min(high as usize) } else { 0..1 }
    };
    let columns = span(0);
    for (y, z) in span(2).flat_map(|z| span(1).map(move |y| (y, z))) {
        let is_inside = |&x: &usize| {
            (0..1usize << dims.axes())
                .all(|bits| holds(piece, &(Vec3::from_fn(|k, _| ([x, y, z][k] + (bits >> k & 1)) as f64) * side)))
        };
        // The piece is convex, so a row has one run.
        if let Some(first) = columns.clone().find(is_inside) {
            (first..=columns.clone().rfind(is_inside).unwrap_or(first)).for_each(|x| cells.set([x, y, z], true));
        }
    }
}

/// Whether `point` is certainly in `piece`.
fn holds(piece: &Convex, point: &Vec3) -> bool {
    let surrounds = |ring: &[Vec3], up: &Vec3| {
        ring.iter().zip(ring.iter().cycle().skip(1)).all(|(a, b)| (b - a).cross(&(point - a)).dot(up) >= 0.0)
    };
    match &piece.core {
        Core::Point(centre) => (point - centre).norm() <= piece.radius,
        Core::Segment([from, to]) => {
            let along = (point - from).dot(&(to - from)) / (to - from).norm_squared().max(f64::MIN_POSITIVE);
            (point - from.lerp(to, along.clamp(0.0, 1.0))).norm() <= piece.radius
        }
        Core::Triangle(_) | Core::Tetrahedron(_) => false,
        Core::Polygon(ring) => surrounds(ring, &Vec3::z()),
        Core::Prism { base, rise } => {
            (0.0..=rise.norm_squared()).contains(&(point - base[0]).dot(rise)) && surrounds(base, rise)
        }
        Core::Cuboid { pose, half } => (unapply(pose, point).abs() - half).max() <= 0.0,
        Core::Frustum { pose, bottom, top, half_height } => {
            let local = unapply(pose, point);
            let height = (local.z / half_height + 1.0) / 2.0;
            (0.0..=1.0).contains(&height) && local.xy().norm() <= bottom + (top - bottom) * height
        }
    }
}
