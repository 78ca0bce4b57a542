//! Trajectories of cars and differential drives, judged by finite differences of their own points.

use std::f64::consts::FRAC_PI_2;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{
    LoadOptions, Method, Obstacle, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Trajectory, TrajectoryOptions,
    TrajectoryPoint, check,
};

use crate::motion_oracle::driven;
use crate::support::*;

/// What a finite difference may pass a limit by, as a factor.
const ROUNDING: f64 = 1.0 + 1e-6;

/// What a trajectory must keep, in metres, radians and seconds.
#[derive(Clone, Copy)]
struct Limits {
    speed: f64,
    acceleration: f64,
    turn_rate: f64,
    turn_acceleration: f64,
    /// A car's wheelbase, largest steering angle and steering rate.
    steering: Option<[f64; 3]>,
}

const DRIVE: Limits = Limits { speed: 1.0, acceleration: 2.0, turn_rate: 1.0, turn_acceleration: 2.0, steering: None };
const CAR: Limits = Limits { turn_rate: 9.0, turn_acceleration: 9.0, steering: Some([1.0, 0.6, 0.5]), ..DRIVE };

fn drive() -> Robot {
    Robot::differential("robot", Shape::circle(0.25))
}

fn car() -> Robot {
    Robot::car("robot", Shape::rectangle(1.4, 0.6).at(Pose::xy(0.5, 0.0)), 1.0, 0.6)
}

fn car_curvature() -> f64 {
    0.6_f64.tan()
}

/// The waypoints along arcs from the origin. Each piece is a curvature and a length, which is negative in reverse.
fn along(pieces: &[[f64; 2]]) -> Vec<Vec<f64>> {
    let mut waypoints = vec![vec![0.0; 3]];
    for &[curvature, length] in pieces {
        let (from, parts) = (waypoints[waypoints.len() - 1].clone(), (length.abs() / 0.1).ceil());
        waypoints.extend((1..=parts as u32).map(|part| driven(&from, curvature, length * f64::from(part) / parts)));
    }
    waypoints
}

/// An open floor on which `robot` has the plan through `waypoints`.
fn following(robot: Robot, waypoints: &[Vec<f64>], obstacles: Vec<Obstacle>) -> (Scene, Plan) {
    let robot = robot.start(&waypoints[0]).goal(&waypoints[waypoints.len() - 1]);
    let floor = SceneBuilder::new().bounds([-60.0; 2], [60.0; 2]).robot(robot);
    let scene = obstacles.into_iter().fold(floor, SceneBuilder::obstacle).build().unwrap();
    (scene, plan_through(&Vec::from_iter(waypoints.iter().map(Vec::as_slice))))
}

fn timed(scene: &Scene, plan: &Plan) -> wayfield::Result<Vec<TrajectoryPoint>> {
    Ok(Trajectory::new(scene, plan, &TrajectoryOptions::default())?.points)
}

/// The speed along the heading of the robot whose values begin at `first`.
fn speed(point: &TrajectoryPoint, first: usize) -> f64 {
    let (sin, cos) = point.positions[first + 2].sin_cos();
    point.velocities[first] * cos + point.velocities[first + 1] * sin
}

