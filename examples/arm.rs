//! Asks about an arm's kinematics and clearance, and plans it to a hand pose: `cargo run --release --example arm`.

use wayfield::{Hardware, Obstacle, Options, Planner, Pose, Robot, SceneBuilder, Shape, Target};

const SCENES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scenes");
const START: [f64; 6] = [-1.0, 0.5, 0.8, 0.0, 0.7, 0.0];

fn main() -> wayfield::Result<()> {
    let robot = Robot::from_urdf_and_srdf(format!("{SCENES}/arm6.urdf"), format!("{SCENES}/arm6.srdf"))?;
    let kinematics = robot.kinematics()?;
    // The hand's pose at the start, swung about the base.
    let goal = Pose::planar(0.0, 0.0, 2.0) * kinematics.forward(&START, "hand")?;
    println!("{:?} could end at {:.2?}", kinematics.joint_names(), kinematics.inverse(goal, "hand", &START)?);

    let scene = SceneBuilder::new()
        .obstacle(Obstacle::new("post", Shape::cylinder(0.05, 1.0).at(Pose::xyz(0.5, 0.0, 0.5))))
        .robot(robot.start(START).target(Target::pose("hand", goal)))
        .build()?;
    let plan = Planner::new(&Hardware::default())?.plan(&scene, &Options::default())?;
    println!("{:?} {}", plan.status, plan.reason.unwrap_or_default());
    for waypoint in plan.paths.iter().flat_map(|path| &path.waypoints) {
        if let Some(pair) = scene.nearest_pair(waypoint)? {
            println!("{waypoint:5.2?}: {} is {:.3} m from {}", pair.names[0], pair.distance, pair.names[1]);
        }
    }
    Ok(())
}
