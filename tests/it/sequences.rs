//! Motions through several steps: vias, lines, arcs, blends and stops, for arms and for mobile robots.
//!
//! The oracles here use only forward kinematics and plain geometry on dense samples.

use std::f64::consts::PI;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{
    Cause, Kinematics, Method, Obstacle, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Status, Target, Trajectory,
    TrajectoryOptions, Via, check,
};

use crate::support::*;

type Point = [f64; 3];

const HOME: [f64; 6] = [0.0, 0.5, 1.4, 0.0, 1.2, 0.0];

fn arm() -> Robot {
    let robot = Robot::from_urdf(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/six.urdf")).unwrap();
    robot.max_acceleration(7.0).max_jerk(200.0).start(HOME)
}

fn down([x, y, z]: Point) -> Target {
    Target::pose("tool", Pose::from_rpy([x, y, z], [0.0, PI, 0.0]))
}

fn cell(robot: Robot, obstacles: impl IntoIterator<Item = Obstacle>) -> Scene {
    obstacles.into_iter().fold(SceneBuilder::new().robot(robot), SceneBuilder::obstacle).build().unwrap()
}

fn block(name: &str, [a, b, c]: Point, [x, y, z]: Point) -> Obstacle {
    Obstacle::new(name, Shape::cuboid(a, b, c).at(Pose::xyz(x, y, z)))
}

fn planned(scene: &Scene) -> (Plan, Trajectory) {
    let plan = solve(&mut cpu(), scene, &options(Method::Auto, 0));
    let trajectory = Trajectory::new(scene, &plan, &TrajectoryOptions::default()).unwrap();
    (plan, trajectory)
}

fn failed(scene: &Scene) -> Plan {
    let plan = cpu().plan(scene, &options(Method::Auto, 0)).unwrap();
    assert_ne!(plan.status, Status::Solved);
    plan
}

fn duration(trajectory: &Trajectory) -> f64 {
    trajectory.points[trajectory.points.len() - 1].time
}

/// The time and the configuration at ten places on each cubic of a trajectory.
fn samples(trajectory: &Trajectory) -> Vec<(f64, Vec<f64>)> {
    let on_cubic = |ends: &[wayfield::TrajectoryPoint], t: f64| {
        let span = ends[1].time - ends[0].time;
        let value = |k: usize| {
            let (change, [first, last]) =
                (ends[1].positions[k] - ends[0].positions[k], [0, 1].map(|end| ends[end].velocities[k] * span));
            ends[0].positions[k] + change * t * t * (3.0 - 2.0 * t) + t * (1.0 - t) * (first * (1.0 - t) - last * t)
        };
        (ends[0].time + t * span, (0..ends[0].positions.len()).map(value).collect())
    };
    trajectory.points.windows(2).flat_map(|ends| (1..=10).map(move |k| on_cubic(ends, f64::from(k) / 10.0))).collect()
}

fn tool_path(kinematics: &Kinematics, trajectory: &Trajectory) -> Vec<(f64, Point)> {
    let place = |(time, q): (f64, Vec<f64>)| (time, kinematics.forward(&q[..6], "tool").unwrap().position());
    samples(trajectory).into_iter().map(place).collect()
}

fn floor_path(trajectory: &Trajectory) -> Vec<(f64, Point)> {
    samples(trajectory).into_iter().map(|(time, q)| (time, [q[0], q[1], 0.0])).collect()
}

fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>().sqrt()
}

fn to_segment(point: Point, [a, b]: [Point; 2]) -> f64 {
    let along = (0..3).map(|k| (point[k] - a[k]) * (b[k] - a[k])).sum::<f64>() / distance(a, b).powi(2).max(1e-300);
    distance(point, [0, 1, 2].map(|k| a[k] + (b[k] - a[k]) * along.clamp(0.0, 1.0)))
}

/// The least distance of a path from a `point`, and its speed there.
fn nearest(path: &[(f64, Point)], point: Point) -> (f64, f64) {
    let of_step = |ends: &[(f64, Point)]| {
        (to_segment(point, [ends[0].1, ends[1].1]), distance(ends[0].1, ends[1].1) / (ends[1].0 - ends[0].0))
    };
    path.windows(2).map(of_step).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}

