//! Packs spheres into a shape until they cover it.
//!
//! Each sphere is a ball inside the shape, grown by the excess. A patch counts as covered only once all
//! its corners lie in one sphere, so the enclosure is exact and not sampled.

use super::mesh::{encloses, encloses_by, nearest_squared};
use super::{Core, Node, Vec3};

/// A patch gets a new sphere unless its centre lies deeper in an existing one than the excess divided by this.
const EXCESS_PER_INSET: f64 = 8.0;
/// To find a mesh's inner side, a point this fraction of the excess from the face is tested.
const PROBE_EXCESS_FRACTION: f64 = 0.6;
/// The search for a sphere's centre ends when its bracket is under half the excess plus the depth divided by this.
const RELATIVE_SEARCH_DIVISOR: f64 = 8.0;
/// A new sphere must contain the point that it is made for to a depth of this fraction of the excess.
const MIN_COVER_FRACTION: f64 = 0.5;

/// A node of a tree of spheres, stored depth first. The leaves cover the solid; the other nodes only bound them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sphere {
    pub centre: Vec3,
    pub radius: f64,
    /// How many nodes its subtree has: 1 for a leaf.
    pub size: u32,
}

impl Sphere {
    /// Whether a point lies at least `inset` deep in it.
    fn holds(&self, point: &Vec3, inset: f64) -> bool {
        self.radius >= inset && (point - self.centre).norm_squared() <= (self.radius - inset).powi(2)
    }
}

/// A shape that spheres can be packed into.
pub(super) enum Interior<'a> {
    /// Convex: a point on each side, and the side's inward unit normal.
    Sides(Vec<(Vec3, Vec3)>),
    Mesh(&'a [Node]),
}

impl Interior<'_> {
    /// The depth of an interior point below the surface, capped at `most`.
    fn depth(&self, point: &Vec3, most: f64) -> f64 {
        match self {
            Self::Sides(sides) => {
                sides.iter().map(|(corner, normal)| (point - corner).dot(normal)).fold(most, f64::min)
            }
            Self::Mesh(nodes) => nearest_squared(nodes, point, most * most).sqrt(),
        }
    }

    /// The depth of a point of a patch, and the inward direction, which is zero where a mesh is thinner than `probe`.
    fn inward(&self, point: &Vec3, patch: &[Vec3], probe: f64) -> (f64, Vec3) {
        match self {
            Self::Sides(sides) => {
                let depths = sides.iter().map(|(corner, normal)| ((point - corner).dot(normal).max(0.0), *normal));
                depths.min_by(|(a, _), (b, _)| a.total_cmp(b)).unwrap_or_default()
            }
            Self::Mesh(nodes) => {
                let normal = (patch[1] - patch[0]).cross(&(patch[2] - patch[0])).try_normalize(0.0).unwrap_or_default();
                // One ray will do, since a wrong answer only changes the size of a sphere.
                let inward = [-normal, normal].into_iter().find(|way| encloses_by(nodes, &(point + way * probe), 1));
                (0.0, inward.unwrap_or_default())
            }
        }
    }
}

pub(super) struct Packer<'a> {
    interior: Interior<'a>,
    excess: f64,
    pub spheres: Vec<Sphere>,
    /// A stack that holds, for each level of the recursion, the indices of the spheres that touch its patch.
    near: Vec<u32>,
}

/// The spheres that may touch a patch: those listed in `Packer::near[from..]`, and all that came after `known`.
#[derive(Clone, Copy, Default)]
pub(super) struct NearbySpheres {
    from: usize,
    known: usize,
}

impl<'a> Packer<'a> {
    pub fn new(interior: Interior<'a>, excess: f64) -> Self {
        Self { interior, excess, spheres: Vec::new(), near: Vec::new() }
    }

    /// Runs `work` with the list narrowed to the spheres that touch a ball, unless one of them `holds` what is in it.
    fn within(
        &mut self,
        outer: NearbySpheres,
        (centre, radius): (&Vec3, f64),
        holds: impl Fn(&Sphere) -> bool,
        work: impl FnOnce(&mut Self, NearbySpheres),
    ) {
        let inner = NearbySpheres { from: self.near.len(), known: self.spheres.len() };
        self.near.extend_from_within(outer.from..);
        self.near.extend(outer.known as u32..inner.known as u32);
        let listed = &mut self.near[inner.from..];
        let mut count = 0;
        let is_held = (0..listed.len()).any(|place| {
            let sphere = &self.spheres[listed[place] as usize];
            let squared = (sphere.centre - centre).norm_squared();
            listed[count] = listed[place];
            count += usize::from(squared < (sphere.radius + radius).powi(2));
            squared <= sphere.radius.powi(2) && holds(sphere)
        });
        if !is_held {
            self.near.truncate(inner.from + count);
            work(self, inner);
        }
        self.near.truncate(inner.from);
    }

