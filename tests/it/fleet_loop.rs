//! Fleets of mixed robots: each goes at its own pace, and replanning keeps what it can.

use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{
    Cause, Method, OccupancyGrid, Options, Plan, Robot, Scene, SceneBuilder, Shape, Status, Trajectory,
    TrajectoryOptions, check,
};

use crate::fleet_simulator::{Follows, Kind, Loop, MIXED, hall, position_at, random_fleet};
use crate::support::*;

const NOISE: f64 = 0.005;
const MIXED_SPEEDS: [f64; 6] = [1.0, 1.0, 0.6, 0.7, 1.0, 1.5];

/// An empty floor of 40 by 36 m.
fn floor(robots: impl IntoIterator<Item = Robot>) -> Scene {
    let map = OccupancyGrid::new(&[360, 400], &vec![false; 360 * 400]).unwrap().resolution(0.1).floor_plan();
    robots.into_iter().fold(SceneBuilder::new().map(map), SceneBuilder::robot).build().unwrap()
}

fn disc(index: u32, [x, y]: [f64; 2], distance: f64) -> Robot {
    Robot::translating(format!("r{index}"), Shape::circle(0.4)).start([x, y]).goal([x + distance, y])
}

fn planned(scene: &Scene) -> Plan {
    solve(&mut cpu(), scene, &options(Method::Auto, 0))
}

fn timed(scene: &Scene, plan: &Plan) -> Trajectory {
    Trajectory::new(scene, plan, &TrajectoryOptions::default()).unwrap()
}

/// When a joint last moves.
fn arrival(trajectory: &Trajectory, joint: usize) -> f64 {
    trajectory.points.iter().rfind(|point| point.velocities[joint] != 0.0).unwrap().time
}

/// Moves each robot's start to where the plan has it at a time.
fn advance(scene: &mut Scene, plan: &Plan, time: f64) {
    plan.paths.iter().for_each(|path| scene.set_start(&path.name, &position_at(path, time)).unwrap());
}

#[test]
fn a_short_job_takes_its_own_time_however_many_robots_there_are() {
    for (count, lane, slow) in [(15, 2.0, 1.0), (16, 2.0, 1.0), (16, 2.0, 0.2), (30, 1.1, 0.2)] {
        let robot = |index: u32| {
            let robot = disc(index, [2.0, 2.0 + lane * f64::from(index)], if index == 0 { 36.0 } else { 3.0 });
            robot.max_speed(if index == 1 { slow } else { 1.0 })
        };
        let scene = floor((0..count).map(robot));
        let plan = planned(&scene);
        assert!((plan.paths[3].times.last().unwrap() - 3.0).abs() < 0.01, "{count}: {:?}", plan.paths[3].times);
        assert!((plan.makespan.unwrap() - 36.0).abs() < 0.01);
        // Speeding up and braking cost half a second together.
        assert!((arrival(&timed(&scene, &plan), 2 * 3) - 3.5).abs() < 0.05);
    }
}

#[test]
fn a_disc_of_a_dense_crowd_leaves_the_grid_in_its_own_time() {
    let place = |index: u32| [2.0 + 1.3 * f64::from(index % 5), 2.0 + 1.3 * f64::from(index / 5)];
    let plan = planned(&floor((0..25).map(|index| disc(index, place(index), if index == 4 { 30.0 } else { 3.0 }))));
    assert_mentions(plan.notes.concat(), &["agents on a grid"]);
    let mut arrivals = Vec::from_iter(plan.paths.iter().map(|path| *path.times.last().unwrap()));
    arrivals.sort_by(f64::total_cmp);
    assert!(arrivals[23] < 10.0 && arrivals[24] > 30.0, "{arrivals:?}");
}

#[test]
fn replanning_at_any_rate_arrives_on_time() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let lanes = floor((0..16).map(|index| {
        let start =
            [2.0 + random.random_range(-0.3..0.3), 2.0 + 2.0 * f64::from(index) + random.random_range(-0.2..0.2)];
        disc(index, start, 16.0)
    }));
    let mixed = random_fleet(&hall(), MIXED.into_iter().chain([Kind::Car]), 1);
    for (scene, tick) in [2.0, 0.5, 0.1, 0.01].into_iter().flat_map(|tick| [(&lanes, tick), (&mixed, tick)]) {
        let episode = Loop { tick, noise: 0.0, follows: Follows::Plan }.run(&mut cpu(), scene.clone(), 0).unwrap();
        assert!((episode.time_ratio - 1.0).abs() < 0.05 && episode.searches == 0, "{tick} s: {}", episode.time_ratio);
    }
}

