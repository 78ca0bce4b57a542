//! The stages of one query: keep the last path or search, improve, and make the path drivable from the start's state.
//!
//! Every stage hands on a [`Proven`] path, which `Query::prove` has timed and verified.

use std::time::Duration;

use pollster::block_on;

use super::capabilities::Origin;
use super::improvement::{ensure_objective_applies, improve, is_for_time};
use super::replan::{self, Judge, Kept, Last};
use super::{choice, dispatch, moving_start, unknown_cells};
use crate::motion::{starts_moving, trajectory_duration};
use crate::query::{Outcome, Proven, Query, Stop, optional};
use crate::{Cause, Method, Options, Plan, Result, Status};

/// The share of the time left that a search may take if there is a kept path to fall back on.
const RIVAL_TIME_SHARE: f64 = 0.5;

pub(super) struct Answer {
    pub origin: Origin,
    pub outcome: Outcome,
    /// About how many metres a new search could save at most.
    pub excess: f64,
}

/// Runs all stages.
pub(super) async fn run(query: &Query<'_>, options: &Options, last: Option<&Plan>) -> Result<Answer> {
    let methods = &choice::candidates(options.planner, query.system, query.kernels)?;
    ensure_objective_applies(query.system, options)?;
    let stages = Stages { query, options, methods };
    let refusal = if query.deadline.is_cancelled() { Some(cancelled()) } else { moving_start::refusal(query) };
    if let Some(stop) = refusal {
        return Ok(Answer { origin: Origin::Searched(methods[0]), outcome: Err(stop), excess: 0.0 });
    }
    if let Some(last) = last
        && let Some(kept) = replan::attempt(query, options, last, methods[0])?
        && let Some(answer) = stages.kept_or_better(kept, last.clearance)?
    {
        return Ok(answer);
    }
    if starts_moving(query.system) && !options.optimize.is_zero() && is_for_time(query.system, options) {
        return stages.optimised_in_motion().await;
    }
    Ok(stages.new_answer().await)
}

fn cancelled() -> Stop {
    Stop::Failed(Status::GaveUp, Cause::Cancelled, "the query was cancelled".into())
}

struct Stages<'a> {
    query: &'a Query<'a>,
    options: &'a Options,
    methods: &'a [Method],
}

impl Stages<'_> {
    /// A new path, improved.
    async fn search(&self) -> (Origin, Outcome) {
        let Self { query, options, methods } = *self;
        let (method, outcome) = dispatch::run(query, options, methods).await;
        let origin = Origin::Searched(method);
        let outcome = match outcome {
            Ok(path) => improve(query, options, origin, path).map_err(Stop::from),
            Err(Stop::Failed(Status::GaveUp, ..)) if query.deadline.is_cancelled() => Err(cancelled()),
            Err(stop) => Err(unknown_cells::explain(query, options, methods, stop)),
        };
        (origin, outcome)
    }

    async fn new_answer(&self) -> Answer {
        let (origin, outcome) = self.search().await;
        Answer { origin, outcome: outcome.and_then(|path| self.drivable(path)), excess: 0.0 }
    }

    /// The quicker of the answers with and without optimising. A moving start changes a path after it has been optimised,
    /// so the optimiser alone cannot promise that.
    async fn optimised_in_motion(&self) -> Result<Answer> {
        let Self { query, options, methods } = *self;
        let unoptimised = &Options { optimize: Duration::ZERO, ..options.clone() };
        let plain = Stages { query, options: unoptimised, methods }.new_answer().await;
        if plain.outcome.is_err() {
            return Ok(plain);
        }
        let timing = &options.trajectory.clone().unwrap_or_default();
        let seconds = |answer: &Answer| {
            let Ok(path) = &answer.outcome else { return Ok(f64::INFINITY) };
            let timed = trajectory_duration(query.system, path.paths(), timing, &query.deadline);
            optional(timed.map_err(Stop::from)).map(|seconds| seconds.flatten().unwrap_or(f64::INFINITY))
        };
        let to_beat = seconds(&plain)?;
        let report = Default::default();
        let brief = &Query { deadline: query.deadline.share(RIVAL_TIME_SHARE), report: &report, ..query.clone() };
        let optimised = Stages { query: brief, options, methods }.new_answer().await;
        if seconds(&optimised)? >= to_beat {
            return Ok(plain);
        }
        query.report.replace(report.take());
        Ok(optimised)
    }

    /// The `kept` path, or a new one if that is clearly better. None if the kept path cannot be driven.
    fn kept_or_better(&self, kept: Kept, last_clearance: Option<f64>) -> Result<Option<Answer>> {
        let Self { query, options, methods } = *self;
        let path = improve(query, options, kept.origin, kept.path)?;
        let Some(path) = optional(self.drivable(path))? else { return Ok(None) };
        let keep = |path: Proven, excess: f64| Ok(Some(Answer { origin: kept.origin, outcome: Ok(path), excess }));
        if kept.excess == 0.0 {
            return keep(path, 0.0);
        }
        let judge = Judge::new(query.system, options);
        if !judge.is_clear_gain(kept.excess, path.cost()) {
            return keep(path, kept.excess);
        }

        let report = Default::default();
        let brief = &Query { deadline: query.deadline.share(RIVAL_TIME_SHARE), report: &report, ..query.clone() };
        let options = &Options { optimize: Duration::ZERO, ..options.clone() };
        let rival = Stages { query: brief, options, methods };
        let (origin, outcome) = block_on(rival.search());
        let excess = |rival: &Proven| judge.excess(query.verifier, [&path, rival], last_clearance).map_err(Stop::from);
        // A way that is better on the map may be worse for a robot that must first turn round for it.
        let judged = outcome.and_then(|found| match excess(&found)? {
            Some(excess) => Ok(Err(excess)),
            None => {
                let found = rival.drivable(found)?;
                Ok(excess(&found)?.map_or(Ok(found), Err))
            }
        });
        match optional(judged)? {
            Some(Ok(found)) => {
                query.report.replace(report.take());
                Ok(Some(Answer { origin, outcome: Ok(found), excess: 0.0 }))
            }
            Some(Err(excess)) => keep(path, excess),
            None => keep(path, 0.0),
        }
    }

    /// `path`, or one like it that the robot can follow from its velocity and acceleration at the start.
    fn drivable(&self, path: Proven) -> Outcome {
        let Self { query, options, methods } = *self;
        let from_rest = |query: &Query, route: &[Vec<f64>]| {
            let stages = Stages { query, options, methods };
            let last = Last { route, clothoids: &[], clearance: None, standing: None };
            match replan::keep(query, options, &last, methods[0])? {
                Some(kept) => stages.kept_or_better(kept, None)?.expect("a robot at rest can drive any path").outcome,
                None => block_on(stages.search()).1,
            }
        };
        moving_start::drivable(query, path, &from_rest)
            .map_err(|stop| stop.at_time_limit("no path had been found that suits the robot's velocity"))
    }
}
