//! Plans a scene file and prints the waypoints: `cargo run --release --example plan -- scenes/maze.toml`.

use wayfield::{Hardware, Options, Planner, Scene};

fn main() -> wayfield::Result<()> {
    let file = std::env::args().nth(1).unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/scenes/maze.toml").into());
    let plan = Planner::new(&Hardware::default())?.plan(&Scene::load(file)?, &Options::default())?;
    // Finding no path is an answer, not an error.
    println!("{:?} {}", plan.status, plan.reason.unwrap_or_default());
    for path in &plan.paths {
        for (time, waypoint) in path.times.iter().zip(&path.waypoints) {
            println!("{} at {time:.2} s: {waypoint:.2?}", path.name);
        }
    }
    Ok(())
}
