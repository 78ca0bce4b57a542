//! Builds a scene, plans it and prints the waypoints: `cargo run --release --example plan`.
//! Given a file, such as `scenes/maze.toml`, it plans that instead.

use wayfield::{Hardware, Obstacle, Options, Planner, Pose, Robot, Scene, SceneBuilder, Shape};

fn main() -> wayfield::Result<()> {
    let scene = std::env::args().nth(1).map_or_else(doorway, Scene::load)?;
    let plan = Planner::new(&Hardware::default())?.plan(&scene, &Options::default())?;
    // Finding no path is an answer, not an error.
    println!("{:?} {}", plan.status, plan.reason.unwrap_or_default());
    for path in &plan.paths {
        for (time, waypoint) in path.times.iter().zip(&path.waypoints) {
            println!("{} at {time:.2} s: {waypoint:.2?}", path.name);
        }
    }
    Ok(())
}

/// A ladder must turn to pass through a door.
fn doorway() -> wayfield::Result<Scene> {
    let wall = Shape::union([2.25, 7.75].map(|y| Shape::rectangle(0.2, 4.5).at(Pose::xy(5.0, y))));
    let ladder = Robot::rigid("ladder", Shape::rectangle(0.4, 3.0)).start([2.0, 2.0, 0.0]).goal([8.0, 8.0, 0.0]);
    SceneBuilder::new().bounds([0.0, 0.0], [10.0, 10.0]).obstacle(Obstacle::new("wall", wall)).robot(ladder).build()
}
