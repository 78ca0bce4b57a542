//! Restores the clearance of a kept path where a new obstacle has appeared near it.

use super::changes::Changes;
use super::cost::{Judge, kept_distance};
use super::line::Line;
use super::repair::{MAX_REPAIRS, first_reach, searched_again};
use crate::geometry::Vec3;
use crate::model::{Bounds, RobotKind, System, World};
use crate::query::Query;
use crate::verify::Route;
use crate::{Method, Options, Result};

/// A stretch that is only crowded is replaced if that saves this share of its cost.
const LEAST_SAVING: f64 = 0.005;

/// Searches a mobile body's `route` again wherever one of the `changes` has come near it. Returns the number of stretches
/// that changed.
pub(super) fn give_way(
    query: &Query,
    options: &Options,
    judge: &Judge,
    changes: &Changes,
    route: &mut Route,
    method: Method,
) -> Result<usize> {
    let robot = query.system.robots[0];
    let wanted = kept_distance(query);
    if wanted == query.system.world.margin || robot.kind == RobotKind::Arm {
        return Ok(0);
    }
    let Some(gained) = changes.gained() else { return Ok(0) };
    let system = System::new(&gained, [robot]);
    let verifier = query.verifier.for_system(&system);
    let ball = &system.bodies[0].solid.nodes[0];
    let [low, high] = box_about(&gained, ball.centre.norm() + ball.radius + wanted);
    let axes = if gained.spatial { 3 } else { 2 };
    let is_near = |step: &[Vec<f64>]| {
        (0..axes).all(|k| step[0][k].max(step[1][k]) >= low[k] && step[0][k].min(step[1][k]) <= high[k])
    };

    // The length of the final part of the route that has not been examined yet.
    let mut rest = f64::INFINITY;
    let mut repairs = 0;
    for _ in 0..MAX_REPAIRS {
        let line = Line::new(query.system, route);
        let done = line.length() - rest;
        let mut crowded = None;
        for step in (0..route.len() - 1).filter(|&step| line.marks[step + 1] > done && is_near(&route[step..])) {
            let part = line.between(done.max(line.marks[step]), line.marks[step + 1]);
            let part = Line::new(query.system, &part);
            if let Some(mark) = part.contact(&verifier, 0, wanted)? {
                crowded = Some(line.marks[step + 1] - part.length() + mark);
                break;
            }
        }
        let Some(mark) = crowded else { break };
        rest = line.length() - mark - first_reach(query);
        let Some(mended) = searched_again(query, options, &line, mark, method)? else { break };
        let [old, new] = differing_parts([route, &mended]);
        let is_blocked = || {
            old.windows(2).find_map(|step| {
                query.verifier.is_clear(&step[0], &step[1]).map(|is_clear| (!is_clear).then_some(())).transpose()
            })
        };
        if judge.cost(query.verifier, new)? < (1.0 - LEAST_SAVING) * judge.cost(query.verifier, old)?
            || is_blocked().transpose()?.is_some()
        {
            *route = mended;
            repairs += 1;
        }
    }
    Ok(repairs)
}

/// The corners of the box about a world's map and obstacles, grown by `reach` metres.
fn box_about(world: &World, reach: f64) -> [Vec3; 2] {
    let roots = world.obstacles.iter().map(|obstacle| &obstacle.solid.nodes[0]);
    let boxes = roots.map(|root| [-root.radius, root.radius].map(|by| root.centre.add_scalar(by)));
    let boxes = boxes.chain(world.map.iter().map(|map| Bounds::of_grid(&map.grid).corners()));
    let [low, high] = boxes.reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])]).unwrap_or_default();
    [low.add_scalar(-reach), high.add_scalar(reach)]
}

/// Two routes with the same ends, without the steps that they share at either end.
fn differing_parts(routes @ [a, b]: [&Route; 2]) -> [&[Vec<f64>]; 2] {
    let first = a.iter().zip(b).take_while(|(a, b)| a == b).count().saturating_sub(1);
    let shared = a[first..].iter().rev().zip(b[first..].iter().rev()).take_while(|(a, b)| a == b).count();
    routes.map(|route| &route[first..route.len() - shared.saturating_sub(1)])
}
