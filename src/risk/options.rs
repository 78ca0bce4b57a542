//! The noise under which a plan is run.

use crate::base::declared::{Range, options};
use crate::{CancelToken, Error, Result, Scene};

pub(crate) const NOISE_RANGE: Range = Range::Closed(0.0, 1e6);
pub(crate) const SAMPLES_RANGE: Range = Range::Closed(1.0, 1e9);

options! {
    /// The noise under which [`Planner::risk`](crate::Planner::risk) runs a plan. Each is a standard deviation.
    RiskOptions {
        /// An offset on each configuration value, in metres or radians, which holds for the whole motion.
        offset_noise: f64 = 0.0, value_name("SIGMA"), range(NOISE_RANGE);
        /// A random walk on each configuration value, with this deviation after one second of the plan's time.
        drift_noise: f64 = 0.0, value_name("SIGMA"), range(NOISE_RANGE);
        /// An offset on each coordinate of each obstacle's position.
        obstacle_noise: f64 = 0.0, value_name("METRES"), range(NOISE_RANGE);
        /// The number of noisy motions.
        samples: u32 = 10_000, value_name("N"), range(SAMPLES_RANGE);
        /// The same seed gives the same count on every backend.
        seed: u64 = 0, value_name("N");
        /// Lets another thread end the estimate, with [`Error::Cancelled`].
        cancel: Option<CancelToken> = None;
    }
}

impl RiskOptions {
    pub(crate) fn ensure_suits(&self, scene: &Scene) -> Result<()> {
        crate::base::declared::validate(self, None)?;
        let world = &scene.world;
        let has_obstacles =
            world.obstacles.iter().any(|obstacle| !obstacle.is_unknown_space()) || !world.movers.is_empty();
        let cause = if scene.robots.iter().all(|robot| robot.dofs.is_empty()) {
            "the scene has no robot that can move"
        } else if world.grid_agents {
            "agents on a grid take no noise"
        } else if self.obstacle_noise > 0.0 && !has_obstacles {
            "noise on obstacles moves no cell of a map, and this scene has no obstacles"
        } else {
            return Ok(());
        };
        Err(Error::input(cause))
    }
}
