//! Inverse kinematics and collision tests in batches, against forward kinematics and the verifier.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{CancelToken, Error, InverseOptions, Link, Obstacle, Pose, Robot, Scene, SceneBuilder, Shape};

use crate::support::{assert_mentions, cpu, data, planners, scene, six_joint_arm};

const READY: [f64; 7] = [0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785];

fn cuboid(name: &str, [x, y, z]: [f64; 3], [a, b, c]: [f64; 3]) -> Obstacle {
    Obstacle::new(name, Shape::cuboid(x, y, z).at(Pose::xyz(a, b, c)))
}

fn six_joint_cell() -> SceneBuilder {
    let start = [0.0, 0.5, 1.4, 0.0, 1.2, 0.0];
    SceneBuilder::new()
        .obstacle(cuboid("floor", [4.0, 4.0, 0.1], [0.0, 0.0, -0.05]))
        .obstacle(cuboid("post", [0.2, 0.2, 1.5], [-0.3, 0.5, 0.75]))
        .robot(six_joint_arm().start(start).goal(start))
}

fn panda_cell(file: &str) -> Option<SceneBuilder> {
    let arm =
        Robot::from_urdf_and_srdf(data(&format!("robots/panda/{file}"))?, data("robots/panda/panda.srdf")?).unwrap();
    let arm = arm.joints((1..=7).map(|joint| format!("panda_joint{joint}"))).start(READY).goal(READY);
    let shelf = cuboid("shelf", [0.3, 0.8, 0.03], [0.65, 0.0, 0.4]);
    Some(SceneBuilder::new().obstacle(cuboid("table", [2.0, 2.0, 0.1], [0.0, 0.0, -0.1])).obstacle(shelf).robot(arm))
}

/// Configurations of the whole scene. About one in twenty has a value a little past its limit.
fn random_configurations(scene: &Scene, count: usize) -> Vec<Vec<f64>> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(3);
    let limits = Vec::from_iter(scene.robots().flat_map(|robot| scene.kinematics(robot).unwrap().joint_limits()));
    let [low, high] = scene.bounds().unwrap_or([[-4.0; 3], [4.0; 3]]);
    let mut draw = |&[least, most]: &[f64; 2]| match least.is_finite() {
        true => random.random_range(least..most + 0.01 * (most - least)),
        false => random.random_range(low[0].min(low[1])..high[0].max(high[1])),
    };
    (0..count).map(|_| limits.iter().map(&mut draw).collect()).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

fn with_solutions(solutions: usize) -> InverseOptions {
    let mut options = InverseOptions::default();
    options.solutions = solutions;
    options
}

/// Free configurations of a scene's only robot, and the pose of `link` at each.
fn reachable(scene: &Scene, link: &str, count: usize) -> (Vec<Vec<f64>>, Vec<Pose>) {
    let kinematics = scene.kinematics(scene.robots().next().unwrap()).unwrap();
    let free = random_configurations(scene, 20 * count).into_iter().filter(|q| scene.is_free(q).unwrap());
    free.take(count).map(|q| (q.clone(), kinematics.forward(&q, link).unwrap())).unzip()
}

#[track_caller]
fn assert_solves(scene: &Scene, link: &str, pose: Pose, q: &[f64]) {
    let reached = scene.kinematics(scene.robots().next().unwrap()).unwrap().forward(q, link).unwrap().matrix();
    let errors = reached.as_flattened().iter().zip(pose.matrix().concat()).map(|(a, b)| (a - b).abs());
    assert!(errors.fold(0.0, f64::max) <= 1e-6 && scene.is_free(q).unwrap(), "{q:?}");
}

#[test]
fn nearly_every_pose_of_a_free_configuration_gets_a_free_solution_and_no_distant_pose_does() {
    const COUNT: usize = 200;
    let pandas =
        ["panda_spherized.urdf", "panda.urdf"].into_iter().filter_map(panda_cell).map(|cell| (cell, "panda_hand"));
    for (cell, link) in pandas.chain([(six_joint_cell().margin(0.02), "tool")]) {
        let scene = cell.build().unwrap();
        let (_, mut poses) = reachable(&scene, link, COUNT);
        poses.extend([Pose::xyz(1.45, 0.0, 0.4), Pose::xyz(1e14, 0.0, 0.0), Pose::xyz(0.5, 0.0, -0.1)]);
        for mut planner in planners() {
            let solutions = planner.inverse(&scene, &poses, link, &InverseOptions::default()).unwrap();
            assert!(solutions[COUNT..].iter().all(Vec::is_empty));
            assert!(solutions.iter().filter(|own| own.len() == 1).count() >= COUNT * 99 / 100, "{link}");
            for (pose, own) in poses.iter().zip(&solutions) {
                own.iter().for_each(|q| assert_solves(&scene, link, *pose, q));
            }
        }
    }
}

/// A six-joint arm has few solutions for a pose, and the configuration that the pose came from is one of them.
#[test]
fn solutions_are_distinct_and_come_nearest_the_start_first() {
    const COUNT: usize = 80;
    let start = [0.0, 0.5, 1.4, 0.0, 1.2, 0.0];
    let scene = six_joint_cell().build().unwrap();
    let (origins, poses) = reachable(&scene, "tool", COUNT);
    let [nearest, all] = [1, 40].map(|count| cpu().inverse(&scene, &poses, "tool", &with_solutions(count)).unwrap());
    let [mut recovered, mut agreeing] = [0, 0];
    for (index, own) in all.iter().enumerate() {
        own.iter().for_each(|q| assert_solves(&scene, "tool", poses[index], q));
        assert!(own.is_sorted_by_key(|q| distance(&start, q)));
        assert!((0..own.len()).all(|a| (0..a).all(|b| distance(&own[a], &own[b]) > 0.1)));
        recovered += usize::from(own.iter().any(|q| distance(q, &origins[index]) < 0.1));
        agreeing += usize::from(distance(&start, &nearest[index][0]) <= distance(&start, &own[0]) + 1e-3);
    }
    assert!(recovered >= COUNT * 9 / 10 && agreeing >= COUNT * 95 / 100, "{recovered} and {agreeing}");
    let here = scene.kinematics("six").unwrap().forward(&start, "tool").unwrap();
    assert_eq!(cpu().inverse(&scene, &[here], "tool", &with_solutions(1)).unwrap(), [[start]]);
}

