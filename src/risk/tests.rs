//! Each verdict of the kernel and of its twin, against the verifier alone.

use super::*;
use crate::compute::{Cpu, test_gpu};
use crate::{Backend, Hardware, Options, Planner};

const SAMPLES: u32 = 150;

/// An arm of spheres that folds up beside a box and a turned cylinder, so that the kernels can prove collisions.
const FOLDING_ARM: &str = "
    world.bounds = [[-2, -2, -1], [2, 2, 1]]
    obstacle = [
        { shape = { box = [0.2, 0.2, 0.2], at = [1.14, 0.4, 0] } },
        { shape = { cylinder = { radius = 0.1, height = 0.6 }, at = [0.7, 0.6, 0.24], rpy = [1.57, 0, 0.3] } },
    ]
    [[robot]]
    kind = 'arm'
    start = [0, 0]
    goal = [1.5, 2.7]
    link = [
        { name = 'foot', joint = 'fixed', shape.sphere = 0.08 },
        { name = 'upper', parent = 'foot', joint = 'continuous', shape = { sphere = 0.1, at = [0.4, 0, 0] } },
        { name = 'lower', parent = 'upper', origin = [0.5, 0, 0], joint = 'continuous', shape = { sphere = 0.1, at = [0.5, 0, 0] } },
    ]";

#[test]
fn what_the_kernels_prove_the_verifier_confirms() {
    let named = ["shelf", "hole", "snake", "exchange"].map(|name| (name, Scene::built_in(name).unwrap()));
    let mut planner = Planner::new(&Hardware { backend: Backend::Cpu, ..Hardware::default() }).unwrap();
    let (cpu, gpu) = (Cpu::new(), test_gpu());
    let backends = Vec::from_iter([&cpu as &dyn Kernels].into_iter().chain(gpu.map(|gpu| gpu as &dyn Kernels)));
    let never = &Deadline::NEVER;
    let [mut free, mut colliding] = [0, 0];
    for (name, scene) in named.into_iter().chain([("folding", Scene::from_toml(FOLDING_ARM).unwrap())]) {
        let patient = Options { time_limit: std::time::Duration::from_secs(120), ..Options::default() };
        let plan = planner.plan(&scene, &patient).unwrap();
        let world = World { margin: 0.0, ..scene.world.clone() };
        let system = System::with_movers(&world, &scene.robots);
        let timeline = Timeline::of_paths(&system, &plan.paths).unwrap();
        for [offset_noise, drift_noise, obstacle_noise] in [[0.02, 0.0, 0.0], [0.002, 0.004, 0.01]] {
            let options = RiskOptions { offset_noise, drift_noise, obstacle_noise, ..RiskOptions::default() };
            for &kernels in &backends {
                let motions = Motions::new(kernels, &system, &timeline, &options, never).unwrap();
                let worlds = Worlds::new(&system, obstacle_noise > 0.0);
                let fixed = system.in_world(&worlds.fixed);
                let referee = Referee::new([&system, &fixed], &worlds, &motions, never);
                let loaded = kernels.load(motions.model.as_ref().unwrap(), never).unwrap();
                for (sample, screening) in (5..).zip(loaded.screen(&motions.noisy, 5..5 + SAMPLES).unwrap()) {
                    let first = referee.first_collision(sample, Screening::UNKNOWN).unwrap();
                    assert_eq!(referee.first_collision(sample, screening).unwrap(), first, "{name} {sample}");
                    assert_eq!(referee.collides(sample, screening).unwrap(), first.is_some(), "{name} {sample}");
                    free += u32::from(screening.is_free());
                    colliding += u32::from(screening.collides());
                }
            }
        }
    }
    assert!(free > SAMPLES && colliding > SAMPLES / 10, "{free} free, and {colliding} colliding");
}