fn speeds(path: &[(f64, Point)], [from, until]: [f64; 2]) -> Vec<f64> {
    let within = path.windows(2).filter(|ends| from <= ends[0].0 && ends[1].0 <= until);
    within.map(|ends| distance(ends[0].1, ends[1].1) / (ends[1].0 - ends[0].0)).collect()
}

/// How often the robots come to rest between their start and their end.
fn stops(trajectory: &Trajectory) -> usize {
    let is_resting = trajectory.points.iter().map(|point| point.velocities.iter().all(|rate| rate.abs() < 1e-3));
    Vec::from_iter(is_resting).windows(2).filter(|two| two[0] && !two[1]).count() - 1
}

#[test]
fn a_seam_keeps_to_its_lines_and_its_arc_at_an_even_speed() {
    let corners = [[0.55, -0.2, 0.3], [0.75, -0.2, 0.3], [0.75, 0.1, 0.3], [0.55, 0.1, 0.3]];
    let centre = [0.65, 0.1, 0.3];
    for speed in [0.02, 0.1] {
        let weld = |at: Point| down(at).angle_tolerance([0.005, 0.005, PI]).max_speed(speed);
        let robot = arm()
            .via(down(corners[0]).approach([0.0, 0.0, -0.05]).stop())
            .via(weld(corners[1]).line().blend(0.02))
            .via(weld(corners[2]).line().blend(0.005))
            .via(weld(corners[3]).arc_through([0.65, 0.2, 0.3]).stop())
            .goal(HOME);
        let (_, trajectory) = planned(&cell(robot, [block("table", [0.5, 0.8, 0.2], [0.7, 0.0, 0.13])]));
        let path = tool_path(&arm().kinematics().unwrap(), &trajectory);
        let [begin, _, _, end] = trajectory.via_times[0][..] else { panic!("{:?}", trajectory.via_times) };
        for &(_, point) in path.iter().filter(|(time, _)| (begin..=end).contains(time)) {
            let off_arc = if point[1] > 0.099 { (distance(point, centre) - 0.1).hypot(point[2] - 0.3) } else { 1.0 };
            let off = to_segment(point, [corners[0], corners[1]]).min(to_segment(point, [corners[1], corners[2]]));
            assert!(off.min(off_arc) < 1e-3 || distance(point, corners[1]) < 0.02, "{point:?}");
        }
        assert!((0.002..0.02).contains(&nearest(&path, corners[1]).0));
        assert!(speeds(&path, [begin, end]).iter().all(|&own| own < 1.01 * speed));
        let slowest = speeds(&path, [begin + 0.15, end - 0.15]).into_iter().fold(f64::INFINITY, f64::min);
        assert!(slowest > 0.8 * speed, "{slowest} of {speed} m/s");
        assert_eq!(stops(&trajectory), 2);
    }
}

#[test]
fn a_palletizing_move_stops_only_at_its_ends() {
    let [from, to] = [[0.6, -0.4, 0.3], [0.5, 0.5, 0.25]];
    let kinematics = arm().kinematics().unwrap();
    let at_pick = solve(&mut cpu(), &cell(arm().target(down(from)), []), &options(Method::Auto, 0));
    let start = at_pick.paths[0].waypoints.last().unwrap();
    let robot = arm().start(start).retreat([0.0, 0.0, 0.1]).via(down([0.7, 0.0, 0.65]));
    let robot = robot.target(down(to).approach([0.0, 0.0, -0.1]));
    let (_, trajectory) = planned(&cell(robot, [block("wall", [0.4, 0.05, 0.4], [0.7, 0.0, 0.2])]));
    let path = tool_path(&kinematics, &trajectory);
    assert_eq!(stops(&trajectory), 0);
    let (off, speed) = nearest(&path, [0.7, 0.0, 0.65]);
    assert!(off < 1e-3 && speed > 0.3, "{off} m off at {speed} m/s");
    let above = |[x, y, z]: Point| [x, y, z + 0.1];
    let is_on = |ends: [Point; 2], point: &&(f64, Point)| to_segment(point.1, ends) < 1e-3;
    let lifted = path.iter().take_while(|point| is_on([from, above(from)], point)).last().unwrap();
    let lowered = path.iter().rev().take_while(|point| is_on([to, above(to)], point)).last().unwrap();
    assert!(lifted.1[2] > above(from)[2] - 1e-3 && lowered.1[2] > above(to)[2] - 1e-3, "{lifted:?} {lowered:?}");
}

