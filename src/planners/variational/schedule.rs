//! The ε-strategy (sections 4.3 and 6.2.1): a path is made sound under loose constraints, which are
//! then tightened step by step. A step that proves too long is taken back and shortened.

use rand::RngExt;

use super::course::Course;
use super::grip::Grip;
use super::improve::Path;
use crate::Result;
use crate::planners::query::{Phase, Query, Random};
use crate::planners::terrain::{Survey, Terrain};
use crate::trajectory::Route;

/// How many tries without gain make a stage stuck, at first.
const PATIENCE: u32 = 60;
/// The shares of a body's thickness that collisions are let off with, in turn, where nothing is held.
const LENIENCIES: [f32; 3] = [0.5, 0.25, 0.0];

/// A proven route between two configurations in which `grip` holds throughout, and other objects rest.
/// A later `attempt` is more patient and starts elsewhere.
pub(super) fn connect(
    query: &Query,
    survey: &Survey,
    ends: [&[f64]; 2],
    grip: Option<Grip>,
    attempt: u32,
    random: &mut Random,
) -> Result<Option<Route>> {
    let (system, spacing) = (query.system, survey.model.spacing);
    let rests = |robot: usize| system.robots[robot].object.is_some() && grip.is_none_or(|grip| grip.object != robot);
    let doubt = (2.0 * survey.excess + if survey.model.field.is_some() { survey.grid.cell } else { 0.0 }) as f32;
    let slack = doubt + spacing;
    let model = survey.model.clone().thinned(slack).with_resting(|body| rests(system.bodies[body].robot));
    let terrain = Terrain::new(query, &model)?;
    let movable = system.owners().map(|robot| !rests(robot)).collect();
    let tolerance =
        grip.and_then(|grip| system.robots[grip.object].object.as_ref()).map_or(1.0, |object| object.tolerance / 4.0);
    // Loose beginnings can lead the object and the hand round different sides of an obstacle, so later ones are tighter.
    let loosest =
        query.options.looseness.unwrap_or(survey.grid.extent().max() / 4.0) / f64::from(1 << (2 * (attempt % 4)));
    let looseness = if grip.is_some() { loosest.max(tolerance) } else { tolerance };
    let mut course = Course { terrain: &terrain, slack, doubt, grip, movable, looseness, leniency: 0.0 };

    let mut waypoints = vec![ends[0].to_vec(), system.unwrapped(ends[0], ends[1])];
    if attempt > 0 && random.random() {
        let mut via: Vec<f64> = system
            .random_configuration(random)
            .into_iter()
            .zip(ends[0])
            .zip(&course.movable)
            .map(|((far, own), &moves)| if moves { far } else { *own })
            .collect();
        let poses = system.tree.poses(&via);
        grip.inspect(|grip| grip.carry(system, &mut via, &poses));
        course.tighten(&mut via);
        waypoints.insert(1, via);
    }
    let (patience, mut factor, mut setbacks) = (PATIENCE + PATIENCE * attempt / 4, query.options.tightening, 0);
    let mut leniencies = LENIENCIES.into_iter().filter(|&share| share == 0.0 || system.objects().next().is_none());
    let mut sound_at = None;
    let mut path = loop {
        course.leniency = leniencies.next().unwrap_or(0.0) * spacing;
        let is_last = course.looseness <= tolerance && course.leniency == 0.0;
        query.tell(|| {
            format!(
                "attempt {}, constraints within {:.3} m",
                attempt + 1,
                if grip.is_some() { course.looseness } else { f64::from(course.leniency) }
            )
        });
        let mut tightened = waypoints.clone();
        for q in &mut tightened {
            course.tighten(q);
        }
        let mut path = Path::through(&course, &tightened)?;
        match (path.improve(&course, patience, is_last, random)?, sound_at) {
            (true, _) if is_last => break path,
            (true, _) => (waypoints, sound_at) = (path.waypoints(), Some(course.looseness)),
            (false, Some(_)) if setbacks < 1 && grip.is_some() => (factor, setbacks) = (factor.sqrt(), setbacks + 1),
            (false, _) => return Ok(None),
        }
        course.looseness = (sound_at.unwrap_or(tolerance) * factor).max(tolerance);
    };

    if query.options.smooth {
        let mut shorter = Path { marks: path.marks.clone() };
        query.timed(Phase::Smooth, || (0..40).try_for_each(|_| shorter.cut_short(&course, random)))?;
        if shorter.improve(&course, 10, true, random)? {
            path = shorter;
        }
    }
    // Steps that run on in a straight line need no waypoint between them.
    let all = path.waypoints();
    let bends = |three: &[Vec<f64>]| {
        (0..three[1].len()).any(|dof| (three[0][dof] + three[2][dof] - 2.0 * three[1][dof]).abs() > 1e-12)
    };
    let inner = all.windows(3).filter(|three| grip.is_some() || bends(three)).map(|three| &three[1]);
    Ok(Some(all.first().into_iter().chain(inner).chain(all.last()).cloned().collect()))
}
