//! Gaussian noise on starts, goals and obstacles.

use std::sync::Arc;

use clap::Args;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use crate::geometry::{Pose, Shape, Solid, Vec3};
use crate::scene::{DofKind, Goal};
use crate::{Error, Result, Scene};

/// Standard deviations.
#[derive(Args, Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[command(next_help_heading = "Noise, as standard deviations")]
pub(super) struct Noise {
    /// On each number of a robot's start, in metres or radians
    #[arg(long = "start-noise", id = "start-noise", value_name = "SIGMA", default_value_t)]
    start: f64,
    /// On each number of its goal, or of a target's place
    #[arg(long = "goal-noise", id = "goal-noise", value_name = "SIGMA", default_value_t)]
    goal: f64,
    /// On each coordinate of each obstacle's place
    #[arg(long = "obstacle-noise", id = "obstacle-noise", value_name = "METRES", default_value_t)]
    obstacles: f64,
}

/// By the transform of Box and Muller.
fn normal(random: &mut Xoshiro256PlusPlus) -> f64 {
    (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt() * (std::f64::consts::TAU * random.random::<f64>()).cos()
}

impl Noise {
    pub fn validate(&self, scene: &Scene) -> Result<()> {
        let objection = if [self.start, self.goal, self.obstacles].iter().any(|sigma| !(0.0..=1e6).contains(sigma)) {
            "noise must lie between 0 and 1e6"
        } else if scene.world.grid_agents && *self != Self::default() {
            "agents on a grid take no noise"
        } else if self.obstacles > 0.0 && scene.world.obstacles.is_empty() {
            "--obstacle-noise moves obstacles but not a map's cells, and this scene has no obstacles"
        } else {
            return Ok(());
        };
        Err(Error::input(objection))
    }

    pub fn shake(&self, scene: &Scene, seed: u64) -> Scene {
        // Not the seed itself, whose numbers the planner draws.
        let (mut scene, random) = (scene.clone(), &mut Xoshiro256PlusPlus::seed_from_u64(!seed));
        let spatial = scene.world.spatial;
        let shift = |sigma: f64, random: &mut Xoshiro256PlusPlus| {
            Vec3::from_fn(|axis, _| if axis < 2 || spatial { sigma * normal(random) } else { 0.0 })
        };
        let nudge = |value: &mut f64, kind: DofKind, sigma: f64, random: &mut Xoshiro256PlusPlus| {
            let moved = *value + sigma * normal(random);
            match kind {
                DofKind::Quaternion(_) => {}
                DofKind::Limited { low, high } if sigma > 0.0 => *value = moved.max(low).min(high),
                _ => *value = moved,
            }
        };
        for robot in scene.robots.iter_mut().filter(|robot| robot.object.is_none()) {
            robot.start.iter_mut().zip(&robot.dofs).for_each(|(value, dof)| nudge(value, dof.kind, self.start, random));
            match &mut robot.goal {
                Goal::Targets(targets) => targets.iter_mut().for_each(|target| target.at += shift(self.goal, random)),
                Goal::Configurations(goals) => {
                    for (value, dof) in goals.iter_mut().flat_map(|goal| goal.iter_mut().zip(&robot.dofs)) {
                        value.iter_mut().for_each(|value| nudge(value, dof.kind, self.goal, random));
                    }
                }
            }
        }
        for obstacle in scene.world.obstacles.iter_mut().filter(|_| self.obstacles > 0.0) {
            let by = shift(self.obstacles, random);
            let moved =
                |shape: &Shape| Shape { pose: Pose::translation(by.x, by.y, by.z) * shape.pose, ..shape.clone() };
            obstacle.solid = Arc::new(Solid::new(obstacle.solid.shapes.iter().map(moved).collect(), spatial));
        }
        scene
    }
}