#[test]
fn the_branch_at_a_step_suits_the_lines_after_it() {
    // Two unit links reach (1, 1) with the elbow at (0, 1), near the start, or at (1, 0). Only the first elbow meets the post.
    let link = "joint = 'continuous', shape.capsule = { from = [0, 0], to = [1, 0], radius = 0.02 }";
    let text = format!(
        "world.bounds = [[-3, -3], [3, 3]]
        obstacle = [{{ name = 'post', shape = {{ circle = 0.05, at = [0.5, 0.8] }} }}]
        [[robot]]
        kind = 'arm'
        start = [2.0, -1.5]
        link = [{{ {link} }}, {{ name = 'fore', origin = [1, 0, 0], {link} }}]
        via = [{{ link = 'fore', point = [1, 0], at = [1, 1] }}, {{ link = 'fore', point = [1, 0], at = [1.2, 0.8], line = true }}]
        target = [{{ link = 'fore', point = [1, 0], at = [1.2, -0.3], line = true }}]"
    );
    let (plan, _) = planned(&Scene::from_toml(&text).unwrap());
    assert!(plan.paths[0].waypoints.last().unwrap()[1].sin() > 0.0);
}

#[test]
fn a_failure_names_the_step_and_how_far_it_got() {
    let robot = arm().via(down([0.6, -0.3, 0.3])).via(down([0.6, 0.3, 0.3]).line()).goal(HOME);
    let plan = failed(&cell(robot.clone(), [block("clamp", [0.04; 3], [0.6, 0.1, 0.27])]));
    assert_mentions(plan.reason.unwrap(), &["step 2", "can be followed for 0.3", "of its 0.6000 m", "meets `clamp`"]);
    assert!(matches!(plan.cause, Some(Cause::Collision { .. })));
    let plan = failed(&cell(robot.via(down([3.0, 0.0, 0.3])), []));
    assert_eq!(plan.status, Status::InvalidGoal);
    assert_mentions(plan.reason.unwrap(), &["at step 3", "out of reach"]);
}

#[test]
fn each_grasp_has_its_own_approach_and_blocked_ones_are_passed_over() {
    // A lid leaves room for the wrist only above the last few grasps.
    let grasp = |k: usize| down([0.5 + 0.001 * k as f64, 0.0, 0.3]).alternative(k).approach([0.0, 0.2, 0.0]);
    let with_wall = |width: f64| {
        let wall = block("wall", [width, 0.02, 0.1], [0.4 + width / 2.0, -0.12, 0.26]);
        cell((0..200).map(grasp).fold(arm(), Robot::target), [wall])
    };
    let (plan, _) = planned(&with_wall(0.25));
    assert!(plan.paths[0].alternative.unwrap() >= 170, "{:?}", plan.paths[0].alternative);
    let plan = failed(&with_wall(0.4));
    assert_eq!(plan.status, Status::InvalidGoal);
    assert_mentions(plan.reason.unwrap(), &["approach", "meets `wall`"]);
}

#[test]
fn a_line_past_a_singularity_is_refused_by_place_and_joint() {
    let kinematics = arm().kinematics().unwrap();
    let straight = kinematics.forward(&[0.0, 0.5, 1.07, 0.0, 0.0, 0.0], "tool").unwrap();
    for (beside, speed, is_refused) in [(0.001, Some(0.1), true), (0.002, None, true), (0.15, Some(0.1), false)] {
        let [from, to] = [-0.15, 0.15].map(|z| Target::pose("tool", Pose::xyz(0.0, beside, z) * straight));
        let lead = cell(arm().start([0.0, 0.5, 1.3, 0.0, -0.25, 0.0]).target(from), []);
        let lead = solve(&mut cpu(), &lead, &options(Method::Auto, 0));
        let line = speed.into_iter().fold(to.line(), Target::max_speed);
        let scene = cell(arm().start(lead.paths[0].waypoints.last().unwrap()).target(line), []);
        match is_refused {
            true => assert_mentions(failed(&scene).reason.unwrap(), &["followed for 0.1", "singularity", "joint `j4`"]),
            false => drop(planned(&scene)),
        }
    }
}