#[test]
fn a_mixed_fleet_follows_its_plans_with_noise() {
    for seed in 0..4 {
        let scene = random_fleet(&hall(), MIXED.into_iter().chain([Kind::Car]), seed);
        let episode = Loop { tick: 0.1, noise: NOISE, follows: Follows::Plan }.run(&mut cpu(), scene, seed).unwrap();
        assert!(episode.time_ratio < 1.1, "seed {seed}: {}", episode.time_ratio);
    }
}

#[test]
fn a_mixed_fleet_follows_its_trajectories_with_noise() {
    for seed in 0..2 {
        let scene = random_fleet(&hall(), MIXED, seed);
        let episode = Loop { tick: 0.2, noise: NOISE, follows: Follows::TrajectoryWithVelocities }
            .run(&mut cpu(), scene, seed)
            .unwrap();
        assert!(episode.time_ratio < 1.1, "seed {seed}: {}", episode.time_ratio);
    }
}

#[test]
fn a_fleet_that_follows_its_trajectories_arrives_on_time() {
    // In each, one robot gives way to another at a corner.
    for seed in [0, 36] {
        let closed_loop = Loop { tick: 0.1, noise: 0.0, follows: Follows::TrajectoryWithAccelerations };
        let episode = closed_loop.run(&mut cpu(), random_fleet(&hall(), MIXED, seed), seed).unwrap();
        assert!(episode.time_ratio < 1.05 && episode.searches == 0, "seed {seed}: {}", episode.time_ratio);
    }
}

#[test]
fn noise_does_not_carry_a_waiting_robot_into_the_way_of_another() {
    let closed_loop = Loop { tick: 0.1, noise: NOISE, follows: Follows::TrajectoryWithVelocities };
    let episode = closed_loop.run(&mut cpu(), random_fleet(&hall(), MIXED, 33), 33).unwrap();
    assert!(episode.time_ratio < 1.05, "{}", episode.time_ratio);
}

#[test]
fn a_drive_that_has_arrived_stands_still_until_the_others_have() {
    let closed_loop = Loop { tick: 0.1, noise: NOISE, follows: Follows::TrajectoryWithVelocities };
    let episode = closed_loop.run(&mut cpu(), random_fleet(&hall(), MIXED, 37), 37).unwrap();
    assert!(episode.time_ratio < 1.05, "{}", episode.time_ratio);
}

#[test]
fn a_robot_that_reports_no_acceleration_brakes_in_time_to_give_way() {
    // The slow one is planned first, and is in the crossing when the other gets there.
    let slow = disc(0, [9.5, 10.0], 2.0).max_speed(0.5);
    let quick = Robot::translating("quick", Shape::circle(0.4)).start([10.0, 8.0]).goal([10.0, 11.5]);
    let wall = |x: f64| Robot::translating(format!("{x}"), Shape::circle(0.4)).start([x, 9.0]).goal([x, 9.0]);
    let scene = floor([wall(8.9), wall(11.1), slow, quick]);
    let closed_loop = Loop { tick: 0.01, noise: 0.0, follows: Follows::TrajectoryWithVelocities };
    let episode = closed_loop.run(&mut cpu(), scene, 0).unwrap();
    assert!(episode.time_ratio < 1.05 && episode.searches == 0, "{} {}", episode.time_ratio, episode.searches);
}

#[test]
fn a_robot_goes_round_one_that_has_stopped_just_beside_its_path() {
    let mut scene = floor([disc(0, [5.0, 10.0], 6.0), disc(1, [8.0, 11.1], 0.0).goal_tolerance([0.4])]);
    let first = planned(&scene);
    scene.set_start("r1", &[8.0, 10.81]).unwrap();
    let second = cpu().replan(&scene, &first, &Options::default()).unwrap();
    assert_eq!((&*second.planner, check_both_ways(&scene, &second).fault), ("repair", None));
    assert!(second.clearance.unwrap() > 0.1, "{:?}", second.clearance);
}

#[test]
fn a_new_goal_for_one_robot_leaves_the_others_alone_whatever_the_planner_did_before() {
    let mut scene = random_fleet(&hall(), MIXED, 0);
    let mut planner = cpu();
    let first = solve(&mut planner, &scene, &Options::default());
    advance(&mut scene, &first, 1.0);
    scene.set_goal("1", &first.paths[1].waypoints[0]).unwrap();
    let second = planner.replan(&scene, &first, &Options::default()).unwrap();
    assert_eq!((&*second.planner, check_both_ways(&scene, &second).fault), ("repair", None));
    assert_mentions(second.notes.concat(), &["1 of the 6 robots"]);
    for (old, new) in first.paths.iter().zip(&second.paths).filter(|(path, _)| path.name != "1") {
        for time in (0..200).map(|tenths| f64::from(tenths) / 10.0) {
            let [was, is] = [position_at(old, time + 1.0), position_at(new, time)];
            assert!((was[0] - is[0]).hypot(was[1] - is[1]) < 0.01, "`{}` at {time} s", old.name);
        }
    }
    assert_eq!(cpu().replan(&scene, &first, &Options::default()).unwrap().paths, second.paths);
}

