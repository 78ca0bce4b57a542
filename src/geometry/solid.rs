//! Assembly trees (Faverjon and Tournassoud 1988, section 2.1): a solid is a union of convex
//! pieces, and each node of a binary tree holds a primitive that encloses all pieces below it.

use std::sync::{Arc, Mutex, OnceLock};

use nalgebra::{Matrix3, Rotation3};

use super::{Balls, Convex, Core, Form, Node, Placed, PlacedForm, Sphere, Transform, Vec3, separate};
use crate::base::threads::{self, lock};

/// A point within this many metres of a piece lies in it.
const ON_SURFACE: f64 = 1e-9;

/// The smallest excess of a cover is the solid's radius divided by this.
const FINEST_IN_SPACE: f64 = 64.0;
const FINEST_IN_PLANE: f64 = 1000.0;
/// The principal axes are estimated from at most this many leaves.
const COVARIANCE_SAMPLES: usize = 32;
/// The covariance is squared this many times to find its principal axis.
const COVARIANCE_SQUARINGS: u32 = 4;
/// A vector shorter than this has no direction.
const NEAR_ZERO: f64 = 1e-30;
/// The centres of inscribed balls are chosen from a lattice with this many points along each side of the bounding cube.
const INSCRIBED_LATTICE: usize = 9;
const MAX_INSCRIBED_BALLS: usize = 16;

/// The exact geometry of a link or an obstacle.
#[derive(Debug)]
pub(crate) struct Solid {
    pub shapes: Vec<PlacedForm>,
    /// The tree, root first.
    pub nodes: Vec<Node>,
    /// The distance from the frame's origin to the farthest point of any piece's core.
    pub reach: f64,
    pub has_mesh: bool,
    spatial: bool,
    cover: CoverCache,
    filled_cover: CoverCache,
    inscribed: OnceLock<Option<Box<Self>>>,
}

/// A cache of the covering spheres that were last built, and their excess.
#[derive(Debug, Default)]
struct CoverCache(Mutex<Option<(f64, Arc<[Sphere]>)>>);

impl CoverCache {
    fn get(&self, excess: f64, build: impl FnOnce() -> Vec<Sphere>) -> Arc<[Sphere]> {
        let mut kept = lock(&self.0);
        kept.take_if(|(made_for, _)| *made_for != excess);
        kept.get_or_insert_with(|| (excess, build().into())).1.clone()
    }
}

impl Solid {
    /// The union of `shapes`, of which there is at least one.
    pub fn new(shapes: Vec<PlacedForm>, spatial: bool) -> Self {
        let balls = Balls::of(&shapes, &Transform::identity());
        let (mut nodes, reach) = balls.map_or_else(|| assembled(&shapes, spatial), |balls| balls.tree());
        let has_mesh = shapes.iter().any(|shape| matches!(shape.form, Form::Mesh(_)));
        if has_mesh {
            super::wrapping::add_hulls(&mut nodes, 0);
        }
        Self {
            shapes,
            nodes,
            reach,
            has_mesh,
            spatial,
            cover: CoverCache::default(),
            filled_cover: CoverCache::default(),
            inscribed: OnceLock::new(),
        }
    }

    /// The excess, in metres, by which covering spheres actually stick out. It is more than `wanted` for a huge solid,
    /// to limit that to a few thousand spheres.
    pub fn excess(&self, wanted: f64) -> f64 {
        // The spheres along a capsule lie on a line, and so are few however fine they are.
        let is_wire = |shape: &PlacedForm| matches!(shape.form, Form::Ball { .. } | Form::Capsule { .. });
        let has_surfaces = self.spatial && !self.shapes.iter().all(is_wire);
        wanted.max(self.nodes[0].radius / if has_surfaces { FINEST_IN_SPACE } else { FINEST_IN_PLANE })
    }

