//! The direction in which two convex shapes overlap least, by the expanding polytope algorithm (van den Bergen 2001).
//!
//! The polytope need not hold the origin, so shapes that only touch are no special case. The answer is a candidate
//! alone: the caller measures the gap along it, so an error here cannot hide a collision.

use super::Vec3;

/// The search ends when the depth's uncertainty is below this many metres plus this fraction of the depth.
const PRECISION: f64 = 1e-10;
const RELATIVE_PRECISION: f64 = 1e-3;

/// The limit on the polytope's vertices. Only deep overlaps that are nearly equal in many directions reach it.
const MAX_VERTICES: usize = 128;
/// A face is visible from a vertex that lies more than this many metres in front of it.
const VISIBILITY_TOLERANCE: f64 = PRECISION / 100.0;

/// A face of the polytope, counter-clockwise from outside.
struct Face {
    corners: [usize; 3],
    normal: Vec3,
    /// How far its plane lies from the origin along `normal`.
    offset: f64,
}

impl Face {
    fn new(vertices: &[Vec3], corners: [usize; 3]) -> Option<Self> {
        let [a, b, c] = corners.map(|corner| vertices[corner]);
        let normal = (b - a).cross(&(c - a)).try_normalize(0.0)?;
        Some(Self { corners, normal, offset: normal.dot(&a) })
    }
}

/// The unit vector along which a convex set with volume reaches least far, given the set's `support` function.
pub(super) fn least_overlap(support: &dyn Fn(&Vec3) -> Vec3) -> Vec3 {
    let mut vertices = first_triangle(support);
    let mut faces = Vec::from_iter([[0, 1, 2], [0, 2, 1]].into_iter().filter_map(|face| Face::new(&vertices, face)));
    let mut best = Vec3::x();
    let mut least_depth = f64::INFINITY;
    while let Some(nearest) = faces.iter().min_by(|a, b| a.offset.total_cmp(&b.offset)) {
        let vertex = support(&nearest.normal);
        let depth = vertex.dot(&nearest.normal);
        if depth < least_depth {
            (best, least_depth) = (nearest.normal, depth);
        }
        if least_depth - nearest.offset <= PRECISION + RELATIVE_PRECISION * least_depth.abs()
            || vertices.len() == MAX_VERTICES
        {
            break;
        }
        // Replace the faces visible from the new vertex by a fan from that vertex to their horizon.
        let seen = faces.extract_if(.., |face| vertex.dot(&face.normal) - face.offset > VISIBILITY_TOLERANCE);
        let edges = Vec::from_iter(seen.flat_map(|Face { corners: [a, b, c], .. }| [[a, b], [b, c], [c, a]]));
        let rim = edges.iter().filter(|[from, to]| !edges.contains(&[*to, *from]));
        vertices.push(vertex);
        faces.extend(rim.filter_map(|&[from, to]| Face::new(&vertices, [from, to, vertices.len() - 1])));
        // A convex polytope has fewer faces than this, so rounding errors have corrupted this one.
        if faces.len() > 2 * MAX_VERTICES {
            break;
        }
    }
    best
}

/// Three points of the set that are not in line.
fn first_triangle(support: &dyn Fn(&Vec3) -> Vec3) -> Vec<Vec3> {
    let [first, second] = [Vec3::x(), -Vec3::x()].map(|direction| support(&direction));
    let across = (second - first).cross(&Vec3::z());
    let [left, right] = [across, -across].map(|direction| support(&direction));
    let is_left_farther = (left - first).dot(&across) > (first - right).dot(&across);
    vec![first, second, if is_left_farther { left } else { right }]
}
