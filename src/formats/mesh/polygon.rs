//! Splits a face of a mesh into triangles.

use rustc_hash::FxHashSet;

use super::Triangle;
use crate::geometry::Vec3;

/// A corner lies on an edge if it is no farther from it than this share of the edge's length.
const COLLINEAR: f64 = 1e-12;

/// Adds triangles that cover the face and wind as it does. They use every corner, so a closed mesh stays closed.
///
/// A face that crosses itself becomes a fan, which covers all that it encloses.
pub(super) fn triangulate(outline: &[Vec3], holes: &[Vec<Vec3>], triangles: &mut Vec<Triangle>) {
    let count = outline.len();
    let fan = (2..count).map(|last| [outline[0], outline[last - 1], outline[last]]);
    if count < 3 || count == 3 && holes.is_empty() {
        return triangles.extend(fan);
    }
    let normal: Vec3 = fan.clone().map(|triangle| area_normal(&triangle)).sum();
    let turns_left = |first: usize| area_normal(&[0, 1, 2].map(|k| outline[(first + k) % count])).dot(&normal) > 0.0;
    let is_convex = holes.is_empty() && (0..count).all(turns_left);
    match (!is_convex).then(|| clip_ears(outline, holes, &normal)).flatten() {
        Some(ears) => triangles.extend(ears),
        None => triangles.extend(fan),
    }
}

/// The normal, with twice the triangle's area as its length.
fn area_normal([a, b, c]: &Triangle) -> Vec3 {
    (b - a).cross(&(c - a))
}

/// Triangles whose border is exactly that of the face, or None if ear clipping finds no such.
fn clip_ears(outline: &[Vec3], holes: &[Vec<Vec3>], normal: &Vec3) -> Option<Vec<Triangle>> {
    let mut border = OddEdges::default();
    border.toggle(outline);
    let mut corners = outline.to_vec();
    let mut hole_starts = Vec::new();
    for hole in holes.iter().filter(|hole| hole.len() >= 3) {
        border.toggle(hole);
        hole_starts.push(corners.len());
        corners.extend(hole);
    }
    let up = normal.iamax();
    let project = |point: Vec3| nalgebra::Vector2::new(point[(up + 1) % 3], point[(up + 2) % 3]);
    let flat = Vec::from_iter(corners.iter().flat_map(|corner| <[f64; 2]>::from(project(corner - corners[0]))));
    let indices = earcutr::earcut(&flat, &hole_starts, 2).ok()?;
    let oriented = |ear: &[usize; 3]| {
        let [a, b, c] = ear.map(|index| corners[index]);
        if area_normal(&[a, b, c])[up] * normal[up] < 0.0 { [a, c, b] } else { [a, b, c] }
    };
    let mut ears = Vec::from_iter(indices.as_chunks().0.iter().map(oriented));
    ears.retain(|ear| area_normal(ear) != Vec3::zeros());
    ears.iter().for_each(|ear| border.toggle(ear));

    // Ear clipping passes over corners that lie on a straight line. The triangle along that line is split at them.
    let corner_on = |from: Vec3, to: Vec3| {
        let edge = project(to - from);
        corners.iter().copied().find(|corner| {
            let offset = project(corner - from);
            let is_between = offset.dot(&edge) > 0.0 && project(to - corner).dot(&edge) > 0.0;
            is_between && edge.perp(&offset).abs() <= COLLINEAR * edge.norm_squared()
        })
    };
    let mut splits = 0..2 * corners.len();
    let mut done = Vec::new();
    while let Some([a, b, c]) = ears.pop() {
        let mut unmatched = [[a, b, c], [b, c, a], [c, a, b]].into_iter().filter(|[a, b, _]| border.contains(a, b));
        let Some(([a, b, c], middle)) = unmatched.find_map(|ear| Some((ear, corner_on(ear[0], ear[1])?))) else {
            done.push([a, b, c]);
            continue;
        };
        // Rounding could make slivers split for ever.
        splits.next()?;
        border.toggle(&[a, middle, b]);
        ears.extend([[a, middle, c], [middle, b, c]]);
    }
    border.0.is_empty().then_some(done)
}

