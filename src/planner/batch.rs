//! Runs many queries concurrently. On the CPU each thread plans one query after another. On a GPU each thread holds an
//! array of queries, each suspended at a kernel call, and one host loop runs all the waiting calls together.

use std::sync::Mutex;

use pollster::block_on;

use super::object::Lanes;
use crate::base::tasks::{Task, Turns};
use crate::base::threads::{Threads, lock};
use crate::{Backend, Error, Options, Plan, Planner, Result, Scene};

impl Planner {
    /// Plans each of `scenes`, and returns the plans in that order. Apart from timings and counts, they equal those
    /// that [`plan`](Self::plan) gives on the same backend. [`Backend::Auto`] chooses one backend for the whole batch,
    /// from the first scene and the number of scenes, and each plan names it.
    ///
    /// Make the scenes by cloning one and setting starts and goals: they then share a world, whose fields are built
    /// once, during the first query. The other queries run concurrently. On a GPU hundreds of queries share their
    /// dispatches, which are counted in the stats of one of them. Each query has its own time limit, which excludes the
    /// other queries' share of that work. With an [`Options::model`], the queries run one after another.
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

    /// Runs the first of `count` jobs alone, which builds the fields that all share. Then gives each remaining job to
    /// the next free lane (a slot for one running query). The jobs' scenes resemble `scene`. A failure stops all jobs,
    /// and the error of the earliest failed job is returned.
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
            // Register every participant before starting any thread. If a thread fails to start, the later participants
            // are then dropped, and no running thread waits for them.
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