#[test]
fn a_higher_speed_limit_never_makes_a_line_slower() {
    let lead = solve(&mut cpu(), &cell(arm().target(down([0.7, -0.3, 0.4])), []), &options(Method::Auto, 0));
    let mut last = f64::INFINITY;
    for speed in [Some(0.5), Some(0.7), Some(1.0), Some(1.3), Some(2.0), None] {
        let line = speed.into_iter().fold(down([0.7, 0.3, 0.4]).line(), Target::max_speed);
        let (_, trajectory) = planned(&cell(arm().start(lead.paths[0].waypoints.last().unwrap()).target(line), []));
        assert!(duration(&trajectory) <= last + 1e-9, "{} s at {speed:?}, after {last} s", duration(&trajectory));
        last = duration(&trajectory);
    }
    assert!(last < 0.9, "{last}");
}

#[test]
fn a_sequence_shares_its_cell_with_another_arm() {
    let kinematics = arm().kinematics().unwrap();
    let [from, to] = [[0.7, -0.3, 0.5], [0.7, 0.3, 0.5]];
    let welder = arm().named("a").start([-1.0, 0.5, 1.4, 0.0, 1.2, 0.0]).via(down(from).stop());
    let welder = welder.via(down(to).line().max_speed(0.3).stop()).goal([1.5, 0.0, 1.0, 0.0, 1.2, 0.0]);
    let swing = |angle: f64| [angle, 0.5, 1.4, 0.0, 1.2, 0.0];
    let other = arm().named("b").base(Pose::from_rpy([1.4, 0.0, 0.0], [0.0, 0.0, PI])).start(swing(-1.2));
    let by_line = other.clone().via(down([0.8, 0.3, 0.45])).via(down([0.8, -0.3, 0.45]).line()).goal(swing(1.5));
    for other in [other.clone().goal(swing(1.2)), other.goal(swing(-1.2)), by_line] {
        let (_, trajectory) = planned(&SceneBuilder::new().robot(other).robot(welder.clone()).build().unwrap());
        let [begin, end] = trajectory.via_times[1][..] else { panic!() };
        for (_, q) in samples(&trajectory).into_iter().filter(|(time, _)| (begin..=end).contains(time)) {
            assert!(to_segment(kinematics.forward(&q[6..], "tool").unwrap().position(), [from, to]) < 1e-3);
        }
    }
}

#[test]
fn every_mobile_robot_passes_its_waypoints_in_order_without_stopping() {
    let vias = [[8.0, 2.0], [8.0, 8.0], [2.0, 8.0]];
    let body = Shape::rectangle(0.6, 0.4);
    let turning = |robot: Robot| robot.start([2.0, 2.0, 0.0]).goal([2.0, 5.0, -PI / 2.0]);
    for robot in [
        Robot::translating("r", Shape::circle(0.3)).start([2.0, 2.0]).goal([2.0, 5.0]),
        turning(Robot::rigid("r", body.clone())),
        turning(Robot::differential("r", body.clone())),
        turning(Robot::car("r", body, 0.4, 0.6)),
    ] {
        let pillar = Obstacle::new("pillar", Shape::circle(1.0).at(Pose::xy(5.0, 7.8)));
        let world = SceneBuilder::new().bounds([0.0, 0.0], [10.0, 10.0]).obstacle(pillar);
        let scene = world.robot(vias.into_iter().fold(robot, Robot::via)).build().unwrap();
        let (plan, trajectory) = planned(&scene);
        assert!(plan.length.unwrap() < 24.0, "{:?} by {}", plan.length, plan.planner);
        assert!(trajectory.via_times[0].is_sorted() && trajectory.via_times[0].len() == 3);
        for [x, y] in vias {
            let (off, speed) = nearest(&floor_path(&trajectory), [x, y, 0.0]);
            assert!(off < 1.5e-3 && speed > 0.2, "{off} m off at {speed} m/s by {}", plan.planner);
        }
    }
}

