//! What differs between the problems of a sweep's rounds: starts, goals, obstacles and the map's cells.

use std::sync::Arc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::{Deserialize, Serialize};

use super::random_ends;
use crate::geometry::{Map, PlacedForm, Solid, Transform, Vec3, planar_pose};
use crate::model::{DofKind, Goal, Target};
use crate::{Error, Result, Scene};

/// The largest standard deviation that is accepted, in metres or radians.
const MAX_SIGMA: f64 = 1e6;
/// Changes a seed, so that random ends are independent of both the noise and the planner.
const ENDS_STREAM: u64 = 1 << 63;

/// Standard deviations: of each number of the starts and goals, and of each obstacle's place and angles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Noise {
    pub start: f64,
    pub goal: f64,
    pub obstacles: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub turn: f64,
    /// The share of the map's cells that flip.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub map: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub random_ends: bool,
}

fn is_zero<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// What was drawn for one run of a [`Sweep`](crate::Sweep). Each list goes through the robots or the obstacles in the
/// scene's order, and is empty if the sweep has no such noise.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SampledNoise {
    /// What was added to each number of the starts.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub start: Vec<f64>,
    /// What was added to each number of the goals, or to x, y and z of each target.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub goal: Vec<f64>,
    /// How far each obstacle moved along x, y and z.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub obstacles: Vec<[f64; 3]>,
    /// How each obstacle turned, as a rotation vector.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub turns: Vec<[f64; 3]>,
    /// How many of the map's cells flipped.
    #[serde(skip_serializing_if = "is_zero")]
    pub flipped_cells: usize,
    /// The random starts.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub random_start: Vec<f64>,
    /// The random goals.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub random_goal: Vec<f64>,
}

impl SampledNoise {
    pub(super) fn is_empty(&self) -> bool {
        is_zero(self)
    }
}

