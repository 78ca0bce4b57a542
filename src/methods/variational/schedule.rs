//! The ε-strategy (sections 4.3 and 6.2.1): a path is made feasible under relaxed constraints, which are then tightened
//! step by step. If a tightening step fails, it is undone and a smaller one is tried.

use rand::RngExt;

use super::grasp::{Holding, move_with_fingers};
use super::improve::Path;
use super::segment::PathRules;
use crate::compute::motion::SphereModel;
use crate::model::System;
use crate::query::{Discretization, Phase, PlanningContext, Query, Random};
use crate::verify::Route;
use crate::{GraspOrder, Result};

/// On the first attempt, a stage fails after this many tries without improvement.
const MAX_STALLED_TRIES: u32 = 60;
/// The penetration depths tolerated in successive stages, in sample spacings, when the scene has no objects.
const ALLOWED_PENETRATIONS: [f32; 3] = [0.5, 0.25, 0.0];
/// The default initial tolerance is the world's largest extent divided by this.
const WORLD_SIZE_PER_LOOSENESS: f64 = 4.0;
/// Waypoints are held to the object's grasp tolerance divided by this, which leaves room for the motion between them.
const TOLERANCE_DIVISOR: f64 = 4.0;
/// Each attempt starts with a quarter of the previous one's tolerance, in a cycle of this many attempts.
const LOOSENESS_CYCLE: u32 = 4;
/// The stall limit grows by `MAX_STALLED_TRIES` over this many attempts.
const ATTEMPTS_PER_EXTRA_BUDGET: u32 = 4;
/// The random shortcuts that smoothing tries, and the stall limit for repairing the shortened path.
const SHORTCUT_TRIES: u32 = 40;
const REPAIR_STALLED_TRIES: u32 = 10;
/// Three waypoints whose second difference is within this lie on a straight line.
const COLLINEAR_TOLERANCE: f64 = 1e-12;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// The initial tolerance of the grasp constraints, in metres.
    pub looseness: Option<f64>,
    /// The factor by which that tolerance shrinks in one step.
    pub tightening: f64,
    pub grasp_order: GraspOrder,
}

impl Settings {
    pub(super) fn loosest(&self, space: &Discretization) -> f64 {
        self.looseness.unwrap_or(space.grid.extent().max() / WORLD_SIZE_PER_LOOSENESS)
    }
}

/// The kernels' model of a system in which some objects rest.
pub(super) struct Stage {
    model: SphereModel,
    model_error: f32,
    movable: Vec<bool>,
}

impl Stage {
    pub fn new(space: &Discretization, system: &System, rests: impl Fn(usize) -> bool) -> Self {
        let model_error = space.doubt();
        let thinned = space.model.clone().thinned(model_error + space.model.spacing);
        let model = thinned.with_resting(|body| rests(system.bodies[body].robot));
        Self { model, model_error, movable: system.owners().map(|robot| !rests(robot)).collect() }
    }

    pub fn load<'a>(&'a self, query: &'a Query) -> Result<PlanningContext<'a>> {
        PlanningContext::new(query, &self.model)
    }

    /// The rules for a path on which nothing is held.
    pub fn segment<'a>(&self, context: &'a PlanningContext<'a>) -> PathRules<'a> {
        PathRules {
            context,
            slack: self.model_error + self.model.spacing,
            model_error: self.model_error,
            holdings: &[],
            whole_task: None,
            movable: self.movable.clone(),
            looseness: 0.0,
            allowed_penetration: 0.0,
        }
    }
}

/// A verified route from the first waypoint of `guess` to its last, in which `holdings` hold throughout and other
/// objects rest. A later `attempt` allows more tries, and may start from a random path.
pub(super) fn connect(
    query: &Query,
    space: &Discretization,
    settings: Settings,
    guess: Route,
    holdings: &[Holding],
    attempt: u32,
    random: &mut Random,
) -> Result<Option<Route>> {
    let system = query.system;
    let spacing = space.model.spacing;
    let is_holding = !holdings.is_empty();
    let rests = |robot: usize| system.robots[robot].object.is_some() && holdings.iter().all(|own| own.object != robot);
    let stage = Stage::new(space, system, rests);
    let context = stage.load(query)?;
    let tolerance = if is_holding { Holding::tolerance(system, holdings) / TOLERANCE_DIVISOR } else { 1.0 };
    // A loose initial tolerance can lead the object and the hand round different sides of an obstacle, so later
    // attempts start tighter.
    let loosest = settings.loosest(space) / f64::from(1 << (2 * (attempt % LOOSENESS_CYCLE)));
    let looseness = if is_holding { loosest.max(tolerance) } else { tolerance };
    let mut segment = PathRules { holdings, looseness, ..stage.segment(&context) };

    let mut waypoints = guess;
    if attempt > 0 && random.random() {
        waypoints.splice(1..waypoints.len() - 1, [system.random_configuration(random)]);
        move_with_fingers(system, holdings, &mut waypoints[1]);
    }
    for at in 1..waypoints.len() {
        waypoints[at] = system.unwrapped(&waypoints[at - 1], &waypoints[at]);
        for dof in (0..system.dofs.len()).filter(|&dof| !segment.movable[dof]) {
            waypoints[at][dof] = waypoints[0][dof];
        }
    }
    let max_stalled_tries = MAX_STALLED_TRIES + MAX_STALLED_TRIES * attempt / ATTEMPTS_PER_EXTRA_BUDGET;
    let mut factor = settings.tightening;
    let mut failures = 0;
    let mut penetration_stages =
        ALLOWED_PENETRATIONS.into_iter().filter(|&share| share == 0.0 || system.objects().next().is_none());
    let mut feasible_looseness = None;
    let mut path = loop {
        segment.allowed_penetration = penetration_stages.next().unwrap_or(0.0) * spacing;
        let is_last = segment.looseness <= tolerance && segment.allowed_penetration == 0.0;
        query.tell(|| {
            format!(
                "attempt {}, constraints within {:.3} m",
                attempt + 1,
                if is_holding { segment.looseness } else { f64::from(segment.allowed_penetration) }
            )
        });
        let mut tightened = waypoints.clone();
        for q in &mut tightened {
            segment.tighten(q);
        }
        let mut path = Path::through(&segment, &tightened)?;
        match (path.improve(&segment, max_stalled_tries, is_last, random)?, feasible_looseness) {
            (true, _) if is_last => break path,
            (true, _) => (waypoints, feasible_looseness) = (path.waypoints(), Some(segment.looseness)),
            (false, Some(_)) if failures < 1 && is_holding => (factor, failures) = (factor.sqrt(), failures + 1),
            (false, _) => return Ok(None),
        }
        segment.looseness = (feasible_looseness.unwrap_or(tolerance) * factor).max(tolerance);
    };

    if query.smooth {
        let mut shorter = Path { steps: path.steps.clone() };
        query.timed(Phase::Smooth, || (0..SHORTCUT_TRIES).try_for_each(|_| shorter.try_shortcut(&segment, random)))?;
        if shorter.improve(&segment, REPAIR_STALLED_TRIES, true, random)? {
            path = shorter;
        }
    }
    // Steps that run on in a straight line need no waypoint between them.
    let all = path.waypoints();
    let bends = |three: &[Vec<f64>]| {
        (0..three[1].len()).any(|dof| (three[0][dof] + three[2][dof] - 2.0 * three[1][dof]).abs() > COLLINEAR_TOLERANCE)
    };
    let inner = all.windows(3).filter(|three| is_holding || bends(three)).map(|three| &three[1]);
    Ok(Some(all.first().into_iter().chain(inner).chain(all.last()).cloned().collect()))
}
