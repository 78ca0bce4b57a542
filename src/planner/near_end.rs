//! An arm's way to a pose. The goal that is nearest in a straight line is seldom the nearest among obstacles.

use crate::methods::brownian::{self, Settings};
use crate::model::RobotKind;
use crate::query::{Outcome, Query, Step, Stop, optional, to_the_end};

/// How many more searches follow one that took up to `EASY` rounds, and the most rounds of each.
const SEARCHES: usize = 4;
const EASY: usize = 60;
const ROUNDS: usize = 24;
/// A path within this factor of the straight line to a goal is as short as one to that goal gets.
const SHORT_ENOUGH: f64 = 1.1;

/// Whether the query is a lone arm's in space, with targets.
pub(super) fn applies(query: &Query) -> bool {
    let system = query.system;
    let is_arm = matches!(system.robots[..], [robot] if robot.kind == RobotKind::Arm);
    is_arm && system.world.spatial && system.has_targets() && query.smooth
}

/// The shortest of a search by `brownian` and, if that was easy, of a few brief ones to the other `goals`.
pub(super) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let mut rounds = 0;
    let mut best = brownian::plan(query, goals, settings, |step| {
        to_the_end(&mut || {
            rounds += 1;
            step()
        })
    })?;
    let straight = |goal: &Vec<f64>| query.system.robots[0].length(&query.system.start(), goal);
    let briefly = |step: &mut Step| {
        (0..ROUNDS).find_map(|_| step().transpose()).unwrap_or_else(|| Err(Stop::gave_up("it took too long")))
    };
    for turn in (1..=SEARCHES).filter(|_| rounds <= EASY) {
        let promising = goals.iter().take_while(|goal| SHORT_ENOUGH * straight(goal) < best.cost()).count();
        let Some(first) = turn.checked_rem(promising) else { break };
        let found = brownian::plan(&query.again(turn as u64, &Default::default()), &goals[first..], settings, briefly);
        best = optional(found)?.filter(|found| found.cost() < best.cost()).unwrap_or(best);
    }
    Ok(best)
}
