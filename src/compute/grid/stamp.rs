//! Convex pieces as integer boxes and half-spaces, which every backend fills to the same bits.
//!
//! A cell misses a piece if some direction separates the two. For a polytope the directions to try
//! are its faces' normals and its edges crossed with the grid's axes. Round shapes add a sample.

use std::f64::consts::TAU;

use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::geometry::{Convex, Core, Dims, Grid, Vec3};

/// An overlap of less than this fraction of a cell is treated as rounding error.
pub(crate) const ROUNDING: f64 = 1e-6;

/// A piece keeps at most this many directions, which bounds a shader's loop. Fewer only add cells.
const MAX_DIRECTIONS: usize = 8192;

/// The cells of a box that lie in every one of some half-spaces.
#[derive(Debug)]
pub(crate) struct Stamp {
    pub low: [usize; 3],
    pub size: [usize; 3],
    /// `[a, b, c, d]` keeps the cells with `a x + b y + c z <= d`, counted from `low`. No sum overflows.
    pub planes: Vec<[i32; 4]>,
}

/// Hands `fill` the stamps of those `pieces` that meet the grid, a few thousand at a time.
pub(crate) fn in_batches(
    grid: &Grid,
    pieces: &[&Convex],
    deadline: &Deadline,
    mut fill: impl FnMut(&[Stamp]) -> Result<()>,
) -> Result<()> {
    for batch in pieces.chunks(8192) {
        let stamps = threads::try_map(batch.chunks(64), |pieces| {
            deadline.check().map(|()| Vec::from_iter(pieces.iter().filter_map(|piece| Stamp::new(grid, piece))))
        })?;
        fill(&Vec::from_iter(stamps.into_iter().flatten()))?;
    }
    Ok(())
}

impl Stamp {
    fn new(grid: &Grid, piece: &Convex) -> Option<Self> {
        let dims = grid.dims;
        let piece = piece.moved(&grid.pose.inverse());
        let extent = |direction: &Vec3| piece.extent(direction) / grid.cell;
        let mut stamp = Self { low: [0; 3], size: [1; 3], planes: Vec::new() };
        let mut clipped = false;
        for k in 0..dims.axes() {
            let from = -extent(&Vec3::ith(k, -1.0));
            let to = extent(&Vec3::ith(k, 1.0));
            let side = dims.size[k] as f64;
            let mut low = (from + ROUNDING).floor();
            let mut high = (to - ROUNDING).ceil();
            if high <= low {
                low = if low == side { low - 1.0 } else { low };
                high = low + 1.0;
            }
            clipped |= low < 0.0 || high > side;
            (low, high) = (low.max(0.0), high.min(side));
            if high <= low {
                return None;
            }
            (stamp.low[k], stamp.size[k]) = (low as usize, (high - low) as usize);
        }
        // A piece within one line of cells meets them all.
        if !clipped && stamp.size.iter().filter(|&&side| side > 1).count() <= 1 {
            return Some(stamp);
        }
        let directions = directions(&piece, dims, grid.cell);
        for direction in directions.iter().step_by(directions.len().div_ceil(MAX_DIRECTIONS).max(1)) {
            let flattened = if dims.spatial { *direction } else { direction.xy().push(0.0) };
            // The box stands for the grid's own axes.
            if let Some(unit) = flattened.try_normalize(0.0).filter(|unit| unit.amax() < 1.0 - 1e-15) {
                let ahead = extent(&unit);
                let behind = extent(&-unit);
                // A flat piece keeps the cells that it only touches, or it might keep none.
                let slack = if ahead + behind > 1e-3 { -ROUNDING } else { ROUNDING };
                stamp.cut(&unit, ahead + slack);
                stamp.cut(&-unit, behind + slack);
            }
        }
        Some(stamp)
    }

    /// Drops the cells that have no point `p` with `unit · p < offset`.
    fn cut(&mut self, unit: &Vec3, offset: f64) {
        let [low, size] = [self.low, self.size].map(|cell| Vec3::from(cell.map(|n| n as f64)));
        let scale = (f64::from(1 << 29) / size.sum()).floor();
        let normal = (unit * scale).map(f64::round);
        let highest = |along: Vec3, span: Vec3| along.map(|v| v.max(0.0)).dot(&span);
        // Rounding the normal tilts the plane, so it moves out by the most that this can matter in the box.
        let offset = (offset - unit.dot(&low)) * scale + highest(normal - unit * scale, size);
        let limit = offset.ceil() - 1.0 + highest(-normal, Vec3::repeat(1.0));
        if limit < highest(normal, size.add_scalar(-1.0)) {
            self.planes.push([normal.x, normal.y, normal.z, limit.max(-f64::from(1 << 30))].map(|v| v as i32));
        }
    }
}

/// The directions, up to sign and length, that may separate `piece` from a cell. With them a round
/// shape gains about a quarter of a cell at most, up to radii of 256 cells in space.
fn directions(piece: &Convex, dims: Dims, cell: f64) -> Vec<Vec3> {
    let edges = piece.core.edge_directions();
    let axes = if dims.spatial { 0..3 } else { 2..3 };
    let mut found: Vec<Vec3> =
        axes.flat_map(|k| edges.iter().map(move |edge| edge.cross(&Vec3::ith(k, 1.0)))).collect();
    let ring = |radius: f64| {
        let count = (8.0 * (radius / cell).sqrt()).ceil().clamp(8.0, 2048.0);
        (0..count as usize).map(move |i| (TAU * i as f64 / count).sin_cos()).map(|(sin, cos)| Vec3::new(cos, sin, 0.0))
    };
    if !dims.spatial {
        if piece.radius > 0.0 {
            found.extend(ring(piece.radius));
        }
        return found;
    }
    found.extend(piece.core.face_normals());
    let mut radius = piece.radius;
    if let Core::Frustum { pose, bottom, top, half_height } = &piece.core {
        radius += bottom.max(*top);
        found.extend(ring(radius).map(|out| pose.rotation * (out * 2.0 * *half_height + Vec3::z() * (bottom - top))));
    } else if radius > 0.0 {
        for edge in edges.iter().filter_map(|edge| edge.try_normalize(0.0)) {
            let first = edge.cross(&Vec3::ith(edge.iamin(), 1.0)).normalize();
            found.extend(ring(radius).map(|out| first * out.x + edge.cross(&first) * out.y));
        }
    }
    if radius > 0.0 {
        // The points of a lattice on three faces of a cube.
        let half = (radius / cell).sqrt().ceil().min(16.0) as i32;
        for (a, b) in (-half..=half).flat_map(|a| (-half..=half).map(move |b| (a, b))) {
            found.extend([[half, a, b], [a, half, b], [a, b, half]].map(|point| Vec3::from(point.map(f64::from))));
        }
    }
    found
}
