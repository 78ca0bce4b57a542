//! Random queries for a round car on a map, after Nav2's benchmark of its planners (Macenski and others 2024).

use std::f64::consts::{PI, TAU};
use std::path::Path;

use super::case::{Case, RandomCars, Selection};
use crate::base::budget::Deadline;
use crate::compute::motion::CounterRng;
use crate::formats::maps::MapFormat;
use crate::geometry::{Form, Vec3, apply};
use crate::model::numbers;
use crate::model::{Car, Goal, RobotModel, System};
use crate::study::report::stem_of;
use crate::verify::Verifier;
use crate::{Error, Result, Scene};

/// How many pairs of poses are drawn for one query before the map is taken to have none.
const MAX_SAMPLING_ATTEMPTS: u32 = 100_000;

pub(super) fn find(path: &Path, selection: &Selection) -> Result<Vec<Case>> {
    let Some(RandomCars { turning_radius, radius, queries, distance, seed }) = selection.cars else {
        return Ok(Vec::new());
    };
    let not_planar_map = || Error::input("--car applies to a planar map");
    MapFormat::of(path).ok_or_else(not_planar_map)?;
    let car = Car {
        turning_radius: numbers::positive("--car", turning_radius)?,
        wheelbase: Some(turning_radius),
        reverse: true,
    };
    let body = Form::Ball { radius: numbers::not_negative("--radius", radius)? };
    let robot = RobotModel::car("car", vec![body.into()], 1.0, car);
    let distance = numbers::positive("--distance", distance)?;
    let map = Scene::load(path)?;
    let bounds = map.world.bounds.filter(|_| !map.world.spatial).ok_or_else(not_planar_map)?;
    let system = System::new(&map.world, [&robot]);
    let verifier = Verifier::new(&system, Deadline::NEVER);

    let free_ends = |query: u32| {
        let rng = CounterRng::new(seed as u32, (seed >> 32) as u32).fork(query);
        for attempt in 0..MAX_SAMPLING_ATTEMPTS {
            let [x, y, bearing, start_heading, goal_heading] =
                [0, 1, 2, 3, 4].map(|k| f64::from(rng.fork(attempt).uniform(k)));
            let from = apply(&bounds.pose, &bounds.size.component_mul(&Vec3::new(x, y, 0.0)));
            let (sin, cos) = (TAU * bearing).sin_cos();
            let start = [from.x, from.y, TAU * start_heading - PI];
            let goal = [from.x + distance * cos, from.y + distance * sin, TAU * goal_heading - PI];
            if verifier.at(&start, 0.0)?.is_none() && verifier.at(&goal, 0.0)?.is_none() {
                return Ok([start, goal]);
            }
        }
        Err(Error::input(format!("found no two free poses {distance} m apart; lower --distance or --radius")))
    };
    let case = |query: u32| {
        let [start, goal] = free_ends(query)?;
        // Clones share the world, so the planner keeps its fields from one query to the next.
        let robots = vec![RobotModel { start: start.into(), goal: Goal::at(&goal), ..robot.clone() }];
        let scene = Scene { robots, ..map.clone() };
        let case = Case::new(stem_of(path), format!("query {query}"), move || Ok(scene.clone()));
        Ok(Case { warm_up: query == 0, ..case })
    };
    (0..=queries).take(selection.limit.saturating_add(1)).map(case).collect()
}
