//! Robots that run on `replan`: they follow a trajectory for a tick, hand back their state, and plan again.

use wayfield::{
    Cause, Obstacle, OccupancyGrid, Options, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Status, Trajectory,
    TrajectoryOptions, TrajectoryPoint, check,
};

use crate::simulator::{self, Episode, KINDS, Kind, Setup};
use crate::support::{assert_mentions, cpu, scene_path, solve};

const NAME: &str = "r";

fn episodes(setup: Setup, count: usize) -> Vec<Episode> {
    let planner = &mut cpu();
    let arrived = |seed: u64| {
        let episode = simulator::run(planner, setup, seed).unwrap()?;
        assert!(episode.arrival.is_some(), "{setup:?}, seed {seed}: {:?}", episode.failure);
        Some(episode)
    };
    (0..).filter_map(arrived).take(count).collect()
}

#[test]
fn every_kind_of_robot_arrives_among_surprises_with_a_noisy_pose() {
    for kind in KINDS {
        let setup = Setup { kind, tick: 0.1, noise: 0.005, has_surprises: true, side: 10.0 };
        assert!(episodes(setup, 3).iter().all(|episode| !episode.latencies.is_empty()));
    }
}

#[test]
fn a_robot_that_a_person_cuts_off_is_refused_only_if_no_manoeuvre_avoids_them() {
    let run = |kind: Kind, seed: u64| {
        let setup = Setup { kind, tick: 0.1, noise: 0.005, has_surprises: true, side: 16.0 };
        simulator::run(&mut cpu(), setup, seed).unwrap().unwrap()
    };
    // In these episodes someone steps within the braking distance. Steering at the limit while braking gets past them.
    for kind in [Kind::Differential, Kind::Car] {
        let episode = run(kind, 40);
        assert!(episode.arrival.is_some(), "{kind:?}: {:?}", episode.failure);
    }
    let episode = run(Kind::Car, 31);
    assert!(episode.arrival.is_some() || episode.was_trapped, "{:?}", episode.failure);
}

#[test]
fn replanning_in_an_unchanged_world_changes_nothing_at_any_rate() {
    for kind in KINDS {
        for (tick, count) in [(1.0, 3), (0.1, 2), (0.01, 1)] {
            for episode in episodes(Setup { kind, tick, noise: 0.0, has_surprises: false, side: 8.0 }, count) {
                let delay = episode.arrival.unwrap() / episode.first_duration;
                // The state does not hold a car's steering angle, so a new plan at a cusp does not wait for the steering.
                let least = if kind == Kind::Car { 0.9 } else { 0.95 };
                assert!((least..=1.05).contains(&delay), "{kind:?} at a tick of {tick} s takes {delay} times as long");
            }
        }
    }
}

/// A floor of 20 m by 10 m in cells of 5 cm, on which the cells in these columns and rows are blocked.
fn floor(blocks: &[[std::ops::Range<usize>; 2]]) -> OccupancyGrid {
    let is_blocked = |cell: usize| blocks.iter().any(|[x, y]| x.contains(&(cell % 400)) && y.contains(&(cell / 400)));
    let blocked = Vec::from_iter((0..200 * 400).map(is_blocked));
    OccupancyGrid::new(&[200, 400], &blocked).unwrap().resolution(0.05).floor_plan()
}

fn on_floor(map: OccupancyGrid, robot: Robot) -> Scene {
    SceneBuilder::new().map(map).robot(robot).build().unwrap()
}

/// Robots that go from `start` to `goal`, where they face along x.
fn mobile_robots(start: [f64; 2], goal: [f64; 2]) -> [Robot; 4] {
    let [disc, rectangle] = [Shape::circle(0.3), Shape::rectangle(0.8, 0.6)];
    let heading = |robot: Robot| robot.start([start[0], start[1], 0.0]).goal([goal[0], goal[1], 0.0]);
    [
        Robot::translating(NAME, disc.clone()).start(start).goal(goal),
        heading(Robot::differential(NAME, disc)),
        heading(Robot::differential(NAME, rectangle.clone())),
        heading(Robot::car(NAME, rectangle, 0.5, 0.6)),
    ]
}

