//! A robot discovers its map as it drives: `cargo run --release --example replan`.
//!
//! It takes what it has not seen to be free. At each tick it senses, patches its map, replans and drives on.

use wayfield::{Hardware, OccupancyGrid, Options, Plan, Planner, Robot, Scene, SceneBuilder, Shape, Status};

const FLOOR: [&str; 12] = [
    "..........@.............@...............",
    "..........@.............@...............",
    "..........@....@@@@@....@.......@@@@@...",
    "..........@........@....@...........@...",
    "..........@........@................@...",
    "....@@@@@@@........@................@...",
    "...................@....@...........@...",
    "...................@....@.......@@@@@...",
    "..........@....@@@@@....@...............",
    "..........@.............@@@@@@..........",
    "..........@.............@...............",
    "..........@.............@...............",
];
const START: [f64; 2] = [1.5, 1.5];
const GOAL: [f64; 2] = [38.5, 5.5];
/// How far the robot sees, and how long it drives between two looks at 1 m/s.
const RANGE: f64 = 3.0;
const TICK: f64 = 1.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut scene = blank_map()?;
    let mut planner = Planner::new(&Hardware::default())?;
    let mut here = START;
    let mut plan = Plan::default();
    let mut trace = FLOOR.map(String::from);
    for tick in 0..500 {
        scene.set_map_cells(walls_near(here), true)?;
        scene.set_start("robot", &here)?;
        plan = planner.replan(&scene, &plan, &Options::default())?;
        if plan.status != Status::Solved {
            return Err(plan.reason.unwrap_or_default().into());
        }
        let left = plan.length.unwrap_or_default();
        println!("{tick:3} s at {here:5.1?}: {left:4.1} m to go, by {}", plan.planner);
        let [x, y] = here.map(|value| value as usize);
        trace[y].replace_range(x..=x, "o");
        if left == 0.0 {
            println!("{}", trace.join("\n"));
            return Ok(());
        }
        here = driven(&plan.paths[0]);
    }
    Err("the robot did not arrive".into())
}

/// A disc on a map of the floor's size, with no walls yet.
fn blank_map() -> wayfield::Result<Scene> {
    let shape = [FLOOR.len(), FLOOR[0].len()];
    let map = OccupancyGrid::new(&shape, &vec![false; shape[0] * shape[1]])?;
    SceneBuilder::new().map(map).robot(Robot::translating("robot", Shape::circle(0.3)).start(START).goal(GOAL)).build()
}

/// The sensor.
fn walls_near(here: [f64; 2]) -> impl Iterator<Item = [f64; 2]> {
    let row = |y: usize| FLOOR[y].match_indices('@').map(move |(x, _)| [x as f64 + 0.5, y as f64 + 0.5]);
    (0..FLOOR.len()).flat_map(row).filter(move |[x, y]| (x - here[0]).hypot(y - here[1]) <= RANGE)
}

/// Where the robot is after one tick on `path`.
fn driven(path: &wayfield::Path) -> [f64; 2] {
    let next = path.times.partition_point(|&time| time <= TICK);
    let Some(to) = path.waypoints.get(next) else { return GOAL };
    let from = &path.waypoints[next - 1];
    let share = (TICK - path.times[next - 1]) / (path.times[next] - path.times[next - 1]);
    [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}
