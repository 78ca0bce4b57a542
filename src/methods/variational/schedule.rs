//! The ε-strategy (sections 4.3 and 6.2.1): a path is made sound under loose constraints, which are
//! then tightened step by step. A step that proves too long is taken back and shortened.

use rand::RngExt;

use super::grasp::Holding;
use super::improve::Path;
use super::segment::Segment;
use crate::Result;
use crate::query::{Discretization, Phase, PlanningContext, Query, Random};
use crate::verify::Route;

/// How many tries without gain make a stage stuck, at first.
const PATIENCE: u32 = 60;
/// The shares of a body's thickness that collisions are let off with, in turn, where nothing is held.
const LENIENCIES: [f32; 3] = [0.5, 0.25, 0.0];

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// How far from holding a grasp may be at first, in metres.
    pub looseness: Option<f64>,
    /// The factor by which that shrinks in one step.
    pub tightening: f64,
}

/// A proven route between two configurations in which `holding` holds throughout, and other objects rest.
/// A later `attempt` is more patient and starts elsewhere.
pub(super) fn connect(
    query: &Query,
    space: &Discretization,
    settings: Settings,
    ends: [&[f64]; 2],
    holding: Option<Holding>,
    attempt: u32,
    random: &mut Random,
) -> Result<Option<Route>> {
    let system = query.system;
    let spacing = space.model.spacing;
    let rests =
        |robot: usize| system.robots[robot].object.is_some() && holding.is_none_or(|holding| holding.object != robot);
    let doubt = (2.0 * space.excess + if space.model.field.is_some() { space.grid.cell } else { 0.0 }) as f32;
    let slack = doubt + spacing;
    let model = space.model.clone().thinned(slack).with_resting(|body| rests(system.bodies[body].robot));
    let context = PlanningContext::new(query, &model)?;
    let movable = system.owners().map(|robot| !rests(robot)).collect();
    let tolerance = holding
        .and_then(|holding| system.robots[holding.object].object.as_ref())
        .map_or(1.0, |object| object.tolerance / 4.0);
    // Loose beginnings can lead the object and the hand round different sides of an obstacle, so later ones are tighter.
    let loosest = settings.looseness.unwrap_or(space.grid.extent().max() / 4.0) / f64::from(1 << (2 * (attempt % 4)));
    let looseness = if holding.is_some() { loosest.max(tolerance) } else { tolerance };
    let mut segment = Segment { context: &context, slack, doubt, holding, movable, looseness, leniency: 0.0 };

    let mut waypoints = vec![ends[0].to_vec(), system.unwrapped(ends[0], ends[1])];
    if attempt > 0 && random.random() {
        let mut via: Vec<f64> = system
            .random_configuration(random)
            .into_iter()
            .zip(ends[0])
            .zip(&segment.movable)
            .map(|((far, own), &moves)| if moves { far } else { *own })
            .collect();
        let poses = system.tree.poses(&via);
        holding.inspect(|holding| holding.carry(system, &mut via, &poses));
        segment.tighten(&mut via);
        waypoints.insert(1, via);
    }
    let patience = PATIENCE + PATIENCE * attempt / 4;
    let mut factor = settings.tightening;
    let mut setbacks = 0;
    let mut leniencies = LENIENCIES.into_iter().filter(|&share| share == 0.0 || system.objects().next().is_none());
    let mut sound_at = None;
    let mut path = loop {
        segment.leniency = leniencies.next().unwrap_or(0.0) * spacing;
        let is_last = segment.looseness <= tolerance && segment.leniency == 0.0;
        query.tell(|| {
            format!(
                "attempt {}, constraints within {:.3} m",
                attempt + 1,
                if holding.is_some() { segment.looseness } else { f64::from(segment.leniency) }
            )
        });
        let mut tightened = waypoints.clone();
        for q in &mut tightened {
            segment.tighten(q);
        }
        let mut path = Path::through(&segment, &tightened)?;
        match (path.improve(&segment, patience, is_last, random)?, sound_at) {
            (true, _) if is_last => break path,
            (true, _) => (waypoints, sound_at) = (path.waypoints(), Some(segment.looseness)),
            (false, Some(_)) if setbacks < 1 && holding.is_some() => (factor, setbacks) = (factor.sqrt(), setbacks + 1),
            (false, _) => return Ok(None),
        }
        segment.looseness = (sound_at.unwrap_or(tolerance) * factor).max(tolerance);
    };

    if query.smooth {
        let mut shorter = Path { marks: path.marks.clone() };
        query.timed(Phase::Smooth, || (0..40).try_for_each(|_| shorter.cut_short(&segment, random)))?;
        if shorter.improve(&segment, 10, true, random)? {
            path = shorter;
        }
    }
    // Steps that run on in a straight line need no waypoint between them.
    let all = path.waypoints();
    let bends = |three: &[Vec<f64>]| {
        (0..three[1].len()).any(|dof| (three[0][dof] + three[2][dof] - 2.0 * three[1][dof]).abs() > 1e-12)
    };
    let inner = all.windows(3).filter(|three| holding.is_some() || bends(three)).map(|three| &three[1]);
    Ok(Some(all.first().into_iter().chain(inner).chain(all.last()).cloned().collect()))
}
