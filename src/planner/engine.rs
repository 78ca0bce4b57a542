//! A backend with what it has built, and one query's way through it.

use std::cell::RefCell;
use std::time::Duration;

use super::clearance::keep_clear;
use super::optimize::optimize;
use super::{choice, dispatch, goal_error, replan, unknown_cells};
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::fields::{FieldCache, export};
use crate::model::System;
use crate::query::{Listener, Outcome, Proven, Query, Stop, Stopwatch, ends};
use crate::verify::Verifier;
use crate::{Cause, Field, FieldOptions, Method, Options, Plan, Result, Scene, Status};

pub(super) struct Engine {
    pub kernels: Box<dyn Kernels>,
    cache: FieldCache,
    /// The part of the backend's setup time that results have shown already.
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

    /// Milliseconds of setup since this was last asked.
    fn setup(&mut self) -> f64 {
        let total = self.kernels.setup().total();
        (total - std::mem::replace(&mut self.reported, total)).as_secs_f64() * 1e3
    }

    pub fn field(&mut self, scene: &Scene, options: &FieldOptions) -> Result<Field> {
        let mut field = export::build(&*self.kernels, scene, options)?;
        field.timing_ms.setup = self.setup();
        Ok(field)
    }

    pub async fn plan(
        &mut self,
        scene: &Scene,
        last: Option<&Plan>,
        options: &Options,
        listener: Option<&Listener>,
    ) -> Result<Plan> {
        let kernels = &*self.kernels;
        let deadline = Deadline::after(options.time_limit).leaving_out(kernels.setup()).unless(options.cancel.clone());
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
        let (name, outcome) = solve(&query, options, last).await?;
        if let Some(count) = scene.world.filtered_points {
            query.note(format!("{count} points of clouds were dropped as the robot's own"));
        }
        let outcome = match outcome {
            Ok(proven) => Ok(with_clearance(&query, options, name, proven)?),
            failure => failure,
        };
        if outcome.is_ok() && scene.world.margin > 0.0 {
            // The proof has measured the same pairs, so this is quick, and it must not lose the plan to the clock.
            let verifier = &Verifier::new(&system, Deadline::NEVER);
            ends::note_margin(&Query { verifier, ..query })?;
        }
        let mut plan = Plan {
            status: Status::Solved,
            planner: name.into(),
            backend: kernels.name().into(),
            adapter: kernels.adapter().into(),
            seed: options.seed,
            timing_ms: stopwatch.read(),
            stats: kernels.stats().since(before),
            ..report.take()
        };
        plan.diagnostics.host_ms = stopwatch.host_ms();
        plan.timing_ms.setup = self.setup();
        match outcome {
            Ok(proven) => proven.write_to(&mut plan),
            Err(Stop::Failed(status, cause, reason)) => {
                plan = Plan { status, cause: Some(cause), reason: Some(reason), ..plan }
            }
            Err(Stop::Error(error)) => return Err(error),
        }
        plan.notes.extend(goal_error::notes(scene, &plan.paths));
        Ok(plan)
    }
}

/// The path with the clearance that the scene asks for, where the robot is free to move aside.
fn with_clearance(query: &Query, options: &Options, planner: &str, proven: Proven) -> Result<Proven> {
    let system = query.system;
    let world = system.world;
    let wanted = world.clearance_for(system.robots[0], query.smooth);
    let weighs_costs = [Method::Wavefront, Method::Car].iter().any(|method| method.name() == planner);
    if world.cost_weight_for(query.smooth) > 0.0 && !weighs_costs {
        query.note(format!("`{planner}` does not weigh the map's costs; `wavefront` and `car` do"));
    }
    if wanted > 0.0 && system.may_reshape_path() && !system.has_car() && planner != Method::Damper.name() {
        // A wave weighs the clearance itself, also in a repair. Optimising does not.
        let is_waves = match planner {
            replan::REUSE | replan::REPAIR => {
                replan::is_left_to_the_wave(query, choice::candidates(options.planner, system, query.kernels)?[0])
            }
            _ => planner == Method::Wavefront.name() && options.optimize.is_zero(),
        };
        return if is_waves { Ok(proven) } else { keep_clear(query, proven, wanted) };
    } else if wanted > 0.0
        && world.clearance.is_some()
        && !(system.robots.len() == 1 && world.movers.is_empty() && system.has_car())
    {
        query.note("the clearance is kept only for a lone robot among still obstacles, with no constraints; a margin holds for all");
    }
    Ok(proven)
}

/// The name of what ran, and how it ended.
async fn solve(query: &Query<'_>, options: &Options, last: Option<&Plan>) -> Result<(&'static str, Outcome)> {
    let methods = choice::candidates(options.planner, query.system, query.kernels)?;
    let cancelled = Err(Stop::Failed(Status::GaveUp, Cause::Cancelled, "the query was cancelled".into()));
    if query.deadline.is_cancelled() {
        return Ok((methods[0].name(), cancelled));
    }
    if let Some(last) = last
        && let Some((name, proven)) = replan::attempt(query, options, last, methods[0])?
    {
        return Ok((name, Ok(proven)));
    }
    Ok(match dispatch::run(query, options, &methods).await {
        (method, Err(Stop::Failed(Status::GaveUp, ..))) if query.deadline.is_cancelled() => (method.name(), cancelled),
        (method, Ok(proven)) => (method.name(), Ok(optimize(query, options, method, proven)?)),
        (method, outcome) => {
            (method.name(), outcome.map_err(|stop| unknown_cells::explain(query, options, &methods, stop)))
        }
    })
}
