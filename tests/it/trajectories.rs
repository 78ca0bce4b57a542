//! Trajectories for controllers, checked by differences of their own points.

use wayfield::{Method, Trajectory, TrajectoryOptions, check};

use crate::support::*;

#[test]
fn trajectories_keep_their_limits_and_stay_clear_between_points() {
    for (name, seed) in [("snake", 0), ("snake", 1), ("tree", 2), ("maze", 0)] {
        let scene = scene(name);
        let plan = solve(&mut cpu(), &scene, &options(Method::Auto, seed));
        let mut limits = TrajectoryOptions::default();
        (limits.period, limits.max_acceleration) = (0.05, Some(0.7));
        let points = Trajectory::new(&scene, &plan, &limits).unwrap().points;
        let first = &points[0];
        let last = &points[points.len() - 1];
        assert_eq!(
            (&first.positions, Some(&last.positions)),
            (&plan.paths[0].waypoints[0], plan.paths[0].waypoints.last())
        );
        assert!(first.velocities.iter().chain(&last.velocities).all(|&velocity| velocity == 0.0));
        // Corners are rounded, so the robot does not stop at each.
        let stops = points.iter().filter(|point| point.velocities.iter().all(|velocity| velocity.abs() < 1e-9)).count();
        assert!(stops < plan.paths[0].waypoints.len() / 2, "{name}: {stops} stops");

        // What a controller does between points: constant acceleration.
        let mut fine = plan.clone();
        (fine.paths[0].times, fine.paths[0].waypoints) = (Vec::new(), Vec::new());
        for step in points.windows(2) {
            let a = &step[0];
            let b = &step[1];
            let time = step[1].time - step[0].time;
            let at = |t: f64| -> Vec<f64> {
                (0..a.positions.len())
                    .map(|i| a.positions[i] + t * (a.velocities[i] + t * a.accelerations[i] / 2.0))
                    .collect()
            };
            assert!(time > 0.0 && time <= 0.05 + 1e-6);
            for (i, reached) in at(time).into_iter().enumerate() {
                assert!(
                    (reached - b.positions[i]).abs() < 1e-6
                        && (a.velocities[i] + time * a.accelerations[i] - b.velocities[i]).abs() < 1e-6
                );
                assert!(a.velocities[i].abs() <= 1.0 + 1e-9 && a.accelerations[i].abs() <= 0.7 + 1e-9);
            }
            fine.paths[0].waypoints.extend((0..4).map(|k| at(time * f64::from(k) / 4.0)));
        }
        fine.paths[0].waypoints.push(last.positions.clone());
        assert_eq!(check(&scene, &fine).unwrap().fault, None);
    }
}

#[test]
fn a_straight_move_takes_the_time_of_a_trapezoid_and_is_saved_both_ways() {
    let scene = room("[[robot]]\nname = 'point'\nkind = 'translating'\nmax_speed = 2\nstart = [1, 1]\ngoal = [9, 1]");
    let trajectory =
        Trajectory::new(&scene, &plan_through(&[&[1.0, 1.0], &[9.0, 1.0]]), &TrajectoryOptions::default()).unwrap();
    assert!((trajectory.points.last().unwrap().time - 4.5).abs() < 1e-9);

    let scratch = Scratch::new();
    trajectory.save(scratch.path("t.csv")).unwrap();
    let table = scratch.read("t.csv");
    assert!(
        table
            .starts_with("time,x,y,x_velocity,y_velocity,x_acceleration,y_acceleration\n0.0,1.0,1.0,0.0,0.0,4.0,0.0\n")
    );
    assert_eq!(table.lines().count(), trajectory.points.len() + 1);
    trajectory.save(scratch.path("t.yaml")).unwrap();
    let message: serde_json::Value = yaml_serde::from_str(&scratch.read("t.yaml")).unwrap();
    let last = message["points"].as_array().unwrap().last().unwrap();
    assert_eq!(
        (&message["joint_names"], &last["positions"]),
        (&serde_json::json!(["x", "y"]), &serde_json::json!([9.0, 1.0]))
    );
    assert_eq!(last["time_from_start"], serde_json::json!({ "sec": 4, "nanosec": 500_000_000 }));
    assert_mentions(trajectory.save(scratch.path("t.txt")).unwrap_err(), &["t.txt", ".csv"]);
    let short = plan_through(&[&[1.0, 1.0], &[8.0, 1.0]]);
    assert_mentions(
        Trajectory::new(&scene, &short, &TrajectoryOptions::default()).unwrap_err(),
        &["not valid", "goal"],
    );
}