/// Requires that the robot whose values begin at `first` keeps its limits, and that its poses follow from its rates.
#[track_caller]
fn assert_drivable(points: &[TrajectoryPoint], first: usize, limits: Limits) {
    for two in points.windows(2) {
        let (time, span) = (two[0].time, two[1].time - two[0].time);
        let change = |value: &dyn Fn(&TrajectoryPoint) -> f64| value(&two[1]) - value(&two[0]);
        let mean = |value: &dyn Fn(&TrajectoryPoint) -> f64| value(&two[0]).midpoint(value(&two[1]));
        let (forwards, turn_rate) =
            (|p: &TrajectoryPoint| speed(p, first), |p: &TrajectoryPoint| p.velocities[first + 2]);
        let mut bounded = vec![
            ("period", span, 0.01),
            ("speed", forwards(&two[0]), limits.speed),
            ("turn rate", turn_rate(&two[0]), limits.turn_rate),
            ("acceleration", change(&forwards) / span, limits.acceleration),
            ("turn acceleration", change(&turn_rate) / span, limits.turn_acceleration),
            ("stated turn acceleration", two[0].accelerations[first + 2], limits.turn_acceleration),
        ];
        let [x, y, turn] = [0, 1, 2].map(|value| change(&|point| point.positions[first + value]));
        let (sin, cos) = mean(&|point| point.positions[first + 2]).sin_cos();
        bounded.extend([
            ("slip", y * cos - x * sin, 5e-6),
            ("error of the way", x * cos + y * sin - mean(&forwards) * span, 5e-6),
            ("error of the turn", turn - mean(&turn_rate) * span, 2e-5),
        ]);
        if let (Some([wheelbase, largest, rate]), Some(angle)) = (limits.steering, two[0].steering_angle) {
            bounded.extend([
                ("steering angle", angle, largest),
                ("steering rate", change(&|point| point.steering_angle.unwrap()) / span, rate),
                ("error of the steering", forwards(&two[0]) * angle.tan() / wheelbase - turn_rate(&two[0]), 1e-5),
            ]);
        }
        for (name, value, limit) in bounded {
            assert!(value.abs() <= limit * ROUNDING, "at {time} s, the {name} is {value}, over {limit}");
        }
    }
}

/// The trajectory of a lone robot, which must keep the limits, end as the plan does, and pass `check`.
#[track_caller]
fn followed(scene: &Scene, plan: &Plan, limits: Limits) -> Vec<TrajectoryPoint> {
    let points = timed(scene, plan).unwrap();
    assert_drivable(&points, 0, limits);
    assert_eq!(points[0].steering_angle.is_some(), limits.steering.is_some());
    let end = plan.paths[0].waypoints.last().unwrap();
    assert!(points[points.len() - 1].positions.iter().zip(end).all(|(own, planned)| (own - planned).abs() < 1e-12));
    let mut driven = plan.clone();
    let path = &mut driven.paths[0];
    (path.times, path.waypoints) = points.iter().map(|point| (point.time, point.positions.clone())).unzip();
    path.gears.clear();
    assert_eq!(check(scene, &driven).unwrap().fault, None);
    points
}

/// How often the robot comes to a stand before its end.
fn stops(points: &[TrajectoryPoint]) -> usize {
    points.windows(2).filter(|two| two[0].speed != Some(0.0) && two[1].speed == Some(0.0)).count() - 1
}

fn duration(points: &[TrajectoryPoint]) -> f64 {
    points[points.len() - 1].time
}

/// How far the points stray to the side of their nearest waypoints.
fn farthest_from(points: &[TrajectoryPoint], waypoints: &[Vec<f64>]) -> f64 {
    let beside = |point: &TrajectoryPoint| {
        let offset = |q: &Vec<f64>| [point.positions[0] - q[0], point.positions[1] - q[1]];
        let distance = |q: &Vec<f64>| offset(q)[0].hypot(offset(q)[1]);
        let nearest = waypoints.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap();
        (offset(nearest)[1] * nearest[2].cos() - offset(nearest)[0] * nearest[2].sin()).abs()
    };
    points.iter().map(beside).fold(0.0, f64::max)
}