#[test]
fn a_differential_drive_follows_lines_and_arcs_and_stops_where_it_is_told() {
    let at = |x: f64, y: f64| Target::position("r", [x, y]);
    let robot = Robot::differential("r", Shape::circle(0.3)).start([1.0, 1.0, 0.0]).retreat([-0.3, 0.0]);
    let robot = robot.via(at(3.0, 3.0).stop()).via(at(6.0, 3.0).line().max_speed(0.4));
    let robot = robot.via(at(6.0, 7.0).arc_through([8.0, 5.0])).goal([2.0, 7.0]);
    let (_, trajectory) = planned(&SceneBuilder::new().bounds([0.0, 0.0], [10.0, 10.0]).robot(robot).build().unwrap());
    let (path, [stop, line, arc]) = (floor_path(&trajectory), trajectory.via_times[0][..].try_into().unwrap());
    assert!(nearest(&path, [0.7, 1.0, 0.0]).0 < 1e-3 && nearest(&path, [3.0, 3.0, 0.0]).1 < 0.01);
    assert!(speeds(&path, [stop, line - 0.1]).iter().all(|&speed| speed < 0.401));
    for (time, [x, y, _]) in path {
        assert!(!(stop..line).contains(&time) || (y - 3.0).abs() < 1e-3);
        assert!(!(line..arc).contains(&time) || ((x - 6.0).hypot(y - 5.0) - 2.0).abs() < 1e-3);
    }
}

#[test]
fn a_robot_replans_through_the_vias_that_are_left() {
    for robot in [Robot::translating("r", Shape::circle(0.3)), Robot::differential("r", Shape::circle(0.3))] {
        let start = &[1.0, 1.0, 0.0][..robot.kinematics().unwrap().joint_names().len()];
        let mut vias = vec![[5.0, 1.0], [5.0, 5.0]];
        let robot = vias.iter().copied().fold(robot.start(start).goal([9.0, 5.0]).max_acceleration(1.0), Robot::via);
        let mut scene = SceneBuilder::new().bounds([0.0, 0.0], [10.0, 10.0]).robot(robot).build().unwrap();
        let (planner, options) = (&mut cpu(), &options(Method::Auto, 0));
        let (mut plan, first) = planned(&scene);
        let (mut trajectory, mut time) = (first.clone(), 0.0);
        while let Some(point) = trajectory.points.iter().find(|point| point.time >= 0.3) {
            time += point.time;
            assert!(time < 1.3 * duration(&first), "still at {:?}", point.positions);
            vias.drain(..trajectory.via_times[0].iter().filter(|&&passed| passed <= point.time).count());
            scene.set_via("r", &Vec::from_iter(vias.iter().copied().map(Via::from))).unwrap();
            scene.set_start("r", &point.positions).unwrap();
            scene.set_start_velocity("r", &point.velocities).unwrap();
            scene.set_start_acceleration("r", &point.accelerations).unwrap();
            plan = planner.replan(&scene, &plan, options).unwrap();
            assert_eq!(plan.status, Status::Solved, "at {time} s: {:?}", plan.reason);
            trajectory = Trajectory::new(&scene, &plan, &TrajectoryOptions::default()).unwrap();
        }
    }
}

