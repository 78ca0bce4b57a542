//! Trajectories for controllers, checked by differences of their own points.

use wayfield::{Method, Plan, Scene, Trajectory, TrajectoryOptions, TrajectoryPoint, check};

use crate::support::*;

/// The value and the first three derivatives of the quintic that ROS 2's controller lays through two points.
fn quintic([a, b]: [&TrajectoryPoint; 2], joint: usize, share: f64) -> [f64; 4] {
    let span = b.time - a.time;
    let [q, v, acc] = [a.positions[joint], a.velocities[joint], a.accelerations[joint]];
    let rest = (b.positions[joint] - q - v * span - acc * span * span / 2.0) / span.powi(3);
    let faster = (b.velocities[joint] - v - acc * span) / span.powi(2);
    let harder = (b.accelerations[joint] - acc) / span;
    let mut terms = vec![
        q,
        v,
        acc / 2.0,
        10.0 * rest - 4.0 * faster + harder / 2.0,
        (7.0 * faster - 15.0 * rest - harder) / span,
        (6.0 * rest - 3.0 * faster + harder / 2.0) / span.powi(2),
    ];
    [(); 4].map(|()| {
        let value = terms.iter().rev().fold(0.0, |sum, term| sum * share * span + term);
        terms = terms.iter().zip(0..).skip(1).map(|(term, power)| term * f64::from(power)).collect();
        value
    })
}

/// A trajectory whose quintics keep a speed of `speed` and the other two limits, and pass `check` when finely sampled.
#[track_caller]
fn followed(scene: &Scene, plan: &Plan, [speed, acceleration, jerk]: [f64; 3]) -> Vec<TrajectoryPoint> {
    let mut limits = TrajectoryOptions::default();
    (limits.period, limits.max_acceleration, limits.max_jerk) =
        (0.05, Some(acceleration), Some(jerk).filter(|jerk| jerk.is_finite()));
    let points = Trajectory::new(scene, plan, &limits).unwrap().points;
    let mut fine = plan.clone();
    (fine.paths[0].times, fine.paths[0].waypoints) = (Vec::new(), Vec::new());
    for (step, share) in points.windows(2).flat_map(|step| [0.0, 0.2, 0.5, 0.8].map(|share| (step, share))) {
        assert!((1e-3..=0.05 + 1e-9).contains(&(step[1].time - step[0].time)));
        let states =
            Vec::from_iter((0..step[0].positions.len()).map(|joint| quintic([&step[0], &step[1]], joint, share)));
        for (order, limit) in [speed, acceleration, jerk].into_iter().enumerate() {
            assert!(
                states.iter().all(|state| state[order + 1].abs() <= limit * (1.0 + 1e-5)),
                "{states:?} at {}",
                step[0].time
            );
        }
        fine.paths[0].waypoints.push(states.iter().map(|state| state[0]).collect());
        fine.paths[0].times.push(step[0].time + share * (step[1].time - step[0].time));
    }
    let last = &points[points.len() - 1];
    assert!(last.velocities.iter().chain(&last.accelerations).all(|&rate| rate == 0.0));
    fine.paths[0].waypoints.push(last.positions.clone());
    fine.paths[0].times.push(last.time);
    assert_eq!(check(scene, &fine).unwrap().fault, None);
    points
}

#[test]
fn the_controllers_spline_keeps_the_limits_and_stays_clear() {
    for (name, seed, jerk) in
        [("snake", 0, f64::INFINITY), ("snake", 1, 10.0), ("tree", 2, 5.0), ("maze", 0, f64::INFINITY)]
    {
        let scene = scene(name);
        let plan = solve(&mut cpu(), &scene, &options(Method::Auto, seed));
        let points = followed(&scene, &plan, [1.0, 0.7, jerk]);
        let ends = [&points[0], &points[points.len() - 1]].map(|point| Some(&point.positions));
        assert_eq!(ends, [plan.paths[0].waypoints.first(), plan.paths[0].waypoints.last()]);
        // Corners are rounded, so the robot does not stop at each.
        let rests = |point: &TrajectoryPoint| point.velocities.iter().all(|velocity| velocity.abs() < 1e-9);
        let stops = points.windows(2).filter(|step| !rests(&step[0]) && rests(&step[1])).count();
        assert!(stops <= plan.paths[0].waypoints.len() / 2, "{name}: {stops} stops");
    }
}

