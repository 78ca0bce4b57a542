//! A planar body as convex outlines about its hub: the centre of its largest inscribed disc.

use std::f64::consts::PI;

use crate::geometry::{Outline, Solid, Vec2};
use crate::model::System;

/// The hub is sought on a lattice with this many steps along each side of each piece's bounding box.
const HUB_STEPS: u32 = 16;
/// A candidate for the hub must have a disc that is this many times larger to replace an earlier one. The frame's
/// origin comes first.
const CLEARLY_LARGER: f64 = 1.001;

/// A body is slender if its circumscribed disc is this many times as wide as its inscribed one.
const SLENDER: f64 = 4.0;

/// Whether the body of a `system` of one mobile robot is long and thin, and can turn.
pub(crate) fn is_slender(system: &System) -> bool {
    let footprint = Footprint::of(system.bodies[0].solid);
    system.dofs.len() > 2 && footprint.outer_radius > SLENDER * (footprint.inner_radius + system.world.margin)
}

pub(crate) struct Footprint {
    /// With the hub as their origin.
    pub pieces: Vec<Outline>,
    /// In the body's own frame.
    pub hub: Vec2,
    /// The radii of the inscribed and the circumscribed disc about the hub.
    pub inner_radius: f64,
    pub outer_radius: f64,
    /// How far the body's outline can move, in metres, when it turns by a radian about the hub. It is 0 for a disc.
    pub lever: f64,
    /// The direction, in the body's frame, in which it fits through the narrowest gap.
    pub long_axis: f64,
}

impl Footprint {
    pub fn of(solid: &Solid) -> Self {
        let originals = Vec::from_iter(solid.pieces().map(|piece| Outline::of(piece, 0.0)));
        let (hub, inner_radius) = largest_inscribed_disc(&originals);
        let mut pieces = originals.clone();
        for (piece, original) in pieces.iter_mut().zip(&originals) {
            piece.place(original, 0f64.sin_cos(), -hub);
        }
        let farthest = |piece: &Outline| piece.corners().iter().map(Vec2::norm).fold(0.0, f64::max);
        Self {
            outer_radius: pieces.iter().map(|piece| farthest(piece) + piece.radius).fold(0.0, f64::max),
            lever: pieces.iter().map(farthest).fold(0.0, f64::max),
            long_axis: long_axis(&pieces),
            pieces,
            hub,
            inner_radius,
        }
    }
}

/// The centre and the radius of about the largest disc that lies within one of `pieces`.
fn largest_inscribed_disc(pieces: &[Outline]) -> (Vec2, f64) {
    let mut best =
        (Vec2::zeros(), pieces.iter().map(|piece| -piece.distance_to(&Vec2::zeros())).fold(f64::MIN, f64::max));
    for piece in pieces {
        let [low, high] = piece.bounding_box();
        let mean = piece.corners().iter().sum::<Vec2>() / piece.corners().len() as f64;
        let shares = || (1..HUB_STEPS).map(|step| f64::from(step) / f64::from(HUB_STEPS));
        let lattice = shares().flat_map(|x| shares().map(move |y| low + (high - low).component_mul(&Vec2::new(x, y))));
        for centre in [mean].into_iter().chain(lattice) {
            let radius = -piece.distance_to(&centre);
            if radius > best.1.max(CLEARLY_LARGER * best.1) {
                best = (centre, radius);
            }
        }
    }
    best
}

/// The angle of the edge across which the body is narrowest. The body's own x axis wins a tie.
fn long_axis(pieces: &[Outline]) -> f64 {
    let extent = |normal: &Vec2| {
        let heights = pieces.iter().flat_map(|piece| piece.corners().iter().map(|at| at.dot(normal) + piece.radius));
        heights.fold(f64::MIN, f64::max)
    };
    let width = |normal: &Vec2| extent(normal) + extent(&-normal);
    let mut narrowest = Vec2::y();
    for normal in pieces.iter().flat_map(Outline::normals) {
        if CLEARLY_LARGER * width(normal) < width(&narrowest) {
            narrowest = *normal;
        }
    }
    narrowest.y.atan2(narrowest.x) - PI / 2.0
}
