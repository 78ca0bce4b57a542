//! What the kernels see in place of the world: primitives, measured directly, and a distance field for the rest.

use std::sync::Arc;

use super::records::{BOX, FRUSTUM, PrimitiveRecord, rows};
use crate::compute::grid::GridField;
use crate::geometry::{Bitmap, Convex, Core, Dims, Grid, Map, Solid, Transform, Vec3};

/// Squared distances to the blocked cells, from the corners of the cells.
///
/// From a corner, the nearest point of a blocked square is a corner too, so these are exact. And a
/// squared distance less |x|² is concave, which makes interpolation between corners a true lower bound.
pub(crate) struct WorldField {
    pub grid: Grid,
    pub lattice: Dims,
    pub squared: GridField,
    pub corners: Bitmap,
    /// The map and the solids from which `corners` was built.
    pub map: Option<Arc<Map>>,
    pub solids: Vec<Arc<Solid>>,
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
    /// A world with nothing in it.
    pub fn empty() -> Self {
        Self { frame: Transform::identity(), primitives: Vec::new(), owners: Vec::new(), field: None }
    }
}

/// The record of a piece that the kernels can measure directly, seen from `frame`.
pub(crate) fn primitive(piece: &Convex, frame: &Transform, margin: f64) -> Option<PrimitiveRecord> {
    let (kind, pose, size) = match &piece.core {
        Core::Point(centre) => (BOX, Transform::translation(centre.x, centre.y, centre.z), Vec3::zeros()),
        Core::Segment([from, to]) => {
            let turn = nalgebra::Rotation3::rotation_between(&Vec3::z(), &(to - from)).unwrap_or_default();
            (BOX, Transform::from_parts(((from + to) / 2.0).into(), turn), Vec3::z() * (to - from).norm() / 2.0)
        }
        Core::Cuboid { pose, half } => (BOX, *pose, *half),
        Core::Frustum { pose, bottom, top, half_height } => (FRUSTUM, *pose, Vec3::new(*bottom, *top, *half_height)),
        _ => return None,
    };
    Some(PrimitiveRecord {
        to_local: rows(&(pose.inverse() * frame)),
        size: size.cast::<f32>().into(),
        rounding: (piece.radius + margin) as f32,
        kind,
        slant: if kind == BOX { 1.0 } else { 2.0 * size.z / (size.y - size.x).hypot(2.0 * size.z) } as f32,
        exempt: [0; 2],
    })
}
