//! A polygonal line through a chain of cells: the recursive procedure of section 4.4.

use nalgebra::Vector4;

use crate::geometry::{Cuboid, Octree, Place};

/// A detour shorter than this fraction of the straight distance is rounding error.
const DETOUR_TOLERANCE: f64 = 1e-14;
/// A face whose relative width along an axis is below this is flat along that axis.
const FLAT_TOLERANCE: f64 = 1e-12;
/// The steps of coordinate descent that refine a crossing: three passes over the four axes.
const COORDINATE_DESCENT_STEPS: usize = 12;

/// A place whose axes are multiplied by their weights.
type Point = Vector4<f64>;

/// The low and high corners of the face that two cells share.
type Face = [Point; 2];

/// A line from `from`, in the first cell of `chain`, to `to` in the last, that stays within the chain.
/// Its angles are unwrapped.
pub(super) fn straighten(tree: &Octree, weights: &Place, chain: &[Cuboid], from: &[f64], to: &[f64]) -> Vec<Place> {
    let weighted = |value: &dyn Fn(usize) -> f64| {
        Point::from_fn(|k, _| if k < tree.axes.len() { value(k) * weights[k] } else { 0.0 })
    };
    let mut extent = tree.extent(&chain[0], from);
    let mut faces = Vec::new();
    let middle = |extent: &[std::ops::Range<f64>; 4]| extent.each_ref().map(|side| side.start.midpoint(side.end));
    for cell in &chain[1..] {
        let next = tree.extent(cell, &middle(&extent));
        let low = weighted(&|k| extent[k].start.max(next[k].start));
        faces.push([low, weighted(&|k| extent[k].end.min(next[k].end)).sup(&low)]);
        extent = next;
    }
    let mut line = vec![weighted(&|k| from[k])];
    extend(&mut line, &faces, weighted(&|k| tree.axes[k].unwrapped(middle(&extent)[k], to[k])));
    line.iter().map(|point| std::array::from_fn(|k| point[k] / weights[k])).collect()
}

/// Continues `line` through all of `faces` to `to`. It bends first at the face that requires the longest detour.
fn extend(line: &mut Vec<Point>, faces: &[Face], to: Point) {
    let from = line[line.len() - 1];
    let length_via = |point: &Point| (point - from).norm() + (to - point).norm();
    let crossings = faces.iter().map(|face| crossing(face, &from, &to)).enumerate();
    match crossings.max_by(|(_, a), (_, b)| length_via(a).total_cmp(&length_via(b))) {
        Some((index, point)) if length_via(&point) > (to - from).norm() * (1.0 + DETOUR_TOLERANCE) => {
            extend(line, &faces[..index], point);
            extend(line, &faces[index + 1..], to);
        }
        _ => line.push(to),
    }
}

/// The point of `face` that approximately minimises the path from `from` to `to`; exactly, if the segment meets the
/// face.
fn crossing([low, high]: &Face, from: &Point, to: &Point) -> Point {
    // A face has no width along its normal, nor along the axes that the tree lacks, which come last.
    let normal_axis = (0..4).find(|&k| high[k] - low[k] <= FLAT_TOLERANCE * (1.0 + low[k].abs())).unwrap_or(0);
    let share = |before: f64, after: f64| if before + after > 0.0 { before / (before + after) } else { 0.5 };
    let unfolded =
        from.lerp(to, share((low[normal_axis] - from[normal_axis]).abs(), (to[normal_axis] - low[normal_axis]).abs()));
    let mut point = unfolded.sup(low).inf(high);
    for k in (0..4).cycle().take(COORDINATE_DESCENT_STEPS) {
        let off_axis_distance = |end: &Point| {
            let mut off = point - end;
            off[k] = 0.0;
            off.norm()
        };
        if off_axis_distance(from) + off_axis_distance(to) > 0.0 {
            point[k] = (from[k] + (to[k] - from[k]) * share(off_axis_distance(from), off_axis_distance(to)))
                .clamp(low[k], high[k]);
        }
    }
    point
}
