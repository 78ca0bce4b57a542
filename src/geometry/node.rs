//! A node of an assembly tree (a solid's bounding volume hierarchy), which is stored depth first in one list.

use super::{Convex, Vec3};

/// A node of an assembly tree. Its first child follows it in the list.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    /// A convex bounding volume of all convex pieces in this subtree. In a leaf it is the piece itself.
    pub bound: Convex,
    /// A convex hull around the subtree, a tighter bound than `bound`. Only the upper nodes of a mesh have one.
    pub hull: Option<Box<Convex>>,
    /// The bounding sphere of the subtree, for a first quick test.
    pub centre: Vec3,
    pub radius: f64,
    /// The offset in the list from this node to its second child; 0 in a leaf.
    pub second: u32,
    /// Whether this node is a leaf whose triangle belongs to a closed (watertight) connected component of a mesh.
    pub is_closed: bool,
    /// Whether the subtree has a witness: the leaf that represents a connected component in containment tests. Each
    /// convex piece is a witness, and so is one face of each mesh shell.
    pub has_witness: bool,
}

impl Node {
    pub(super) fn leaf(piece: Convex) -> Self {
        let centre = piece.core.centre();
        let radius = piece.core.reach(&centre) + piece.radius;
        Self { bound: piece, hull: None, centre, radius, second: 0, is_closed: false, has_witness: true }
    }
}