/// The verdict on a point's path through a sequence, beside that of dense samples with a little more and less tolerance.
#[test]
fn the_verifier_agrees_with_dense_samples_on_random_sequences() {
    let mut random = Random::seed_from_u64(3);
    let mut counts = [0; 2];
    for _ in 0..300 {
        // Places on a coarse lattice are often repeated or collinear.
        let mut place =
            || [0, 1, 2].map(|k| if k < 2 { 1.0 + 0.05 * f64::from(random.random_range(0..3)) } else { 0.0 });
        let places = [(); 4].map(|()| place());
        let steps = [(); 3].map(|()| (random.random_bool(0.6), [0.0, 0.0, 0.01][random.random_range(0..3)]));
        let target = |step: usize| {
            let target = Target::position("r", &places[step + 1][..2]).tolerance(1e-3).blend(steps[step].1);
            if steps[step].0 { target.line() } else { target }
        };
        let robot = Robot::point("r").start(&places[0][..2]).via(target(0)).via(target(1)).target(target(2));
        let scene = SceneBuilder::new().bounds([0.0, 0.0], [2.0, 2.0]).robot(robot).build().unwrap();
        let mut route = vec![places[0]];
        for ends in places.windows(2) {
            for share in [0.5, 0.9, 1.0] {
                let off = [0.0, 0.0, 0.0, 6e-4, 2e-3, 6e-3][random.random_range(0..6)];
                route.push(
                    [0, 1, 2].map(|k| ends[0][k] + (ends[1][k] - ends[0][k]) * share + if k == 1 { off } else { 0.0 }),
                );
            }
        }
        route.push(places[3]);

        let is_valid = |slack: f64| {
            let blend = |step: usize| if step < 2 { steps[step].1 } else { 0.0 };
            let is_in_blend =
                |step: usize, point: Point| distance(point, places[step + 1]) <= blend(step).max(1e-3) + slack;
            let keeps = |step: usize, point: Point| {
                let is_near_line = to_segment(point, [places[step], places[step + 1]]) <= 1e-3 + slack;
                !steps[step].0 || is_near_line || is_in_blend(step, point) || step > 0 && is_in_blend(step - 1, point)
            };
            let mut is_on = [true, false, false];
            for (ends, k) in route.windows(2).flat_map(|ends| (0..=2000).map(move |k| (ends, f64::from(k) / 2000.0))) {
                let point = [0, 1, 2].map(|axis| ends[0][axis] + (ends[1][axis] - ends[0][axis]) * k);
                for step in 0..3 {
                    is_on[step] = (is_on[step] || step > 0 && is_on[step - 1] && is_in_blend(step - 1, point))
                        && keeps(step, point);
                }
            }
            is_on[2]
        };
        let fault = check(&scene, &plan_through(&Vec::from_iter(route.iter().map(|point| &point[..2])))).unwrap().fault;
        let agrees = if fault.is_none() { is_valid(5e-5) } else { !is_valid(-5e-5) };
        assert!(agrees, "{fault:?} for {places:?} {steps:?} on {route:?}");
        counts[usize::from(fault.is_none())] += 1;
    }
    assert!(counts.iter().all(|&count| count > 50), "{counts:?}");
}

#[test]
fn check_refuses_a_skipped_via_a_wrong_order_a_missed_stop_and_a_fast_step() {
    let robot = "[[robot]]\nkind = 'translating'\nstart = [1, 1]\ngoal = [9, 1]\n";
    let scene = room(&format!("{robot}via = [[3, 1], {{ at = [5, 1], stop = true, max_speed = 0.5 }}, [5, 5]]"));
    let fault = |plan: &Plan| check(&scene, plan).unwrap().fault.map(|fault| fault.reason).unwrap_or_default();
    let mut plan = plan_through(&[&[1.0, 1.0], &[3.0, 1.0], &[5.0, 1.0], &[5.0, 5.0], &[9.0, 1.0]]);
    assert_eq!(fault(&plan), "");
    plan.paths[0].times = vec![0.0, 2.0, 5.0, 9.0, 15.0];
    assert_mentions(fault(&plan), &["step 2", "over its limit of 0.5"]);
    assert_mentions(fault(&plan_through(&[&[1.0, 1.0], &[5.0, 1.0], &[9.0, 1.0]])), &["does not pass step 3"]);
    let through = plan_through(&[&[1.0, 1.0], &[6.0, 1.0], &[5.0, 5.0], &[9.0, 1.0]]);
    assert_mentions(fault(&through), &["no waypoint at step 2"]);
    let backwards = plan_through(&[&[1.0, 1.0], &[5.0, 5.0], &[3.0, 1.0], &[5.0, 1.0], &[9.0, 1.0]]);
    assert_mentions(fault(&backwards), &["does not pass step 3"]);

    for (steps, words) in [
        ("via = [[1, 2, 3]]", &["line 6", "via", "needs 2 values"][..]),
        ("via = [{ at = [2, 2], blend = 0.1, stop = true }]", &["`blend`", "`stop`"]),
        ("via = [{ at = [3, 1], arc_through = [2, 1] }]", &["step 1", "one line"]),
        ("via = [{ at = [3, 1], arc_through = [2, 2], line = true }]", &["`line`", "`arc_through`"]),
        ("via = [{ at = [3, 1], alternative = 1 }]", &["`alternative`"]),
        ("via = [{ configuration = [3, 1], line = true }]", &["`line`"]),
        ("retreat = [0, 0]", &["`retreat`"]),
    ] {
        let text = format!("world.bounds = [[0, 0], [10, 10]]\n{robot}{steps}");
        assert_mentions(Scene::from_toml(&text).unwrap_err(), words);
    }
}

