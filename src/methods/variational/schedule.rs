//! The ε-strategy (sections 4.3 and 6.2.1): a path is made feasible under relaxed constraints, which are then tightened
//! step by step. If a tightening step fails, it is undone and a smaller one is tried.

use rand::RngExt;

use super::grasp::{Holding, carry};
use super::improve::Path;
use super::segment::Segment;
use crate::compute::motion::SphereModel;
use crate::model::System;
use crate::query::{Discretization, Phase, PlanningContext, Query, Random};
use crate::verify::Route;
use crate::{GraspOrder, Result};

/// On the first attempt, a stage fails after this many tries without improvement.
const MAX_STALLED_TRIES: u32 = 60;
/// The penetration depths tolerated in successive stages, in sample spacings, when the scene has no objects.
const ALLOWED_PENETRATIONS: [f32; 3] = [0.5, 0.25, 0.0];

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
        self.looseness.unwrap_or(space.grid.extent().max() / 4.0)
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
    pub fn segment<'a>(&self, context: &'a PlanningContext<'a>) -> Segment<'a> {
        Segment {
            context,
            slack: self.model_error + self.model.spacing,
            model_error: self.model_error,
            holdings: &[],
            undecided: None,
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
    let holds = !holdings.is_empty();
    let rests = |robot: usize| system.robots[robot].object.is_some() && holdings.iter().all(|own| own.object != robot);
    let stage = Stage::new(space, system, rests);
    let context = stage.load(query)?;
    let tolerance = if holds { Holding::tolerance(system, holdings) / 4.0 } else { 1.0 };
    // A loose initial tolerance can lead the object and the hand round different sides of an obstacle, so later
    // attempts start tighter.
    let loosest = settings.loosest(space) / f64::from(1 << (2 * (attempt % 4)));
    let looseness = if holds { loosest.max(tolerance) } else { tolerance };
    let mut segment = Segment { holdings, looseness, ..stage.segment(&context) };

    let mut waypoints = guess;
    if attempt > 0 && random.random() {
        waypoints.splice(1..waypoints.len() - 1, [system.random_configuration(random)]);
        carry(system, holdings, &mut waypoints[1]);
    }
    for at in 1..waypoints.len() {
        waypoints[at] = system.unwrapped(&waypoints[at - 1], &waypoints[at]);
        for dof in (0..system.dofs.len()).filter(|&dof| !segment.movable[dof]) {
            waypoints[at][dof] = waypoints[0][dof];
        }
    }
    let max_stalled_tries = MAX_STALLED_TRIES + MAX_STALLED_TRIES * attempt / 4;
    let mut factor = settings.tightening;
    let mut failures = 0;
    let mut leniencies =
        ALLOWED_PENETRATIONS.into_iter().filter(|&share| share == 0.0 || system.objects().next().is_none());
    let mut sound_at = None;
    let mut path = loop {
        segment.allowed_penetration = leniencies.next().unwrap_or(0.0) * spacing;
        let is_last = segment.looseness <= tolerance && segment.allowed_penetration == 0.0;
        query.tell(|| {
            format!(
                "attempt {}, constraints within {:.3} m",
                attempt + 1,
                if holds { segment.looseness } else { f64::from(segment.allowed_penetration) }
            )
        });
        let mut tightened = waypoints.clone();
        for q in &mut tightened {
            segment.tighten(q);
        }
        let mut path = Path::through(&segment, &tightened)?;
        match (path.improve(&segment, max_stalled_tries, is_last, random)?, sound_at) {
            (true, _) if is_last => break path,
            (true, _) => (waypoints, sound_at) = (path.waypoints(), Some(segment.looseness)),
            (false, Some(_)) if failures < 1 && holds => (factor, failures) = (factor.sqrt(), failures + 1),
            (false, _) => return Ok(None),
        }
        segment.looseness = (sound_at.unwrap_or(tolerance) * factor).max(tolerance);
    };

    if query.smooth {
        let mut shorter = Path { marks: path.marks.clone() };
        query.timed(Phase::Smooth, || (0..40).try_for_each(|_| shorter.try_shortcut(&segment, random)))?;
        if shorter.improve(&segment, 10, true, random)? {
            path = shorter;
        }
    }
    // Steps that run on in a straight line need no waypoint between them.
    let all = path.waypoints();
    let bends = |three: &[Vec<f64>]| {
        (0..three[1].len()).any(|dof| (three[0][dof] + three[2][dof] - 2.0 * three[1][dof]).abs() > 1e-12)
    };
    let inner = all.windows(3).filter(|three| holds || bends(three)).map(|three| &three[1]);
    Ok(Some(all.first().into_iter().chain(inner).chain(all.last()).cloned().collect()))
}
