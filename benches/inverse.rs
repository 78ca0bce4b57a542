//! Times collision-free inverse kinematics for 100,000 poses of a Panda among obstacles, and collision tests of as many
//! configurations.
//!
//! `cargo bench --bench inverse -- PANDA.urdf PANDA.srdf [gpu]`
//!
//! Half of the poses are those of random free configurations, so each has a solution. The others lie up to 0.4 m beyond
//! the arm's reach.

use std::f64::consts::PI;
use std::time::Instant;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{Backend, Hardware, InverseOptions, Obstacle, Planner, Pose, Result, Robot, SceneBuilder, Shape};

const POSES: usize = 100_000;
const LINK: &str = "panda_hand";
const READY: [f64; 7] = [0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785];
/// The height of the shoulder, and the distances from it of the poses that are out of reach, in metres.
const SHOULDER: f64 = 0.333;
const TOO_FAR: std::ops::Range<f64> = 0.87..1.27;

fn main() -> Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1).filter(|argument| argument != "--bench"));
    let [urdf, srdf, rest @ ..] = &arguments[..] else {
        eprintln!("usage: cargo bench --bench inverse -- PANDA.urdf PANDA.srdf [gpu]");
        return Ok(());
    };
    let joints = (1..=7).map(|joint| format!("panda_joint{joint}"));
    let arm = Robot::from_urdf_and_srdf(urdf, srdf)?.joints(joints).start(READY).goal(READY);
    let cuboid = |name: &str, [x, y, z]: [f64; 3], at: Pose| Obstacle::new(name, Shape::cuboid(x, y, z).at(at));
    let scene = SceneBuilder::new()
        .obstacle(cuboid("table", [2.0, 2.0, 0.1], Pose::xyz(0.0, 0.0, -0.1)))
        .obstacle(cuboid("shelf", [0.3, 0.8, 0.03], Pose::xyz(0.65, 0.0, 0.4)))
        .obstacle(cuboid("post", [0.1, 0.1, 1.0], Pose::xyz(-0.1, 0.45, 0.45)))
        .robot(arm)
        .build()?;
    let kinematics = scene.kinematics(scene.robots().next().unwrap_or_default())?;
    let mut hardware = Hardware::default();
    hardware.backend = if rest.is_empty() { Backend::Cpu } else { Backend::Gpu };
    let mut planner = Planner::new(&hardware)?;

    let random = &mut Xoshiro256PlusPlus::seed_from_u64(0);
    let limits = kinematics.joint_limits();
    let mut draw = |_| Vec::from_iter(limits.iter().map(|&[low, high]| random.random_range(low..high)));
    let configurations = Vec::from_iter((0..POSES).map(&mut draw));
    // The first call covers the links with spheres, and compiles the shader.
    planner.is_free(&scene, &configurations)?;
    let (exact, verifier_seconds) = timed(|| scene.is_free_batch(&configurations))?;
    let (are_free, seconds) = timed(|| planner.is_free(&scene, &configurations))?;
    assert!(are_free == exact);
    println!("is_free: {POSES} configurations in {seconds:.3} s, and {verifier_seconds:.3} s by the verifier alone");

    let free = configurations.iter().zip(are_free).filter(|(_, is_free)| *is_free).take(POSES / 2);
    let mut poses: Vec<Pose> = free.map(|(q, _)| kinematics.forward(q, LINK)).collect::<Result<_>>()?;
    let reachable = poses.len();
    poses.resize_with(POSES, || {
        let mut turn = || [0; 3].map(|_| random.random_range(-PI..PI));
        let [direction, orientation] = [turn(), turn()];
        let offset = Pose::from_rpy([random.random_range(TOO_FAR), 0.0, 0.0], orientation);
        Pose::from_rpy([0.0, 0.0, SHOULDER], direction) * offset
    });
    let (solutions, seconds) = timed(|| planner.inverse(&scene, &poses, LINK, &InverseOptions::default()))?;
    let solved = solutions[..reachable].iter().filter(|own| !own.is_empty()).count();
    let mut worst: f64 = 0.0;
    for (pose, q) in poses.iter().zip(&solutions).flat_map(|(pose, own)| own.iter().map(move |q| (pose, q))) {
        assert!(scene.is_free(q)?);
        let [wanted, reached] = [*pose, kinematics.forward(q, LINK)?].map(|pose| pose.matrix());
        worst = wanted
            .as_flattened()
            .iter()
            .zip(reached.as_flattened())
            .fold(worst, |most, (a, b)| most.max((a - b).abs()));
    }
    let share = 100.0 * solved as f64 / reachable as f64;
    println!(
        "inverse: {POSES} poses in {seconds:.2} s; {share:.2} % of the {reachable} with a solution got one, within {worst:.1e}"
    );
    Ok(())
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let began = Instant::now();
    Ok((work()?, began.elapsed().as_secs_f64()))
}