#[test]
fn a_moving_start_is_honoured_or_refused() {
    let moving = |rates: &str, start: &str| {
        room(&format!("[[robot]]\nkind = 'translating'\nstart = {start}\n{rates}\ngoal = [9, 5]"))
    };
    for (velocity, acceleration) in [([0.9, 0.0], [0.0; 2]), ([-0.6, 0.5], [0.0; 2]), ([0.3, 0.4], [0.5, -0.2])] {
        let scene = moving(&format!("start_velocity = {velocity:?}\nstart_acceleration = {acceleration:?}"), "[3, 5]");
        let points = followed(&scene, &solve(&mut cpu(), &scene, &options(Method::Auto, 0)), [1.0, 1.0, 8.0]);
        assert_eq!((&points[0].velocities[..], &points[0].accelerations[..]), (&velocity[..], &acceleration[..]));
        // A robot that heads for its goal already does not stop.
        assert!(velocity[0] < 0.0 || points.iter().take(60).all(|point| point.velocities[0] > 0.2));
    }
    // A trajectory's options may allow more than the default acceleration, so only the trajectory is refused.
    let scene = moving("start_velocity = [-0.9, 0]", "[0.1, 5]");
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    assert_mentions(Trajectory::new(&scene, &plan, &TrajectoryOptions::default()).unwrap_err(), &["too fast to stop"]);
    let plan = cpu().plan(&moving("start_velocity = [2, 0]", "[3, 5]"), &options(Method::Auto, 0)).unwrap();
    assert_eq!(plan.status, wayfield::Status::InvalidStart);
    assert_mentions(plan.reason.unwrap(), &["times as fast"]);
}

#[test]
fn free_bodies_and_robots_among_movers_get_trajectories() {
    let body =
        "kind = 'rigid'\nshape.box = [1, 0.5, 0.2]\nstart = [1, 1, 1, 0, 0, 0, 1]\ngoal = [4, 2, 1, 0, 0.6, 0, 0.8]";
    let mover = "[[obstacle]]\nshape.circle = 1\nmotion = [[0, 5, 1], [8, 5, 9]]\n[[robot]]\nkind = 'translating'\nshape.circle = 0.3";
    for scene in [
        Scene::from_toml(&format!("world.bounds = [[0, 0, 0], [5, 5, 5]]\n[[robot]]\n{body}")).unwrap(),
        room(&format!("{mover}\nstart = [1, 5]\ngoal = [9, 5]")),
    ] {
        followed(&scene, &solve(&mut cpu(), &scene, &options(Method::Auto, 0)), [1.0, 1.0, 20.0]);
    }
}

#[test]
fn moveits_joint_limits_replace_the_robots_own() {
    let scratch = Scratch::new();
    let mut scene = room("[[robot]]\nkind = 'translating'\nstart = [1, 1]\ngoal = [9, 1]");
    let limits = "has_velocity_limits: true, max_velocity: 0.5, has_acceleration_limits: true, max_acceleration: 0.25, has_jerk_limits: true, max_jerk: 1";
    scene.load_joint_limits(scratch.write("a.yaml", format!("joint_limits: {{x: {{{limits}}}}}"))).unwrap();
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    assert!((18.0..18.5).contains(&followed(&scene, &plan, [0.5, 0.25, 1.0]).pop().unwrap().time));
    let slip = scene.load_joint_limits(scratch.write("a.yaml", "joint_limits: {x: {max_jerks: 1}}"));
    assert_mentions(slip.unwrap_err(), &["a.yaml", "`x`", "did you mean `max_jerk`"]);
}

#[test]
fn a_straight_move_takes_the_time_of_a_trapezoid_and_is_saved_both_ways() {
    let scene = room("[[robot]]\nname = 'point'\nkind = 'translating'\nmax_speed = 2\nstart = [1, 1]\ngoal = [9, 1]");
    let trajectory =
        Trajectory::new(&scene, &plan_through(&[&[1.0, 1.0], &[9.0, 1.0]]), &TrajectoryOptions::default()).unwrap();
    // The spline takes two periods more.
    assert!((trajectory.points.last().unwrap().time - 4.52).abs() < 1e-9);

    let scratch = Scratch::new();
    trajectory.save(scratch.path("t.csv")).unwrap();
    let table = scratch.read("t.csv");
    assert!(
        table
            .starts_with("time,x,y,x_velocity,y_velocity,x_acceleration,y_acceleration\n0.0,1.0,1.0,0.0,0.0,0.0,0.0\n")
    );
    assert_eq!(table.lines().count(), trajectory.points.len() + 1);
    trajectory.save(scratch.path("t.yaml")).unwrap();
    let message: serde_json::Value = yaml_serde::from_str(&scratch.read("t.yaml")).unwrap();
    let last = message["points"].as_array().unwrap().last().unwrap();
    assert_eq!(
        (&message["joint_names"], &last["positions"]),
        (&serde_json::json!(["x", "y"]), &serde_json::json!([9.0, 1.0]))
    );
    assert_eq!(last["time_from_start"], serde_json::json!({ "sec": 4, "nanosec": 520_000_000 }));
    trajectory.save(scratch.path("t.goal.yaml")).unwrap();
    assert_eq!(yaml_serde::from_str::<serde_json::Value>(&scratch.read("t.goal.yaml")).unwrap()["trajectory"], message);
    assert_mentions(trajectory.save(scratch.path("t.txt")).unwrap_err(), &["t.txt", ".csv"]);
    let short = plan_through(&[&[1.0, 1.0], &[8.0, 1.0]]);
    assert_mentions(
        Trajectory::new(&scene, &short, &TrajectoryOptions::default()).unwrap_err(),
        &["not valid", "goal"],
    );
}