#[test]
fn a_free_body_turns_in_one_motion_under_a_low_jerk_limit() {
    let body = Robot::rigid("a", Shape::cuboid(1.0, 0.1, 0.1)).max_speed(2.0).max_turn_rate(2.0).max_jerk(2.0);
    let body = body.start([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]).goal([0.5, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
    let (_, trajectory) = planned(&SceneBuilder::new().bounds([-3.0; 3], [3.0; 3]).robot(body).build().unwrap());
    assert!(stops(&trajectory) == 0 && duration(&trajectory) < 7.0, "{} s", duration(&trajectory));
    // The angle about z, by which the limits are judged on differences.
    let mut rates =
        Vec::from_iter(trajectory.points.iter().map(|point| 2.0 * point.positions[5].atan2(point.positions[6])));
    for limit in [2.0, 4.0, 2.0] {
        rates = rates.windows(2).map(|two| (two[1] - two[0]) / 0.01).collect();
        assert!(rates.iter().all(|rate| rate.abs() <= 1.01 * limit));
    }
    let length = |point: &wayfield::TrajectoryPoint| point.positions[3..].iter().map(|part| part * part).sum::<f64>();
    assert!(trajectory.points.iter().all(|point| (length(point) - 1.0).abs() < 1e-12));
}

#[test]
fn a_line_may_end_or_stop_inside_the_margin_and_not_pass_through_it() {
    const MARGIN: f64 = 0.02;
    let text = |steps: &str| {
        format!(
            "world.margin = {MARGIN}\n[[obstacle]]\nname = 'wall'\nshape = {{ box = [0.2, 4], at = [1.6, 0] }}\n\
             [[robot]]\nkind = 'arm'\nstart = [-1.0, 2.0]\n\
             [[robot.link]]\nname = 'upper'\njoint = 'continuous'\nshape = {{ circle = 0.01 }}\n\
             [[robot.link]]\nname = 'lower'\nparent = 'upper'\norigin = [1, 0, 0]\njoint = 'continuous'\nshape = {{ circle = 0.1, at = [1, 0] }}\n{steps}"
        )
    };
    let line = |table: &str, x: f64, more: &str| {
        format!(
            "[[robot.{table}]]\nlink = 'lower'\npoint = [1, 0]\nat = [{x}, 0]\ntolerance = 1e-4\nline = true\n{more}\n"
        )
    };
    let plan = |steps: String| {
        let scene = Scene::from_toml(&text(&steps)).unwrap();
        let plan = cpu().plan(&scene, &options(Method::Auto, 0)).unwrap();
        assert_eq!(
            plan.status == Status::Solved,
            !plan.paths.is_empty() && check(&scene, &plan).unwrap().fault.is_none()
        );
        plan
    };
    for steps in [line("target", 1.395, ""), line("via", 1.395, "stop = true") + &line("target", 1.2, "")] {
        let solved = plan(steps);
        assert!(solved.clearance.is_some_and(|gap| gap < MARGIN / 2.0), "{:?}", solved.reason);
    }
    for steps in [line("target", 1.41, ""), line("via", 1.395, "") + &line("target", 1.2, "")] {
        assert_mentions(plan(steps).reason.unwrap(), &["`wall`"]);
    }
}
