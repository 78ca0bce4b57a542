//! Follows a motion through the stages of its tasks.

use std::f64::consts::PI;

use crate::Result;
use crate::model::{Attachment, Measure, TaskGoal};
use crate::verify::contact::Nearest;
use crate::verify::lapse::{PRECISION, first_lapse};
use crate::verify::verifier::Verifier;

/// How far a motion has got with some tasks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TaskProgress {
    /// All stages below this one are done.
    stage: u32,
}

impl TaskProgress {
    /// The tasks of the stage at hand; none when all are done.
    pub fn current<'a>(&self, tasks: &'a [TaskGoal]) -> impl Iterator<Item = &'a TaskGoal> + use<'a> {
        let stage = tasks.iter().map(|task| task.stage).filter(|&stage| stage >= self.stage).min();
        tasks.iter().filter(move |task| Some(task.stage) == stage)
    }

    /// The tasks of earlier stages that must stay met.
    pub fn kept<'a>(&self, tasks: &'a [TaskGoal]) -> impl Iterator<Item = &'a TaskGoal> + use<'a> {
        let stage = self.stage;
        tasks.iter().filter(move |task| task.keep && task.stage < stage)
    }

    /// Whether each kept task that is met at the start of a straight step stays met all the way.
    pub fn keeps(&self, verifier: &Verifier, tasks: &[TaskGoal], ends: [&[f64]; 2]) -> Result<bool> {
        for task in self.kept(tasks) {
            if lapse(verifier, task, ends)?.is_some_and(|(share, _)| share > 0.0) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Passes every stage whose tasks are met at `q` to within a `share` of their tolerances.
    pub fn advance(&mut self, verifier: &Verifier, tasks: &[TaskGoal], q: &[f64], share: f64) -> Result<()> {
        while let Some(task) = self.current(tasks).next() {
            if unmet(verifier, self.current(tasks), q, share)?.is_some() {
                break;
            }
            self.stage = task.stage + 1;
        }
        Ok(())
    }
}

/// The first of `tasks` that is not met at `q` to within a `share` of its tolerance, and its error.
pub(crate) fn unmet<'a>(
    verifier: &Verifier,
    tasks: impl Iterator<Item = &'a TaskGoal>,
    q: &[f64],
    share: f64,
) -> Result<Option<(&'a TaskGoal, f64)>> {
    let mut poses = None;
    for task in tasks {
        let poses = poses.get_or_insert_with(|| verifier.system.tree.poses(q));
        let error = task.measure.error(verifier.system, q, poses, |range| verifier.clearance(q, range))?;
        if error > task.tolerance * share {
            return Ok(Some((task, error)));
        }
    }
    Ok(None)
}

/// Whether a task certainly stays met during a straight step, to within the precision.
fn is_kept(verifier: &Verifier, task: &TaskGoal, ends: [&[f64]; 2]) -> Result<bool> {
    let system = verifier.system;
    let allowed = task.tolerance * (1.0 + PRECISION);
    let worse_end = || -> Result<f64> { Ok(error(verifier, task, ends[0])?.max(error(verifier, task, ends[1])?)) };
    Ok(match &task.measure {
        Measure::Configuration(robot, wanted) => {
            let [from, to] = ends.map(|q| &q[system.spans[*robot].clone()]);
            let moved = Vec::from_iter(to.iter().zip(wanted).map(|(&value, wanted)| wanted.and(Some(value))));
            let slid = from.iter().zip(&moved).filter_map(|(from, to)| Some((to.as_ref()? - from).abs()));
            let drift = slid.fold(system.robots[*robot].mismatch(from, &moved).0, f64::max);
            error(verifier, task, ends[0])? + drift <= allowed
        }
        // The distance between two points that move in straight lines is greatest at an end.
        Measure::Points(anchors) => {
            let sag = |anchor: &Attachment| system.tree.point_rates(&anchor.frame(system), &anchor.vector, ends).sag();
            worse_end()? + anchors.iter().map(sag).sum::<f64>() <= allowed
        }
        // The tips of two unit vectors are such points, and the angle between the vectors gives their distance.
        Measure::Axes(anchors) => {
            let sag = |anchor: &Attachment| system.tree.turn(&anchor.frame(system), ends).powi(2) / 8.0;
            let chord = |angle: f64| 2.0 * (angle / 2.0).sin();
            allowed >= PI || chord(worse_end()?) + anchors.iter().map(sag).sum::<f64>() <= chord(allowed)
        }
        Measure::Clearance(wanted) => {
            let least = wanted - allowed;
            least <= 0.0 || verifier.step(ends[0], ends[1], least, &mut { Nearest::IGNORED })?.is_none()
        }
    })
}

fn error(verifier: &Verifier, task: &TaskGoal, q: &[f64]) -> Result<f64> {
    let system = verifier.system;
    task.measure.error(system, q, &system.tree.poses(q), |range| verifier.clearance(q, range))
}

/// The first share of a step at which `task` is not met, and its error there.
fn lapse(verifier: &Verifier, task: &TaskGoal, ends: [&[f64]; 2]) -> Result<Option<(f64, f64)>> {
    let is_met = |q: &[f64]| Ok(error(verifier, task, q)? <= task.tolerance);
    match first_lapse(verifier.system, ends, &verifier.deadline, is_met, |ends| is_kept(verifier, task, ends))? {
        Some((share, q)) => Ok(Some((share, error(verifier, task, &q)?))),
        None => Ok(None),
    }
}

/// When and how a motion through these timed configurations fails the world's tasks.
pub(super) fn failure(
    verifier: &Verifier,
    motion: impl Iterator<Item = (f64, Vec<f64>)>,
) -> Result<Option<(f64, String)>> {
    let tasks = &verifier.system.world.tasks;
    let mut progress = TaskProgress::default();
    let mut last = None::<(f64, Vec<f64>)>;
    let describe = |(task, error): (&TaskGoal, f64), what: &str| {
        let number = tasks.iter().position(|other| std::ptr::eq(other, task)).unwrap_or(0) + 1;
        format!("task {number} {what}: it is off by {error:.6}, and its tolerance is {}", task.tolerance)
    };
    for (time, q) in motion.take_while(|_| !tasks.is_empty()) {
        for (task, (then, from)) in progress.kept(tasks).filter_map(|task| Some((task, last.as_ref()?))) {
            if let Some((share, error)) = lapse(verifier, task, [from, &q])? {
                return Ok(Some((then + share * (time - then), describe((task, error), "is not kept"))));
            }
        }
        if let Some(broken) = unmet(verifier, progress.kept(tasks), &q, 1.0)? {
            return Ok(Some((time, describe(broken, "is not kept"))));
        }
        progress.advance(verifier, tasks, &q, 1.0)?;
        last = Some((time, q));
    }
    let Some((time, q)) = last else { return Ok(None) };
    Ok(unmet(verifier, progress.current(tasks), &q, 1.0)?.map(|open| (time, describe(open, "is never met"))))
}
