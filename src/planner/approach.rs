//! Plans for a target with a straight approach. The approach line is first followed backwards from each goal
//! configuration, so that the search aims only at configurations from which the approach is known to work.

use super::more_goals;
use crate::methods::line;
use crate::model::{Goal, RobotModel, System, Target};
use crate::query::{Outcome, Query, Stop};
use crate::verify::Route;

/// How many further rounds of inverse kinematics are tried if the approach fails for every initial goal configuration.
const MORE_ROUNDS: usize = 8;

/// Plans the whole motion. `search` plans the part from the start to where the approach begins.
pub(super) fn plan(query: &Query, goals: &[Vec<f64>], search: &mut dyn FnMut(&Query) -> Outcome) -> Outcome {
    let robot = query.system.robots[0];
    let (target, from) = robot.approach_to().expect("the caller has made sure of an approach");
    let about = |robot: &RobotModel, plan: &mut dyn FnMut(&Query) -> Outcome| {
        let system = System::new(query.system.world, [robot]);
        plan(&query.about(&query.verifier.for_system(&system))).map(|proven| proven.route(&system))
    };
    let back = Goal::Targets(vec![Target { at: from, ..target.clone() }]);
    let backwards = RobotModel { goal: back, line: true, approach: None, ..robot.clone() };
    let mut failure = None;
    let mut retreats: Vec<Route> = Vec::new();
    let mut rounds = 0;
    let mut follow = |goals: &[Vec<f64>]| {
        for goal in goals {
            match about(&RobotModel { start: goal.clone(), ..backwards.clone() }, &mut line::plan) {
                Ok(retreat) => retreats.push(retreat),
                Err(Stop::Failed(status, cause, reason)) => {
                    failure.get_or_insert(Stop::Failed(status, cause, format!("backwards from the target, {reason}")));
                }
                Err(error) => return Err(error),
            }
        }
        rounds += 1;
        Ok(!retreats.is_empty() || rounds > MORE_ROUNDS)
    };
    if !follow(&more_goals::at_least_one(query, goals)?)? {
        more_goals::seek(query, follow)?;
    }
    if let Some(failure) = failure.filter(|_| retreats.is_empty()) {
        return Err(failure);
    }
    let beginning = |retreat: &Route| retreat[retreat.len() - 1].iter().copied().map(Some).collect();
    let goal = Goal::Configurations(retreats.iter().map(beginning).collect());
    let mut route = about(&RobotModel { goal, approach: None, ..robot.clone() }, search)?;
    let away = |retreat: &&Route| robot.mismatch(&route[route.len() - 1], &beginning(retreat)).0.to_bits();
    for q in retreats.iter().min_by_key(away).into_iter().flatten().rev().skip(1) {
        query.system.continue_to(&mut route, q);
    }
    query.note(format!("the last {:.3} m are by `line`", (target.at - from).norm()));
    query
        .prove(&route)?
        .map_err(|step| Stop::gave_up(format!("the verifier refused step {step} of the path with its approach")))
}