#[test]
fn robots_under_way_get_trajectories_after_one_is_sent_back() {
    for (seed, sent_back) in [(0, 0), (1, 3), (2, 4), (2, 5)] {
        let mut scene = random_fleet(&hall(), MIXED, seed);
        let first = planned(&scene);
        let trajectory = timed(&scene, &first);
        let state = trajectory.points.iter().find(|point| point.time >= 2.0).unwrap();
        let mut joint = 0;
        for path in &first.paths {
            let joints = joint..joint + path.joints.len();
            joint = joints.end;
            scene.set_start(&path.name, &state.positions[joints.clone()]).unwrap();
            scene.set_start_velocity(&path.name, &state.velocities[joints]).unwrap();
        }
        scene.set_goal(&first.paths[sent_back].name, &first.paths[sent_back].waypoints[0]).unwrap();
        let second = cpu().replan(&scene, &first, &options(Method::Auto, 0)).unwrap();
        assert_eq!(second.planner, "repair");
        let trajectory = timed(&scene, &second);
        assert_eq!(trajectory.points[0].positions, state.positions);
        assert_sound(&scene, &second, &trajectory, &MIXED_SPEEDS);
    }
}

#[test]
fn only_the_robot_that_a_new_obstacle_blocks_or_crowds_goes_round_it() {
    for side in [0.0, 0.701] {
        let mut scene = floor((0..3).map(|index| disc(index, [2.0, 4.0 + 4.0 * f64::from(index)], 10.0)));
        let first = planned(&scene);
        put_disc(&mut scene, "pallet", 0.3, [7.0, 8.0 + side]).unwrap();
        let second = cpu().replan(&scene, &first, &Options::default()).unwrap();
        assert_eq!([&second.paths[0], &second.paths[2]], [&first.paths[0], &first.paths[2]]);
        assert!(second.clearance.unwrap() > 0.8 * planned(&scene).clearance.unwrap(), "{:?}", second.clearance);
    }
}

#[test]
fn a_robot_that_is_late_is_still_given_way_to() {
    let east = Robot::translating("east", Shape::circle(0.4)).start([5.0, 10.0]).goal([15.0, 10.0]);
    let north = Robot::translating("north", Shape::circle(0.4)).start([10.0, 3.0]).goal([10.0, 15.0]);
    let mut scene = floor([east, north]);
    let first = planned(&scene);
    // At full speed the two would now reach the crossing together.
    scene.set_start("north", &[10.0, 5.0]).unwrap();
    let second = cpu().replan(&scene, &first, &Options::default()).unwrap();
    assert_eq!((&*second.planner, check_both_ways(&scene, &second).fault), ("reuse", None));
    assert!((second.paths[0].times.last().unwrap() - 10.0).abs() < 1e-6);
    assert!((10.5..12.0).contains(second.paths[1].times.last().unwrap()) && second.clearance.unwrap() > 0.05);
}

/// Asserts that the trajectory passes the reference proof, and keeps the default acceleration limits.
fn assert_sound(scene: &Scene, plan: &Plan, trajectory: &Trajectory, speeds: &[f64]) {
    let mut followed = plan.clone();
    let mut first = 0;
    for (path, speed) in followed.paths.iter_mut().zip(speeds) {
        let joints = first..first + path.joints.len();
        first = joints.end;
        let is_drive = !std::mem::take(&mut path.gears).is_empty();
        path.clothoids.clear();
        let rows = trajectory.points.iter().map(|point| (point.time, point.positions[joints.clone()].to_vec()));
        (path.times, path.waypoints) = rows.unzip();
        for two in trajectory.points.windows(2) {
            let period = two[1].time - two[0].time;
            let [from, to] = [0, 1].map(|end| &two[end].velocities[joints.clone()]);
            let change = match is_drive {
                true => (to[0].hypot(to[1]) - from[0].hypot(from[1])).abs(),
                false => (to[0] - from[0]).abs().max((to[1] - from[1]).abs()),
            };
            assert!(period < 0.010_001 && change / period < 2.0 * speed * 1.000_1, "{} at {}", path.name, two[0].time);
            for (joint, (from, to)) in joints.clone().zip(from.iter().zip(to)) {
                let moved = two[1].positions[joint] - two[0].positions[joint];
                assert!((moved - period * from.midpoint(*to)).abs() < 1e-4, "{} at {}", path.name, two[0].time);
            }
        }
    }
    assert_eq!(check_both_ways(scene, &followed).fault, None);
}

