//! Meshes as solids.
//!
//! Two meshes whose faces share planes can pass through each other while their triangles only ever touch. So a face
//! that touches something is replaced by a flat tetrahedron inside the mesh's solid, which overlaps any body that
//! enters. No body can then enter a mesh undetected, and containment needs testing only at the start of a motion.

use std::borrow::Cow;

use super::contact::{Contact, TOUCH};
use super::pairs::{Collider, CollisionPair};
use crate::geometry::{Convex, Core, Transform, Vec3, apply, depth_in_mesh, point_depth_in_mesh, unapply};
use crate::model::System;

/// The maximum height of a face's tetrahedron, in metres, so that it stays within a thin wall.
const MAX_HEIGHT: f64 = 1e-5;
/// The maximum slope of the tetrahedron's sides, so that it stays within a sharp edge.
const MAX_SLOPE: f64 = 0.01;
/// A face so narrow that its tetrahedron would be lower than this, in metres, stays a triangle. The neighbouring faces'
/// tetrahedra cover for it.
const MIN_HEIGHT: f64 = 10.0 * TOUCH;

/// A side of a face, by the direction of its normal.
#[derive(Clone, Copy)]
enum Side {
    Back = -1,
    Front = 1,
}

/// The result of replacing the faces among two touching pieces by tetrahedra.
#[derive(Default)]
pub(super) struct Thickened {
    /// If a piece is a sheet face (one with no solid on either side), its centre in its own frame.
    pub sheet_face: Option<Vec3>,
    /// Whether either piece is part of a solid. Two pieces without volume may not touch, because nothing tells on which
    /// side of each other they are.
    pub has_volume: bool,
    /// How deep one piece lies inside the other's mesh, in metres, if it does.
    pub depth: Option<f64>,
}

/// Replaces each face among two `pieces` of a pair by its tetrahedron. A face of a sheet gets one at its back,
/// or at its front if its centre is among `flipped`.
pub(super) fn thicken(
    pair: &CollisionPair,
    pieces: &mut [Cow<Convex>; 2],
    poses: &[Transform; 2],
    flipped: &[Vec3],
) -> Thickened {
    let mut thickened = Thickened::default();
    for (own, piece) in pieces.iter_mut().enumerate() {
        let (&Core::Triangle([a, b, c]), Some(solid)) = (&piece.core, pair.meshes[own]) else {
            thickened.has_volume |= **piece != Convex::ball(piece.core.centre(), 0.0);
            continue;
        };
        let sides = [b - c, c - a, a - b].map(|side| side.norm());
        let perimeter: f64 = sides.iter().sum();
        let normal = (b - a).cross(&(c - a));
        let height = MAX_HEIGHT.min(MAX_SLOPE * normal.norm() / perimeter);
        if height < MIN_HEIGHT || perimeter == 0.0 {
            thickened.has_volume = true;
            continue;
        }
        let incentre = (a * sides[0] + b * sides[1] + c * sides[2]) / perimeter;
        let apex = |side: Side| incentre + normal.normalize() * height * f64::from(side as i8);
        let inside = [Side::Back, Side::Front].into_iter().find(|&side| solid.mesh_encloses(&apex(side)));
        thickened.has_volume |= inside.is_some();
        let centre = piece.core.centre();
        thickened.sheet_face = thickened.sheet_face.or(inside.is_none().then_some(centre));
        let sheet_side = if flipped.contains(&centre) { Side::Front } else { Side::Back };
        *piece = Cow::Owned(Core::Tetrahedron([a, b, c, apex(inside.unwrap_or(sheet_side))]).into());
        // A touching face may be the first part of its shell to lie inside the other mesh.
        let witness = unapply(&poses[1 - own], &apply(&poses[own], &piece.core.centre()));
        thickened.depth = thickened.depth.or_else(|| point_depth_in_mesh(pair.meshes[1 - own]?, &witness));
    }
    thickened
}

/// A part of one collider that lies wholly inside a mesh of the other, at a configuration where no pieces overlap.
pub(super) fn contained(system: &System, pairs: &[CollisionPair], q: &[f64]) -> Option<Contact> {
    let joints = system.tree.poses(q);
    pairs.iter().find_map(|pair| {
        let poses = [Collider::Body(pair.body), pair.other].map(|collider| collider.pose(system, &joints));
        let depth = |outer: usize| {
            let solid = pair.meshes[outer]?;
            depth_in_mesh(solid, pair.roots[1 - outer], &poses[outer].inv_mul(&poses[1 - outer]))
        };
        Some(Contact::plain(0.0, pair.body, pair.other, -depth(0).or_else(|| depth(1))?))
    })
}