    /// Covers the triangles of an assembly tree.
    pub fn cover_tree(&mut self, nodes: &[Node], around: NearbySpheres) {
        match (&nodes[0].bound.core, nodes[0].second as usize) {
            (Core::Triangle(corners), 0) => self.cover(corners, around),
            (_, 0) => {}
            (_, second) => {
                let Node { centre, radius, .. } = &nodes[0];
                let holds = |sphere: &Sphere| sphere.holds(centre, *radius);
                self.within(around, (centre, *radius), holds, |packer, around| {
                    packer.cover_tree(&nodes[1..], around);
                    packer.cover_tree(&nodes[second..], around);
                });
            }
        }
    }

    /// Covers the part of a mesh's interior that lies in the cube with this `centre` and `half` side.
    pub fn fill_cube(&mut self, nodes: &[Node], centre: &Vec3, half: f64, around: NearbySpheres) {
        let radius = half * 3f64.sqrt();
        let holds = |sphere: &Sphere| sphere.holds(centre, radius);
        self.within(around, (centre, radius), holds, |packer, around| {
            let distance = nearest_squared(nodes, centre, f64::INFINITY).sqrt();
            let depth = if encloses(nodes, centre) { distance } else { -distance };
            if depth < -radius {
                return;
            } else if depth + packer.excess >= radius {
                return packer.spheres.push(Sphere { centre: *centre, radius: depth + packer.excess, size: 1 });
            }
            for corner in 0..8 {
                let offset = Vec3::from_fn(|axis, _| f64::from(corner >> axis & 1) - 0.5) * half;
                packer.fill_cube(nodes, &(centre + offset), half / 2.0, around);
            }
        });
    }

    /// Covers the segment, triangle or tetrahedron with these corners.
    pub fn cover<const N: usize>(&mut self, corners: &[Vec3; N], around: NearbySpheres) {
        let middle = corners.iter().sum::<Vec3>() / N as f64;
        let radius = corners.iter().map(|corner| (corner - middle).norm_squared()).fold(0.0, f64::max).sqrt();
        let holds = |sphere: &Sphere| corners.iter().all(|corner| sphere.holds(corner, 0.0));
        self.within(around, (&middle, radius), holds, |packer, around| {
            let inset = packer.excess / EXCESS_PER_INSET;
            if !packer.near[around.from..].iter().any(|&index| packer.spheres[index as usize].holds(&middle, inset)) {
                packer.spheres.push(packer.largest_around(&middle, corners));
            }
            let mut longest_squared = 0.0;
            let mut longest_edge = [0, 1];
            for i in 0..N {
                for j in 0..i {
                    let length = (corners[i] - corners[j]).norm_squared();
                    if length >= longest_squared {
                        longest_squared = length;
                        longest_edge = [i, j];
                    }
                }
            }
            let [i, j] = longest_edge;
            for moved in [i, j] {
                let mut half = *corners;
                half[moved] = (corners[i] + corners[j]) / 2.0;
                packer.cover(&half, around);
            }
        });
    }

    /// A large sphere that holds `point` well inside it.
    fn largest_around(&self, point: &Vec3, patch: &[Vec3]) -> Sphere {
        let (depth, inward) = self.interior.inward(point, patch, self.excess * PROBE_EXCESS_FRACTION);
        let mut best = Sphere { centre: *point, radius: depth + self.excess, size: 1 };
        let mut good = 0.0;
        let mut bad = if inward == Vec3::zeros() { 0.0 } else { f64::INFINITY };
        while bad - good > self.excess / 2.0 + good / RELATIVE_SEARCH_DIVISOR {
            let step = if bad.is_finite() { f64::midpoint(good, bad) } else { 2.0 * good + self.excess };
            let centre = point + inward * step;
            let radius = self.interior.depth(&centre, depth + step) + self.excess;
            if radius - step >= MIN_COVER_FRACTION * self.excess && radius > best.radius {
                (best.centre, best.radius, good) = (centre, radius, step);
            } else {
                bad = step;
            }
        }
        best
    }
}
