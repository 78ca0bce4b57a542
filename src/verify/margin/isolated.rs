//! One body and one thing that it may meet, with the rest of the scene left out.
//!
//! The ordinary verifier then answers questions about that pair alone, at a cost that does not grow with the scene.

use std::ops::Range;

use crate::geometry::{NearestPieces, Part, Transform, Vec3, nearest_pieces};
use crate::model::{System, World};
use crate::verify::pairs::Collider;

pub(super) struct IsolatedPair<'a> {
    whole: &'a System<'a>,
    /// The body, and then the other collider if that is a body too, by their indices in the whole system.
    bodies: Vec<usize>,
    world: World,
}

impl<'a> IsolatedPair<'a> {
    /// `other` is an obstacle, the map, or a body of another robot.
    pub fn new(whole: &'a System<'a>, body: usize, other: Collider) -> Self {
        let mut bodies = vec![body];
        let mut world = World::empty(whole.world.spatial);
        match other {
            Collider::Body(other) => bodies.push(other),
            Collider::Obstacle(index) => world.obstacles.push(whole.world.obstacles[index].clone()),
            Collider::Map => world.map.clone_from(&whole.world.map),
            Collider::Bounds => unreachable!("no pair with the bounds is isolated"),
        }
        Self { whole, bodies, world }
    }

    /// A system of the pair alone, in which the body is translated by `lift`, in metres. That frees a body that
    /// overlaps (see `lift.rs`).
    pub fn system(&self, lift: &Vec3) -> System<'_> {
        let mut system = self.whole.of_bodies(&self.world, &self.bodies);
        system.displace_robot(0, lift);
        system
    }

    /// The values in `q`, a configuration of the whole system, that belong to the pair's robots.
    pub fn configuration(&self, q: &[f64]) -> Vec<f64> {
        let span = |&body: &usize| -> Range<usize> { self.whole.spans[self.whole.bodies[body].robot].clone() };
        self.bodies.iter().flat_map(|body| &q[span(body)]).copied().collect()
    }
}

/// The frames of the two colliders of an isolated pair's system at `q`.
pub(super) fn poses(pair: &System, q: &[f64]) -> [Transform; 2] {
    let joints = pair.tree.poses(q);
    [0, 1].map(|side| pair.bodies.get(side).map_or(Transform::identity(), |body| body.frame.pose(&joints)))
}

/// The nearest pieces of an isolated pair's system at `q`, unless they are `range` or more apart.
pub(super) fn nearest<'a>(pair: &System<'a>, q: &[f64], range: f64) -> Option<NearestPieces<'a>> {
    let world = pair.world;
    let other = match (pair.bodies.get(1), world.obstacles.first()) {
        (Some(body), _) => Part::of_solid(body.solid),
        (_, Some(obstacle)) => Part::of_solid(&obstacle.solid),
        _ => Part::of_map(world.map.as_deref()?)?,
    };
    nearest_pieces([Part::of_solid(pair.bodies[0].solid), other], poses(pair, q), world.spatial, range)
}
