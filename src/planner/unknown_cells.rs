//! Tells whether a query failed because of a map's unknown cells, by trying it again with those cells free.

use std::sync::Arc;

use super::choice;
use crate::base::budget::Deadline;
use crate::fields::FieldCache;
use crate::model::{System, World};
use crate::query::{Outcome, Query, ends};
use crate::verify::Verifier;
use crate::{Method, Options, Status};

/// The share of the time limit that the second try may take when the first has used it all.
const OVERTIME: f64 = 0.02;

const ADVICE: &str = "--unknown free lets robots enter them";

/// `outcome`, with a reason that names the unknown cells if they are its cause. `methods` gave it.
pub(super) fn explain(query: &Query, methods: &[Method], outcome: Outcome) -> Outcome {
    let Outcome::Failed(status, reason) = &outcome else { return outcome };
    let Some(map) = query.system.world.map.as_ref().and_then(|map| map.with_unknown_free()) else { return outcome };
    let world = World { map: Some(Arc::new(map)), ..query.system.world.clone() };
    let system = System::new(&world, query.system.robots.iter().copied());
    // A saved model belongs to the world as it is.
    let options = Options { model: None, ..query.options.clone() };
    let deadline = match query.deadline.passed() {
        true => Deadline::after(options.time_limit.mul_f64(OVERTIME)).unless(options.cancel.clone()),
        false => query.deadline.clone(),
    };
    let freed = Query {
        system: &system,
        verifier: &Verifier::new(&system, deadline.clone()),
        options: &options,
        deadline,
        cache: &FieldCache::default(),
        report: &Default::default(),
        ..*query
    };
    let is_solved = || matches!(choice::run(&freed, methods), Ok((_, Outcome::Solved(_))));
    let reason = match status {
        Status::InvalidStart | Status::InvalidGoal if blocked_end(query) == Some(*status) => {
            if blocked_end(&freed) == Some(*status) || freed.deadline.passed() {
                return outcome;
            }
            format!("{reason}; those cells of the map are unknown, and {ADVICE}")
        }
        Status::NoPath if is_solved() => format!("unknown cells of the map part the start from the goal; {ADVICE}"),
        Status::GaveUp if is_solved() => {
            format!("{reason}; a path through the map's unknown cells exists, and {ADVICE}")
        }
        _ => return outcome,
    };
    Outcome::Failed(*status, reason)
}

/// The status that the query's start or goal fails with, if one does.
fn blocked_end(query: &Query) -> Option<Status> {
    match ends::goals(query) {
        Ok(Err(Outcome::Failed(status, _))) => Some(status),
        _ => None,
    }
}
