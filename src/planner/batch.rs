//! Runs many queries concurrently. On the CPU each thread plans one query after another. On a GPU each thread holds an
//! array of queries, each suspended at a kernel call, and one host loop runs all the waiting calls together.

use std::sync::{Arc, Mutex};

use pollster::block_on;
use rustc_hash::FxHashMap;

use super::backend_choice::JobKind;
use super::object::Lanes;
use crate::base::tasks::{Task, Turns};
use crate::base::threads::{self, Threads, lock};
use crate::model::Goal;
use crate::{Backend, Error, Options, Plan, Planner, Result, Scene};

impl Planner {
    /// Plans each of `scenes`, and returns the plans in that order. Apart from timings and counts, they equal those
    /// that [`plan`](Self::plan) gives on the same backend. [`Backend::Auto`] chooses one backend for the whole batch,
    /// from the first scene and the number of scenes, and each plan names it.
    ///
    /// Make the scenes by cloning one and setting starts and goals: they then share a world, whose fields are built
    /// once, during the first query. The other queries run concurrently, and those with one goal share its wave, in
    /// whatever order they come. On a GPU hundreds of queries share their
    /// dispatches, which are counted in the stats of one of them. Each query has its own time limit, which excludes the
    /// other queries' share of that work. With an [`Options::model`], the queries run one after another.
    ///
    /// # Errors
    /// The first error of any query, as for [`plan`](Self::plan). No further query is begun.
    pub fn plan_batch(&mut self, scenes: &[Scene], options: &Options) -> Result<Vec<Plan>> {
        if scenes.len() < 3 || options.model.is_some() {
            return scenes.iter().map(|scene| self.plan(scene, options)).collect();
        }
        let backend = self.backend_for_plans(&scenes[0], options, scenes.len());
        let is_by_waves = JobKind::of_plan(&scenes[0], options.planner) == Some(JobKind::GridPlan);
        let jobs = match is_by_waves {
            true => grouped_by_goal(scenes, self.threads().enter(threads::count)),
            false => (0..scenes.len()).map(|number| vec![number]).collect(),
        };
        let plans = Mutex::new(vec![Plan::default(); scenes.len()]);
        self.side_by_side(backend, &scenes[0], jobs.len(), jobs.iter(), async |planner, numbers| {
            for &number in numbers {
                let plan = planner.answer(backend, &scenes[number], None, options).await?;
                lock(&plans)[number] = plan;
            }
            Ok(())
        })?;
        Ok(std::mem::take(&mut lock(&plans)))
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

/// The numbers of `scenes` as jobs, each of which has one map and one goal, and so needs one wave. The first scene is a
/// job of its own, and no job is more than a fair share for one of so many `threads`.
fn grouped_by_goal(scenes: &[Scene], threads: usize) -> Vec<Vec<usize>> {
    let key = |scene: &Scene| {
        let values = scene.robots.iter().flat_map(|robot| match &robot.goal {
            Goal::Configurations(choices) => choices.concat(),
            Goal::Targets(_) => Vec::new(),
        });
        (scene.world.map.as_ref().map(Arc::as_ptr), Vec::from_iter(values.map(|value| value.map(f64::to_bits))))
    };
    // The first scene's group comes first, while the lanes still have its wave.
    let mut group_numbers = FxHashMap::from_iter([(key(&scenes[0]), 0)]);
    let mut groups = vec![Vec::new()];
    for (number, scene) in scenes.iter().enumerate().skip(1) {
        let group = *group_numbers.entry(key(scene)).or_insert(groups.len());
        groups.resize(groups.len().max(group + 1), Vec::new());
        groups[group].push(number);
    }
    let shares = groups.iter().flat_map(|group| group.chunks(scenes.len().div_ceil(threads)));
    std::iter::once(vec![0]).chain(shares.map(Vec::from)).collect()
}