#[test]
fn each_robot_of_a_mixed_fleet_keeps_its_limits_and_its_own_pace() {
    for seed in 0..4 {
        let scene = random_fleet(&hall(), MIXED, seed);
        let plan = planned(&scene);
        let trajectory = timed(&scene, &plan);
        assert_sound(&scene, &plan, &trajectory, &MIXED_SPEEDS);
        let duration = trajectory.points.last().unwrap().time;
        assert!(duration < 1.3 * plan.makespan.unwrap(), "seed {seed}: {duration} s for {:?}", plan.makespan);
    }
}

#[test]
fn robots_that_graze_each_other_are_timed_together_and_delay_no_other() {
    let robot = |name: &str, start: &str, goal: &str| {
        format!(
            "[[robot]]\nname = '{name}'\nkind = 'translating'\nshape.circle = 0.4\nstart = {start}\ngoal = {goal}\n"
        )
    };
    let scene = room(
        &[robot("a", "[1, 3]", "[9, 3]"), robot("b", "[9, 3]", "[1, 3]"), robot("c", "[1, 8]", "[4, 8]")].concat(),
    );
    let plan = solve(&mut cpu(), &scene, &options(Method::Prioritized, 0));
    assert!(plan.clearance.unwrap() < 0.05);
    let trajectory = timed(&scene, &plan);
    assert_sound(&scene, &plan, &trajectory, &[1.0; 3]);
    assert!((arrival(&trajectory, 4) - 3.5).abs() < 0.05);
}

#[test]
fn the_proof_of_a_fleet_in_parts_agrees_with_the_reference_proof() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut counts = [0; 2];
    for seed in 0..6 {
        let scene = random_fleet(&hall(), MIXED.into_iter().chain([Kind::Car]), seed);
        let plan = planned(&scene);
        for _ in 0..8 {
            let mut slowed = plan.clone();
            for path in &mut slowed.paths {
                let factor = 1.0 + random.random::<f64>().powi(4);
                path.times.iter_mut().for_each(|time| *time *= factor);
            }
            counts[usize::from(check_both_ways(&scene, &slowed).fault.is_some())] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count >= 8), "{counts:?}");
}

#[test]
fn a_drive_leaves_a_dead_end_to_let_another_out() {
    // The aisle is too narrow to pass in. The outer drive must first back out of it, away from its own goal.
    let walls = ["[3, 5.7]", "[3, 4.3]"].map(|at| format!("[[obstacle]]\nshape = {{ box = [6, 0.5], at = {at} }}\n"));
    let drives = [("inner", 1.0, 9.0), ("outer", 5.0, 1.0)].map(|(name, from, to)| {
        format!("[[robot]]\nname = '{name}'\nkind = 'differential'\nshape.box = [0.7, 0.5]\nstart = [{from}, 5, 0]\ngoal = [{to}, 5, 0]\n")
    });
    let scene = room(&[walls, drives].concat().concat());
    let plan = planned(&scene);
    assert!(plan.paths[1].waypoints.iter().any(|q| q[0] > 6.0));
}

#[test]
fn a_fleet_that_runs_out_of_time_says_so() {
    for kind in [Kind::Drive(1.0), Kind::Disc(0.4, 1.0)] {
        let scene = random_fleet(&hall(), [kind; 20], 0);
        for microseconds in [1, 300, 1000, 3000, 10_000, 30_000] {
            let mut options = Options::default();
            options.time_limit = Duration::from_micros(microseconds);
            let plan = cpu().plan(&scene, &options).unwrap();
            assert!(
                plan.status == Status::Solved && microseconds > 1 || plan.cause == Some(Cause::TimedOut),
                "{:?}",
                plan.reason
            );
            assert!(plan.reason.is_none_or(|reason| reason.contains("time limit") && !reason.contains("even alone")));
        }
    }
}

#[test]
fn fifty_drives_cross_a_warehouse() {
    let Some(path) = data("ros-maps/nav2/warehouse.yaml") else { return };
    let scene = random_fleet(&OccupancyGrid::load(path, false).unwrap(), [Kind::Drive(1.0); 50], 0);
    let plan = cpu().plan(&scene, &options(Method::Auto, 0)).unwrap();
    assert_eq!(check(&scene, &plan).unwrap().fault, None);
    assert!(timed(&scene, &plan).points.last().unwrap().time < 1.3 * plan.makespan.unwrap());
}