    /// A tree of spheres that enclose the solid and stick out by at most the [`excess`](Self::excess).
    /// They may leave hollows deep inside a mesh.
    pub fn cover(&self, wanted: f64) -> Arc<[Sphere]> {
        let excess = self.excess(wanted);
        self.cover.get(excess, || super::cover::cover(&self.nodes, excess))
    }

    /// Like [`cover`](Self::cover), with no hollows.
    pub fn filled_cover(&self, wanted: f64) -> Arc<[Sphere]> {
        let cover = self.cover(wanted);
        let excess = self.excess(wanted);
        if self.has_mesh {
            self.filled_cover.get(excess, || super::cover::filled(&self.nodes, excess, &cover))
        } else {
            cover
        }
    }

    /// A few large balls that lie inside the solid's meshes, if any are found. Whatever they overlap, the solid does too,
    /// and they are far quicker to test.
    pub fn inscribed(&self) -> Option<&Self> {
        let build = || {
            let Node { centre, radius, .. } = self.nodes[0];
            let point = |index: usize| {
                let at =
                    Vec3::from_fn(|axis, _| (index / INSCRIBED_LATTICE.pow(axis as u32) % INSCRIBED_LATTICE) as f64);
                centre + (at.add_scalar(0.5) * 2.0 / INSCRIBED_LATTICE as f64).add_scalar(-1.0) * radius
            };
            let inside = (0..INSCRIBED_LATTICE.pow(3)).map(point).filter(|point| self.mesh_encloses(point));
            let mut balls = Vec::from_iter(inside.map(|point| (point, self.distance_to_faces(&point))));
            balls.sort_by(|a, b| b.1.total_cmp(&a.1));
            let mut chosen: Vec<(Vec3, f64)> = Vec::new();
            for (point, radius) in balls {
                let is_covered = chosen.iter().any(|(other, radius)| (point - other).norm() < *radius);
                if chosen.len() < MAX_INSCRIBED_BALLS && radius > ON_SURFACE && !is_covered {
                    chosen.push((point, radius));
                }
            }
            let ball =
                |&(centre, radius): &(Vec3, f64)| PlacedForm { form: Form::Ball { radius }, pose: centre.into() };
            (!chosen.is_empty()).then(|| Box::new(Self::new(chosen.iter().map(ball).collect(), self.spatial)))
        };
        self.inscribed.get_or_init(|| if self.has_mesh { build() } else { None }).as_deref()
    }

    /// Whether `point` lies in one of the pieces, or within a closed mesh.
    pub fn holds(&self, point: &Vec3) -> bool {
        self.is_within(point, ON_SURFACE)
    }

    /// Whether `point` lies in the solid, or within `distance` of it.
    pub fn is_within(&self, point: &Vec3, distance: f64) -> bool {
        let ball = Convex::ball(*point, 0.0);
        let ball = Placed { convex: &ball, pose: None };
        let mut open = vec![&self.nodes[..]];
        while let Some(nodes) = open.pop() {
            let Node { bound, centre, radius, second, .. } = &nodes[0];
            let gap =
                || separate(ball, Placed { convex: bound, pose: None }, self.spatial, |gap, _| gap > distance).gap;
            match (point - centre).norm() - radius <= distance {
                true if *second > 0 => open.extend([&nodes[1..], &nodes[*second as usize..]]),
                true if gap() <= distance => return true,
                _ => {}
            }
        }
        self.mesh_encloses(point)
    }

    /// Whether [`cover`](Self::cover) is already cached for this excess.
    pub fn is_covered(&self, wanted: f64) -> bool {
        self.cover
            .0
            .lock()
            .is_ok_and(|kept| kept.as_ref().is_some_and(|(made_for, _)| *made_for == self.excess(wanted)))
    }

    /// Whether `point` lies within a closed mesh, where it meets no piece.
    pub fn mesh_encloses(&self, point: &Vec3) -> bool {
        self.has_mesh && super::mesh::encloses(&self.nodes, point)
    }

