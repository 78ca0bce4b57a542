//! Convex hulls around the large parts of a mesh. Most links of robots are nearly convex, so one test of a hull settles
//! what takes hundreds of tests of boxes.

use rustc_hash::FxHashSet;

use super::hull::Hull;
use super::{Core, Node, Vec3, apply};

/// The nodes down to this depth get a hull, if they hold at least this many faces.
const MAX_HULL_DEPTH: u32 = 6;
const MIN_FACES: usize = 6;
/// For more than `MAX_FACES` faces, the hull is built from the boxes `BOX_LEVELS` levels below, not from the faces.
const MAX_FACES: usize = 1400;
const BOX_LEVELS: u32 = 6;

/// Gives hulls to the upper nodes of a tree, where they hold only faces. Returns the points of the root's, if it has
/// one.
pub(super) fn add_hulls(nodes: &mut [Node], depth: u32) -> Option<Vec<Vec3>> {
    let faces = nodes.len().div_ceil(2);
    if depth > MAX_HULL_DEPTH || faces < MIN_FACES {
        return None;
    }
    let (first, second) = nodes.split_at_mut(nodes[0].second as usize);
    let mut points = Vec::new();
    match [add_hulls(&mut first[1..], depth + 1), add_hulls(second, depth + 1)] {
        _ if faces > MAX_FACES => corners(nodes, BOX_LEVELS, &mut points)?,
        [Some(first), Some(second)] => points = [first, second].concat(),
        _ => corners(nodes, u32::MAX, &mut points)?,
    }
    let mut known = FxHashSet::with_capacity_and_hasher(points.len(), Default::default());
    points.retain(|point| known.insert([point.x.to_bits(), point.y.to_bits(), point.z.to_bits()]));
    nodes[0].hull = Some(Box::new(Core::Hull(Box::new(Hull::new(&points))).into()));
    Some(points)
}

/// Appends the corners of the boxes that lie some `levels` down a tree, and of the faces above those.
/// None if it meets another shape.
fn corners(nodes: &[Node], levels: u32, points: &mut Vec<Vec3>) -> Option<()> {
    match (&nodes[0].bound.core, nodes[0].second as usize) {
        (Core::Triangle(corners), _) => points.extend(corners),
        (Core::Cuboid { .. }, second @ 1..) if levels > 0 => {
            corners(&nodes[1..second], levels - 1, points)?;
            corners(&nodes[second..], levels - 1, points)?;
        }
        (Core::Cuboid { pose, half }, 1..) => points.extend((0..8).map(|corner| {
            apply(pose, &Vec3::from_fn(|axis, _| if corner >> axis & 1 == 1 { half[axis] } else { -half[axis] }))
        })),
        _ => return None,
    }
    Some(())
}
