//! Variational dynamic programming, and its progressive form for manipulation (Ferbach and Barraquand 1993).
//!
//! A task is one path in the joint space of the robots and the objects. The order of its grasps either emerges as the
//! constraints on that whole path are tightened, as in the report, or comes from a small search, which is quicker. The
//! constraints on each stretch between two changes of grasp are then tightened until they hold exactly.

mod grasp;
mod improve;
mod schedule;
mod segment;
mod sequence;
mod supports;
mod surface;
mod task;
mod whole;

use crate::model::{System, Touch};
use crate::query::Invalid;
use crate::query::ends::shortfall;
use crate::query::{Outcome, Query, Stop, discretize};
use crate::{Cause, GraspOrder, Status};
pub(crate) use schedule::Settings;
use task::Task;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    system.has_targets().then(|| "it needs goal configurations, not targets".into())
}

/// The failure to report if an object must move and no grasp can reach it at its start or its goal.
fn out_of_reach(system: &System, goal: &[f64]) -> Option<Stop> {
    let start = system.start();
    let moving =
        system.objects().filter(|(index, _)| start[system.spans[*index].clone()] != goal[system.spans[*index].clone()]);
    let ends = [(&start[..], Status::InvalidStart), (goal, Status::InvalidGoal)];
    moving.flat_map(|object| ends.map(|end| (object, end))).find_map(|((index, object), (q, status))| {
        let poses = system.tree.poses(q);
        let reach_shortfall = |touch: &Touch| {
            let each = touch.fingers.map(|finger| {
                finger.link.map_or(0.0, |[robot, link]| {
                    shortfall(system.robots[robot], link, &finger.vector, &touch.placed(system, index, &poses)[2])
                })
            });
            f64::midpoint(each[0], each[1]) - object.tolerance
        };
        let least = object
            .grasps
            .iter()
            .map(|grasp| grasp.iter().map(reach_shortfall).fold(f64::MIN, f64::max))
            .fold(f64::MAX, f64::min);
        let body = system.robots[index].name.clone();
        let reason = format!("`{body}` is out of every robot's reach by at least {least:.4} m");
        (least > 0.0).then(|| Invalid { cause: Cause::OutOfReach { body }, reason }.at(status))
    })
}

/// Serves `vdp` too: with no objects, the task is a single stretch.
pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let goal = goals.iter().find(|goal| out_of_reach(query.system, goal).is_none()).unwrap_or(&goals[0]);
    if let Some(stop) = out_of_reach(query.system, goal) {
        return Err(stop);
    }
    let space = discretize(query)?;
    let mut task = Task::new(query, &space, goal);
    let uses_penalty = settings.grasp_order == GraspOrder::Penalty && query.system.objects().next().is_some();
    let outcome = if uses_penalty { task.by_penalty(settings) } else { task.by_search(settings) };
    outcome.map_err(|stop| stop.at_time_limit(&task.last_failure))
}
