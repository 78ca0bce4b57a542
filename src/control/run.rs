//! Runs the local planner step after step, and detects deadlocks.

use super::interactions::{Distances, Ranges, interactions};
use super::settings::check_period;
use super::{Demand, LocalPlanner, RowSource, Settings, State, Step};
use crate::compute::Kernels;
use crate::model::{System, TaskGoal};
use crate::verify::{TaskProgress, Verifier};
use crate::{ControllerOptions, Result};

/// By default, no body moves more than this fraction of the dampers' band (influence minus security distance) in one
/// step.
const STEP_OF_BAND: f64 = 0.4;
/// A task counts as done once it is within this fraction of its tolerance.
const TASK_TOLERANCE_FRACTION: f64 = 0.5;
/// At a tight start or goal, the security distance is at most the clearance divided by this.
const GAP_PER_SECURITY: f64 = 4.0;
/// There the influence distance is at most this many times the clearance, but shrinks by no more than
/// `MAX_INFLUENCE_DIVISOR`.
const MAX_INFLUENCE_GAPS: f64 = 20.0;
const MAX_INFLUENCE_DIVISOR: f64 = 8.0;
/// A step makes progress if the remaining time falls by this many time steps, or by `PROGRESS_FRACTION` of its best
/// value.
const PROGRESS_PERIODS: f64 = 0.5;
const PROGRESS_FRACTION: f64 = 0.05;

/// Takes one step towards the current tasks, or towards the robots' goals once no task is left. Also returns whether
/// all tasks and goals are met.
pub(crate) fn pursue(
    local: &mut LocalPlanner,
    verifier: &Verifier,
    kernels: &dyn Kernels,
    now: &State,
    tasks: &[TaskGoal],
    progress: &mut TaskProgress,
) -> Result<(Step, bool)> {
    progress.advance(verifier, tasks, &now.q, TASK_TOLERANCE_FRACTION)?;
    let settings = local.settings;
    let finished = progress.current(tasks).next().is_none();
    let step = local.step(verifier, kernels, now, tasks, |close| {
        let mut demand = Demand::idle(now);
        progress.current(tasks).for_each(|task| demand.pursue(now, task, false, close, &settings));
        progress.kept(tasks).for_each(|task| demand.pursue(now, task, true, close, &settings));
        if finished {
            demand.head_for_goals(now);
        }
        demand
    })?;
    let mut robots = now.system.split(&now.q[..now.dofs]);
    Ok((step, finished && robots.all(|(robot, own)| robot.goal_miss(own).is_none())))
}

/// The local planner's settings, as a planning method passes them on.
#[derive(Clone)]
pub(crate) struct Steering {
    pub controller: ControllerOptions,
    pub time_step: Option<f64>,
}

impl Steering {
    /// A local planner for the motion between `ends`, and its time step. Unless the user chose the security distance,
    /// it is reduced to fit the clearance at those ends.
    pub fn between(
        &self,
        verifier: &Verifier,
        kernels: &dyn Kernels,
        ends: &[Vec<f64>],
    ) -> Result<(LocalPlanner, f64)> {
        let mut settings = Settings::new(verifier.system, &self.controller)?;
        for end in ends.iter().filter(|_| self.controller.security_distance.is_none()) {
            let ranges = Ranges { near: settings.influence, anticipated: 0.0, spread: 0.0 };
            let close = interactions(verifier, kernels, end, ranges, |_, _| false, &mut Distances::default())?;
            if let Some(gap) = close.iter().map(|pair| pair.found.gap).filter(|&gap| gap > 0.0).reduce(f64::min) {
                settings.security = settings.security.min(gap / GAP_PER_SECURITY);
                let narrower =
                    settings.influence.min(MAX_INFLUENCE_GAPS * gap).max(settings.influence / MAX_INFLUENCE_DIVISOR);
                settings.influence = self.controller.influence_distance.unwrap_or(narrower);
            }
        }
        let period =
            self.time_step.unwrap_or(STEP_OF_BAND * (settings.influence - settings.security) / settings.top_speed);
        check_period(period)?;
        Ok((LocalPlanner::new(settings), period))
    }
}

/// Detects a deadlock: many steps in a row that do not reduce the remaining time.
pub(crate) struct StallDetector {
    best_remaining: f64,
    stalled_steps: usize,
    max_stalled_steps: usize,
}

impl StallDetector {
    pub fn new(steps: usize) -> Self {
        Self { best_remaining: f64::INFINITY, stalled_steps: 0, max_stalled_steps: steps }
    }

    pub fn is_stalled(&mut self, remaining: f64, period: f64) -> bool {
        let gains =
            remaining < self.best_remaining - (PROGRESS_PERIODS * period).min(PROGRESS_FRACTION * self.best_remaining);
        (self.best_remaining, self.stalled_steps) =
            if gains { (remaining, 0) } else { (self.best_remaining, self.stalled_steps + 1) };
        self.stalled_steps > self.max_stalled_steps
    }
}

/// The names of what a constraint acts on: two bodies, or a robot's joint.
pub(crate) fn names(system: &System, cause: &RowSource) -> Vec<String> {
    match *cause {
        RowSource::Damper { body, other, .. } | RowSource::Plane { body, other, .. } => {
            vec![system.body_name(body), other.name(system)]
        }
        RowSource::Position(dof) | RowSource::Speed(dof) => {
            vec![format!("{}/{}", system.robots[system.owner(dof)].name, system.dofs[dof].name)]
        }
    }
}
