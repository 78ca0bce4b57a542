//! Follows a motion through the stages of its tasks.

use super::pairs::{point_travel, travel};
use super::verifier::Verifier;
use crate::Result;
use crate::model::{JointKind, Measure, System, TaskGoal};

/// A kept task or a grasp is proven to within this share of its tolerance. With none, a proof at the tolerance would never end.
pub(super) const PRECISION: f64 = 1e-3;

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

/// A bound on how much a task's error can change during a step.
fn drift(system: &System, task: &TaskGoal, ends @ [from, to]: [&[f64]; 2]) -> f64 {
    let turns = system.tree.joints.iter().filter(|joint| !matches!(joint.kind, JointKind::Prismatic(_)));
    let turned: f64 = turns.map(|joint| joint.change(from, to)).sum();
    match &task.measure {
        Measure::Configuration(..) => from.iter().zip(to).map(|(from, to)| (to - from).abs()).fold(turned, f64::max),
        Measure::Points(anchors) => {
            anchors.iter().map(|anchor| point_travel(system, &anchor.frame(system), &anchor.vector, ends)).sum()
        }
        Measure::Axes(_) => turned,
        Measure::Clearance(_) => 2.0 * travel(system, from, to).into_iter().fold(0.0, f64::max),
    }
}

/// The first share of a step, after its start, at which `task` is not met, and its error there.
fn lapse(verifier: &Verifier, task: &TaskGoal, ends: [&[f64]; 2]) -> Result<Option<(f64, f64)>> {
    let system = verifier.system;
    let mut at = 0.0;
    let drift = drift(system, task, ends);
    while at < 1.0 {
        verifier.deadline.check()?;
        let q = system.interpolate(ends[0], ends[1], at);
        let error = task.measure.error(system, &q, &system.tree.poses(&q), |range| verifier.clearance(&q, range))?;
        if error > task.tolerance {
            return Ok(Some((at, error)));
        }
        // It stays met for as long as its error needs to use up what is left of the tolerance.
        at += (task.tolerance * (1.0 + PRECISION) - error) / drift;
    }
    Ok(None)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scene;

    #[test]
    fn a_clearance_drifts_by_what_two_robots_go_towards_each_other() {
        let scene = Scene::from_toml(
            "world.bounds = [[0, 0], [20, 10]]
            task = [{ kind = 'clearance', distance = 1, keep = true }]
            robot = [
              { name = 'a', kind = 'translating', shape.circle = 0.5, start = [2, 5], goal = [5, 5] },
              { name = 'b', kind = 'translating', shape.circle = 0.5, start = [12, 5], goal = [9, 5] },
            ]",
        )
        .unwrap();
        let system = System::new(&scene.world, &scene.robots);
        let bound = drift(&system, &scene.world.tasks[0], [&[2.0, 5.0, 12.0, 5.0], &[5.0, 5.0, 9.0, 5.0]]);
        assert!((bound - 6.0).abs() < 1e-9, "{bound}");
    }
}
