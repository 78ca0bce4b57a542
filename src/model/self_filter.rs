//! Drops the points of a scan that are the robot itself.

use std::sync::Arc;

use super::{Scene, System, numbers};
use crate::Result;
use crate::geometry::{Form, Solid, Vec3, apply, unapply};

impl Scene {
    /// Drops the points of clouds that lie within `distance` of a robot at its start, and says how many there were.
    /// Plans then count them in a note.
    ///
    /// # Errors
    /// If `distance` is negative or not finite.
    pub fn self_filter(&mut self, distance: f64) -> Result<usize> {
        Ok(self.self_filter_by_obstacle(distance)?.iter().map(|(_, dropped)| dropped).sum())
    }

    /// Like [`self_filter`](Self::self_filter), and gives the name of each obstacle that lost points, with their number.
    ///
    /// # Errors
    /// As for [`self_filter`](Self::self_filter).
    pub fn self_filter_by_obstacle(&mut self, distance: f64) -> Result<Vec<(String, usize)>> {
        numbers::not_negative("self_filter", distance)?;
        let system = System::new(&self.world, &self.robots);
        let joints = system.tree.poses(&system.start());
        let bodies = Vec::from_iter(system.bodies.iter().map(|body| (body.solid, body.frame.pose(&joints))));
        let is_far =
            |point: Vec3| bodies.iter().all(|(solid, pose)| !solid.is_within(&unapply(pose, &point), distance));
        let mut dropped = 0;
        let mut losses = Vec::new();
        let mut obstacles = Vec::new();
        for obstacle in &self.world.obstacles {
            let before = dropped;
            let mut shapes = obstacle.solid.shapes.clone();
            shapes.retain_mut(|shape| {
                let Form::Cloud { points, .. } = &mut shape.form else { return true };
                let count = points.len();
                *points = points.iter().copied().filter(|point| is_far(apply(&shape.pose, point))).collect();
                dropped += count - points.len();
                !points.is_empty()
            });
            if dropped > before {
                losses.push((obstacle.name.clone(), dropped - before));
            }
            if !shapes.is_empty() {
                let mut kept = obstacle.clone();
                if dropped > before {
                    kept.solid = Arc::new(Solid::new(shapes, true));
                }
                obstacles.push(kept);
            }
        }
        self.world.obstacles = obstacles;
        *self.world.filtered_points.get_or_insert(0) += dropped;
        Ok(losses)
    }
}
