//! Tries one random waypoint after another.

use crate::query::{Outcome, Query, Stop};

/// `goals` are valid configurations, nearest first. For targets there may be none.
pub(crate) fn plan(query: &Query, goals: &[Vec<f64>]) -> Outcome {
    let goal = goals.first().ok_or_else(|| Stop::gave_up("it needs a goal configuration"))?;
    let mut random = query.random();
    loop {
        // A time-out or a cancellation ends the search here.
        query.deadline.check()?;
        let via = query.system.random_configuration(&mut random);
        // A route that collides gives the number of its first bad step.
        if let Ok(proven) = query.prove(&[query.system.start(), via, goal.clone()])? {
            return Ok(proven);
        }
    }
}