#[test]
fn bends_are_taken_within_the_limits_and_without_a_stop() {
    let slalom = |curvature: f64| {
        let quarter = FRAC_PI_2 / curvature;
        along(&[[0.0, 3.0], [curvature, quarter], [0.0, 2.0], [-curvature, quarter], [curvature, quarter], [0.0, 3.0]])
    };
    let slow_turns = Limits { turn_acceleration: 0.5, ..DRIVE };
    for (robot, curvature, limits) in [
        (drive(), 2.0, DRIVE),
        (drive().max_turn_acceleration(0.5), 2.0, slow_turns),
        (drive().max_accelerations([2.0, 2.0, 0.5]).max_turn_acceleration(3.0), 2.0, slow_turns),
        (drive().max_turn_rate(4.0), 2.0, Limits { turn_rate: 4.0, ..DRIVE }),
        (car(), car_curvature(), CAR),
        (car().max_steer_rate(0.2), car_curvature(), Limits { steering: Some([1.0, 0.6, 0.2]), ..CAR }),
        (car().max_accelerations([2.0, 2.0, 0.3]), car_curvature(), Limits { turn_acceleration: 0.3, ..CAR }),
    ] {
        let waypoints = slalom(curvature);
        let (scene, plan) = following(robot, &waypoints, Vec::new());
        let points = followed(&scene, &plan, limits);
        let at_top_speed = 8.0 + 3.0 * FRAC_PI_2 * curvature.recip().max(limits.turn_rate.recip());
        assert_eq!(stops(&points), 0);
        // Six times the robot goes between straight ahead and a full curve, and it drives on meanwhile.
        let by_steering = limits.steering.map_or(0.0, |[_, angle, rate]| angle / rate);
        let transitions = 6.0 * by_steering.max(curvature.min(limits.turn_rate) / limits.turn_acceleration);
        assert!(duration(&points) < at_top_speed + 0.75 * transitions, "{} s for {at_top_speed} s", duration(&points));
        assert!(farthest_from(&points, &waypoints) < 0.11);
    }
}

#[test]
fn a_long_straight_between_bends_stays_exactly_straight() {
    for (robot, limits) in [(drive(), DRIVE), (car(), CAR)] {
        let waypoints = along(&[[0.0, 1.0], [0.6, 1.0], [0.0, 55.0], [-0.6, 1.0]]);
        let (scene, plan) = following(robot, &waypoints, Vec::new());
        let points = followed(&scene, &plan, limits);
        let mut middle = points.iter().filter(|point| (10.0..50.0).contains(&point.time));
        assert!(stops(&points) == 0 && middle.all(|point| point.velocities[2].abs() < 1e-12));
    }
}

#[test]
fn many_short_arcs_cost_little_time() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for (robot, limits) in [(drive(), DRIVE), (car(), CAR)] {
        let wavy = |arc: u32| [0.4 * (f64::from(arc) / 25.0).sin() + random.random_range(-0.2..0.2), 0.08];
        let (scene, plan) = following(robot, &along(&Vec::from_iter((0..500).map(wavy))), Vec::new());
        let points = followed(&scene, &plan, limits);
        assert!(stops(&points) == 0 && duration(&points) < 42.0, "{} s for 40 m", duration(&points));
    }
}

#[test]
fn random_arcs_with_cusps_always_get_a_trajectory() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for case in 0..120 {
        let (robot, sharpest, limits) =
            if case % 2 == 0 { (car(), car_curvature(), CAR) } else { (drive(), 8.0, DRIVE) };
        let mut gear = 1.0;
        let piece = |_| {
            gear *= if random.random_bool(0.2) { -1.0 } else { 1.0 };
            let share = [-1.0, 0.0, 1.0, random.random_range(-1.0..1.0)][random.random_range(0..4)];
            [sharpest * share, gear * 10_f64.powf(random.random_range(-3.0..0.5))]
        };
        let (scene, plan) = following(robot, &along(&Vec::from_iter((0..6).map(piece))), Vec::new());
        followed(&scene, &plan, limits);
    }
}

#[test]
fn a_car_steers_at_rest_at_a_cusp_and_between_two_arcs_that_leave_it_no_choice() {
    let lock = car_curvature();
    for pieces in [[[lock, 1.0], [-lock, -1.0]], [[lock, 1.0], [-lock, 1.0]]] {
        let waypoints = along(&pieces);
        let (scene, plan) = following(car(), &waypoints, Vec::new());
        let points = followed(&scene, &plan, CAR);
        // Each arc takes 1.5 s, and the wheels turn by 1.2 rad at 0.5 rad/s.
        assert!((duration(&points) - 5.4).abs() < 0.02, "{}", duration(&points));
        assert!(points.iter().any(|point| point.positions == waypoints[10]));
    }
}

