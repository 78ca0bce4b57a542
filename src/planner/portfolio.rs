//! Races a method against `brownian`. The two take turns of equal work until one has a path.
//!
//! Work is counted in configurations tested, never by the clock, so a seed gives one plan on any number of threads.

use std::cell::{Cell, RefCell};

use pollster::block_on;

use crate::query::{Outcome, Query, Stop, Strategy, TreeSearch};
use crate::{Error, Status};

/// The first method tests this many configurations before the second begins. Its paths tend to be the better ones.
const HEAD_START: u64 = 6000;

/// Which of the two searches ended a race.
pub(super) enum Finish {
    First,
    /// The second search did. Holds the first search's failure reason, if that one gave up.
    Second(Option<String>),
}

/// Runs the search `first`, and interleaves the steps of a `second` search with it.
pub(super) fn race(
    query: &Query,
    first: impl FnOnce(&Query) -> Outcome,
    second: &mut TreeSearch<impl Strategy>,
    finish: &mut Finish,
) -> Outcome {
    let work = || query.kernels.stats().evaluations;
    let began = work();
    let second_work = Cell::new(0);
    let second = RefCell::new(second);
    let won = RefCell::new(None);
    let catch_up = |ahead: u64| {
        while won.borrow().is_none() && 2 * second_work.get() + HEAD_START < work() - began + ahead {
            let before = work();
            *won.borrow_mut() = block_on(second.borrow_mut().step()).transpose();
            // Every step counts as at least one unit of work, even if it used only the exact geometry and no kernel.
            second_work.set(second_work.get() + (work() - before).max(1));
        }
        if won.borrow().is_some() { Err(Error::TimedOut) } else { Ok(()) }
    };
    let outcome = first(&Query { rival: Some(&catch_up), ..query.clone() });
    match (won.take(), outcome) {
        (Some(Ok(proven)), _) => {
            *finish = Finish::Second(None);
            Ok(proven)
        }
        (Some(Err(error @ Stop::Error(_))), _) => Err(error),
        (None, Err(Stop::Failed(Status::GaveUp, _, reason))) if !query.deadline.passed() => {
            *finish = Finish::Second(Some(reason));
            block_on(second.into_inner().run())
        }
        (_, outcome) => outcome,
    }
}
