//! Covering spheres: the kernels' conservative approximation of a solid.
//!
//! They enclose every primitive and the surface of every mesh, and stick out by at most a chosen excess.

use std::f64::consts::TAU;

use super::packing::{Interior, NearbySpheres, Packer, Sphere};
use super::{Convex, Core, Node, Vec3, apply};

/// A side whose normal is shorter than this is degenerate, and is skipped.
const MIN_NORMAL_LENGTH: f64 = 1e-30;
/// A face whose edges meet at an angle with a smaller sine is too thin to give a reliable normal.
const MIN_FACE_SINE: f64 = 1e-9;
/// The least number of sides of the polygon that replaces a circle.
const MIN_CIRCLE_SIDES: f64 = 4.0;

/// The tree of spheres that cover an assembly tree and stick out by at most `excess`.
pub(super) fn cover(nodes: &[Node], excess: f64) -> Vec<Sphere> {
    let mut faces = Packer::new(Interior::Mesh(nodes), excess);
    faces.cover_tree(nodes, NearbySpheres::default());
    let mut leaves = faces.spheres;
    for leaf in nodes.iter().filter(|node| node.second == 0) {
        cover_piece(&leaf.bound, excess, &mut leaves);
    }
    sphere_tree(leaves)
}

/// `cover`, with more spheres wherever it leaves a hollow inside a mesh.
pub(super) fn filled(nodes: &[Node], excess: f64, cover: &[Sphere]) -> Vec<Sphere> {
    let mut packer = Packer::new(Interior::Mesh(nodes), excess);
    packer.spheres.extend(cover.iter().filter(|sphere| sphere.size == 1));
    packer.fill_cube(nodes, &nodes[0].centre, nodes[0].radius, NearbySpheres::default());
    sphere_tree(packer.spheres)
}

fn sphere_tree(mut leaves: Vec<Sphere>) -> Vec<Sphere> {
    let mut tree = Vec::with_capacity(2 * leaves.len());
    append_sphere_tree(&mut leaves, &mut tree);
    tree
}

fn cover_piece(piece: &Convex, mut excess: f64, leaves: &mut Vec<Sphere>) {
    // The outline of a planar piece, or the two ends of a spatial one.
    let rings: Vec<Vec<Vec3>> = match &piece.core {
        Core::Point(centre) => return leaves.push(Sphere { centre: *centre, radius: piece.radius, size: 1 }),
        Core::Segment([from, to]) => {
            let length = (to - from).norm();
            let gaps = (length / (2.0 * (excess * (2.0 * piece.radius + excess)).sqrt())).ceil().max(1.0);
            let radius = piece.radius.hypot(length / gaps / 2.0);
            let along = |i: u32| Sphere { centre: from.lerp(to, f64::from(i) / gaps), radius, size: 1 };
            return leaves.extend((0..=gaps as u32).map(along));
        }
        Core::Triangle(_) | Core::Tetrahedron(_) | Core::Hull(_) => return,
        Core::Polygon(ring) => vec![ring.to_vec()],
        Core::Prism { base, rise } => vec![base.to_vec(), base.iter().map(|corner| corner + rise).collect()],
        Core::Cuboid { pose, half } => {
            let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
            let ring = |z: f64| corners.map(|[x, y]| apply(pose, &Vec3::new(x * half.x, y * half.y, z))).into();
            if half.z == 0.0 { vec![ring(0.0)] } else { vec![ring(-half.z), ring(half.z)] }
        }
        Core::Frustum { pose, bottom, top, half_height } => {
            // The polygon circumscribed about the circle uses a quarter of the allowed excess.
            let widest = bottom.max(*top);
            let spent = excess / 4.0;
            let sides = (TAU / 2.0 / (widest / (widest + spent)).acos()).ceil().max(MIN_CIRCLE_SIDES);
            let corner = |i: u32, radius: f64, z: f64| {
                let (sin, cos) = (f64::from(i) * TAU / sides).sin_cos();
                let radius = radius.max(spent / 2.0) / (TAU / 2.0 / sides).cos();
                apply(pose, &Vec3::new(radius * cos, radius * sin, z))
            };
            excess -= spent;
            [(*bottom, -half_height), (*top, *half_height)]
                .map(|(radius, z)| (0..sides as u32).map(|i| corner(i, radius, z)).collect())
                .into()
        }
    };
    let centre = piece.core.centre();
    let edges =
        |ring: &[Vec3]| (0..ring.len()).map(|i| [ring[i], ring[(i + 1) % ring.len()]]).collect::<Vec<[Vec3; 2]>>();
    let side = |corner: Vec3, normal: Vec3| {
        Some((corner, normal.try_normalize(MIN_NORMAL_LENGTH)? * (centre - corner).dot(&normal).signum()))
    };
    // Cover the surface first; its spheres then cover most of the interior too.
    let packer = if let [lower, upper] = &rings[..] {
        let walls = edges(lower).into_iter().zip(edges(upper)).flat_map(|([a, b], [c, d])| [[a, b, d], [a, d, c]]);
        let caps =
            [lower, upper].into_iter().flat_map(|ring| ring[1..].windows(2).map(|edge| [ring[0], edge[0], edge[1]]));
        let faces: Vec<[Vec3; 3]> = walls.chain(caps).collect();
        let broad = faces.iter().map(|[a, b, c]| (*a, (b - a).cross(&(c - a)), (b - a).norm() * (c - a).norm()));
        let sides = broad
            .filter(|(_, normal, size)| normal.norm() > MIN_FACE_SINE * size)
            .filter_map(|(corner, normal, _)| side(corner, normal));
        let mut packer = Packer::new(Interior::Sides(sides.collect()), excess);
        faces.iter().for_each(|face| packer.cover(face, NearbySpheres::default()));
        faces.iter().for_each(|&[a, b, c]| packer.cover(&[a, b, c, centre], NearbySpheres::default()));
        packer
    } else {
        let edges = edges(&rings[0]);
        let sides = edges.iter().filter_map(|[a, b]| side(*a, Vec3::z().cross(&(b - a))));
        let mut packer = Packer::new(Interior::Sides(sides.collect()), excess);
        edges.iter().for_each(|edge| packer.cover(edge, NearbySpheres::default()));
        edges.iter().for_each(|&[a, b]| packer.cover(&[a, b, centre], NearbySpheres::default()));
        packer
    };
    leaves.extend(packer.spheres);
}

/// Appends the binary tree over `leaves`.
fn append_sphere_tree(leaves: &mut [Sphere], tree: &mut Vec<Sphere>) {
    if let [leaf] = *leaves {
        return tree.push(leaf);
    }
    let (low, high) = leaves.iter().fold((Vec3::repeat(f64::MAX), Vec3::repeat(f64::MIN)), |(low, high), leaf| {
        (low.inf(&leaf.centre.add_scalar(-leaf.radius)), high.sup(&leaf.centre.add_scalar(leaf.radius)))
    });
    let centre = (low + high) / 2.0;
    let radius = leaves.iter().map(|leaf| (leaf.centre - centre).norm() + leaf.radius).fold(0.0, f64::max);
    tree.push(Sphere { centre, radius, size: 2 * leaves.len() as u32 - 1 });
    let axis = (high - low).imax();
    let split = leaves.len() / 2;
    leaves.select_nth_unstable_by(split, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));
    let (first, second) = leaves.split_at_mut(split);
    append_sphere_tree(first, tree);
    append_sphere_tree(second, tree);
}
