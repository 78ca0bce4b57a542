//! The `damper` planner: the local planner, run until it arrives or deadlocks.

use crate::control::{RowSource, StallDetector, State, Steering, Step, names, pursue};
use crate::model::{RobotModel, System, Track};
use crate::query::{Outcome, Query, Stop};
use crate::verify::TaskProgress;

/// How many steps without progress make a deadlock.
const STALL_STEPS: usize = 400;
/// Velocities that differ by no more than this count as equal.
const VELOCITY_TOLERANCE: f64 = 1e-12;
/// The most robots, and the most blocking contacts, that a deadlock's message lists.
const MAX_ROBOTS_IN_MESSAGE: usize = 3;
const MAX_CONTACTS_IN_MESSAGE: usize = 4;

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], steering: &Steering) -> Outcome {
    let world = query.system.world;
    let mut state = query.system.start();
    let ends: Vec<Vec<f64>> = std::iter::once(&state).chain(goals.first()).cloned().collect();
    let (mut local, period) = steering.between(query.verifier, query.kernels, &ends)?;
    let system = System::with_movers(world, query.system.robots.iter().copied());
    let verifier = query.verifier.for_system(&system);
    let last_motion = world.movers.iter().map(|mover| mover.track.arrival()).fold(0.0, f64::max);
    let mut progress = TaskProgress::default();
    let mut stall = StallDetector::new(STALL_STEPS);
    let mut timed_waypoints: Vec<(f64, Vec<f64>)> = Vec::new();
    let mut velocities: Vec<f64> = Vec::new();
    for time in (0..).map(|step: u32| f64::from(step) * period) {
        query.deadline.step()?;
        let now = State::new(&system, &state, time, period);
        let previous_progress = progress;
        let (step, arrived) = pursue(&mut local, &verifier, query.kernels, &now, &world.tasks, &mut progress)?;
        let is_done = arrived && time >= last_motion;
        // Only a change of velocity needs a waypoint.
        if is_done
            || progress != previous_progress
            || velocities.is_empty()
            || step.velocities.iter().zip(&velocities).any(|(a, b)| (a - b).abs() > VELOCITY_TOLERANCE)
        {
            timed_waypoints.push((time, state.clone()));
            velocities.clone_from(&step.velocities);
        }
        if is_done {
            break;
        }
        if progress != previous_progress || time < last_motion {
            stall = StallDetector::new(STALL_STEPS);
        }
        if step.infeasible || stall.is_stalled(step.remaining, period) {
            return Err(deadlock(&now, &step, time));
        }
        state = now.after(&step.velocities);
    }
    let track = |(robot, span): (&&RobotModel, &std::ops::Range<usize>)| {
        let mut waypoints: Vec<Vec<f64>> =
            timed_waypoints.iter().map(|(_, q)| robot.rounded(&q[span.clone()], &world.origin)).collect();
        if let Some(last) = waypoints.last_mut().filter(|_| timed_waypoints.len() > 1) {
            robot.snap_to_goal(last);
        }
        Track { times: timed_waypoints.iter().map(|(time, _)| *time).collect(), waypoints }
    };
    query.conclude(query.system.robots.iter().zip(&query.system.spans).map(track).collect())
}

/// The failure report for a deadlock: where the robots are stuck, and against what.
fn deadlock(now: &State, step: &Step, time: f64) -> Stop {
    let system = now.system;
    let robots = system.split(&now.q[..now.dofs]);
    let unfinished = robots
        .filter(|(robot, q)| !system.world.tasks.is_empty() || robot.goal_miss(q).is_some())
        .take(MAX_ROBOTS_IN_MESSAGE);
    let places: Vec<String> = unfinished
        .map(|(robot, q)| format!("`{}` at {:.3?}", robot.name, robot.shifted(q, &system.world.origin)))
        .collect();
    let describe = |cause: &RowSource| match (cause, &names(system, cause)[..]) {
        (RowSource::Position(_), [joint]) => Some(format!("`{joint}` at its limit")),
        (_, [body, other]) => Some(format!("`{body}` against `{other}`")),
        _ => None,
    };
    let mut blockers: Vec<String> = step.active.iter().filter_map(describe).collect();
    blockers.dedup();
    blockers.truncate(MAX_CONTACTS_IN_MESSAGE);
    let why = match (step.infeasible, blockers.is_empty()) {
        (true, _) => "no velocities meet all the constraints".into(),
        (false, true) => "no motion brings the task any nearer".into(),
        (false, false) => blockers.join(", "),
    };
    let mut involved = Vec::from_iter(
        step.active.iter().filter(|source| describe(source).is_some()).flat_map(|source| names(system, source)),
    );
    involved.sort();
    involved.dedup();
    Stop::deadlock(involved, format!("deadlock after {time:.2} s with {}: {why}", places.join(", ")))
}