fn trajectory(scene: &Scene, plan: &Plan) -> Vec<TrajectoryPoint> {
    assert_eq!(plan.status, Status::Solved, "{:?}", plan.reason);
    Trajectory::new(scene, plan, &TrajectoryOptions::default()).unwrap().points
}

fn duration(points: &[TrajectoryPoint]) -> f64 {
    points[points.len() - 1].time
}

fn hand_back(scene: &mut Scene, point: &TrajectoryPoint) {
    scene.set_start(NAME, &point.positions).unwrap();
    scene.set_start_velocity(NAME, &point.velocities).unwrap();
    scene.set_start_acceleration(NAME, &point.accelerations).unwrap();
}

#[test]
fn every_state_of_a_trajectory_is_a_start_from_which_the_motion_goes_on_as_before() {
    let arm = Robot::from_urdf(scene_path("arm6").with_extension("urdf")).unwrap().named(NAME);
    let arm = arm.start([-1.3, 0.5, 1.0, 0.0, 1.0, 0.0]).goal([1.3, 0.5, 1.0, 0.0, 1.0, 0.0]);
    let disc = Robot::translating(NAME, Shape::circle(0.3)).start([1.0, 1.0]).goal([7.0, 2.0]).max_speed(2.0);
    let (planner, options) = (&mut cpu(), &Options::default());
    let alone = |arm: Robot| SceneBuilder::new().robot(arm).build().unwrap();
    let limited = arm.clone().max_acceleration(10.0).max_jerk(300.0);
    for mut scene in [on_floor(floor(&[]), disc.max_acceleration(1.0)), alone(arm), alone(limited)] {
        let plan = solve(planner, &scene, options);
        let first = trajectory(&scene, &plan);
        for point in &first {
            hand_back(&mut scene, point);
            let rest = trajectory(&scene, &planner.replan(&scene, &plan, options).unwrap());
            assert_eq!(rest[0].velocities, point.velocities);
            assert!(point.time + duration(&rest) <= 1.05 * duration(&first), "a delay at {} s", point.time);
            let end = first[first.len() - 1].positions[0];
            assert!(rest.iter().all(|next| next.positions[0] <= end + 1e-4), "an overshoot at {} s", point.time);
        }
    }
}

#[test]
fn a_fast_robot_rounds_hairpins_on_time_whether_it_reports_its_acceleration_or_not() {
    let (planner, options) = (&mut cpu(), &Options::default());
    let robots = mobile_robots([1.0, 1.0], [19.0, 9.0]);
    for (kind, tick, is_reported) in
        [(0, 0.1, false), (0, 0.1, true), (0, 0.01, true), (0, 0.01, false), (1, 0.1, false)]
    {
        let walls = floor(&[[120..128, 0..140], [260..268, 60..200]]);
        let mut scene = on_floor(walls, robots[kind].clone().max_speed(2.0).max_acceleration(1.0));
        let mut plan = solve(planner, &scene, options);
        let mut points = trajectory(&scene, &plan);
        let mut time_left = 1.05 * duration(&points);
        while let Some(point) = points[..points.len() - 1].iter().find(|point| point.time >= tick - 1e-9) {
            time_left -= point.time;
            assert!(time_left > 0.0, "still at {:?} with a tick of {tick} s", point.positions);
            hand_back(&mut scene, point);
            if !is_reported {
                scene.set_start_acceleration(NAME, &[]).unwrap();
            }
            plan = planner.replan(&scene, &plan, options).unwrap();
            points = trajectory(&scene, &plan);
        }
    }
}

#[test]
fn a_moving_robot_can_drive_its_plan_to_a_goal_in_any_direction() {
    let planner = &mut cpu();
    for (kind, robot) in mobile_robots([5.0, 5.0], [6.0, 5.0]).into_iter().enumerate() {
        let values = if kind == 0 { 2 } else { 3 };
        let mut scene = on_floor(floor(&[]), robot.max_acceleration(0.5));
        let velocity = &[1.0, 0.0, 0.0][..values];
        scene.set_start_velocity(NAME, velocity).unwrap();
        for goal in [[19.0, 5.0, 0.0], [15.0, 9.0, 0.0], [5.0, 9.0, 1.57], [1.0, 5.0, 3.0], [5.2, 5.0, 0.0]] {
            scene.set_goal(NAME, &goal[..values]).unwrap();
            let points = trajectory(&scene, &solve(planner, &scene, &Options::default()));
            assert_eq!(points[0].velocities, velocity);
            for two in points.windows(2) {
                let [before, after] = [0, 1].map(|k| two[k].velocities[0]);
                assert!((after - before).abs() <= 0.75 * (two[1].time - two[0].time), "a jump at {} s", two[0].time);
            }
        }
    }
}