#[test]
fn a_tight_place_shortens_only_the_transition_beside_it() {
    let waypoints = along(&[[0.0, 3.0], [2.0, 0.8], [0.0, 6.0], [-2.0, 0.8], [0.0, 3.0]]);
    // Posts 3.5 mm from the robot, on both sides of the first bend.
    let post = |(number, (q, side)): (usize, (&Vec<f64>, f64))| {
        let at = Pose::xy(q[0] - side * 0.3035 * q[2].sin(), q[1] + side * 0.3035 * q[2].cos());
        Obstacle::new(format!("post {number}"), Shape::circle(0.05).at(at))
    };
    let posts = waypoints[26..42].iter().flat_map(|q| [(q, -1.0), (q, 1.0)]).enumerate().map(post).collect();
    let [tight, open] = [posts, Vec::new()].map(|obstacles| {
        let (scene, plan) = following(drive(), &waypoints, obstacles);
        followed(&scene, &plan, DRIVE)
    });
    let after_the_bend = |points: &[TrajectoryPoint]| {
        duration(points) - points.iter().find(|point| point.positions[1] > 3.0).unwrap().time
    };
    assert!(stops(&tight) == 0 && duration(&tight) > duration(&open));
    assert!((after_the_bend(&tight) - after_the_bend(&open)).abs() < 0.1);
}

#[test]
fn the_first_point_has_the_start_state() {
    let waypoints = along(&[[1.0, 0.5], [0.0, 4.0]]);
    let gentle = along(&[[0.3, 1.0], [0.0, 6.0]]);
    let slow_turns = Limits { turn_acceleration: 0.5, ..DRIVE };
    for (robot, waypoints, limits, velocity, acceleration, goes_on) in [
        (drive(), &waypoints, DRIVE, [0.5, 0.0, 0.5], [0.2, 0.25, -0.1], true),
        (drive(), &waypoints, DRIVE, [1.0, 0.0, 0.0], [-1.0, 0.0, 0.0], true),
        (drive().max_turn_acceleration(0.5), &waypoints, slow_turns, [0.5, 0.0, -1.0], [-0.5, 0.0, 0.0], false),
        (drive(), &waypoints, DRIVE, [0.0, 0.0, -0.8], [0.0, 0.0, 1.0], false),
        (drive(), &waypoints, DRIVE, [-0.6, 0.0, 0.2], [0.1, 0.0, 0.0], false),
        (drive(), &waypoints, DRIVE, [0.0; 3], [0.3, 0.0, 0.2], true),
        (car(), &gentle, CAR, [0.9, 0.0, 0.0], [0.5, 0.0, 0.0], true),
        (car(), &gentle, CAR, [-0.5, 0.0, 0.3], [0.0, -0.15, 0.0], false),
    ] {
        let robot = robot.start_velocity(velocity).start_acceleration(acceleration);
        let (scene, plan) = following(robot, waypoints, Vec::new());
        let points = followed(&scene, &plan, limits);
        assert_eq!((&points[0].velocities[..], &points[0].accelerations[..]), (&velocity[..], &acceleration[..]));
        assert!(!goes_on || stops(&points) == 0, "{velocity:?}");
    }

    // A drive that may not reverse turns round to get back to its start.
    let short = along(&[[0.0, 0.1]]);
    let (scene, plan) = following(drive().reverse(false).start_velocity([1.0, 0.0, 0.0]), &short, Vec::new());
    assert!(followed(&scene, &plan, DRIVE).iter().all(|point| point.speed >= Some(0.0)));
}

#[test]
fn a_robot_that_replans_from_its_own_trajectory_never_stops() {
    for (robot, limits) in [(drive(), DRIVE), (car(), CAR)] {
        let waypoints = along(&[[0.0, 2.0], [0.6, 2.0], [0.0, 1.0], [-0.6, 1.5], [0.0, 2.0]]);
        let (scene, plan) = following(robot.clone(), &waypoints, Vec::new());
        let mut points = followed(&scene, &plan, limits);
        while duration(&points) > 0.5 {
            let rest = &points[points.partition_point(|point| point.time < 0.3)..];
            let waypoints = Vec::from_iter(rest.iter().map(|point| point.positions.clone()));
            let (scene, plan) = following(robot.clone().start_velocity(&rest[0].velocities), &waypoints, Vec::new());
            points = followed(&scene, &plan, limits);
            assert_eq!(stops(&points), 0);
        }
    }
}