#[test]
fn other_robots_stay_at_their_start_and_planar_arms_far_from_the_origin_are_solved() {
    const FAR: f64 = 1e6;
    let link = |name: &str, at: f64| {
        Link::continuous(name).origin(Pose::xy(at, 0.0)).shape(Shape::capsule([0.2, 0.0], [0.8, 0.0], 0.05))
    };
    let arm = Robot::arm("arm", [link("a", 0.0), link("b", 1.0), link("c", 1.0)]).base(Pose::xy(FAR, 0.0));
    let elbow = [FAR + 0.5 * 0.6f64.cos(), 0.5 * 0.6f64.sin()];
    let disc = Robot::translating("disc", Shape::circle(0.1)).start(elbow).goal(elbow);
    let world = SceneBuilder::new().bounds([FAR - 4.0, -4.0], [FAR + 4.0, 4.0]);
    let scene = world.robot(disc).robot(arm.start([1.5, 0.0, 0.0]).goal([0.0; 3])).build().unwrap();
    let pose = scene.kinematics("arm").unwrap().forward(&[0.6, -1.2, 0.6], "c").unwrap();
    assert_mentions(cpu().inverse(&scene, &[pose], "c", &with_solutions(4)).unwrap_err(), &["`robot`", "2 robots"]);
    let mut options = with_solutions(4);
    options.robot = Some("arm".into());
    for mut planner in planners() {
        for own in planner.inverse(&scene, &[pose; 70], "c", &options).unwrap() {
            // The disc is in the way of the other elbow.
            assert!(own.len() == 1 && distance(&own[0], &[-0.6, 1.2, -0.6]) < 1e-5, "{own:?}");
        }
    }
    assert_mentions(
        cpu().inverse(&scene, &[Pose::xyz(FAR, 0.0, 1.0)], "c", &options).unwrap_err(),
        &["poses[0]", "plane"],
    );
}

#[test]
fn bad_requests_are_refused() {
    let scene = six_joint_cell().build().unwrap();
    let good = Pose::xyz(0.5, 0.0, 0.5);
    let error = |poses: &[Pose], link, options| cpu().inverse(&scene, poses, link, &options).unwrap_err();
    assert_mentions(error(&[good], "tol", with_solutions(1)), &["unknown link `tol`"]);
    assert_mentions(error(&[good, Pose::xyz(f64::NAN, 0.0, 0.0)], "tool", with_solutions(1)), &["poses[1]"]);
    for count in [0, 65] {
        assert_mentions(error(&[good], "tool", with_solutions(count)), &["from 1 to 64"]);
    }
    let mut cancelled = with_solutions(1);
    cancelled.cancel.insert(CancelToken::new()).cancel();
    assert!(matches!(error(&[good], "tool", cancelled), Error::Cancelled));
    assert!(cpu().inverse(&scene, &[], "tool", &with_solutions(1)).unwrap().is_empty());
    assert!(cpu().inverse(&scene, &[good], "l0", &with_solutions(1)).unwrap()[0].is_empty());

    for count in [2, 400] {
        let mut configurations = vec![vec![0.0; 6]; count];
        configurations[1][3] = f64::NAN;
        assert_mentions(cpu().is_free(&scene, &configurations).unwrap_err(), &["configurations[1]"]);
        configurations[1].pop();
        assert_mentions(cpu().is_free(&scene, &configurations).unwrap_err(), &["configurations[1]", "needs 6"]);
    }
}

#[test]
fn the_planner_and_the_verifier_agree_on_what_is_free() {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let points =
        Vec::from_iter((0..500).map(|_| [0.3..0.9, -0.9..0.0, 0.0..1.2].map(|range| random.random_range(range))));
    let cloud = || Obstacle::new("cloud", Shape::cloud(&points, 0.003).unwrap());
    let mover =
        Obstacle::new("mover", Shape::sphere(0.2)).waypoint(0.0, [0.4, 0.4, 0.1]).waypoint(1.0, [3.0, 0.0, 0.0]);
    let mut cells = vec![
        six_joint_cell(),
        six_joint_cell().margin(0.05).obstacle(cloud()).obstacle(mover),
        // The base alone collides.
        six_joint_cell().obstacle(cuboid("bolt", [0.02; 3], [0.14, 0.14, 0.05])),
    ];
    cells.extend(panda_cell("panda_spherized.urdf").map(|cell| cell.margin(0.01)));
    cells.extend(panda_cell("panda.urdf").map(|cell| cell.obstacle(cloud())));
    let scenes = cells.into_iter().map(|cell| cell.build().unwrap()).chain(["square", "tree"].map(scene));
    for scene in scenes {
        let configurations = random_configurations(&scene, 3000);
        let exact = scene.is_free_batch(&configurations).unwrap();
        assert!(exact.contains(&false));
        for mut planner in planners() {
            assert!(
                planner.is_free(&scene, &configurations).unwrap() == exact,
                "{:?}",
                Vec::from_iter(scene.obstacles())
            );
        }
    }
}
