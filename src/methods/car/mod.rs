//! The planner for a car (Barraquand and Latombe 1989, section 5). A differential drive is one that may also spin.
//!
//! It searches from the more confined end, guided by a wave. The wave may lead into a gap that the body cannot pass, or
//! that the search's steps are too coarse for: `guidance` says what happens then. The path is shortened by analytic curves,
//! and bent away from obstacles by an elastic band.
//!
//! To minimise reversals it searches again with a cusp penalty larger than any path length, so that every pose within n
//! reversals is reached before any that needs more.

mod checker;
mod corridor;
mod departure;
mod drive;
mod ends;
mod follow;
mod guidance;
mod polish;
mod search;
mod shorten;
mod stations;

use pollster::block_on;

use crate::Objective;
use crate::base::budget::Deadline;
use crate::fields::Weighting;
use crate::geometry::curves::Piece;
use crate::model::{RobotModel, System};
use crate::query::improve::smooth_and_prove;
use crate::query::planar::{Costs, Floor, Guide};
use crate::query::{Discretization, Outcome, Query, Stop, discretize};
use crate::verify::Route;
use crate::verify::steering::gear;
use checker::ArcChecker;
use drive::{DrivingCosts, Primitive, place};
use guidance::{Found, Guidance};
use polish::Polisher;
use search::Resolution;
use shorten::{smooth, split};

/// How far the kernels' distance field may be off, in cells: on a map's own grid, and where shapes were rasterised.
const MAP_SLACK_CELLS: f64 = 0.25;
const SHAPE_SLACK_CELLS: f64 = 1.7;
/// A path that ends this close to a goal, summed over x, y and heading, is snapped onto that goal.
const GOAL_ROUNDING: f64 = 1e-5;
/// A step that is shorter than this many metres is a turn on the spot.
const NO_LENGTH: f64 = 1e-7;
/// When reversals are minimised, a cusp costs this many diagonals of the world, so that length only breaks ties.
const CUSP_DIAGONALS: f64 = 1e3;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    (!matches!(system.robots[..], [robot] if robot.as_car().is_some()))
        .then(|| "it moves one car or differential drive".into())
}

pub(crate) struct Settings {
    pub objective: Objective,
    /// The cost of a metre backwards, and of a change of gear, in equivalent metres forwards.
    pub reverse_penalty: f64,
    pub cusp_penalty: Option<f64>,
}

/// The waypoints of the cheapest curve between two configurations if nothing is in the way, and its cost. The car goes
/// on in gear `after`.
pub(crate) fn connect(robot: &RobotModel, settings: &Settings, ends: [&[f64]; 2], after: i8) -> (Route, f64) {
    let car = robot.as_car().expect("only cars are connected");
    let costs = DrivingCosts::new(&car, settings.reverse_penalty, settings.cusp_penalty.unwrap_or(car.turning_radius));
    let [from, to] = ends.map(place);
    let (curve, cost) = costs.cheapest([0, after], &from, &to);
    let primitives = Vec::from_iter(Primitive::along(&from, &curve));
    (primitives.iter().flat_map(Primitive::waypoints).map(Vec::from).collect(), cost)
}