#[test]
fn a_start_beyond_the_limits_is_refused_with_its_cause() {
    let waypoints = along(&[[0.0, 0.1]]);
    let wall = || vec![Obstacle::new("wall", Shape::rectangle(0.2, 2.0).at(Pose::xy(0.5, 0.0)))];
    for (robot, obstacles, words) in [
        (drive().start_velocity([1.5, 0.0, 0.0]), vec![], "a speed of 1.5000 m/s, over its limit of 1"),
        (drive().start_velocity([0.0, 0.0, -2.0]), vec![], "a turn rate of 2.0000 rad/s"),
        (drive().start_velocity([0.5, 0.3, 0.0]), vec![], "slips sideways"),
        (drive().start_acceleration([0.0, 0.0, 3.0]), vec![], "an angular acceleration of 3.0000"),
        (drive().start_acceleration([-3.0, 0.0, 0.0]), vec![], "an acceleration of 3.0000"),
        (drive().reverse(false).start_velocity([-0.5, 0.0, 0.0]), vec![], "`reverse = false`"),
        (drive().start_velocity([1.0, 0.0, 0.0]), wall(), "`wall`"),
        (car().start_velocity([0.5, 0.0, 0.5]), vec![], "turns on a radius of 1.0000 m"),
        (car().reverse(false).start_velocity([1.0, 0.0, 0.0]), vec![], "starts too fast"),
    ] {
        let (scene, plan) = following(robot, &waypoints, obstacles);
        assert_mentions(timed(&scene, &plan).unwrap_err(), &[words]);
    }
}

#[test]
fn planned_paths_keep_the_limits_alone_in_fleets_and_among_movers() {
    let wall = "[[obstacle]]\nshape = { box = [1, 5], at = [5, 2.5] }";
    let mover = "[[obstacle]]\nshape.circle = 0.5\nmotion = [[0, 5, 9], [6, 5, 6], [12, 5, 9.4]]";
    let drive =
        "[[robot]]\nkind = 'differential'\nshape.box = [0.6, 0.4]\nmax_turn_rate = 2\nmax_acceleration = [1, 1, 0.5]";
    let car = "[[robot]]\nkind = 'car'\nshape.box = [0.6, 0.3]\nwheelbase = 1\nmax_steer = 0.6";
    let drive_limits = Limits { acceleration: 1.0, turn_rate: 2.0, turn_acceleration: 0.5, ..DRIVE };
    for (robot, limits) in [(drive, drive_limits), (car, CAR)] {
        for obstacles in [wall.to_owned(), format!("{wall}\n{mover}")] {
            let scene = room(&format!("{obstacles}\n{robot}\nstart = [1, 1, 0]\ngoal = [9, 1, 0]"));
            followed(&scene, &solve(&mut cpu(), &scene, &options(Method::Auto, 0)), limits);
        }
    }
    let fleet = room(&format!(
        "{car}\nname = 'a'\nstart = [2, 2, 0]\ngoal = [8, 4, 0]\n{drive}\nname = 'b'\nstart = [8, 2, 3]\ngoal = [2, 4, 3]"
    ));
    let points = timed(&fleet, &solve(&mut cpu(), &fleet, &options(Method::Auto, 0))).unwrap();
    assert_drivable(&points, 0, CAR);
    assert_drivable(&points, 3, drive_limits);
}

#[test]
fn every_parking_case_gets_a_trajectory() {
    let Some(folder) = data("tpcap") else { return };
    let limits = Limits { speed: 2.5, acceleration: 5.0, steering: Some([2.8, 0.75, 0.5]), ..CAR };
    // The other cases lie so far from the origin that their poses are rounded by micrometres.
    for number in (1..=12).chain(16..=20) {
        let scene = Scene::load(folder.join(format!("Case{number}.csv"))).unwrap();
        followed(&scene, &solve(&mut cpu(), &scene, &options(Method::Auto, 0)), limits);
    }
}

