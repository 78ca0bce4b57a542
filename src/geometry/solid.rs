//! Assembly trees (Faverjon and Tournassoud 1988, section 2.1): a solid is a union of convex
//! pieces, and each node of a binary tree holds a primitive that encloses all pieces below it.

use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::{Matrix3, Rotation3};

use super::{Convex, Core, Form, Placed, Pose, Shape, Sphere, Vec3, separate};

/// A node of an assembly tree. Its first child follows it in the list.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    /// Encloses the pieces below; in a leaf it is the piece itself.
    pub bound: Convex,
    /// A ball around the pieces below, for a first quick test.
    pub centre: Vec3,
    pub radius: f64,
    /// How far on in the list the second child is; 0 in a leaf.
    pub second: u32,
}

/// The exact geometry of a link or an obstacle.
#[derive(Debug)]
pub(crate) struct Solid {
    pub shapes: Vec<Shape>,
    /// The tree, root first.
    pub nodes: Vec<Node>,
    /// The distance from the frame's origin to the farthest point of any piece's core.
    pub reach: f64,
    spatial: bool,
    /// The covering spheres last asked for, and their excess.
    cover: Mutex<Option<(f64, Arc<[Sphere]>)>>,
}

impl Solid {
    /// The union of `shapes`, of which there is at least one.
    pub fn new(shapes: Vec<Shape>, spatial: bool) -> Self {
        let pieces: Vec<Convex> = shapes.iter().flat_map(Shape::pieces).collect();
        let reach = pieces.iter().map(|piece| piece.core.reach(&Vec3::zeros())).fold(0.0, f64::max);
        let mut items: Vec<(Vec3, &Convex)> = pieces.iter().map(|piece| (piece.core.centre(), piece)).collect();
        let mut nodes = Vec::with_capacity(2 * pieces.len());
        assemble(&mut items, spatial, &mut nodes);
        Self { shapes, nodes, reach, spatial, cover: Mutex::default() }
    }

    /// How far covering spheres stick out if `wanted` is asked for: a huge solid gets no more than a few thousand.
    pub fn excess(&self, wanted: f64) -> f64 {
        wanted.max(self.nodes[0].radius / if self.spatial { 64.0 } else { 1000.0 })
    }

    /// A tree of spheres that enclose the solid and stick out by at most the [`excess`](Self::excess).
    pub fn cover(&self, wanted: f64) -> Arc<[Sphere]> {
        let excess = self.excess(wanted);
        let mut kept = self.cover.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|(made_for, _)| *made_for != excess);
        kept.get_or_insert_with(|| (excess, super::cover::cover(self, excess).into())).1.clone()
    }

    /// Whether `point` lies in one of the pieces, or within a closed mesh.
    pub fn holds(&self, point: &Vec3) -> bool {
        if self.mesh_encloses(point) {
            return true;
        }
        let point = Convex::ball(*point, 0.0);
        let gap = |convex: &Convex| {
            separate(Placed { convex: &point, pose: None }, Placed { convex, pose: None }, self.spatial, |gap, _| {
                gap > 1e-9
            })
            .gap
        };
        self.pieces().any(|piece| gap(piece) <= 1e-9)
    }

    /// Whether [`cover`](Self::cover) has nothing left to do.
    pub fn is_covered(&self, wanted: f64) -> bool {
        self.cover.lock().is_ok_and(|kept| kept.as_ref().is_some_and(|(made_for, _)| *made_for == self.excess(wanted)))
    }

    pub fn has_mesh(&self) -> bool {
        self.shapes.iter().any(|shape| matches!(shape.form, Form::Mesh(_)))
    }

    /// Whether `point` lies within a closed mesh, where it meets no piece.
    pub fn mesh_encloses(&self, point: &Vec3) -> bool {
        self.has_mesh() && super::mesh_queries::encloses(&self.nodes, point)
    }

    /// A point inside each shape, or on it if it is a mesh.
    pub fn witnesses(&self) -> impl Iterator<Item = Vec3> {
        self.shapes.iter().filter_map(|shape| match &shape.form {
            Form::Mesh(mesh) => Some(super::apply(&shape.pose, &mesh.vertices[mesh.triangles.first()?[0] as usize])),
            _ => Some(shape.pieces().first()?.core.centre()),
        })
    }

    pub fn pieces(&self) -> impl Iterator<Item = &Convex> {
        self.nodes.iter().filter(|node| node.second == 0).map(|node| &node.bound)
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

/// Appends the tree over `items`, each a piece and its centre.
fn assemble(items: &mut [(Vec3, &Convex)], spatial: bool, nodes: &mut Vec<Node>) {
    if let [(centre, piece)] = *items {
        let radius = piece.core.reach(&centre) + piece.radius;
        return nodes.push(Node { bound: piece.clone(), centre, radius, second: 0 });
    }
    let axes = principal_axes(items, spatial);
    let (mut middle, mut half) = (Vec3::zeros(), Vec3::zeros());
    for k in 0..if spatial { 3 } else { 2 } {
        let axis = Vec3::from(axes.matrix().column(k));
        let (below, above) = items.iter().fold((f64::MIN, f64::MIN), |(below, above), (_, piece)| {
            (below.max(piece.extent(&-axis)), above.max(piece.extent(&axis)))
        });
        (middle[k], half[k]) = ((above - below) / 2.0, (above + below) / 2.0);
    }
    let centre = axes * middle;
    let radius = items.iter().map(|(_, piece)| piece.core.reach(&centre) + piece.radius).fold(0.0, f64::max);
    // Distances from a ball have closed forms, so robots made of spheres stay with balls.
    let bound = if items.iter().all(|(_, piece)| matches!(piece.core, Core::Point(_))) {
        Convex::ball(centre, radius)
    } else {
        Core::Cuboid { pose: Pose::from_parts(centre.into(), axes), half }.into()
    };
    let at = nodes.len();
    nodes.push(Node { bound, centre, radius, second: 0 });

    let longest = Vec3::from(axes.matrix().column(half.imax()));
    let split = items.len() / 2;
    items.select_nth_unstable_by(split, |a, b| a.0.dot(&longest).total_cmp(&b.0.dot(&longest)));
    let (first, second) = items.split_at_mut(split);
    assemble(first, spatial, nodes);
    nodes[at].second = (nodes.len() - at) as u32;
    assemble(second, spatial, nodes);
}

/// Axes along which the pieces spread most and least. In the plane the third is z.
fn principal_axes(items: &[(Vec3, &Convex)], spatial: bool) -> Rotation3<f64> {
    let origin = items[0].0;
    let (mut count, mut sum, mut products) = (0.0, Vec3::zeros(), Matrix3::zeros());
    for (centre, piece) in items.iter().step_by(items.len().div_ceil(32)) {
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
    let vectors = (spread / spread.trace().max(f64::MIN_POSITIVE)).try_symmetric_eigen(1e-4, 32);
    vectors.map_or_else(Rotation3::identity, |eigen| {
        let x = Vec3::from(eigen.eigenvectors.column(0)).normalize();
        let z = x.cross(&eigen.eigenvectors.column(1)).normalize();
        Rotation3::from_basis_unchecked(&[x, z.cross(&x), z])
    })
}