/// The edges that have occurred an odd number of times, in either direction.
#[derive(Default)]
struct OddEdges(FxHashSet<[[u64; 3]; 2]>);

impl OddEdges {
    fn key(from: &Vec3, to: &Vec3) -> [[u64; 3]; 2] {
        // Adding zero makes -0 and 0 the same key.
        let [from, to] = [from, to].map(|end| <[f64; 3]>::from(*end).map(|value| (value + 0.0).to_bits()));
        [from.min(to), from.max(to)]
    }

    fn contains(&self, from: &Vec3, to: &Vec3) -> bool {
        self.0.contains(&Self::key(from, to))
    }

    fn toggle(&mut self, ring: &[Vec3]) {
        for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)).filter(|(from, to)| from != to) {
            if !self.0.remove(&Self::key(from, to)) {
                self.0.insert(Self::key(from, to));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The triangles' area, which must have the face's border.
    fn area(outline: &[Vec3], holes: &[Vec<Vec3>]) -> f64 {
        let mut triangles = Vec::new();
        triangulate(outline, holes, &mut triangles);
        let mut border = OddEdges::default();
        triangles.iter().filter(|triangle| area_normal(triangle) != Vec3::zeros()).for_each(|ear| border.toggle(ear));
        holes.iter().map(Vec::as_slice).chain([outline]).for_each(|ring| border.toggle(ring));
        assert!(border.0.is_empty(), "{outline:?}");
        triangles.iter().map(|triangle| area_normal(triangle).norm() / 2.0).sum()
    }

    /// Bars of random heights, with a corner at every whole number, have many corners in line.
    #[test]
    fn a_concave_face_keeps_its_area_and_its_corners_in_any_plane() {
        let mut random = SmallRng::seed_from_u64(0);
        for _ in 0..2000 {
            let heights = Vec::from_iter((0..random.random_range(1..8)).map(|_| random.random_range(2..6)));
            let mut ring = Vec::from_iter((0..=heights.len()).map(|x| [x as f64, 0.0]));
            for (x, &height) in heights.iter().enumerate().rev() {
                ring.extend([[x as f64 + 1.0, f64::from(height)], [x as f64, f64::from(height)]]);
            }
            let first = random.random_range(0..ring.len());
            ring.rotate_left(first);
            if random.random() {
                ring.reverse();
            }
            let axis = random.random_range(0..3);
            let place = |&[u, v]: &[f64; 2]| Vec3::from_fn(|k, _| [u, v, 7.0][(k + axis) % 3]);
            let outline = Vec::from_iter(ring.iter().map(place));
            let whole = f64::from(heights.iter().sum::<i32>());
            assert_eq!(area(&outline, &[]), whole);
            let hole =
                Vec::from_iter([[0.25, 0.5], [0.75, 0.5], [0.75, 1.0], [0.75, 1.5], [0.25, 1.5]].iter().map(place));
            assert_eq!(area(&outline, &[hole]), whole - 0.5);
        }
    }

    #[test]
    fn tangled_faces_and_holes_give_triangles_among_their_own_corners() {
        let mut random = SmallRng::seed_from_u64(0);
        for round in 0..20_000 {
            let mut ring = || {
                let count = random.random_range(3..9);
                Vec::from_iter(
                    (0..count).map(|_| Vec3::from_fn(|k, _| f64::from(random.random_range(0..[4, 4, 1][k])))),
                )
            };
            let outline = ring();
            let holes = Vec::from_iter((0..round % 3).map(|_| ring()));
            let mut triangles = Vec::new();
            triangulate(&outline, &holes, &mut triangles);
            let corners = [holes.concat(), outline].concat();
            assert!(triangles.as_flattened().iter().all(|corner| corners.contains(corner)));
        }
    }
}
