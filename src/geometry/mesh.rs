//! Triangle meshes as solids: their shells, what those enclose, and how far they are from a point.

use rustc_hash::FxHashMap;

use super::simplex::in_triangle;
use super::{Core, Node, Partition, Transform, Vec3, apply, unapply};

/// The number of rays that must agree on whether a closed shell encloses a point, since one may hit an edge.
const RAY_QUORUM: u32 = 2;
/// Bounding boxes are enlarged by this many metres, so that rounding cannot make a ray miss a flat one.
const BOX_PADDING: f64 = 1e-9;

/// A triangle mesh. Its interior is solid, provided that coincident vertices have been merged.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Mesh {
    pub vertices: Vec<Vec3>,
    pub triangles: Vec<[u32; 3]>,
}

impl Mesh {
    /// The faces at `pose` as tree leaves, oriented outwards, each marked with whether its shell (connected component)
    /// is closed.
    pub(super) fn leaves(&self, pose: &Transform) -> Vec<Node> {
        let faces =
            single_sided(Vec::from_iter(self.triangles.iter().map(|&[a, b, c]| [a as usize, b as usize, c as usize])));
        let mut shells = Partition::new(self.vertices.len());
        // In a closed shell, each edge is run through as often in one direction as in the other.
        let mut balances: FxHashMap<[u32; 2], i32> =
            FxHashMap::with_capacity_and_hasher(3 * faces.len() / 2, Default::default());
        for [from, to] in faces.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]) {
            shells.join(from, to);
            *balances.entry([from.min(to) as u32, from.max(to) as u32]).or_default() += from.cmp(&to) as i32;
        }
        let mut is_closed = vec![true; self.vertices.len()];
        for ([vertex, _], balance) in balances {
            is_closed[shells.root(vertex as usize)] &= balance == 0;
        }
        let volume = |face: &[usize; 3]| {
            let [a, b, c] = face.map(|corner| self.vertices[corner] - self.vertices[faces[0][0]]);
            a.cross(&b).dot(&c)
        };
        let is_inside_out = faces.iter().map(volume).sum::<f64>() < 0.0;
        let mut is_new = vec![true; self.vertices.len()];
        let leaf = |&[a, b, c]: &[usize; 3]| {
            let corners = if is_inside_out { [a, c, b] } else { [a, b, c] };
            let triangle = Core::Triangle(corners.map(|corner| apply(pose, &self.vertices[corner])));
            let shell = shells.root(a);
            let has_witness = std::mem::take(&mut is_new[shell]);
            Node { is_closed: is_closed[shell], has_witness, ..Node::leaf(triangle.into()) }
        };
        faces.iter().map(leaf).collect()
    }
}

/// Removes duplicates if an exporter wrote every face twice, once for each side. Such a mesh has winding number 0
/// everywhere.
fn single_sided(mut faces: Vec<[usize; 3]>) -> Vec<[usize; 3]> {
    let key = |mut face: [usize; 3]| {
        face.sort_unstable();
        face
    };
    // One face without a duplicate shows that the mesh is single-sided.
    if faces.iter().skip(1).all(|&face| !face.contains(&faces[0][0]) || key(face) != key(faces[0])) {
        return faces;
    }
    let mut counts: FxHashMap<[usize; 3], u32> = FxHashMap::default();
    faces.iter().for_each(|&face| *counts.entry(key(face)).or_default() += 1);
    if counts.values().all(|&count| count > 1) {
        faces.retain(|&face| counts.remove(&key(face)).is_some());
    }
    faces
}

/// Whether the triangles of an assembly tree enclose `point`.
///
/// Closed shells enclose the point if their winding number is not 0. Two rays must agree on that, as one may hit an
/// edge. Open shells enclose it if their winding number is not 0 along each of six rays: one of those finds the opening
/// of a bowl, but not a crack.
pub(super) fn encloses(nodes: &[Node], point: &Vec3) -> bool {
    encloses_by(nodes, point, RAY_QUORUM)
}

/// Like [`encloses`], with `quorum` rays that must agree.
pub(super) fn encloses_by(nodes: &[Node], point: &Vec3, quorum: u32) -> bool {
    // Askew, so that the rays miss the edges of meshes that are built along the axes.
    let rays = [Vec3::new(1.0, 0.0731, 0.0417), Vec3::new(-0.0529, 1.0, 0.0893), Vec3::new(0.0671, -0.0379, 1.0)];
    let mut votes = [0, 0];
    let mut is_surrounded = true;
    for ray in rays.into_iter().chain(rays.map(|ray| -ray)) {
        let mut windings = [0, 0];
        add_crossings(nodes, point, &ray, &mut windings);
        let [open, closed] = windings;
        votes[usize::from(closed != 0)] += 1;
        is_surrounded &= open != 0;
        if votes[1] >= quorum || votes[0] >= quorum && !is_surrounded {
            return votes[1] >= quorum;
        }
    }
    is_surrounded
}

/// Counts the faces that a ray leaves through, less those that it enters through: of open shells, and of closed ones.
fn add_crossings(nodes: &[Node], from: &Vec3, ray: &Vec3, windings: &mut [i32; 2]) {
    match (&nodes[0].bound.core, nodes[0].second as usize) {
        (Core::Triangle(corners), 0) => {
            let [a, b, c] = [corners[0] - from, corners[1] - from, corners[2] - from];
            let sides = [a.cross(&b), b.cross(&c), c.cross(&a)];
            let volume = sides[0].dot(&c);
            if sides.iter().all(|side| side.dot(ray) * volume > 0.0) {
                windings[usize::from(nodes[0].is_closed)] += volume.signum() as i32;
            }
        }
        (Core::Cuboid { pose, half }, second @ 1..) => {
            let along = pose.rotation.matrix().tr_mul(ray);
            let middle = -unapply(pose, from).component_div(&along);
            let spread = half.add_scalar(BOX_PADDING).component_div(&along).abs();
            if (middle - spread).max().max(0.0) <= (middle + spread).min() {
                add_crossings(&nodes[1..], from, ray, windings);
                add_crossings(&nodes[second..], from, ray, windings);
            }
        }
        _ => {}
    }
}

/// The squared distance from `point` to the nearest triangle, or `known` if that is less.
pub(super) fn nearest_squared(nodes: &[Node], point: &Vec3, known: f64) -> f64 {
    let second = nodes[0].second as usize;
    if second == 0 {
        let Core::Triangle(corners) = &nodes[0].bound.core else { return known };
        let [a, b, c] = [corners[0] - point, corners[1] - point, corners[2] - point];
        // The face is no nearer than its plane.
        let normal = (b - a).cross(&(c - a));
        if normal.dot(&a).powi(2) > known * normal.norm_squared() {
            return known;
        }
        let [u, v, w] = in_triangle(&a, &b, &c);
        return known.min((a * u + b * v + c * w).norm_squared());
    }
    let bound = |node: &Node| match &node.bound.core {
        Core::Cuboid { pose, half } => (unapply(pose, point).abs() - half).sup(&Vec3::zeros()).norm_squared(),
        _ => 0.0,
    };
    let mut children = [(bound(&nodes[1]), &nodes[1..]), (bound(&nodes[second]), &nodes[second..])];
    let [(first_bound, _), (second_bound, _)] = children;
    if second_bound < first_bound {
        children.swap(0, 1);
    }
    let nearer = |known: f64, &(bound, child)| if bound < known { nearest_squared(child, point, known) } else { known };
    children.iter().fold(known, nearer)
}
