//! The trees of point clouds, against brute force.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{Obstacle, Pose, Robot, SceneBuilder, Shape, check};

use crate::support::plan_through;

const ROBOT_RADIUS: f64 = 0.02;

fn distance_to_segment(point: [f64; 3], [from, to]: [[f64; 3]; 2]) -> f64 {
    let dot = |a: [f64; 3], b: [f64; 3]| (0..3).map(|k| a[k] * b[k]).sum::<f64>();
    let [way, offset] = [to, point].map(|end| [0, 1, 2].map(|k| end[k] - from[k]));
    let share = (dot(way, offset) / dot(way, way).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    let rest = [0, 1, 2].map(|k| offset[k] - share * way[k]);
    dot(rest, rest).sqrt()
}

#[test]
fn distances_and_proofs_among_clouds_agree_with_brute_force() {
    let random = &mut Random::seed_from_u64(4);
    let mut scatter = |count: usize, size: [f64; 3]| {
        Vec::from_iter((0..count).map(|_| size.map(|side| side * random.random_range(-1.0..1.0))))
    };
    let stray_returns = [scatter(3000, [1.0, 1.0, 0.01]), vec![[1e9, 0.0, 0.0], [0.0, -1e5, 0.0]]].concat();
    let ever_finer = Vec::from_iter((0..900).map(|power| [0.5f64.powi(power), 0.0, 0.0]));
    // The two large clouds are built in parallel, and the second in the memory of the first.
    let clouds = [
        scatter(1, [1.0; 3]),
        scatter(700, [1.0; 3]),
        vec![[0.1, 0.2, 0.3]; 1000],
        stray_returns,
        ever_finer,
        scatter(40_000, [1.0, 0.01, 1.0]),
        scatter(36_000, [0.01, 1.0, 1.0]),
    ];
    let second_camera = scatter(50, [1.0; 3]);
    let steps = scatter(60, [1.2; 3]);
    let pose = Pose::from_rpy([0.1, 0.0, -0.1], [0.3, 0.2, 0.1]);
    let robot = Robot::translating("robot", Shape::sphere(ROBOT_RADIUS)).start([1.5; 3]).goal([1.5; 3]);
    let empty = SceneBuilder::new().bounds([-9.0; 3], [9.0; 3]).robot(robot).build().unwrap();
    let mut verdicts = [0; 2];
    for (number, points) in clouds.iter().enumerate() {
        let mut shape = Shape::cloud(points, 0.005).unwrap().at(pose);
        let mut balls = Vec::from_iter(points.iter().map(|&point| (pose.transform_point(point), 0.005)));
        if number % 2 == 1 {
            shape = Shape::union([shape, Shape::cloud(&second_camera, 0.03).unwrap()]);
            balls.extend(second_camera.iter().map(|&point| (point, 0.03)));
        }
        let mut scene = empty.clone();
        scene.insert_obstacle(Obstacle::new("scan", shape)).unwrap();
        let gap = |ends| {
            let gaps = balls.iter().map(|&(centre, radius)| distance_to_segment(centre, ends) - radius - ROBOT_RADIUS);
            gaps.fold(f64::INFINITY, f64::min)
        };
        for &[from, to] in steps.as_chunks().0 {
            let expected = gap([from; 2]);
            assert!(expected < 0.0 || (scene.clearance(&from).unwrap() - expected).abs() < 1e-6, "cloud {number}");
            scene.set_start("robot", &from).unwrap();
            scene.set_goal("robot", &to).unwrap();
            let is_clear = gap([from, to]) > 0.0;
            assert_eq!(
                check(&scene, &plan_through(&[&from, &to])).unwrap().fault.is_none(),
                is_clear,
                "cloud {number}"
            );
            verdicts[usize::from(is_clear)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 30), "{verdicts:?}");
}