/// The scene of an empty map of 20 by 20 cells, with options that `edit` sets.
fn on_empty_map(edit: impl FnOnce(&mut LoadOptions)) -> wayfield::Result<Scene> {
    let scratch = Scratch::new();
    let mut load = LoadOptions::default();
    (load.start, load.goal) = (Some(vec![3.0, 3.0, 0.0]), Some(vec![15.0, 9.0, 1.0]));
    load.footprint = Some(vec![[1.2, 0.3], [-0.2, 0.3], [-0.2, -0.3], [1.2, -0.3]]);
    edit(&mut load);
    Scene::load_with(scratch.write("empty.map", grid_map(&[&*".".repeat(20); 20])), &load)
}

fn as_car(load: &mut LoadOptions) {
    (load.kind, load.wheelbase, load.max_steer) = (Some("car".into()), Some(1.0), Some(0.6));
}

#[test]
fn options_put_a_car_or_a_drive_with_its_limits_on_a_map() {
    let car = on_empty_map(|load| {
        as_car(load);
        load.max_steer_rate = Some(0.1);
    });
    let drive = on_empty_map(|load| (load.kind, load.max_turn_acceleration) = (Some("differential".into()), Some(0.2)));
    let car_limits = Limits { steering: Some([1.0, 0.6, 0.1]), ..CAR };
    for (scene, limits) in [(car.unwrap(), car_limits), (drive.unwrap(), Limits { turn_acceleration: 0.2, ..DRIVE })] {
        followed(&scene, &solve(&mut cpu(), &scene, &options(Method::Auto, 0)), limits);
    }
}

#[test]
fn one_number_as_a_tolerance_frees_the_position_and_not_the_heading() {
    for kind in ["rigid", "differential", "car"] {
        let ending_at = |goal: [f64; 3]| {
            let scene = on_empty_map(|load| {
                if kind == "car" {
                    as_car(load);
                }
                (load.kind, load.goal, load.goal_tolerance) = (Some(kind.into()), Some(goal.into()), Some(vec![0.8]));
            });
            scene.unwrap()
        };
        let plan = plan_through(&[&[3.0, 3.0, 0.0], &[3.05, 3.0, 0.0]]);
        let is_met = |goal| check(&ending_at(goal), &plan).unwrap().fault.is_none();
        assert_eq!([[3.5, 3.5, 0.0], [3.9, 3.0, 0.0], [3.05, 3.0, 0.1]].map(is_met), [true, false, false]);
        solve(&mut cpu(), &ending_at([15.0, 9.0, 1.0]), &options(Method::Auto, 0));
    }
}

#[test]
fn bad_footprints_and_limits_are_refused_by_name() {
    for (corners, cause) in [
        (vec![[0.0, 0.0], [1.0, 0.0]], "3 different corners"),
        (vec![[0.1, 0.3], [0.2, 0.6], [0.7, 2.1]], "no area"),
        (vec![[0.0, 0.0], [1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], "crosses itself"),
        (vec![[0.0, 0.0], [1.0, f64::NAN], [0.0, 1.0]], "NaN"),
    ] {
        assert_mentions(on_empty_map(|load| load.footprint = Some(corners)).unwrap_err(), &["`footprint`", cause]);
    }
    let refusal = |edit: fn(&mut LoadOptions)| on_empty_map(edit).unwrap_err();
    assert_mentions(refusal(|load| load.kind = Some("car".into())), &["needs", "`wheelbase`", "`max_steer`"]);
    assert_mentions(refusal(|load| load.wheelbase = Some(1.0)), &["`wheelbase`", "`kind=car`"]);
    assert_mentions(refusal(|load| load.max_steer_rate = Some(1.0)), &["`max_steer_rate`", "a car"]);
    assert_mentions(refusal(|load| load.max_steer_rate = Some(0.0)), &["`max_steer_rate`", "above 0"]);
    assert_mentions(refusal(|load| load.max_turn_acceleration = Some(1.0)), &["a differential drive"]);
    assert_mentions(
        drive().max_turn_acceleration(-1.0).kinematics().unwrap_err(),
        &["`max_turn_acceleration`", "above 0"],
    );
}
