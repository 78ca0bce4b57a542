//! Gaussian noise on starts, goals and obstacles.

use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::geometry::{PlacedForm, Solid, Transform, Vec3, planar_pose};
use crate::model::{DofKind, Goal};
use crate::{Error, Result, Scene};

/// The largest standard deviation that is accepted, in metres or radians.
const MAX_SIGMA: f64 = 1e6;

/// Standard deviations: of each number of the starts and goals, and of each obstacle's place and angles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Noise {
    pub start: f64,
    pub goal: f64,
    pub obstacles: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub turn: f64,
}

fn is_zero(sigma: &f64) -> bool {
    *sigma == 0.0
}

/// A sample of the standard normal distribution, by the Box-Muller transform.
fn standard_normal(random: &mut Xoshiro256PlusPlus) -> f64 {
    (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (std::f64::consts::TAU * random.random::<f64>()).cos()
}

impl Noise {
    pub fn validate(&self, scene: &Scene) -> Result<()> {
        let sigmas = [self.start, self.goal, self.obstacles, self.turn];
        let message = if sigmas.iter().any(|sigma| !(0.0..=MAX_SIGMA).contains(sigma)) {
            "noise must lie between 0 and 1e6"
        } else if scene.world.grid_agents && *self != Self::default() {
            "agents on a grid take no noise"
        } else if self.obstacles + self.turn > 0.0 && scene.world.obstacles.is_empty() {
            "the option `obstacle_noise` and the option `turn_noise` move obstacles but not a map's cells, and this \
             scene has no obstacles"
        } else {
            return Ok(());
        };
        Err(Error::input(message))
    }

    pub fn perturb(&self, scene: &Scene, seed: u64) -> Scene {
        let mut scene = scene.clone();
        // Invert the seed, so that the noise is independent of the planner's random numbers.
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(!seed);
        let spatial = scene.world.spatial;
        let random_offset = |sigma: f64, random: &mut Xoshiro256PlusPlus| {
            Vec3::from_fn(|axis, _| if axis < 2 || spatial { sigma * standard_normal(random) } else { 0.0 })
        };
        let perturb_value = |value: &mut f64, kind: DofKind, sigma: f64, random: &mut Xoshiro256PlusPlus| {
            let moved = *value + sigma * standard_normal(random);
            match kind {
                DofKind::Quaternion(_) => {}
                DofKind::Limited { low, high } if sigma > 0.0 => *value = moved.max(low).min(high),
                _ => *value = moved,
            }
        };
        for robot in scene.robots.iter_mut().filter(|robot| robot.object.is_none()) {
            for (value, dof) in robot.start.iter_mut().zip(&robot.dofs) {
                perturb_value(value, dof.kind, self.start, random);
            }
            for target in robot.alternatives.iter_mut().flatten() {
                target.at += random_offset(self.goal, random);
            }
            match &mut robot.goal {
                Goal::Targets(targets) => {
                    targets.iter_mut().for_each(|target| target.at += random_offset(self.goal, random))
                }
                Goal::Configurations(goals) => {
                    for (value, dof) in goals.iter_mut().flat_map(|goal| goal.iter_mut().zip(&robot.dofs)) {
                        if let Some(value) = value {
                            perturb_value(value, dof.kind, self.goal, random);
                        }
                    }
                }
            }
        }
        let obstacles = scene.world.obstacles.iter_mut().filter(|obstacle| !obstacle.is_unknown_space());
        for obstacle in obstacles.filter(|_| self.obstacles + self.turn > 0.0) {
            let mut displacement = Transform::from(random_offset(self.obstacles, random));
            if self.turn > 0.0 {
                let [low, high] = obstacle.solid.corners();
                let spin = Vec3::from_fn(|_, _| self.turn * standard_normal(random));
                let turn = if spatial { Transform::rotation(spin) } else { planar_pose(0.0, 0.0, spin.z) };
                displacement *= Transform::from((low + high) / 2.0) * turn * Transform::from((low + high) / -2.0);
            }
            let moved = |shape: &PlacedForm| PlacedForm { pose: displacement * shape.pose, ..shape.clone() };
            obstacle.solid = Arc::new(Solid::new(obstacle.solid.shapes.iter().map(moved).collect(), spatial));
        }
        scene
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn obstacles_turn_about_their_middles_and_move_by_the_deviations_asked_for() {
        let text = "world.bounds = [[0, 0], [10, 10]]\nobstacle = [{ shape = { box = [2, 1], at = [7, 3] } }]";
        let scene = Scene::from_toml(text).unwrap();
        let noise = Noise { obstacles: 0.05, turn: 0.2, ..Noise::default() };
        let poses =
            Vec::from_iter((0..2000).map(|seed| noise.perturb(&scene, seed).world.obstacles[0].solid.shapes[0].pose));
        let deviation =
            |off: fn(&Transform) -> f64| (poses.iter().map(|pose| off(pose).powi(2)).sum::<f64>() / 2000.0).sqrt();
        let found = [deviation(|pose| pose.translation.x - 7.0) / 0.05, deviation(|pose| pose.rotation.angle()) / 0.2];
        assert!(found.iter().all(|ratio| (ratio - 1.0).abs() < 0.06), "{found:?}");
    }
}
