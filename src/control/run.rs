//! Runs the local planner step after step, and tells when it is stuck.

use super::interactions::Distances;
use super::settings::check_period;
use super::{Cause, Demand, LocalPlanner, Settings, State, Step};
use crate::compute::Kernels;
use crate::model::{System, TaskGoal};
use crate::verify::{TaskProgress, Verifier};
use crate::{ControllerOptions, Result};

/// One step with the tasks at hand, or towards the robots' goals once there are none. Also says whether all is done.
pub(crate) fn pursue(
    local: &mut LocalPlanner,
    verifier: &Verifier,
    kernels: &dyn Kernels,
    now: &State,
    tasks: &[TaskGoal],
    progress: &mut TaskProgress,
) -> Result<(Step, bool)> {
    progress.advance(verifier, tasks, &now.q, 0.5)?;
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
    let mut robots = now.system.active().iter().zip(&now.system.spans);
    Ok((step, finished && robots.all(|(robot, span)| robot.goal_miss(&now.q[span.clone()]).is_none())))
}

/// Settings for planning between `ends`, and the time step. Unless the user chose the security
/// distance, it is small enough for those ends.
pub(crate) fn settings_for(
    verifier: &Verifier,
    kernels: &dyn Kernels,
    options: &ControllerOptions,
    period: Option<f64>,
    ends: &[Vec<f64>],
) -> Result<(Settings, f64)> {
    let mut settings = Settings::new(verifier.system, options)?;
    for end in ends.iter().filter(|_| options.security_distance.is_none()) {
        let close = verifier.interactions(
            kernels,
            end,
            [settings.influence, 0.0, 0.0],
            |_, _| false,
            &mut Distances::default(),
        )?;
        if let Some(gap) = close.iter().map(|pair| pair.found.gap).filter(|&gap| gap > 0.0).reduce(f64::min) {
            settings.security = settings.security.min(gap / 4.0);
            settings.influence =
                options.influence_distance.unwrap_or(settings.influence.min(20.0 * gap).max(settings.influence / 8.0));
        }
    }
    let period = period.unwrap_or(0.4 * (settings.influence - settings.security) / settings.top_speed);
    check_period(period).map(|()| (settings, period))
}

/// Tells a deadlock by a long run of steps that come no nearer the end.
pub(crate) struct StallDetector {
    least: f64,
    idle: usize,
    most: usize,
}

impl StallDetector {
    pub fn new(steps: usize) -> Self {
        Self { least: f64::INFINITY, idle: 0, most: steps }
    }

    pub fn is_stalled(&mut self, remaining: f64, period: f64) -> bool {
        let gains = remaining < self.least - (0.5 * period).min(0.05 * self.least);
        (self.least, self.idle) = if gains { (remaining, 0) } else { (self.least, self.idle + 1) };
        self.idle > self.most
    }
}

/// The names that a cause involves: two bodies, or a robot's joint.
pub(crate) fn names(system: &System, cause: &Cause) -> Vec<String> {
    match *cause {
        Cause::Damper { body, other, .. } | Cause::Plane { body, other, .. } => {
            vec![system.body_name(body), other.name(system)]
        }
        Cause::Position(dof) | Cause::Speed(dof) => {
            vec![format!("{}/{}", system.robots[system.owner(dof)].name, system.dofs[dof].name)]
        }
    }
}
