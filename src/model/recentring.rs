//! Moves the model's origin after a new map has taken the scene far away from it.

use std::sync::Arc;

use super::{Bounds, DofKind, Goal, RobotKind, RobotModel, Scene, World};
use crate::geometry::{Grid, Solid, Vec3};

/// Within this many metres of the model's origin, rounding stays far below the verifier's tolerances. So a rolling
/// window seldom moves the origin, which would rebuild every obstacle.
const MAX_DISTANCE: f64 = 1e5;

impl Scene {
    /// The origin that the model should have for a map on `grid`, which is in the user's coordinates. It stays as it is
    /// if the map is near enough, or something is tied to a place in the old surroundings: an arm, an object, a task or a
    /// target.
    pub(super) fn origin_for_map(&self, grid: &Grid) -> Vec3 {
        let [low, high] = Bounds::of_grid(grid).corners();
        let is_free = |robot: &RobotModel| {
            let has_targets = matches!(robot.goal, Goal::Targets(_)) || robot.has_path_constraints();
            robot.kind != RobotKind::Arm && robot.object.is_none() && !has_targets
        };
        let is_far = (low - self.world.origin).amax() > MAX_DISTANCE;
        let can_move = self.world.tasks.is_empty() && self.robots.iter().all(is_free);
        if is_far && can_move { World::origin_for(&low, &high) } else { self.world.origin }
    }

    /// Gives the model the `origin` that [`origin_for_map`](Self::origin_for_map) chose. Everything keeps its place in
    /// the user's coordinates, except the map and the bounds, which the caller replaces.
    pub(super) fn recentre(&mut self, origin: Vec3) {
        let world = &mut self.world;
        let by = std::mem::replace(&mut world.origin, origin) - origin;
        if by == Vec3::zeros() {
            return;
        }
        self.robots.iter_mut().for_each(|robot| shift_ends(robot, &by));
        for mover in &mut world.movers {
            shift_ends(&mut mover.robot, &by);
            mover.track.waypoints.iter_mut().for_each(|q| *q = mover.robot.shifted(q, &by));
        }
        for obstacle in &mut world.obstacles {
            let mut shapes = obstacle.solid.shapes.clone();
            shapes.iter_mut().for_each(|shape| shape.pose.translation.vector += by);
            obstacle.solid = Arc::new(Solid::new(shapes, world.spatial));
        }
        if let Some(mask) = &mut world.speed_mask {
            mask.grid.pose.translation.vector += by;
        }
        (world.map, world.bounds) = (None, None);
    }
}

fn shift_ends(robot: &mut RobotModel, by: &Vec3) {
    robot.start = robot.shifted(&robot.start, by);
    let Goal::Configurations(choices) = &mut robot.goal else { return };
    for (value, dof) in choices.iter_mut().flat_map(|choice| choice.iter_mut().zip(&robot.dofs)) {
        if let (Some(value), DofKind::Position(axis)) = (value, dof.kind) {
            *value += by[axis];
        }
    }
}
