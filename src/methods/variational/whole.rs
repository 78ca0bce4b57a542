//! The progressive penalty (section 4.3): one path for all robots and objects, whose constraints are tightened
//! until it shows which robot holds which object when.

use rand::RngExt;

use super::improve::Path;
use super::schedule::{Settings, Stage};
use super::segment::{PathRules, WholeTask};
use super::supports::{Mode, Support, Supports};
use crate::Result;
use crate::query::{Discretization, Query, Random};
use crate::verify::Route;

/// The tolerance, in sample spacings, at which the order of grasps is read from the path.
const FINAL_TOLERANCE_SPACINGS: f64 = 3.0;
/// A stage fails after `MAX_STALLED_TRIES` tries without improvement, and the path is abandoned after `MAX_FAILURES`
/// such failures.
const MAX_STALLED_TRIES: u32 = 25;
const MAX_FAILURES: u32 = 3;
/// After a failure, up to this many violating waypoints are marked as persistent.
const PERSISTENT_SAMPLES: usize = 4;
/// The random shortcuts that are tried after each stage.
const SHORTCUTS_PER_STAGE: u32 = 8;
/// The tolerance shrinks by the settings' factor raised to this power.
const TIGHTENING_EXPONENT: f64 = 0.25;

pub(super) type Stretches = Vec<(Mode, Route)>;

/// Plans a relaxed path from the start to `goal`. Returns its stretches, each with its supports, and the smallest
/// tolerance that was reached. The initial path is straight, or passes through random docks if `via_random_docks`.
pub(super) fn tighten(
    query: &Query,
    space: &Discretization,
    supports: &Supports,
    goal: &[f64],
    settings: Settings,
    via_random_docks: bool,
    random: &mut Random,
) -> Result<Option<(Stretches, f64)>> {
    let system = query.system;
    let stage = Stage::new(space, system, |_| false);
    let context = stage.load(query)?;
    let loosest = settings.loosest(space);
    let tightest = loosest.min(FINAL_TOLERANCE_SPACINGS * f64::from(space.model.spacing));
    let whole_task = Some(WholeTask { supports, persistent: Vec::new(), spacing: space.model.spacing.into() });
    let mut segment = PathRules { whole_task, looseness: loosest, ..stage.segment(&context) };
    // Shallow collisions are tolerated here, and removed later when each stretch is made exact.
    segment.allowed_penetration = segment.model_error;

    let start = system.start();
    let mut via = system.interpolate(&start, &system.unwrapped(&start, goal), 0.5);
    for (object, docks) in supports.docks.iter().enumerate().filter(|(_, docks)| via_random_docks && docks.len() > 2) {
        via = supports.docked(&via, object, random.random_range(2..docks.len()));
    }
    let via = system.unwrapped(&start, &via);
    let mut waypoints = vec![start, via.clone(), system.unwrapped(&via, goal)];
    let mut feasible = None;
    let mut failures = 0;
    loop {
        query.tell(|| format!("the whole path, with constraints within {:.3} m", segment.looseness));
        for q in &mut waypoints {
            segment.tighten(q);
        }
        let mut path = Path::through(&segment, &waypoints)?;
        while !path.improve(&segment, MAX_STALLED_TRIES, false, random)? {
            failures += 1;
            if failures > MAX_FAILURES {
                return Ok(feasible);
            }
            let faulty = Vec::from_iter(
                path.steps.iter().filter(|waypoint| waypoint.fault > 0.0).map(|waypoint| waypoint.q.clone()),
            );
            let persistent = &mut segment.whole_task.as_mut().expect("it was made so").persistent;
            persistent.extend(
                (0..faulty.len().min(PERSISTENT_SAMPLES)).map(|_| faulty[random.random_range(0..faulty.len())].clone()),
            );
            path = Path::through(&segment, &path.waypoints())?;
        }
        for _ in 0..SHORTCUTS_PER_STAGE {
            path.try_shortcut(&segment, random)?;
        }
        waypoints = path.waypoints();
        feasible = stretches(supports, &waypoints, segment.looseness).map(|stretches| (stretches, segment.looseness));
        if segment.looseness <= tightest {
            return Ok(feasible);
        }
        // Each step must leave the path close enough for projection to work, so the tolerance shrinks more slowly than
        // for a stretch.
        segment.looseness = (segment.looseness * settings.tightening.powf(TIGHTENING_EXPONENT)).max(tightest);
    }
}

/// Cuts a path where a support must change. Each object keeps its support for as long as that holds, and then takes
/// the one that holds longest. None if an object would go from one dock to another unheld.
fn stretches(supports: &Supports, path: &[Vec<f64>], looseness: f64) -> Option<Stretches> {
    let errors = Vec::from_iter(path.iter().map(|q| supports.errors(q)));
    let nearest = Vec::from_iter(path.iter().map(|q| supports.nearest(q, looseness).0));
    let count = supports.objects.len();
    let mut modes = nearest.clone();
    for object in 0..count {
        let mut at = 0;
        while at < path.len() {
            let holds = |support: Support, at: usize| {
                let is_offered = supports.choices(object, &nearest[at]).any(|choice| choice == support);
                nearest[at][object] == support || is_offered && errors[at](object, support) <= looseness
            };
            let until = |&support: &Support| (at..path.len()).find(|&at| !holds(support, at)).unwrap_or(path.len());
            // Docks come first among equals, and an object that is at one rests.
            let support = match nearest[at][object] {
                dock @ Support::Dock(_) if at == 0 || until(&dock) == path.len() => dock,
                _ => Vec::from_iter(supports.choices(object, &nearest[at])).into_iter().rev().max_by_key(until)?,
            };
            let rests_from = (at + 1..until(&support)).find(|&at| {
                matches!(support, Support::Grasp(_))
                    && (at..path.len()).all(|at| nearest[at][object] == Support::GOAL_DOCK)
            });
            let end = rests_from.unwrap_or(until(&support)).max(at + 1);
            modes[at..end].iter_mut().for_each(|mode| mode[object] = support);
            at = end;
        }
    }
    let mut stretches = vec![(modes[0].clone(), Route::new())];
    for (mode, q) in modes.iter().zip(path) {
        // One object changes at a time, and releases come first.
        let mut order = Vec::from_iter(0..count);
        order.sort_by_key(|&object| mode[object]);
        for object in order {
            let mut next = stretches[stretches.len() - 1].0.clone();
            match (std::mem::replace(&mut next[object], mode[object]), mode[object]) {
                (before, after) if before == after => continue,
                (Support::Dock(_), Support::Dock(_)) => return None,
                _ => stretches.last_mut()?.1.push(q.clone()),
            }
            stretches.push((next, Route::new()));
        }
        stretches.last_mut()?.1.push(q.clone());
    }
    Some(stretches)
}