#[test]
fn a_state_slightly_past_a_limit_is_brought_back_and_one_far_past_it_is_refused() {
    let (planner, options) = (&mut cpu(), &Options::default());
    for (kind, robot) in mobile_robots([2.0, 5.0], [18.0, 5.0]).into_iter().enumerate() {
        let along = |rate: f64| [rate, 0.0, 0.0][..if kind == 0 { 2 } else { 3 }].to_vec();
        let mut scene = on_floor(floor(&[]), robot.max_speed(1.0).max_acceleration(1.0));
        scene.set_start_velocity(NAME, &along(1.05)).unwrap();
        scene.set_start_acceleration(NAME, &along(1.05)).unwrap();
        let points = trajectory(&scene, &solve(planner, &scene, options));
        assert_eq!(points[0].velocities, along(1.05));
        for point in &points {
            let (speed, time) = (point.velocities[0], point.time);
            assert!(speed <= if time < 0.3 { 1.08 } else { 1.0 + 1e-9 }, "kind {kind}: {speed} m/s at {time} s");
        }

        scene.set_start_velocity(NAME, &along(3.0)).unwrap();
        let plan = planner.plan(&scene, options).unwrap();
        assert_eq!((plan.status, plan.cause), (Status::InvalidStart, Some(Cause::TooFast)));
    }
}

#[test]
fn a_robot_that_cannot_stop_swerves_and_is_refused_only_if_that_fails_too() {
    let (planner, options) = (&mut cpu(), &Options::default());
    for (kind, robot) in mobile_robots([5.0, 5.0], [18.0, 5.0]).into_iter().enumerate() {
        // It needs 4 m to stop, and has under 3.
        let robot = robot.max_speed(2.0).max_acceleration(0.5);
        let [post, wall] = [[160..162, 99..101], [160..162, 20..180]].map(|block| {
            let mut scene = on_floor(floor(&[block]), robot.clone());
            scene.set_start_velocity(NAME, &[2.0, 0.0, 0.0][..if kind == 0 { 2 } else { 3 }]).unwrap();
            scene
        });
        let points = trajectory(&post, &solve(planner, &post, options));
        assert!(points.iter().all(|point| post.is_free(&point.positions).unwrap()));
        let plan = planner.plan(&wall, options).unwrap();
        assert_eq!((plan.status, plan.cause), (Status::InvalidStart, Some(Cause::TooFast)), "kind {kind}");
        assert_mentions(plan.reason.unwrap(), &["too fast"]);
    }
}

/// Whether a path passes above y = 5 where it crosses x = 10.
fn passes_above(plan: &Plan) -> bool {
    let crossing = plan.paths[0].waypoints.windows(2).find(|two| two[0][0] <= 10.0 && two[1][0] > 10.0).unwrap();
    let [from, to] = [&crossing[0], &crossing[1]];
    from[1] + (to[1] - from[1]) * (10.0 - from[0]) / (to[0] - from[0]) > 5.0
}

#[test]
fn pose_jitter_never_flips_the_side_of_a_pillar_with_or_without_costs() {
    use rand::{RngExt, SeedableRng};
    let (planner, options) = (&mut cpu(), &Options::default());
    let random = &mut rand::rngs::SmallRng::seed_from_u64(0);
    let pillar = floor(&[[190..210, 85..115]]);
    let mut costs = vec![0.0; 200 * 400];
    costs[0] = 0.01;
    for map in [pillar.clone(), pillar.costs(&costs).unwrap()] {
        for robot in mobile_robots([5.0, 5.0], [19.0, 5.0]) {
            let mut scene = on_floor(map.clone(), robot);
            let mut plan = solve(planner, &scene, options);
            let (side, start) = (passes_above(&plan), plan.paths[0].waypoints[0].clone());
            for _ in 0..30 {
                let estimate = Vec::from_iter(start.iter().map(|value| value + random.random_range(-0.06..0.06)));
                scene.set_start(NAME, &estimate).unwrap();
                plan = planner.replan(&scene, &plan, options).unwrap();
                assert_eq!(passes_above(&plan), side, "by {}", plan.planner);
            }
        }
    }
}