    /// The distance from `point` to the nearest face of a mesh.
    pub fn distance_to_faces(&self, point: &Vec3) -> f64 {
        super::mesh::nearest_squared(&self.nodes, point, f64::INFINITY).sqrt()
    }

    pub fn pieces(&self) -> impl Iterator<Item = &Convex> {
        self.nodes.iter().filter(|node| node.second == 0).map(|node| &node.bound)
    }

    /// Half its least width in the plane: the inscribed radius of a disc or a rectangle.
    pub fn half_width(&self) -> f64 {
        const DIRECTIONS: u32 = 32;
        let extent = |direction: Vec3| self.pieces().map(|piece| piece.extent(&direction)).fold(f64::MIN, f64::max);
        let angles =
            (0..DIRECTIONS).map(|number| (f64::from(number) * std::f64::consts::PI / f64::from(DIRECTIONS)).sin_cos());
        angles
            .map(|(y, x)| (extent(Vec3::new(x, y, 0.0)) + extent(Vec3::new(-x, -y, 0.0))) / 2.0)
            .fold(f64::MAX, f64::min)
    }

    /// The least and greatest corner of the solid's box along the axes of its frame.
    pub fn corners(&self) -> [Vec3; 2] {
        [-1.0, 1.0].map(|sign| {
            Vec3::from_fn(|k, _| {
                let direction = Vec3::ith(k, sign);
                sign * self.pieces().map(|piece| piece.extent(&direction)).fold(f64::MIN, f64::max)
            })
        })
    }
}

impl Drop for Solid {
    fn drop(&mut self) {
        if self.shapes.iter().all(|shape| matches!(shape.form, Form::Cloud { .. })) {
            super::node_memory::release(std::mem::take(&mut self.nodes));
        }
    }
}

/// The tree of any `shapes`, built from the root down, and their [`reach`](Solid::reach).
fn assembled(shapes: &[PlacedForm], spatial: bool) -> (Vec<Node>, f64) {
    let mut leaves = shapes[0].leaves();
    leaves.extend(shapes[1..].iter().flat_map(PlacedForm::leaves));
    let reach = leaves.iter().map(|leaf| leaf.bound.core.reach(&Vec3::zeros())).fold(0.0, f64::max);
    let mut nodes = Vec::with_capacity(2 * leaves.len());
    assemble(&mut Vec::from_iter(leaves.iter().map(|leaf| (0.0, leaf))), spatial, &mut nodes);
    (nodes, reach)
}

/// The two halves of a tree are built in parallel if each has at least this many leaves.
const LEAVES_PER_THREAD: usize = 8192;

/// A leaf's coordinate along the axis on which it was last sorted, and the leaf.
type Item<'a> = (f64, &'a Node);

