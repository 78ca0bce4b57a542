//! Splits a face of a mesh into triangles.

use nalgebra::Vector2;
use ordered_float::OrderedFloat;
use rustc_hash::FxHashSet;

use super::vertex::Triangle;
use crate::geometry::Vec3;

/// A corner lies on an edge if it is no farther from it than this share of the edge's length.
const COLLINEAR_TOLERANCE: f64 = 1e-12;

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

/// Triangulates the face by ear clipping. None if the triangles' border would not be exactly the face's border.
fn clip_ears(outline: &[Vec3], holes: &[Vec<Vec3>], normal: &Vec3) -> Option<Vec<Triangle>> {
    let mut border = OddEdges::default();
    border.toggle(outline);
    holes.iter().for_each(|hole| border.toggle(hole));
    let view = Projection::along(normal);
    let corners = join_holes(outline, holes, view)?;
    let flat = Vec::from_iter(corners.iter().flat_map(|corner| <[f64; 2]>::from(view.project(corner - corners[0]))));
    let indices = earcutr::earcut(&flat, &[], 2).ok()?;
    let oriented = |ear: &[usize; 3]| {
        let [a, b, c] = ear.map(|index| corners[index]);
        if view.turn(a, b, c) < 0.0 { [a, c, b] } else { [a, b, c] }
    };
    let mut ears = Vec::from_iter(indices.as_chunks().0.iter().map(oriented));
    ears.retain(|ear| area_normal(ear) != Vec3::zeros());
    ears.iter().for_each(|ear| border.toggle(ear));

    // Ear clipping skips collinear corners. The triangle along that line is split at the skipped corners.
    let corner_on = |from: Vec3, to: Vec3| {
        let edge = view.project(to - from);
        corners.iter().copied().find(|corner| {
            let offset = view.project(corner - from);
            let is_between = offset.dot(&edge) > 0.0 && view.project(to - corner).dot(&edge) > 0.0;
            is_between && edge.perp(&offset).abs() <= COLLINEAR_TOLERANCE * edge.norm_squared()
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

/// One ring that visits each hole by a bridge, there and back, or None if a hole is not inside the outline.
///
/// `earcutr` can take holes itself, but loops for ever on some that are not valid.
fn join_holes(outline: &[Vec3], holes: &[Vec<Vec3>], view: Projection) -> Option<Vec<Vec3>> {
    let compare_x = |a: &Vec3, b: &Vec3| view.project(*a).x.total_cmp(&view.project(*b).x);
    let mut holes = Vec::from_iter(holes.iter().filter(|hole| hole.len() >= 3).cloned());
    for hole in &mut holes {
        if edges(hole).map(|[a, b]| view.turn(hole[0], a, b)).sum::<f64>() > 0.0 {
            hole.reverse();
        }
        let leftmost = (0..hole.len()).min_by(|&a, &b| compare_x(&hole[a], &hole[b]))?;
        hole.rotate_left(leftmost);
    }
    // A bridge that leads left from a hole's leftmost corner meets none of the holes that come later.
    holes.sort_by_cached_key(|hole| OrderedFloat(view.project(hole[0]).x));
    let mut ring = outline.to_vec();
    ring.dedup();
    if ring.first() == ring.last() {
        ring.pop();
    }
    for hole in holes {
        let from = hole[0];
        let is_visible = |&at: &usize| {
            let [before, to, after] = [ring.len() - 1, 0, 1].map(|step| ring[(at + step) % ring.len()]);
            let sides = [view.turn(before, to, from) > 0.0, view.turn(to, after, from) > 0.0];
            let is_inside = if view.turn(before, to, after) > 0.0 { sides == [true; 2] } else { sides != [false; 2] };
            let crosses = |[a, b]: [Vec3; 2]| {
                view.turn(from, to, a) * view.turn(from, to, b) < 0.0
                    && view.turn(a, b, from) * view.turn(a, b, to) < 0.0
            };
            to == from || is_inside && !edges(&ring).any(crosses)
        };
        let mut nearest = Vec::from_iter((0..ring.len()).filter(|&at| compare_x(&ring[at], &from).is_le()));
        nearest.sort_by_cached_key(|&at| OrderedFloat((ring[at] - from).norm_squared()));
        let at = nearest.into_iter().find(is_visible)?;
        let to = ring[at];
        ring.splice(at..at, [to].into_iter().chain(hole).chain([from]));
    }
    Some(ring)
}

fn edges(ring: &[Vec3]) -> impl Iterator<Item = [Vec3; 2]> {
    (0..ring.len()).map(|k| [ring[k], ring[(k + 1) % ring.len()]])
}

/// The two axes in whose plane a face looks largest, in the order in which it winds anticlockwise.
#[derive(Clone, Copy)]
struct Projection([usize; 2]);

impl Projection {
    fn along(normal: &Vec3) -> Self {
        let up = normal.iamax();
        Self(if normal[up] > 0.0 { [1, 2] } else { [2, 1] }.map(|step| (up + step) % 3))
    }

    fn project(self, vector: Vec3) -> Vector2<f64> {
        self.0.map(|axis| vector[axis]).into()
    }

    /// Twice the signed area of the triangle: positive if it turns left at `b`.
    fn turn(self, a: Vec3, b: Vec3, c: Vec3) -> f64 {
        self.project(b - a).perp(&self.project(c - a))
    }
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
        for [from, to] in edges(ring).filter(|[from, to]| from != to) {
            if !self.0.remove(&Self::key(&from, &to)) {
                self.0.insert(Self::key(&from, &to));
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
            let hole = |x: usize| {
                let mut ring = [[0.25, 0.5], [0.75, 0.5], [0.75, 1.0], [0.75, 1.5], [0.25, 1.5]];
                ring[..5 * (x % 2)].reverse();
                Vec::from(ring.map(|[u, v]| place(&[x as f64 + u, v])))
            };
            let holes = Vec::from_iter((0..heights.len()).filter(|_| random.random()).map(hole));
            assert_eq!(area(&outline, &holes), whole - 0.5 * holes.len() as f64);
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