#[test]
fn a_new_pallet_gets_most_of_a_fresh_plans_clearance_whatever_the_planner_did_before() {
    let (planner, options) = (&mut cpu(), &Options::default());
    for robot in mobile_robots([1.0, 5.001], [19.0, 5.001]) {
        let empty = on_floor(floor(&[]), robot);
        let [mut mapped, mut inserted] = [empty.clone(), empty.clone()];
        mapped.set_map(floor(&[[190..210, 80..94]])).unwrap();
        inserted.insert_obstacle(Obstacle::new("pallet", Shape::rectangle(1.0, 0.7).at(Pose::xy(10.0, 4.35)))).unwrap();
        for scene in [mapped, inserted] {
            let old = solve(planner, &empty, options);
            let new = planner.replan(&scene, &old, options).unwrap();
            let fresh = solve(&mut cpu(), &scene, options);
            assert!(new.clearance.unwrap() >= 0.8 * fresh.clearance.unwrap(), "{:?}", [new.clearance, fresh.clearance]);
            assert!(new.length.unwrap() <= 1.05 * fresh.length.unwrap());
            assert_eq!(cpu().replan(&scene, &old, options).unwrap().paths, new.paths);
        }
    }
}

#[test]
fn repairs_do_not_pile_up_detours() {
    let (planner, options) = (&mut cpu(), &Options::default());
    for robot in mobile_robots([1.0, 5.0], [19.0, 5.0]) {
        let mut scene = on_floor(floor(&[]), robot);
        let mut plan = solve(planner, &scene, options);
        // A cart is pushed into the path again and again, each time farther on, and is then taken away.
        for step in 0..12 {
            let (x, y) = (60 + 24 * step, if step % 2 == 0 { 60..110 } else { 90..140 });
            let cart = [[x..x + 12, y]];
            scene.set_map(floor(if step < 11 { &cart } else { &[] })).unwrap();
            plan = planner.replan(&scene, &plan, options).unwrap();
            let fresh = solve(&mut cpu(), &scene, options);
            assert!(plan.length.unwrap() <= 1.05 * fresh.length.unwrap(), "step {step}, by {}", plan.planner);
        }
    }
}

#[test]
fn a_robot_runs_on_replan_while_people_cross_its_way() {
    const TICK: f64 = 0.5;
    let (planner, options) = (&mut cpu(), &Options::default());
    // Each walks from one wall to the other at 1 m/s, and meets a robot that drives straight on.
    let crossings = [(5.0, 4.5), (9.0, 9.0)];
    let person = |(x, time): (f64, f64), now: f64| {
        let walker = Obstacle::new(format!("person at {x}"), Shape::circle(0.25));
        walker.waypoint(0.0, [x, 5.0 + now - time]).waypoint(40.0, [x, 45.0 + now - time])
    };
    for robot in mobile_robots([1.0, 5.0], [13.0, 5.0]).into_iter().take(3) {
        let mut scene = on_floor(floor(&[]), robot.max_speed(1.0).max_acceleration(1.0));
        let mut plan = Plan::default();
        let mut now = 0.0;
        loop {
            crossings.iter().for_each(|&crossing| scene.insert_obstacle(person(crossing, now)).unwrap());
            plan = planner.replan(&scene, &plan, options).unwrap();
            assert_eq!(check(&scene, &plan).unwrap().fault, None, "at {now} s: {:?}", plan.reason);
            let points = trajectory(&scene, &plan);
            for (point, (x, time)) in points.iter().flat_map(|point| crossings.map(|crossing| (point, crossing))) {
                let gap = (point.positions[0] - x).hypot(point.positions[1] - (5.0 + now + point.time - time));
                assert!(gap > 0.55, "at {now} s");
            }
            let Some(point) = points.iter().find(|point| point.time >= TICK - 1e-9) else { break };
            hand_back(&mut scene, point);
            now += point.time;
            assert!(now < 25.0, "still at {:?}", point.positions);
        }
    }
}
