//! Plans an arm's path to a pose by trying several goal configurations. The goal that is nearest in a straight line
//! seldom has the shortest path around the obstacles.

use crate::methods::brownian::{self, Settings};
use crate::model::RobotKind;
use crate::query::{ModelSlot, Outcome, Proven, Query, Stop, optional};

/// If the first search took at most `EASY` rounds, up to `SEARCHES` more follow, each limited to `ROUNDS` rounds.
const SEARCHES: usize = 4;
const EASY: usize = 60;
const ROUNDS: usize = 24;
/// A goal is not worth another search if the best path is within this factor of the straight distance to that goal.
const SHORT_ENOUGH: f64 = 1.1;

/// Whether the query is for a single spatial arm with workspace targets.
pub(super) fn applies(query: &Query) -> bool {
    let system = query.system;
    let is_arm = matches!(system.robots[..], [robot] if robot.kind == RobotKind::Arm);
    is_arm && system.world.spatial && system.has_targets() && query.smooth
}

/// Searches with `brownian` and, if that was easy, runs a few brief searches to the other `goals`. Returns the shortest
/// path.
pub(super) async fn plan(query: &Query<'_>, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let (mut best, rounds) = search(query, goals, settings, usize::MAX).await?;
    let straight = |goal: &Vec<f64>| query.system.robots[0].length(&query.system.start(), goal);
    for turn in (1..=SEARCHES).filter(|_| rounds <= EASY) {
        let promising = goals.iter().take_while(|goal| SHORT_ENOUGH * straight(goal) < best.cost()).count();
        let Some(first) = turn.checked_rem(promising) else { break };
        let found = search(&query.again(turn as u64, &Default::default()), &goals[first..], settings, ROUNDS).await;
        best = optional(found)?.map(|(found, _)| found).filter(|found| found.cost() < best.cost()).unwrap_or(best);
    }
    Ok(best)
}

/// The path that `brownian` finds within `most_rounds`, and the rounds that it took.
async fn search(
    query: &Query<'_>,
    goals: &[Vec<f64>],
    settings: Settings,
    most_rounds: usize,
) -> Outcome<(Proven, usize)> {
    let model = ModelSlot::new();
    let mut search = brownian::search(query, goals, settings, &model);
    let mut rounds = 0;
    while rounds < most_rounds {
        rounds += search.rounds_per_step();
        if let Some(proven) = search.step().await? {
            return Ok((proven, rounds));
        }
    }
    Err(Stop::gave_up("it took too long"))
}
