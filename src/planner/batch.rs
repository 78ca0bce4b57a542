//! Many queries side by side: each on a thread of its own, all on one device.

use std::sync::Mutex;

use crate::base::threads::lock;
use crate::{Options, Plan, Planner, Result, Scene};

impl Planner {
    /// Plans each of `scenes`, and gives in their order what [`plan`](Self::plan) would, timings and counts aside.
    ///
    /// Make the scenes by cloning one and setting starts and goals: they then share a world, whose fields are
    /// built once, for the first. The others run side by side. On a GPU up to 256 share their dispatches, which are
    /// counted for one of them; the time limit is each query's own, and leaves out the others' share of that work.
    /// With an [`Options::model`], they run in turn.
    ///
    /// # Errors
    /// The first error of any query, as for [`plan`](Self::plan). No further query is begun.
    pub fn plan_batch(&mut self, scenes: &[Scene], options: &Options) -> Result<Vec<Plan>> {
        if scenes.len() < 3 || options.model.is_some() {
            return scenes.iter().map(|scene| self.plan(scene, options)).collect();
        }
        let mut plans = vec![Plan::default(); scenes.len()];
        plans[0] = self.plan(&scenes[0], options)?;
        let lanes = self.lanes(&scenes[0], scenes.len() - 1)?;
        side_by_side(lanes, scenes.iter().zip(&mut plans).skip(1), |planner, (scene, plan)| {
            planner.plan(scene, options).map(|found| *plan = found)
        })?;
        Ok(plans)
    }
}

/// Hands each of `jobs` to the next of `lanes` that is free. A failure stops them all, and the earliest job's is given.
pub(crate) fn side_by_side<T>(
    lanes: Vec<Planner>,
    jobs: impl Iterator<Item = T> + Send,
    work: impl Fn(&mut Planner, T) -> Result<()> + Sync,
) -> Result<()> {
    let queue = Mutex::new(Some(jobs.enumerate()));
    let queue = || lock(&queue);
    let next = || queue().as_mut()?.next();
    let run = |mut planner: Planner| {
        let failure = std::iter::from_fn(next).find_map(|(number, job)| Some((number, work(&mut planner, job).err()?)));
        failure.inspect(|_| *queue() = None)
    };
    std::thread::scope(|scope| {
        let threads = Vec::from_iter(lanes.into_iter().map(|planner| scope.spawn(move || run(planner))));
        let ended =
            threads.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        ended.flatten().min_by_key(|(number, _)| *number).map_or(Ok(()), |(_, error)| Err(error))
    })
}
