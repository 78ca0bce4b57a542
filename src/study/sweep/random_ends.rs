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

/// Gives every robot of `scene` a start and a goal, uniformly among those that are valid in all of `alike`. Those are
/// the same round's scenes of every case, with the same robots. If no draw is valid the last is taken, and the run
/// then fails as any with an invalid end does.
pub(super) fn draw(scene: &mut Scene, alike: &[Scene], random: &mut Xoshiro256PlusPlus) -> Result<()> {
    let mut ends = || match scene.world.map.as_ref().filter(|_| scene.world.grid_agents) {
        Some(map) => Ok(free_cells(map, scene.robots.len(), random)),
        None => free_configurations(alike, random),
    };
    let (starts, goals) = (ends()?, ends()?);
    for (robot, (start, goal)) in scene.robots.iter_mut().zip(starts.into_iter().zip(goals)) {
        let goal_tolerance = robot.goal_tolerance.clone();
        *robot = robot.between(&start, Goal::Configurations(vec![goal.into_iter().map(Some).collect()]));
        robot.goal_tolerance = goal_tolerance;
    }
    Ok(())
}

/// Whether a configuration of one scene means the same in the other.
pub(super) fn have_same_values(a: &Scene, b: &Scene) -> bool {
    let names =
        |scene: &Scene| Vec::from_iter(scene.robots.iter().flat_map(|robot| robot.dof_names()).map(String::from));
    a.world.origin == b.world.origin && a.robots.len() == b.robots.len() && names(a) == names(b)
}

/// Places one robot after another.
fn free_configurations(scenes: &[Scene], random: &mut Xoshiro256PlusPlus) -> Result<Vec<Vec<f64>>> {
    let world = &scenes[0].world;
    let mut placed: Vec<Vec<f64>> = Vec::new();
    let mut has_failed = false;
    for (index, robot) in scenes[0].robots.iter().enumerate() {
        let alone = System::new(world, [robot]);
        let so_far = Vec::from_iter(scenes.iter().map(|scene| System::new(&scene.world, &scene.robots[..=index])));
        let verifiers = Vec::from_iter(so_far.iter().map(|system| Verifier::new(system, Deadline::NEVER)));
        placed.push(Vec::new());
        for draw in 1..=MAX_DRAWS {
            placed[index] = robot.rounded(&alone.random_configuration(random), &world.origin);
            let q = placed.concat();
            let fault = |verifier: &Verifier| why_invalid(verifier, &q, verifier.system.world.margin).transpose();
            if has_failed || verifiers.iter().find_map(fault).transpose()?.is_none() {
                break;
            }
            has_failed = draw == MAX_DRAWS;
        }
    }
    Ok(placed)
}

/// The centres of `count` different free cells, as far as there are any.
fn free_cells(map: &Map, count: usize, random: &mut Xoshiro256PlusPlus) -> Vec<Vec<f64>> {
    let dims = map.grid.dims;
    let mut taken = FxHashSet::default();
    let free_cell = || {
        let mut draws = (0..MAX_DRAWS).map(|_| dims.cell(random.random_range(0..dims.cells())));
        draws.find(|&cell| !map.blocked.get(cell) && taken.insert(cell))
    };
    let cells = std::iter::from_fn(free_cell).chain(std::iter::repeat([0; 3])).take(count);
    cells.map(|cell| map.grid.centre(cell).as_slice()[..dims.axes()].into()).collect()
}
