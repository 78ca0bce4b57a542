//! Questions about the triangles of an assembly tree: what they enclose, and how far they are from a point.

use super::simplex::in_triangle;
use super::{Core, Node, Vec3, unapply};

/// Whether the triangles enclose `point`: they wind around it as seen along each of six rays.
/// One ray finds the opening of a bowl, and a few faces that point the wrong way do no harm.
pub(super) fn encloses(nodes: &[Node], point: &Vec3) -> bool {
    // Askew, so that the rays miss the edges of meshes that are built along the axes.
    let rays = [Vec3::new(1.0, 0.0731, 0.0417), Vec3::new(-0.0529, 1.0, 0.0893), Vec3::new(0.0671, -0.0379, 1.0)];
    rays.iter().flat_map(|ray| [*ray, -ray]).all(|ray| winding(nodes, point, &ray) != 0)
}

/// Faces that a ray leaves through, less those that it enters through.
fn winding(nodes: &[Node], from: &Vec3, ray: &Vec3) -> i32 {
    match (&nodes[0].bound.core, nodes[0].second as usize) {
        (Core::Triangle(corners), 0) => {
            let [a, b, c] = corners.map(|corner| corner - from);
            let sides = [a.cross(&b), b.cross(&c), c.cross(&a)];
            let volume = sides[0].dot(&c);
            if sides.iter().all(|side| side.dot(ray) * volume > 0.0) { volume.signum() as i32 } else { 0 }
        }
        (Core::Cuboid { pose, half }, second @ 1..) => {
            let (from_local, along) = (unapply(pose, from), pose.rotation.matrix().tr_mul(ray));
            let (middle, spread) =
                (-from_local.component_div(&along), half.add_scalar(1e-9).component_div(&along).abs());
            let misses = (middle - spread).max().max(0.0) > (middle + spread).min();
            if misses { 0 } else { winding(&nodes[1..], from, ray) + winding(&nodes[second..], from, ray) }
        }
        _ => 0,
    }
}

/// The squared distance from `point` to the nearest triangle, or `known` if that is less.
pub(super) fn nearest_squared(nodes: &[Node], point: &Vec3, known: f64) -> f64 {
    let bound = |node: &Node| match &node.bound.core {
        Core::Triangle(corners) => {
            let [a, b, c] = corners.map(|corner| corner - point);
            let [u, v, w] = in_triangle(&a, &b, &c);
            (a * u + b * v + c * w).norm_squared()
        }
        Core::Cuboid { pose, half } if node.second > 0 => {
            (unapply(pose, point).abs() - half).sup(&Vec3::zeros()).norm_squared()
        }
        _ => f64::INFINITY,
    };
    if nodes[0].second == 0 {
        return known.min(bound(&nodes[0]));
    }
    let mut children = [1, nodes[0].second as usize].map(|child| (bound(&nodes[child]), &nodes[child..]));
    if children[1].0 < children[0].0 {
        children.swap(0, 1);
    }
    children.into_iter().fold(known, |known, (bound, child)| match bound < known {
        true if child[0].second == 0 => bound,
        true => nearest_squared(child, point, known),
        false => known,
    })
}