/// `map` with `count` different cells flipped. An unknown cell counts as blocked.
fn with_flipped_cells(map: &Map, count: usize, random: &mut Xoshiro256PlusPlus) -> Map {
    let dims = map.grid.dims;
    let mut blocked = map.blocked.clone();
    let mut occupied = map.occupied.clone();
    // Floyd's sampling without replacement.
    for last in dims.cells() - count..dims.cells() {
        let drawn = dims.cell(random.random_range(0..=last));
        let cell = if blocked.get(drawn) == map.blocked.get(drawn) { drawn } else { dims.cell(last) };
        for cells in occupied.iter_mut().chain([&mut blocked]) {
            cells.set(cell, !map.blocked.get(cell));
        }
    }
    map.with_cells(blocked, occupied)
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
        } else if scene.world.grid_agents && sigmas != [0.0; 4] {
            "agents on a grid take no noise but the option `map_noise` and the option `random_ends`"
        } else if self.map > 0.0 && scene.world.map.is_none() {
            "the option `map_noise` flips a map's cells, and this scene has no map"
        } else if self.random_ends && self.start + self.goal > 0.0 {
            "the option `random_ends` leaves no start or goal to add noise to"
        } else if self.obstacles + self.turn > 0.0 && scene.world.obstacles.is_empty() {
            "the option `obstacle_noise` and the option `turn_noise` move obstacles but not a map's cells, and this \
             scene has no obstacles"
        } else if self.random_ends {
            return random_ends::ensure_possible(scene);
        } else {
            return Ok(());
        };
        Err(Error::input(message))
    }

    /// The scene of one round, and what was drawn for it. Random ends are valid in the scenes of `all` cases, of
    /// which `scene` is one.
    pub fn sample(&self, scene: &Scene, all: &[Scene], seed: u64) -> Result<(Scene, SampledNoise)> {
        let (mut scene, mut sampled) = self.with_noise(scene, seed);
        if self.random_ends {
            let alike = all.iter().filter(|other| random_ends::have_same_values(other, &scene));
            let alike = Vec::from_iter(alike.map(|other| self.perturb(other, seed)));
            random_ends::draw(&mut scene, &alike, &mut Xoshiro256PlusPlus::seed_from_u64(seed ^ ENDS_STREAM))?;
            for robot in &scene.robots {
                sampled.random_start.extend(robot.shifted(&robot.start, &scene.world.origin));
                if let Goal::Configurations(goals) = &robot.goal {
                    sampled
                        .random_goal
                        .extend(robot.shift(goals.concat().into_iter().flatten().collect(), &scene.world.origin));
                }
            }
        }
        Ok((scene, sampled))
    }

    /// The scene of one round, without any random ends.
    pub fn perturb(&self, scene: &Scene, seed: u64) -> Scene {
        self.with_noise(scene, seed).0
    }

    fn with_noise(&self, scene: &Scene, seed: u64) -> (Scene, SampledNoise) {
        let mut scene = scene.clone();
        // Invert the seed, so that the noise is independent of the planner's random numbers.
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(!seed);
        let mut sampled = self.add_gaussian(&mut scene, random);
        if let Some(map) = scene.world.map.as_mut().filter(|_| self.map > 0.0) {
            sampled.flipped_cells = (self.map * map.grid.dims.cells() as f64).round() as usize;
            *map = Arc::new(with_flipped_cells(map, sampled.flipped_cells, random));
        }
        (scene, sampled)
    }

    fn add_gaussian(&self, scene: &mut Scene, random: &mut Xoshiro256PlusPlus) -> SampledNoise {
        let mut sampled = SampledNoise::default();
        let spatial = scene.world.spatial;
        let random_offset = |sigma: f64, random: &mut Xoshiro256PlusPlus| {
            Vec3::from_fn(|axis, _| if axis < 2 || spatial { sigma * standard_normal(random) } else { 0.0 })
        };
        let perturb_value = |value: &mut f64, kind: DofKind, sigma: f64, random: &mut Xoshiro256PlusPlus| {
            let before = *value;
            let moved = before + sigma * standard_normal(random);
            match kind {
                DofKind::Quaternion(_) => {}
                DofKind::Limited { low, high } if sigma > 0.0 => *value = moved.max(low).min(high),
                _ => *value = moved,
            }
            (sigma > 0.0).then_some(*value - before)
        };
        let perturb_target = |target: &mut Target, random: &mut Xoshiro256PlusPlus| {
            let offset = random_offset(self.goal, random);
            target.at += offset;
            <[f64; 3]>::from(offset).into_iter().filter(|_| self.goal > 0.0)
        };
        for robot in scene.robots.iter_mut().filter(|robot| robot.object.is_none()) {
            for (value, dof) in robot.start.iter_mut().zip(&robot.dofs) {
                sampled.start.extend(perturb_value(value, dof.kind, self.start, random));
            }
            for target in robot.alternatives.iter_mut().flatten() {
                sampled.goal.extend(perturb_target(target, random));
            }
            match &mut robot.goal {
                Goal::Targets(targets) => {
                    targets.iter_mut().for_each(|target| sampled.goal.extend(perturb_target(target, random)))
                }
                Goal::Configurations(goals) => {
                    for (value, dof) in goals.iter_mut().flat_map(|goal| goal.iter_mut().zip(&robot.dofs)) {
                        if let Some(value) = value {
                            sampled.goal.extend(perturb_value(value, dof.kind, self.goal, random));
                        }
                    }
                }
            }
        }
        let obstacles = scene.world.obstacles.iter_mut().filter(|obstacle| !obstacle.is_unknown_space());
        for obstacle in obstacles.filter(|_| self.obstacles + self.turn > 0.0) {
            let mut displacement = Transform::from(random_offset(self.obstacles, random));
            sampled
                .obstacles
                .extend((self.obstacles > 0.0).then_some(<[f64; 3]>::from(displacement.translation.vector)));
            if self.turn > 0.0 {
                let [low, high] = obstacle.solid.corners();
                let spin = Vec3::from_fn(|_, _| self.turn * standard_normal(random));
                let turn = if spatial { Transform::rotation(spin) } else { planar_pose(0.0, 0.0, spin.z) };
                sampled.turns.push(if spatial { spin.into() } else { [0.0, 0.0, spin.z] });
                displacement *= Transform::from((low + high) / 2.0) * turn * Transform::from((low + high) / -2.0);
            }
            let moved = |shape: &PlacedForm| PlacedForm { pose: displacement * shape.pose, ..shape.clone() };
            obstacle.solid = Arc::new(Solid::new(obstacle.solid.shapes.iter().map(moved).collect(), spatial));
        }
        sampled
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
