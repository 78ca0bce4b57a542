//! Meshes as solids.
//!
//! Two meshes whose faces share planes can pass through each other while their triangles only ever touch. So a face
//! that touches something is replaced by a flat tetrahedron that lies in its solid, which overlaps whatever enters.
//! Nothing then gets inside a mesh unseen, and only the start of a motion needs a test of what lies inside what.

use std::borrow::Cow;

use super::contact::{Contact, TOUCH};
use super::pairs::{Collider, CollisionPair};
use crate::geometry::{Convex, Core, Transform, Vec3, apply, depth_in_mesh, point_depth_in_mesh, unapply};
use crate::model::System;

/// A tetrahedron is no higher than this many metres, so that it stays within a thin wall.
const MAX_HEIGHT: f64 = 1e-5;
/// Nor do its sides rise more steeply than this, so that it stays within a sharp edge.
const MAX_SLOPE: f64 = 0.01;
/// A face so narrow that its tetrahedron would be lower than this stays flat. Its neighbours stand in for it.
const LEAST_HEIGHT: f64 = 10.0 * TOUCH;

/// A side of a face, by the direction of its normal.
#[derive(Clone, Copy)]
enum Side {
    Back = -1,
    Front = 1,
}

/// What became of two pieces that touch.
#[derive(Default)]
pub(super) struct Thickened {
    /// The centre of one that is a face with no solid on either side, in its own frame.
    pub sheet_face: Option<Vec3>,
    /// Whether one is part of a solid. Two that are not may not touch, as nothing tells on which side they are.
    pub has_volume: bool,
    /// How deep one lies inside the other's mesh, if it does.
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
        if height < LEAST_HEIGHT || perimeter == 0.0 {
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
        // A face that touches may be the first of its shell to lie inside the other.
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
