//! The penetration depth inside the obstacles, which lets the octree prove that a whole cell is in collision.

use super::occupancy::{corners_of, fill_mesh};
use crate::base::budget::Deadline;
use crate::compute::GridKernels;
use crate::compute::grid::transform::complement;
use crate::compute::motion::{ObstacleModel, Potentials};
use crate::geometry::{Bitmap, Convex, Core, Grid, Map, Vec3, unapply};
use crate::model::StaticObstacle;
use crate::model::World;
use crate::{Metric, Result};

/// On the lattice of the obstacles' field, the squared distances to the cells that lie wholly inside an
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
    let outside = complement(&inside);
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
        Core::Hull(_) | Core::Triangle(_) | Core::Tetrahedron(_) => false,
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
