//! A planner's queries about many poses or configurations at once: inverse kinematics and collision tests.

use super::object::Planner;
use crate::base::budget::{Deadline, cancellable};
use crate::model::{RobotModel, System};
use crate::query::free_configurations::are_free;
use crate::query::poses::PoseBatch;
use crate::{CancelToken, Error, Pose, Result, Scene};

/// The most solutions that may be asked for each pose.
const MAX_SOLUTIONS: usize = 64;

/// How to run a [`Planner::inverse`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InverseOptions {
    /// The name of the robot. A scene's only robot needs none.
    pub robot: Option<String>,
    /// The most solutions for each pose, from 1 to 64. 1 by default.
    pub solutions: usize,
    /// Selects the random initial guesses.
    pub seed: u64,
    /// Lets another thread end the work early, with [`Error::Cancelled`].
    pub cancel: Option<CancelToken>,
}

impl Default for InverseOptions {
    fn default() -> Self {
        Self { robot: None, solutions: 1, seed: 0, cancel: None }
    }
}

impl Planner {
    /// For each of `poses`, configurations of the robot that put `link` there, to a micrometre and a microradian, and
    /// that are [free](Scene::is_free). They come nearest the robot's start first, and any two are over 0.1 apart
    /// in joint space. A pose for which none is found has an empty list.
    ///
    /// Other robots, and the joints that do not move `link`, stay at their start.
    ///
    /// # Errors
    /// If there is no such robot or link, a pose is not finite or leaves a planar scene's plane, the number of solutions
    /// is out of range, the device fails, or the work is cancelled.
    pub fn inverse(
        &mut self,
        scene: &Scene,
        poses: &[Pose],
        link: &str,
        options: &InverseOptions,
    ) -> Result<Vec<Vec<Vec<f64>>>> {
        let InverseOptions { solutions, seed, .. } = *options;
        if !(1..=MAX_SOLUTIONS).contains(&solutions) {
            return Err(Error::input(format!("`solutions` must be from 1 to {MAX_SOLUTIONS}, not {solutions}")));
        }
        let robot = match (&options.robot, scene.robots.len()) {
            (Some(name), _) => RobotModel::index_among(&scene.robots, name)?,
            (None, 1) => 0,
            (None, count) => return Err(Error::input(format!("`robot` must name one of the scene's {count} robots"))),
        };
        let link = scene.robots[robot].link_index(link)?;
        let origin = scene.world.origin;
        let mut checked = Vec::with_capacity(poses.len());
        for (index, pose) in poses.iter().enumerate() {
            let mut pose = pose.checked(&format!("poses[{index}]"), scene.world.spatial)?;
            pose.translation.vector -= origin;
            checked.push(pose);
        }
        let batch = PoseBatch { robot, link, poses: &checked, solutions };
        let system = System::new(&scene.world, &scene.robots);
        let mut solved = cancellable(options.cancel.as_ref(), |deadline| {
            self.run_job(|engine| engine.with_query(&system, seed, deadline.clone(), |query| batch.solve(query)))
        })?;
        for q in solved.iter_mut().flatten() {
            *q = scene.robots[robot].shift(std::mem::take(q), &origin);
        }
        Ok(solved)
    }

    /// What [`Scene::is_free_batch`] gives, computed on the planner's backend. The answers are exact: the verifier settles
    /// each configuration about which the kernels leave a doubt.
    ///
    /// # Errors
    /// As for [`Scene::is_free_batch`], and if the device fails.
    pub fn is_free(&mut self, scene: &Scene, configurations: &[impl AsRef<[f64]> + Sync]) -> Result<Vec<bool>> {
        let system = System::with_movers(&scene.world, &scene.robots);
        let configuration = |index: usize| scene.listed_configuration(index, configurations[index].as_ref());
        self.run_job(|engine| {
            engine.with_query(&system, 0, Deadline::NEVER, |query| are_free(query, configurations.len(), configuration))
        })
    }
}
