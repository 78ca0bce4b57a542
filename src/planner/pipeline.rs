//! The stages of one query: search, or reuse the last plan, and then improve.
//!
//! Every stage hands on a [`Proven`](crate::query::Proven) path, which `Query::prove` has timed and verified.

use super::capabilities::Origin;
use super::improvement::improve;
use super::{choice, dispatch, replan, unknown_cells};
use crate::query::{Outcome, Query, Stop};
use crate::{Cause, Options, Plan, Result, Status};

/// Runs all stages. Returns how the path was obtained, and the outcome.
pub(super) async fn run(query: &Query<'_>, options: &Options, last: Option<&Plan>) -> Result<(Origin, Outcome)> {
    let (origin, outcome) = search(query, options, last).await?;
    Ok(match outcome {
        Ok(path) => (origin, Ok(improve(query, options, origin, path)?)),
        failure => (origin, failure),
    })
}

async fn search(query: &Query<'_>, options: &Options, last: Option<&Plan>) -> Result<(Origin, Outcome)> {
    let methods = choice::candidates(options.planner, query.system, query.kernels)?;
    let cancelled = Err(Stop::Failed(Status::GaveUp, Cause::Cancelled, "the query was cancelled".into()));
    if query.deadline.is_cancelled() {
        return Ok((Origin::Searched(methods[0]), cancelled));
    }
    if let Some(last) = last
        && let Some((origin, path)) = replan::attempt(query, options, last, methods[0])?
    {
        return Ok((origin, Ok(path)));
    }
    let (method, outcome) = dispatch::run(query, options, &methods).await;
    let outcome = match outcome {
        Err(Stop::Failed(Status::GaveUp, ..)) if query.deadline.is_cancelled() => cancelled,
        outcome => outcome.map_err(|stop| unknown_cells::explain(query, options, &methods, stop)),
    };
    Ok((Origin::Searched(method), outcome))
}
