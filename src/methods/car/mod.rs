//! The planner for a car (Barraquand and Latombe 1989, section 5). A differential drive is one that may also spin.
//!
//! It searches from the more confined end, then from both ends alternately, and halves its step length when a search is
//! exhausted. To minimise reversals it searches again with a cusp penalty larger than any path length, so that every
//! pose within n reversals is reached before any that needs more.

mod checker;
mod drive;
mod ends;
mod heuristic;
mod search;
mod shorten;

use pollster::block_on;

use crate::Objective;
use crate::base::budget::Deadline;
use crate::geometry::curves::Place;
use crate::model::{GoalTolerance, RobotModel, System};
use crate::query::improve::smooth_and_prove;
use crate::query::{Discretization, Outcome, Query, Stop, discretize};
use crate::verify::Route;
use checker::ArcChecker;
use drive::{DrivingCosts, Primitive};
use ends::Searches;
use heuristic::Passages;
use search::Resolution;
use shorten::smooth;

/// The step length is halved down to this fraction of its initial value before the planner reports that there is no
/// path.
const FINEST_STEP: f64 = 0.125;
/// A path that ends this close to a goal, summed over x, y and heading, is snapped onto that goal.
const GOAL_ROUNDING: f64 = 1e-5;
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
    let [from, to] = ends.map(|q| [q[0], q[1], q[2]]);
    let (curve, cost) = costs.cheapest([0, after], &from, &to);
    let primitives = Vec::from_iter(Primitive::along(&from, &curve));
    (primitives.iter().flat_map(Primitive::waypoints).map(Vec::from).collect(), cost)
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let world = query.system.world;
    let body = &query.system.bodies[0];
    let robot = query.system.robots[0];
    let car = robot.as_car().expect("the choice of planner has made sure of a car");
    let cusp = settings.cusp_penalty.unwrap_or(car.turning_radius);
    let place = |q: &Vec<f64>| [q[0], q[1], q[2]];
    let ends: [Vec<Place>; 2] = [vec![place(&query.system.start())], goals.iter().map(place).collect()];

    if robot.goal_tolerance != GoalTolerance::Exact
        && robot.goal_miss(&robot.start).is_none()
        && let Ok(proven) = query.prove(&[robot.start.clone(), robot.start.clone()])?
    {
        return Ok(proven);
    }
    let Discretization { model, grid, excess } = discretize(query)?;
    let margin = query.verifier.clearance(&ends[0][0], world.margin)?.max(0.0);
    let native = world.obstacles.is_empty() && world.map.as_ref().is_some_and(|map| map.grid.cell >= grid.cell);
    let slack =
        (grid.cell * if native { 0.25 } else { 1.7 } + body.solid.excess(excess) + world.margin - margin) as f32;
    let model = model.thinned(slack);
    let collision = &*query.kernels.load(&model, &query.deadline)?;
    let driven = query.system.with_arcs().expect("the system is a car");
    let on_arcs = &query.verifier.for_system(&driven);
    let checker = &ArcChecker {
        verifier: query.verifier,
        on_arcs,
        collision,
        slack,
        leaving: margin < world.margin,
        clearance: world.clearance_for(robot, query.smooth),
        cost_weight: world.cost_weight_for(query.smooth),
    };
    let passages = &Passages::new(query, &grid, excess, margin)?;
    // The step is capped at about an eighth of a full turn, and at a twentieth of the world's size.
    let step =
        (car.turning_radius / 4.0).max(8.0 * grid.cell).min(0.8 * car.turning_radius).min(grid.extent().max() / 20.0);
    let searches = Searches { query, checker, passages, ends: &ends, heuristics: Default::default() };

    let first = searches.tighter_end(step)?;
    if ends.iter().flatten().all(|end| passages.is_open(end)) {
        let heuristic = searches.heuristic(first)?;
        if ends[first].iter().all(|end| heuristic.distance(end).is_none()) {
            return Err(Stop::exhausted(grid.cell, "no passage between the start and the goal is as wide as the car"));
        }
    }
    let mut costs = DrivingCosts::new(&car, settings.reverse_penalty, cusp);
    let mut resolution = Resolution { step, half_lock: false, always_to_contact: false };
    let mut path = loop {
        if let Some(path) = searches.first_path(first, costs, resolution)? {
            break path;
        } else if resolution.step <= step * FINEST_STEP {
            let finest = resolution.step;
            return Err(Stop::no_path(format!(
                "every place that the car can reach in steps of {finest:.3} m was searched"
            )));
        }
        resolution = Resolution { step: resolution.step / 2.0, half_lock: true, ..resolution };
    };
    if settings.objective == Objective::Reversals {
        costs = DrivingCosts::new(&car, 1.0, CUSP_DIAGONALS * grid.extent().norm());
        path = searches.fewest_reversals(first, costs, Resolution { always_to_contact: true, ..resolution }, path)?;
    }

    let smoother = async |_, deadline: &Deadline| {
        Ok(route_of(query.system, &smooth(checker, &costs, &path, step, deadline)?, goals))
    };
    let proof = block_on(smooth_and_prove(query, || route_of(query.system, &path, goals), 1, smoother))?;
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
