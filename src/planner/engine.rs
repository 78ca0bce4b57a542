//! A backend together with its cached fields, and the code that runs one query on it.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use super::goal_error;
use super::pipeline::{self, Answer};
use crate::base::budget::{Deadline, cancellable};
use crate::compute::Kernels;
use crate::fields::{FieldCache, Fields, export, matrix};
use crate::model::{Standing, System};
use crate::query::{Listener, Query, Stop, Stopwatch, TIME_LIMIT_PASSED, deadline_for, ends};
use crate::verify::Verifier;
use crate::{
    CostMatrix, Error, Field, FieldOptions, MatrixOptions, Options, Plan, Result, Risk, RiskOptions, Scene, Status,
    risk,
};

pub(super) struct Engine {
    pub kernels: Box<dyn Kernels>,
    cache: FieldCache,
    /// The part of the backend's setup time that earlier results have already reported.
    reported: Duration,
}

impl Engine {
    pub fn new(kernels: Box<dyn Kernels>) -> Self {
        Self { kernels, cache: FieldCache::default(), reported: Duration::ZERO }
    }

    /// An engine for another thread, which starts with this one's fields.
    pub fn fork(&self, kernels: Box<dyn Kernels>) -> Self {
        Self { cache: self.cache.clone(), ..Self::new(kernels) }
    }

    pub fn forget(&mut self) {
        self.cache = FieldCache::default();
    }

    /// Milliseconds of setup since the last call of this function.
    fn setup(&mut self) -> f64 {
        let total = self.kernels.setup().total();
        (total - std::mem::replace(&mut self.reported, total)).as_secs_f64() * 1e3
    }

    pub fn field(&mut self, scene: &Scene, options: &FieldOptions) -> Result<Field> {
        let mut field = export::build(&*self.kernels, scene, options)?;
        field.timing_ms.setup = self.setup();
        Ok(field)
    }

    pub fn cost_matrix(&mut self, scene: &Scene, points: &[&[f64]], options: &MatrixOptions) -> Result<CostMatrix> {
        self.cache.enter(&scene.world);
        let mut matrix = cancellable(options.cancel.as_ref(), |deadline| {
            let fields =
                Fields { kernels: &*self.kernels, world: &scene.world, cache: &self.cache, deadline: &deadline };
            matrix::build(fields, scene, points, options)
        })?;
        matrix.setup_ms = self.setup();
        Ok(matrix)
    }

    pub fn risk(&mut self, scene: &Scene, plan: &Plan, options: &RiskOptions) -> Result<Risk> {
        let estimate = |deadline| risk::estimate(&*self.kernels, scene, plan, options, &deadline);
        let estimated = cancellable(options.cancel.as_ref(), estimate)?;
        Ok(Risk { setup_ms: self.setup(), ..estimated })
    }

    /// Runs `work` with a query about `system` that makes no plan.
    pub fn with_query<T>(
        &mut self,
        system: &System,
        seed: u64,
        deadline: Deadline,
        work: impl FnOnce(&Query) -> Result<T>,
    ) -> Result<T> {
        self.cache.enter(system.world);
        work(&Query {
            kernels: &*self.kernels,
            system,
            verifier: &Verifier::new(system, deadline.clone()),
            seed,
            smooth: false,
            deadline,
            cache: &self.cache,
            stopwatch: &Stopwatch::start(&*self.kernels),
            report: &RefCell::default(),
            listener: None,
            last_route: &[],
            rival: None,
        })
    }

    pub async fn plan(
        &mut self,
        scene: &Scene,
        last: Option<&Plan>,
        options: &Options,
        listener: Option<&Listener>,
    ) -> Result<Plan> {
        let kernels = &*self.kernels;
        if options.max_evaluations.is_some() && !options.optimize.is_zero() {
            return Err(Error::input(
                "the option `optimize` is a time, and cannot keep to the option `max_evaluations`",
            ));
        }
        let deadline = deadline_for(kernels, options, 1.0);
        let stopwatch = Stopwatch::start(kernels);
        let before = kernels.stats();
        let report = RefCell::default();
        self.cache.enter(&scene.world);
        let system = System::new(&scene.world, &scene.robots);
        let verifier = Verifier::new(&system, deadline.clone());
        let query = Query {
            kernels,
            system: &system,
            verifier: &verifier,
            seed: options.seed,
            smooth: options.smooth,
            deadline: deadline.clone(),
            cache: &self.cache,
            stopwatch: &stopwatch,
            report: &report,
            listener,
            last_route: &[],
            rival: None,
        };
        let Answer { origin, outcome, excess } = pipeline::run(&query, options, last).await?;
        if let Some(count) = scene.world.filtered_points {
            query.note(format!("{count} points of clouds were dropped as the robot's own"));
        }
        if let Ok(proven) = &outcome
            && scene.world.margin > 0.0
        {
            // The proof has already measured these pairs, so this is quick. It has no deadline, because a time-out here
            // would discard a solved plan.
            let verifier = &Verifier::new(&system, Deadline::NEVER);
            ends::note_margin(&Query { verifier, ..query }, proven.paths())?;
        }
        let mut plan = Plan {
            status: Status::Solved,
            planner: origin.name().into(),
            backend: kernels.backend().name().into(),
            adapter: kernels.adapter().into(),
            seed: options.seed,
            timing_ms: stopwatch.read(),
            stats: kernels.stats().since(before),
            ..report.take()
        };
        plan.diagnostics.own_work = deadline.work_done();
        plan.diagnostics.host_ms = stopwatch.host_ms();
        plan.timing_ms.setup = self.setup();
        match outcome {
            Ok(proven) => {
                proven.write_to(&mut plan);
                plan.diagnostics.standing = Some(Standing { world: Arc::new(scene.world.clone()), excess });
            }
            Err(Stop::Failed(status, cause, mut reason)) => {
                if let Some(budget) = options.max_evaluations.filter(|_| !deadline.is_out_of_time()) {
                    reason =
                        reason.replace(TIME_LIMIT_PASSED, &format!("the budget of {budget} evaluations was spent"));
                }
                plan = Plan { status, cause: Some(cause), reason: Some(reason), ..plan }
            }
            Err(Stop::Error(error)) => return Err(error),
        }
        plan.notes.extend(goal_error::notes(scene, &plan.paths));
        Ok(plan)
    }
}
