//! What the kernels see in place of the world: primitives, measured directly, and a distance field for the rest.

use std::sync::Arc;

use super::records::{BOX, FRUSTUM, PrimitiveRecord, rows};
use crate::base::budget::Deadline;
use crate::compute::grid::{GridField, GridKernels};
use crate::fields::occupancy::occupancy_of;
use crate::fields::repair;
use crate::geometry::{Bitmap, Convex, Core, Dims, Grid, Map, Solid, Transform, Vec3};
use crate::model::{StaticObstacle, World};
use crate::{Metric, Result};

/// Past this many pieces, a field is quicker than measuring each.
const MOST_PRIMITIVES: usize = 512;
/// How many rows of a bitmap are passed over between looks at the clock.
const ROWS_PER_CHECK: usize = 256;

/// Squared distances to the blocked cells, from the corners of the cells.
///
/// From a corner, the nearest point of a blocked square is a corner too, so these are exact. And a
/// squared distance less |x|² is concave, which makes interpolation between corners a true lower bound.
pub(crate) struct WorldField {
    pub grid: Grid,
    pub lattice: Dims,
    pub squared: GridField,
    corners: Bitmap,
    /// What the corners are of.
    map: Option<Arc<Map>>,
    solids: Vec<Arc<Solid>>,
}

impl WorldField {
    /// The field of a map and some obstacles: `old` itself if it is of the same, or else its repair if that pays.
    fn of(
        kernels: &dyn GridKernels,
        (map, obstacles): (&Option<Arc<Map>>, Vec<&StaticObstacle>),
        grid: &Grid,
        old: Option<Arc<Self>>,
        deadline: &Deadline,
    ) -> Result<Arc<Self>> {
        let solids = Vec::from_iter(obstacles.iter().map(|obstacle| obstacle.solid.clone()));
        if let Some(old) = &old
            && old.map.as_ref().map(Arc::as_ptr) == map.as_ref().map(Arc::as_ptr)
            && old.solids.iter().map(Arc::as_ptr).eq(solids.iter().map(Arc::as_ptr))
        {
            return Ok(old.clone());
        }
        let corners = corners_of(&*occupancy_of(kernels, map.as_deref(), obstacles, grid, deadline)?, deadline)?;
        let repaired = match old.and_then(Arc::into_inner) {
            Some(old) => repair::distance(kernels, old.squared, [&old.corners, &corners], deadline)?,
            None => None,
        };
        let squared = repaired.map_or_else(|| kernels.distance(&corners, Metric::Euclidean, false, deadline), Ok)?;
        Ok(Arc::new(Self { grid: *grid, lattice: corners.dims(), squared, corners, map: map.clone(), solids }))
    }
}

pub(crate) struct ObstacleModel {
    /// The kernels' frame 0.
    pub frame: Transform,
    pub primitives: Vec<PrimitiveRecord>,
    /// The obstacle that each primitive is part of.
    pub owners: Vec<usize>,
    pub field: Option<Arc<WorldField>>,
}

impl ObstacleModel {
    /// `old` are those of an earlier world on the same grid.
    pub fn new(
        kernels: &dyn GridKernels,
        world: &World,
        grid: &Grid,
        old: Option<Arc<Self>>,
        deadline: &Deadline,
    ) -> Result<Self> {
        let mut primitives: Vec<PrimitiveRecord> = Vec::new();
        let mut rest: Vec<&StaticObstacle> = Vec::new();
        let mut owners = Vec::new();
        for (index, obstacle) in world.obstacles.iter().enumerate() {
            let fits = world.spatial && primitives.len() + obstacle.solid.nodes.len().div_ceil(2) <= MOST_PRIMITIVES;
            let direct =
                obstacle.solid.pieces().map(|piece| primitive(piece, &grid.pose, world.margin).filter(|_| fits));
            match direct.collect::<Option<Vec<PrimitiveRecord>>>() {
                Some(records) => primitives.extend(records),
                None => rest.push(obstacle),
            }
            owners.resize(primitives.len(), index);
        }
        let old = old.and_then(|old| old.field.clone());
        let is_needed = world.map.is_some() || !rest.is_empty();
        let field = is_needed.then(|| WorldField::of(kernels, (&world.map, rest), grid, old, deadline)).transpose()?;
        Ok(Self { frame: grid.pose, primitives, owners, field })
    }
}

fn primitive(piece: &Convex, frame: &Transform, margin: f64) -> Option<PrimitiveRecord> {
    let (kind, pose, size) = match &piece.core {
        Core::Point(centre) => (BOX, Transform::translation(centre.x, centre.y, centre.z), Vec3::zeros()),
        Core::Segment([from, to]) => {
            let turn = nalgebra::Rotation3::rotation_between(&Vec3::z(), &(to - from)).unwrap_or_default();
            (BOX, Transform::from_parts(((from + to) / 2.0).into(), turn), Vec3::z() * (to - from).norm() / 2.0)
        }
        Core::Cuboid { pose, half } => (BOX, *pose, *half),
        Core::Frustum { pose, bottom, top, half_height } => (FRUSTUM, *pose, Vec3::new(*bottom, *top, *half_height)),
        Core::Triangle(_) | Core::Tetrahedron(_) | Core::Polygon(_) | Core::Prism { .. } => return None,
    };
    Some(PrimitiveRecord {
        to_local: rows(&(pose.inverse() * frame)),
        size: size.cast::<f32>().into(),
        rounding: (piece.radius + margin) as f32,
        kind,
        slant: (size.y - size.x).atan2(2.0 * size.z).cos() as f32,
        exempt: [0; 2],
    })
}

/// The corners of the set cells, on a grid one larger along each axis.
pub(super) fn corners_of(cells: &Bitmap, deadline: &Deadline) -> Result<Bitmap> {
    let dims = cells.dims();
    let layers = usize::from(dims.spatial);
    let [x, y, z] = dims.size;
    let mut corners = Bitmap::new(Dims { size: [x + 1, y + 1, z + layers], ..dims });
    let stride = corners.stride();
    for (index, row) in cells.words().chunks(cells.stride()).enumerate() {
        deadline.check_every(ROWS_PER_CHECK, index)?;
        for (up, over) in (0..=layers).flat_map(|up| [(up, 0), (up, 1)]) {
            let first = ((index / y + up) * (y + 1) + index % y + over) * stride;
            let mut carry = 0;
            for (corner, word) in corners.words_mut()[first..][..stride].iter_mut().zip(row.iter().chain([&0])) {
                *corner |= word | word << 1 | carry;
                carry = word >> 63;
            }
        }
    }
    Ok(corners)
}
