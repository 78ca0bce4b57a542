//! Many queries side by side. On the CPU each thread plans one after another. On a GPU each thread holds an array of
//! queries, which are suspended at their kernels' calls; one host loop then runs the calls of all as arrays.

use std::sync::Mutex;

use pollster::block_on;

use super::object::Lanes;
use crate::base::tasks::{Task, Turns};
use crate::base::threads::{Threads, lock};
use crate::{Backend, Error, Options, Plan, Planner, Result, Scene};

impl Planner {
    /// Plans each of `scenes`, and gives in their order what [`plan`](Self::plan) would on the same backend, timings and
    /// counts aside. [`Backend::Auto`] chooses one for the whole batch, by its first scene and its size, and each plan
    /// names it.
    ///
    /// Make the scenes by cloning one and setting starts and goals: they then share a world, whose fields are
    /// built once, for the first. The others run side by side. On a GPU hundreds share their dispatches, which are
    /// counted for one of them; the time limit is each query's own, and leaves out the others' share of that work.
    /// With an [`Options::model`], they run in turn.
    ///
    /// # Errors
    /// The first error of any query, as for [`plan`](Self::plan). No further query is begun.
    pub fn plan_batch(&mut self, scenes: &[Scene], options: &Options) -> Result<Vec<Plan>> {
        if scenes.len() < 3 || options.model.is_some() {
            return scenes.iter().map(|scene| self.plan(scene, options)).collect();
        }
        let backend = self.backend_for_plans(&scenes[0], options.planner, scenes.len());
        let mut plans = vec![Plan::default(); scenes.len()];
        self.side_by_side(
            backend,
            &scenes[0],
            scenes.len(),
            scenes.iter().zip(&mut plans),
            async |planner, (scene, plan)| {
                *plan = planner.answer(backend, scene, None, options).await?;
                Ok(())
            },
        )?;
        Ok(plans)
    }

    /// Does the first of `count` jobs alone, which builds the fields that they share. Then hands each of the others to the next
    /// lane that is free. Their scenes are like `scene`. A failure stops them all, and the earliest job's is given.
    pub(crate) fn side_by_side<T>(
        &mut self,
        backend: Backend,
        scene: &Scene,
        count: usize,
        mut jobs: impl Iterator<Item = T> + Send,
        work: impl AsyncFn(&mut Self, T) -> Result<()> + Sync,
    ) -> Result<()> {
        let Some(first) = jobs.next() else { return Ok(()) };
        self.threads().enter(|| block_on(work(self, first)))?;
        if count == 1 {
            return Ok(());
        }
        let Lanes { threads, host_loop } = self.lanes(backend, scene, count - 1);
        let queue = Mutex::new(Some(jobs.enumerate()));
        let failures = Mutex::new(Vec::<(usize, Error)>::new());
        let next = || lock(&queue).as_mut()?.next();
        let run_lane = async |mut planner: Self| {
            while let Some((number, job)) = next() {
                if let Err(error) = work(&mut planner, job).await {
                    *lock(&queue) = None;
                    lock(&failures).push((number, error));
                }
            }
        };
        let serve = || host_loop.iter().for_each(|host_loop| host_loop.serve());
        let turns = Turns::new(threads.len(), &serve);
        std::thread::scope(|scope| {
            // All are made first: if a thread fails to start, those of the later ones drop out, and none waits for them.
            let threads = Vec::from_iter(threads.into_iter().map(|lanes| (lanes, turns.participant())));
            let run_lane = &run_lane;
            let spawned = threads.into_iter().map(|(lanes, participant)| {
                scope.spawn(move || {
                    let tasks = lanes.into_iter().map(|planner| Box::pin(run_lane(planner)) as Task);
                    Threads::alone().enter(|| participant.run(tasks.collect()));
                })
            });
            for thread in Vec::from_iter(spawned) {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            }
        });
        let earliest = lock(&failures).drain(..).min_by_key(|(number, _)| *number);
        earliest.map_or(Ok(()), |(_, error)| Err(error))
    }
}
