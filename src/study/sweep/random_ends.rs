//! Random starts and goals that are valid.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rustc_hash::FxHashSet;

use crate::base::budget::Deadline;
use crate::geometry::Map;
use crate::model::{Goal, System};
use crate::query::why_invalid;
use crate::verify::Verifier;
use crate::{Error, Result, Scene};

/// The most draws for one end of one robot.
const MAX_DRAWS: usize = 100_000;

/// Refuses a scene whose motion is more than a way from a start to a goal.
pub(super) fn ensure_possible(scene: &Scene) -> Result<()> {
    let has_more = scene.robots.iter().any(|robot| robot.has_sequence() || robot.object.is_some());
    if has_more || !scene.world.tasks.is_empty() {
        return Err(Error::input("the option `random_ends` takes no scene with vias, lines, objects or tasks"));
    }
    Ok(())
}

/// Gives every robot a start and a goal that keep `margin`, uniformly among those that do.
pub(super) fn draw(scene: &mut Scene, margin: f64, random: &mut Xoshiro256PlusPlus) -> Result<()> {
    let mut ends = |what: &str| {
        let placed = match scene.world.map.as_ref().filter(|_| scene.world.grid_agents) {
            Some(map) => free_cells(map, scene.robots.len(), random),
            None => free_configurations(scene, margin, random)?,
        };
        match scene.robots.get(placed.len()) {
            None => Ok(placed),
            Some(robot) => {
                Err(Error::input(format!("none of {MAX_DRAWS} random {what}s of `{}` is valid", robot.name)))
            }
        }
    };
    let (starts, goals) = (ends("start")?, ends("goal")?);
    for (robot, (start, goal)) in scene.robots.iter_mut().zip(starts.into_iter().zip(goals)) {
        let goal_tolerance = robot.goal_tolerance.clone();
        *robot = robot.between(&start, Goal::Configurations(vec![goal.into_iter().map(Some).collect()]));
        robot.goal_tolerance = goal_tolerance;
    }
    Ok(())
}

/// Places one robot after another. The list ends before the first robot for which no place is found.
fn free_configurations(scene: &Scene, margin: f64, random: &mut Xoshiro256PlusPlus) -> Result<Vec<Vec<f64>>> {
    let mut placed: Vec<Vec<f64>> = Vec::new();
    'robots: for (index, robot) in scene.robots.iter().enumerate() {
        let alone = System::new(&scene.world, [robot]);
        let so_far = System::new(&scene.world, &scene.robots[..=index]);
        let verifier = Verifier::new(&so_far, Deadline::NEVER);
        for _ in 0..MAX_DRAWS {
            placed.push(robot.rounded(&alone.random_configuration(random), &scene.world.origin));
            if why_invalid(&verifier, &placed.concat(), margin)?.is_none() {
                continue 'robots;
            }
            placed.pop();
        }
        break;
    }
    Ok(placed)
}

/// The centres of up to `count` different free cells.
fn free_cells(map: &Map, count: usize, random: &mut Xoshiro256PlusPlus) -> Vec<Vec<f64>> {
    let dims = map.grid.dims;
    let mut taken = FxHashSet::default();
    let free_cell = || {
        let mut draws = (0..MAX_DRAWS).map(|_| dims.cell(random.random_range(0..dims.cells())));
        draws.find(|&cell| !map.blocked.get(cell) && taken.insert(cell))
    };
    std::iter::from_fn(free_cell)
        .take(count)
        .map(|cell| map.grid.centre(cell).as_slice()[..dims.axes()].into())
        .collect()
}
