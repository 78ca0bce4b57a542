//! Runs an improver within its share of the time, has its result timed and proven, and falls back on the earlier path.

use crate::base::budget::Deadline;
use crate::query::outcome::Proven;
use crate::query::request::Query;
use crate::query::stopwatch::Phase;
use crate::verify::Route;
use crate::{Error, Result};

/// The share of the remaining time that smoothing may take. The rest is kept for the proofs.
const SMOOTHING_SHARE: f64 = 0.5;

/// The route that `improver` proposes, if it comes in time and the verifier accepts it.
pub(super) async fn propose(
    query: &Query<'_>,
    improver: impl Future<Output = Result<Route>>,
) -> Result<Option<Proven>> {
    match query.timed_async(Phase::Smooth, improver).await {
        Err(Error::TimedOut) => Ok(None),
        route => Ok(query.prove(&route?)?.ok()),
    }
}

/// Turns the path that a search found into a proven one, or gives the step of the `found` route that the verifier
/// refuses.
///
/// `smoother` is given the number of the attempt and its deadline. Its first route is tried before the `found` one,
/// since it nearly always passes. If only the `found` route passes, smoothing is tried again, up to `attempts` times
/// in all.
pub(crate) async fn smooth_and_prove(
    query: &Query<'_>,
    found: impl FnOnce() -> Route,
    attempts: u32,
    mut smoother: impl AsyncFnMut(u32, &Deadline) -> Result<Route>,
) -> Result<Result<Proven, usize>> {
    if !query.smooth {
        return query.prove(&found());
    }
    let deadline = &query.deadline.share(SMOOTHING_SHARE);
    if !deadline.passed()
        && let Some(smoothed) = propose(query, smoother(0, deadline)).await?
    {
        return Ok(Ok(smoothed));
    }
    let unsmoothed = match query.prove(&found())? {
        Ok(proven) => proven,
        Err(step) => return Ok(Err(step)),
    };
    for attempt in (1..attempts).take_while(|_| !deadline.passed()) {
        match propose(query, smoother(attempt, deadline)).await {
            Ok(Some(smoothed)) => return Ok(Ok(smoothed)),
            Ok(None) | Err(Error::TimedOut) => {}
            Err(error) => return Err(error),
        }
    }
    query.note("no smoothed path could be proven in time, so this is the path as it was found");
    Ok(Ok(unsmoothed))
}
