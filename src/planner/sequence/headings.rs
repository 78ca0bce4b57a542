//! Chooses the heading with which a car or a differential drive passes a via that gives none.

use std::f64::consts::{FRAC_PI_4, PI};

use super::free_steps::{Search, about, at_place, route_of};
use crate::Result;
use crate::geometry::{Form, Vec3, wrap_angle};
use crate::model::{Goal, RobotModel, Step};
use crate::query::{Outcome, Query, ends, optional, why_invalid};
use crate::verify::Route;
use crate::verify::steering::LONGEST_STEP;

/// The turns from the best heading that are tried too.
const TURNS: [f64; 8] =
    [0.0, FRAC_PI_4, -FRAC_PI_4, 2.0 * FRAC_PI_4, -2.0 * FRAC_PI_4, 3.0 * FRAC_PI_4, -3.0 * FRAC_PI_4, PI];
/// The best heading is measured over this many turning radii to either side of the via.
const GUIDE_RADII: f64 = 2.0;
/// The share of the time left that each guide may take.
const GUIDE_TIME_SHARE: f64 = 0.1;
/// The robot goes straight for so many turning radii to either side of a via, so that smoothing leaves it there, and for
/// at most this share of the distance to the places before and after.
const STRAIGHT_RADII: f64 = 0.5;
const STRAIGHT_SHARE: f64 = 0.2;

/// The short routes on which the robot can pass the first of a chain's `steps`, between the configuration `before` and the
/// position `next`. Each comes with an estimate of the seconds that its heading loses.
pub(super) fn leads(
    query: &Query,
    steps: &[Step],
    before: &[f64],
    next: Option<Vec3>,
    search: &Search,
) -> Outcome<Vec<(Route, f64)>> {
    let robot = query.system.robots[0];
    let radius = robot.as_car().expect("the robot has wheels").turning_radius;
    let step = &steps[0];
    let at = step.position.expect("a via of a robot with wheels has a position");
    let given = if let Goal::Configurations(choices) = &step.place { choices[0][2] } else { None };
    let from = Vec3::new(before[0], before[1], 0.0);
    let to = next.unwrap_or(at);
    let along_path = steps.get(1).and_then(|next| next.path).map(|path| path.velocity(0.0));
    let (best, turns) = match (given, along_path) {
        (Some(heading), _) => (heading, &[0.0][..]),
        (_, Some(along)) => (along.y.atan2(along.x), &[0.0, PI][..]),
        _ => {
            let through = direction(query, [at, to], search)? - direction(query, [at, from], search)?;
            // Where the route turns straight back, any heading is as good.
            (if through.norm() > 0.0 { through.y.atan2(through.x) } else { before[2] }, &TURNS[..])
        }
    };

    let is_passed_exactly = steps.len() == 1 && !step.stop && step.blend == 0.0;
    let room = STRAIGHT_SHARE * (at - from).norm().min((to - at).norm());
    let straight = if is_passed_exactly { room.min(STRAIGHT_RADII * radius) } else { 0.0 };
    let mut leads = Vec::new();
    for turn in turns {
        let q = vec![at.x, at.y, wrap_angle(best + turn)];
        if why_invalid(query.verifier, &q, query.system.world.margin)?.is_none() {
            leads.push((straight_through(query, q, straight)?, radius * turn.abs() / robot.dofs[0].max_speed));
        }
    }
    if leads.is_empty() {
        let place = Goal::Configurations(vec![vec![Some(at.x), Some(at.y), given.or(along_path.and(Some(best)))]]);
        let free = about(query, &robot.between(before, place), ends::goals);
        leads.extend(free.map_err(|stop| at_place(stop, &step.name.to_string()))?.into_iter().map(|q| (vec![q], 0.0)));
    }
    Ok(leads)
}

/// The unit vector along which the robot's inscribed disc leaves `from` for `to`, among the obstacles.
fn direction(query: &Query, [from, to]: [Vec3; 2], search: &Search) -> Result<Vec3> {
    let reach = GUIDE_RADII * query.system.robots[0].as_car().map_or(0.0, |car| car.turning_radius);
    let shape = Form::Ball { radius: query.system.bodies[0].solid.half_width() };
    let disc = RobotModel::mobile("guide", vec![shape.into()], false, 1.0, None);
    let disc = disc.between(&[from.x, from.y], Goal::at(&[to.x, to.y]));
    let brief =
        Query { deadline: query.deadline.share(GUIDE_TIME_SHARE), report: &Default::default(), ..query.clone() };
    let route = optional(route_of(&brief, &disc, search))?.unwrap_or_default();
    let mut offsets = route.iter().map(|q| Vec3::new(q[0], q[1], 0.0) - from);
    let offset = offsets.find(|offset| offset.norm() >= reach).unwrap_or(to - from);
    Ok(offset.try_normalize(0.0).unwrap_or_default())
}

/// The route straight through `q`, for `length` metres to either side. It is `q` alone if that is not clear.
fn straight_through(query: &Query, q: Vec<f64>, length: f64) -> Result<Route> {
    let (sin, cos) = q[2].sin_cos();
    let moved = |by: f64| vec![q[0] + by * cos, q[1] + by * sin, q[2]];
    if length == 0.0
        || !query.verifier.is_clear(&q, &moved(-length))?
        || !query.verifier.is_clear(&q, &moved(length))?
    {
        return Ok(vec![q]);
    }
    let parts = (length / LONGEST_STEP).floor() + 1.0;
    Ok((-parts as i32..=parts as i32).map(|part| moved(length * f64::from(part) / parts)).collect())
}
