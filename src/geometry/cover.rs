//! Covering spheres: the kernels' stand-in for a solid.
//!
//! The spheres enclose the solid and stick out of it by at most a chosen excess. Each is a ball
//! inside the solid, grown by that excess. A patch of the solid counts as covered only once all its
//! corners lie in one sphere, so the enclosure is exact and not sampled.

use super::{Convex, Core, Solid, Vec3, apply};

/// A node of a tree of spheres, stored depth first. Only the leaves stand in for the solid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sphere {
    pub centre: Vec3,
    pub radius: f64,
    /// How many nodes its subtree has: 1 for a leaf.
    pub size: u32,
}

/// The tree of spheres that cover `solid` and stick out by at most `excess`.
pub(super) fn cover(solid: &Solid, excess: f64) -> Vec<Sphere> {
    let mut leaves: Vec<Sphere> = Vec::new();
    for piece in solid.pieces() {
        cover_piece(piece, excess, &mut leaves);
    }
    let mut tree = Vec::with_capacity(2 * leaves.len());
    nest(&mut leaves, &mut tree);
    tree
}

fn cover_piece(piece: &Convex, excess: f64, leaves: &mut Vec<Sphere>) {
    let ring: Vec<Vec3> = match &piece.core {
        Core::Point(centre) => return leaves.push(Sphere { centre: *centre, radius: piece.radius, size: 1 }),
        Core::Segment([from, to]) => {
            let length = (to - from).norm();
            let gaps = (length / (2.0 * (excess * (2.0 * piece.radius + excess)).sqrt())).ceil().max(1.0);
            let radius = piece.radius.hypot(length / gaps / 2.0);
            let along = |i: u32| Sphere { centre: from.lerp(to, f64::from(i) / gaps), radius, size: 1 };
            return leaves.extend((0..=gaps as u32).map(along));
        }
        Core::Polygon(ring) => ring.to_vec(),
        Core::Cuboid { pose, half } => [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
            .map(|[x, y]| apply(pose, &Vec3::new(x * half.x, y * half.y, 0.0)))
            .into(),
        Core::Triangle(_) | Core::Prism { .. } | Core::Frustum { .. } => {
            let centre = piece.core.centre();
            return leaves.push(Sphere { centre, radius: piece.core.reach(&centre), size: 1 });
        }
    };
    let inward =
        |i: usize| Some((ring[i], Vec3::z().cross(&(ring[(i + 1) % ring.len()] - ring[i])).try_normalize(0.0)?));
    let sides: Vec<(Vec3, Vec3)> = (0..ring.len()).filter_map(inward).collect();
    let depth = |point: &Vec3| {
        let depths = sides.iter().map(|(corner, normal)| ((point - corner).dot(normal), *normal));
        depths.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    };
    let mut packer = Packer { depth: &depth, excess, spheres: Vec::new() };
    // The rim needs the spheres; most of the inside is then covered already.
    (0..ring.len()).for_each(|i| packer.cover(&[ring[i], ring[(i + 1) % ring.len()]]));
    ring[1..].windows(2).for_each(|edge| packer.cover(&[ring[0], edge[0], edge[1]]));
    leaves.append(&mut packer.spheres);
}

/// Adds spheres to one piece until the patches that it is given are covered.
struct Packer<'a> {
    /// How deep a point lies in the piece, and the direction that leads deeper.
    depth: &'a dyn Fn(&Vec3) -> (f64, Vec3),
    excess: f64,
    spheres: Vec<Sphere>,
}

impl Packer<'_> {
    /// Covers the simplex with these corners.
    fn cover<const N: usize>(&mut self, corners: &[Vec3; N]) {
        let holds = |sphere: &Sphere, point: &Vec3, inset: f64| {
            (point - sphere.centre).norm_squared() <= (sphere.radius - inset).powi(2)
        };
        if self.spheres.iter().rev().any(|sphere| corners.iter().all(|corner| holds(sphere, corner, 0.0))) {
            return;
        }
        let middle = corners.iter().sum::<Vec3>() / N as f64;
        if !self.spheres.iter().rev().any(|sphere| holds(sphere, &middle, self.excess / 4.0)) {
            self.spheres.push(self.largest_around(&middle));
        }
        let edges = (0..N).flat_map(|i| (0..i).map(move |j| (i, j)));
        let length = |&(i, j): &(usize, usize)| (corners[i] - corners[j]).norm_squared();
        let Some((i, j)) = edges.max_by(|a, b| length(a).total_cmp(&length(b))) else { return };
        for moved in [i, j] {
            let mut half = *corners;
            half[moved] = (corners[i] + corners[j]) / 2.0;
            self.cover(&half);
        }
    }

    /// A large sphere that holds `point` well inside it.
    fn largest_around(&self, point: &Vec3) -> Sphere {
        let (depth, inward) = (self.depth)(point);
        let mut best = Sphere { centre: *point, radius: depth.max(0.0) + self.excess, size: 1 };
        let (mut good, mut bad) = (0.0, f64::INFINITY);
        while bad - good > self.excess / 2.0 {
            let step = if bad.is_finite() { f64::midpoint(good, bad) } else { 2.0 * good + self.excess };
            let centre = point + inward * step;
            let radius = (self.depth)(&centre).0 + self.excess;
            if radius - step >= 0.75 * self.excess && radius > best.radius {
                (best.centre, best.radius, good) = (centre, radius, step);
            } else {
                bad = step;
            }
        }
        best
    }
}

/// Appends the binary tree over `leaves`.
fn nest(leaves: &mut [Sphere], tree: &mut Vec<Sphere>) {
    if let [leaf] = *leaves {
        return tree.push(leaf);
    }
    let (low, high) = leaves.iter().fold((Vec3::repeat(f64::MAX), Vec3::repeat(f64::MIN)), |(low, high), leaf| {
        (low.inf(&leaf.centre.add_scalar(-leaf.radius)), high.sup(&leaf.centre.add_scalar(leaf.radius)))
    });
    let centre = (low + high) / 2.0;
    let radius = leaves.iter().map(|leaf| (leaf.centre - centre).norm() + leaf.radius).fold(0.0, f64::max);
    tree.push(Sphere { centre, radius, size: 2 * leaves.len() as u32 - 1 });
    let (axis, split) = ((high - low).imax(), leaves.len() / 2);
    leaves.select_nth_unstable_by(split, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));
    let (first, second) = leaves.split_at_mut(split);
    nest(first, tree);
    nest(second, tree);
}
