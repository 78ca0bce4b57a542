//! The parking cases of TPCAP (Li and others 2022): one list of numbers that gives two poses and some polygons.

mod gaps;
mod sheet;

use std::path::Path;

use super::LoadOptions;
use super::files::{self, MIB};
use crate::geometry::Vec3;
use crate::model::World;
use crate::model::numbers;
use crate::{Error, Obstacle, Pose, Result, Robot, Scene, Shape};
use sheet::Sheet;

// The benchmark's vehicle, in metres, radians and seconds.
const WHEELBASE: f64 = 2.8;
const FRONT_OVERHANG: f64 = 0.96;
const REAR_OVERHANG: f64 = 0.929;
const WIDTH: f64 = 1.942;
const MAX_STEER: f64 = 0.75;
const MAX_SPEED: f64 = 2.5;

/// The files give no bounds, and the benchmark shows this much around the two poses. It is twice the car's reach.
const BORDER: f64 = 8.0;

/// The most bytes of a file.
const CASE_LIMIT: u64 = 64 * MIB;

/// The two poses and the count of obstacles.
const OPENING_NUMBERS: usize = 7;

pub(super) fn read(path: &Path, options: &LoadOptions) -> Result<Scene> {
    options.refuse_map_options("a TPCAP case")?;
    let text = files::read_text(path, CASE_LIMIT)?;
    let sheet = Sheet::parse(&text, OPENING_NUMBERS)?;
    if let Some(error) = gaps::missing_number(&sheet, OPENING_NUMBERS) {
        return Err(error);
    }
    let values = sheet.values;
    let Some(([ends @ .., count], rest)) = values.split_first_chunk::<OPENING_NUMBERS>() else {
        return Err(Error::input(format!(
            "a TPCAP case opens with 7 numbers (start x, y, heading; goal x, y, heading; the count of obstacles), \
             and this has {}",
            values.len()
        )));
    };
    let (start, goal) = ends.split_at(3);
    let places = [(&options.start, start), (&options.goal, goal)].map(|(given, own)| {
        // Whatever is wrong with an end from the options is reported once it replaces the file's.
        let usable = |end: &&[f64]| end.len() >= 2 && end.iter().all(|&value| numbers::finite("", value).is_ok());
        let end = given.as_deref().filter(usable).unwrap_or(own);
        Vec3::new(end[0], end[1], 0.0)
    });
    let border = Vec3::new(BORDER, BORDER, 0.0);
    let low = places[0].inf(&places[1]) - border;
    let high = places[0].sup(&places[1]) + border;
    let obstacles = obstacles(*count, rest, &World::origin_for(&low, &high))?;
    let builder = options.builder().bounds([low.x, low.y], [high.x, high.y]).robot(vehicle().start(start).goal(goal));
    obstacles.into_iter().fold(builder, |builder, obstacle| builder.obstacle(obstacle)).build()
}

fn vehicle() -> Robot {
    let length = REAR_OVERHANG + WHEELBASE + FRONT_OVERHANG;
    let body = Shape::rectangle(length, WIDTH).at(Pose::xy(length / 2.0 - REAR_OVERHANG, 0.0));
    Robot::car("car", body, WHEELBASE, MAX_STEER).max_speed(MAX_SPEED)
}

fn whole(what: &str, value: f64) -> Result<usize> {
    if value < 0.0 || value.fract() != 0.0 {
        return Err(Error::input(format!("{what} must be a whole number, not {value}")));
    }
    Ok(value as usize)
}

/// `values` holds each obstacle's count of vertices, and then all the vertices.
fn obstacles(count: f64, values: &[f64], origin: &Vec3) -> Result<Vec<Obstacle>> {
    let count = whole("the count of obstacles (value 7)", count)?;
    let (sizes, coordinates) = values.split_at_checked(count).ok_or_else(|| {
        Error::input(format!("the case states {count} obstacles, and only {} numbers follow", values.len()))
    })?;
    let size = |(&size, number): (&f64, usize)| whole(&format!("the count of vertices of obstacle {number}"), size);
    let counts = sizes.iter().zip(1..).map(size).collect::<Result<Vec<usize>>>()?;
    let vertices = sizes.iter().sum::<f64>();
    let found = coordinates.len();
    if 2.0 * vertices != found as f64 {
        return Err(Error::input(format!(
            "the case states {count} obstacles with {vertices} vertices, which need {} coordinates, and it has {found}",
            2.0 * vertices
        )));
    }
    // Some cases lie so far out that a polygon is precise only about the model's own origin.
    let mut corners = coordinates.as_chunks().0.iter().map(|[x, y]| [x - origin.x, y - origin.y]);
    let obstacle = |(count, number): (usize, usize)| {
        let name = format!("obstacle {number}");
        let shape = Shape::polygon(&Vec::from_iter(corners.by_ref().take(count)));
        shape.validate().map_err(|error| Error::input(format!("{name}: {error}")))?;
        Ok(Obstacle::new(name, shape.at(Pose::xy(origin.x, origin.y))))
    };
    counts.into_iter().zip(1..).map(obstacle).collect()
}
