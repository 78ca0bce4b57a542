//! Distances between mobile bodies in the plane.

use crate::geometry::{Outline, Vec2};
use crate::model::{RobotModel, World};

/// A robot that is one rigid body in the plane, at the configuration where it was last placed.
#[derive(Clone)]
pub(crate) struct PlanarBody {
    pieces: Vec<Outline>,
    placed: Vec<Outline>,
    /// The robot's outer radius.
    pub radius: f64,
}

/// A bound on how far any point of a planar body moves in a step, in metres.
pub(crate) fn sweep(robot: &RobotModel, from: &[f64], to: &[f64]) -> f64 {
    let reach = robot.links[0].solid.as_ref().map_or(0.0, |solid| solid.reach);
    robot.length(from, to) + from.get(2).map_or(0.0, |heading| reach * (to[2] - heading).abs())
}

impl PlanarBody {
    pub fn is(world: &World, robot: &RobotModel) -> bool {
        !world.spatial && robot.is_mobile_body()
    }

    pub fn new(robot: &RobotModel) -> Self {
        let pieces = robot.links[0].solid.iter().flat_map(|solid| solid.pieces());
        let pieces = Vec::from_iter(pieces.map(|piece| Outline::of(piece, 0.0)));
        Self { placed: pieces.clone(), pieces, radius: robot.outer_radius() }
    }

    pub fn place(&mut self, q: &[f64]) {
        let turn = q.get(2).map_or((0.0, 1.0), |heading| heading.sin_cos());
        for (placed, piece) in self.placed.iter_mut().zip(&self.pieces) {
            placed.place(piece, turn, Vec2::new(q[0], q[1]));
        }
    }

    /// The signed distance to another body if it is less than `range`, and otherwise a lower bound of at least `range`.
    pub fn gap(&self, other: &Self, range: f64) -> f64 {
        let gap = |own: &Outline, piece: &Outline| {
            let along_normals = own.separation(piece).max(piece.separation(own));
            let bound = along_normals - own.radius - piece.radius;
            if bound >= range || along_normals < 0.0 && !own.normals().is_empty() {
                return bound;
            }
            own.distance(piece, f64::INFINITY)
        };
        let gaps = self.placed.iter().flat_map(|own| other.placed.iter().map(move |piece| gap(own, piece)));
        gaps.fold(f64::INFINITY, f64::min)
    }
}