/// Appends the tree over some leaves.
fn assemble(items: &mut [Item], spatial: bool, nodes: &mut Vec<Node>) {
    if let [(_, leaf)] = *items {
        return nodes.push(leaf.clone());
    }
    let axes = principal_axes(items, spatial);
    let to_axes = axes.matrix().transpose();
    let mut low = Vec3::repeat(f64::MAX);
    let mut high = Vec3::repeat(f64::MIN);
    for (_, Node { bound, .. }) in &*items {
        let [below, above] = match &bound.core {
            Core::Triangle([a, b, c]) => {
                let [a, b, c] = [to_axes * a, to_axes * b, to_axes * c];
                [a.inf(&b).inf(&c), a.sup(&b).sup(&c)]
            }
            _ => [-1.0, 1.0].map(|sign| Vec3::from_fn(|k, _| sign * bound.extent(&(axes.matrix().column(k) * sign)))),
        };
        low = low.inf(&below);
        high = high.sup(&above);
    }
    if !spatial {
        low.z = 0.0;
        high.z = 0.0;
    }
    let half = (high - low) / 2.0;
    let centre = axes * ((high + low) / 2.0);
    let longest = Vec3::from(axes.matrix().column(half.imax()));
    let mut radius: f64 = 0.0;
    for (place, leaf) in &mut *items {
        *place = leaf.centre.dot(&longest);
        // Squared distances show that most leaves lie inside the ball, with no square root.
        if radius < leaf.radius || (leaf.centre - centre).norm_squared() > (radius - leaf.radius).powi(2) {
            radius = radius.max(leaf.bound.core.reach(&centre) + leaf.bound.radius);
        }
    }
    // Distances from a ball have closed forms, so robots made of spheres stay with balls.
    let bound = if items.iter().all(|(_, leaf)| matches!(leaf.bound.core, Core::Point(_))) {
        Convex::ball(centre, radius)
    } else {
        Core::Cuboid { pose: Transform::from_parts(centre.into(), axes), half }.into()
    };
    let at = nodes.len();
    let has_witness = items.iter().any(|(_, leaf)| leaf.has_witness);
    nodes.push(Node { bound, hull: None, centre, radius, second: 0, is_closed: false, has_witness });

    let split = items.len() / 2;
    items.select_nth_unstable_by(split, |(a, _), (b, _)| a.total_cmp(b));
    let (first, second) = items.split_at_mut(split);
    nodes[at].second = 2 * split as u32;
    if at == 0 && split >= LEAVES_PER_THREAD {
        let mut rest = Vec::with_capacity(2 * second.len());
        threads::map([(first, &mut *nodes), (second, &mut rest)], |(half, nodes)| assemble(half, spatial, nodes));
        nodes.append(&mut rest);
    } else {
        assemble(first, spatial, nodes);
        assemble(second, spatial, nodes);
    }
}

/// Axes along which the pieces spread about most and least. In the plane the third is z.
fn principal_axes(items: &[Item], spatial: bool) -> Rotation3<f64> {
    let (_, first_leaf) = items[0];
    let origin = first_leaf.centre;
    let mut count = 0.0;
    let mut sum = Vec3::zeros();
    let mut products = Matrix3::zeros();
    for (_, Node { centre, bound: piece, .. }) in items.iter().step_by(items.len().div_ceil(COVARIANCE_SAMPLES)) {
        let points: &[Vec3] = match &piece.core {
            Core::Segment(points) => points,
            Core::Triangle(points) => points,
            Core::Polygon(points) => points,
            _ => std::slice::from_ref(centre),
        };
        for point in points.iter().map(|point| point - origin) {
            count += 1.0;
            sum += point;
            products += point * point.transpose();
        }
    }
    let spread = products - sum * sum.transpose() / count;
    if !spatial {
        return super::planar_pose(0.0, 0.0, 0.5 * (2.0 * spread.m12).atan2(spread.m11 - spread.m22)).rotation;
    }
    // Power iteration: the columns of a high power of the covariance lie along its principal axis.
    let spread = spread / spread.trace().max(f64::MIN_POSITIVE);
    let power = (0..COVARIANCE_SQUARINGS).fold(spread, |power, _| power * power);
    let x = Vec3::from(power.column(power.diagonal().imax()));
    if !(x.norm() > NEAR_ZERO && x.norm().is_finite()) {
        return Rotation3::identity();
    }
    // In the plane perpendicular to that axis, the eigenvectors have a closed form.
    let x = x.normalize();
    let u = x.cross(&Vec3::ith(x.iamin(), 1.0)).normalize();
    let v = x.cross(&u);
    let lead = (u.dot(&(spread * u)) - v.dot(&(spread * v))) / 2.0;
    let shared = u.dot(&(spread * v));
    let most = lead.abs() + (lead * lead + shared * shared).sqrt() + NEAR_ZERO;
    let y = if lead >= 0.0 { u * most + v * shared } else { u * shared + v * most }.normalize();
    Rotation3::from_basis_unchecked(&[x, y, x.cross(&y)])
}