/// What driving a `route` costs among no obstacles, in metres forwards.
pub(crate) fn cost_of(robot: &RobotModel, settings: &Settings, route: &[Vec<f64>]) -> f64 {
    let car = robot.as_car().expect("only cars are driven");
    let piece = |step: &[Vec<f64>]| {
        let (length, turn) = (robot.length(&step[0], &step[1]), step[1][2] - step[0][2]);
        let signed = f64::from(gear(&step[0], &step[1])) * length;
        if length < NO_LENGTH { Piece::spin(turn) } else { Piece { curvature: turn / signed, length: signed } }
    };
    let mut pieces = Vec::from_iter(route.windows(2).filter(|step| step[0] != step[1]).map(piece));
    // A turn on the spot stops the robot once, however many steps it has.
    pieces.dedup_by(|next, last| {
        let is_one_turn = next.is_spin() && last.is_spin();
        if is_one_turn {
            *last = Piece::spin(last.turn() + next.turn());
        }
        is_one_turn
    });
    let cusp = match (settings.objective, settings.cusp_penalty) {
        (Objective::Reversals, _) => CUSP_DIAGONALS * car.turning_radius,
        (_, cusp) => cusp.unwrap_or(car.turning_radius),
    };
    DrivingCosts::new(&car, settings.reverse_penalty, cusp).cost(0, &pieces)
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let world = query.system.world;
    let body = &query.system.bodies[0];
    let robot = query.system.robots[0];
    let car = robot.as_car().expect("the choice of planner has made sure of a car");
    let cusp = settings.cusp_penalty.unwrap_or(car.turning_radius);
    if robot.goal_miss(&robot.start).is_none()
        && let Ok(proven) = query.prove(&[robot.start.clone(), robot.start.clone()])?
    {
        return Ok(proven);
    }
    let Discretization { model, grid, excess } = discretize(query)?;
    let native = world.obstacles.is_empty() && world.map.as_ref().is_some_and(|map| map.grid.cell >= grid.cell);
    let slack =
        (grid.cell * if native { MAP_SLACK_CELLS } else { SHAPE_SLACK_CELLS } + body.solid.excess(excess)) as f32;
    let model = model.thinned(slack);
    let collision = &*query.kernels.load(&model, &query.deadline)?;
    let driven = query.system.with_arcs().expect("the system is a car");
    let floor = &Floor::new(query.system);
    let checker = &ArcChecker {
        verifier: query.verifier,
        on_arcs: &query.verifier.for_system(&driven),
        collision,
        slack,
        weighting: Weighting::of(world, robot, query.smooth),
        floor,
        least_clearance: 0.0,
    };
    // The step is capped at about an eighth of a full turn, and at a twentieth of the world's size.
    let step =
        (car.turning_radius / 4.0).max(8.0 * grid.cell).min(0.8 * car.turning_radius).min(grid.extent().max() / 20.0);
    let costs = DrivingCosts::new(&car, settings.reverse_penalty, cusp);
    let band_costs = Costs::new(query, floor, settings.reverse_penalty);
    let guidance = Guidance { query, checker, floor, band_costs, guide: &Guide::quick(query, floor)?, costs };
    let goal_places = Vec::from_iter(goals.iter().map(|goal| place(goal)));

    let departure = guidance.departure(place(&robot.start), &goal_places)?;
    let ends = [vec![departure.last().map_or(place(&robot.start), Primitive::end)], goal_places];
    let fewest_reversals = (settings.objective == Objective::Reversals)
        .then(|| DrivingCosts::new(&car, 1.0, CUSP_DIAGONALS * grid.extent().norm()));
    let Found { path, is_polished, checker, .. } =
        guidance.path(&ends, Resolution { step, half_lock: false, always_to_contact: false }, fewest_reversals)?;

    let route = |path: &[Primitive]| route_of(query.system, &[&departure, path].concat(), goals);
    let costs = &fewest_reversals.unwrap_or(costs);
    let smoother = async |_, deadline: &Deadline| {
        if is_polished {
            return Ok(route(&path));
        }
        let mut path = smooth(&checker, costs, &path, step, deadline)?;
        if checker.weighting != Weighting::default() {
            path = Polisher { checker: &checker, band_costs, costs, deadline }.polish(&split(&path, step))?;
        }
        Ok(route(&path))
    };
    let proof = block_on(smooth_and_prove(query, || route(&path), 1, smoother))?;
    proof.map_err(|_| Stop::gave_up("the verifier refused the path that was found"))
}

/// The waypoints of `path`. Where it ends within rounding of one of `goals`, the route ends on that goal.
fn route_of(system: &System, path: &[Primitive], goals: &[Vec<f64>]) -> Route {
    let mut route = vec![system.start()];
    for waypoint in path.iter().flat_map(Primitive::waypoints) {
        system.continue_to(&mut route, &waypoint);
    }
    let arrival = route.split_off(route.len().max(2) - 1).pop().unwrap_or_else(|| route[0].clone());
    let away = |goal: &Vec<f64>| goal.iter().zip(&arrival).map(|(a, b)| (a - b).abs()).sum::<f64>();
    let goal = goals.iter().map(|goal| system.unwrapped(&arrival, goal)).min_by(|a, b| away(a).total_cmp(&away(b)));
    route.push(goal.filter(|goal| away(goal) < GOAL_ROUNDING).unwrap_or(arrival));
    route
}
