//! The local planner: the controller in a loop of the test's own, and the reports' experiments.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{
    Anchor, Backend, ConstraintKind, Controller, ControllerOptions, Method, Plan, Scene, Status, Task, check,
};

use crate::support::*;

fn controller(scene: &Scene, security: f64, influence: f64) -> wayfield::Result<Controller> {
    let mut options = ControllerOptions::default();
    (options.security_distance, options.influence_distance) = (Some(security), Some(influence));
    Controller::new(scene, &options, &hardware(Backend::Cpu))
}

fn advance(state: &mut [f64], velocities: &[f64], period: f64) {
    state.iter_mut().zip(velocities).for_each(|(value, velocity)| *value += velocity * period);
}

fn damper(scene: &Scene) -> Plan {
    solve(&mut cpu(), scene, &options(Method::Damper, 0))
}

/// The corners of a box at x, y and an angle.
fn corners(size: [f64; 2], at: &[f64]) -> [[f64; 2]; 4] {
    let (sin, cos) = at[2].sin_cos();
    [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]
        .map(|[u, v]| [at[0] + u * size[0] * cos - v * size[1] * sin, at[1] + u * size[0] * sin + v * size[1] * cos])
}

/// The distance between two boxes that do not overlap: from a corner of one to an edge of the other.
fn distance(a: [[f64; 2]; 4], b: [[f64; 2]; 4]) -> f64 {
    let to_edge = |p: [f64; 2], [u, v]: [[f64; 2]; 2]| {
        let dx = v[0] - u[0];
        let dy = v[1] - u[1];
        let t = (((p[0] - u[0]) * dx + (p[1] - u[1]) * dy) / (dx * dx + dy * dy)).clamp(0.0, 1.0);
        (u[0] + t * dx - p[0]).hypot(u[1] + t * dy - p[1])
    };
    [(a, b), (b, a)]
        .into_iter()
        .flat_map(|(a, b)| (0..16).map(move |k| to_edge(a[k / 4], [b[k % 4], b[(k + 1) % 4]])))
        .fold(f64::MAX, f64::min)
}

#[test]
fn the_distance_never_falls_below_the_security_distance() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(10);
    let mut nearest = f64::MAX;
    for case in 0..24 {
        // Every other wall is square to the bars, so that flat faces meet.
        let wall = [5.0, random.random_range(4.0..6.0), f64::from(case % 2) * random.random_range(0.0..0.7)];
        let bar = |x: f64| {
            format!("[[robot]]\nkind = 'rigid'\nshape.box = [0.3, 2]\nstart = [{x}, 5, 0]\ngoal = [{x}, 5, 0]\n")
        };
        let scene = room(&format!("[[obstacle]]\nshape = {{ box = [1, 3], at = {wall:?} }}\n{}{}", bar(1.0), bar(2.5)));
        let mut controller = controller(&scene, 0.05, 0.3).unwrap();
        let period = [0.01, 0.1, 0.6][case as usize % 3];
        let mut state = controller.start();
        let mut desired = [0.0; 6];
        for step in 0..300 {
            if step % 100 == 0 {
                let mut spin = || random.random_range(-1.0..1.0) * f64::from(step.min(1));
                desired = [1.0, 0.2 * spin(), spin(), 1.0, 0.2 * spin(), spin()];
            }
            let command = controller.step(&state, &desired, period).unwrap();
            assert!(
                !command.infeasible && command.velocities[0].hypot(command.velocities[1]) <= 1.0 + 1e-9,
                "case {case}, step {step}"
            );
            for _ in 0..10 {
                advance(&mut state, &command.velocities, period / 10.0);
                let [a, b, wall] =
                    [corners([0.3, 2.0], &state[..3]), corners([0.3, 2.0], &state[3..]), corners([1.0, 3.0], &wall)];
                nearest = nearest.min(distance(a, b)).min(distance(a, wall)).min(distance(b, wall));
                assert!(nearest >= 0.05 - 1e-8, "case {case}, step {step}: {nearest}");
            }
        }
    }
    assert!(nearest < 0.06, "nothing came close: {nearest}");
}

#[test]
fn a_command_names_the_constraints_that_bind_it() {
    let scene = room(
        "[[obstacle]]\nname = 'wall'\nshape = { box = [1, 10], at = [2.2, 5] }\n[[robot]]\nname = 'disc'\nkind = 'translating'\nshape.circle = 0.5\nstart = [1, 5]\ngoal = [1, 5]",
    );
    let mut options = ControllerOptions::default();
    (options.security_distance, options.influence_distance, options.approach_speed, options.anticipation) =
        (Some(0.1), Some(0.6), Some(0.5), Some(0.0));
    let command = Controller::new(&scene, &options, &hardware(Backend::Cpu))
        .unwrap()
        .step(&[1.0, 5.0], &[0.6, 0.3], 0.01)
        .unwrap();
    // ξ (d - ε) / (σ - ε) is 0.1, less the 2 % that the damper holds back; along the wall nothing changes.
    assert!((command.velocities[0] - 0.09).abs() < 1e-9 && (command.velocities[1] - 0.3).abs() < 1e-9, "{command:?}");
    let [constraint] = &command.active[..] else { panic!("{command:?}") };
    assert!(
        constraint.kind == ConstraintKind::Damper
            && constraint.names == ["disc", "wall"]
            && (constraint.distance.unwrap() - 0.2).abs() < 1e-9
    );
}

#[test]
fn an_infeasible_program_stops_the_robot_and_says_so() {
    let scene = room(
        "[[obstacle]]\nshape = [{ box = [1, 9], at = [3.98, 5] }, { box = [1, 9], at = [6.02, 5] }]\n[[robot]]\nkind = 'translating'\nshape.circle = 0.5\nstart = [5, 5]\ngoal = [5, 5]",
    );
    let command = controller(&scene, 0.1, 0.3).unwrap().step(&[5.0, 5.0], &[0.0, 1.0], 0.01).unwrap();
    assert!(command.infeasible && command.velocities == [0.0, 0.0]);
}

#[test]
fn bad_numbers_are_clear_errors() {
    let scene = scene("exchange");
    assert_mentions(
        controller(&scene, 0.3, 0.3).unwrap_err(),
        &["security distance", "less than", "influence distance"],
    );
    let mut controller = controller(&scene, 0.1, 0.3).unwrap();
    for period in [0.0, -1.0, f64::NAN] {
        assert_mentions(controller.pursue(&controller.start(), period).unwrap_err(), &["time step must be positive"]);
    }
    assert_mentions(controller.pursue(&[0.0, f64::NAN, 1.0, 1.0], 0.1).unwrap_err(), &["value 1 of the state is NaN"]);
    assert_mentions(controller.step(&controller.start(), &[1.0], 0.1).unwrap_err(), &["1 values", "need 4"]);
    let task = Task::point(Anchor::link("left", "nose", &[0.0, 0.0]), Anchor::world(&[1.0, 1.0]));
    assert_mentions(controller.set_tasks(&[task]).unwrap_err(), &["`left`", "`nose`"]);
}

#[test]
fn two_discs_deadlock_with_dampers_alone_and_pass_with_planes() {
    let mut alone = options(Method::Damper, 0);
    alone.controller.anticipation = Some(0.0);
    let plan = cpu().plan(&scene("exchange"), &alone).unwrap();
    assert_eq!(plan.status, Status::GaveUp);
    assert_mentions(plan.reason.unwrap(), &["deadlock", "`left` at [-0.4", "`left` against `right`"]);
    assert!(damper(&scene("exchange")).length < Some(12.5));
}

#[test]
fn the_reports_experiments_are_solved() {
    for name in ["square", "roundabout", "discs", "scara", "pass_rod", "pipes"] {
        damper(&scene(name));
    }
}

#[test]
fn the_robot_of_higher_priority_deviates_less() {
    let deviation =
        |plan: &Plan, robot: usize| plan.paths[robot].waypoints.iter().map(|q| (q[1] + 0.4).abs()).fold(0.0, f64::max);
    let equal = damper(&scene("scara"));
    let unequal = damper(&scene("scara_priority"));
    // Equals both give way, though not quite alike: they stall, and variable priorities then break the tie.
    assert!((0.5..2.0).contains(&(deviation(&equal, 0) / deviation(&equal, 1))) && deviation(&equal, 0) > 0.1);
    assert!(deviation(&unequal, 0) < 0.5 * deviation(&unequal, 1).min(2.0 * deviation(&equal, 0)));
}

#[test]
fn a_carried_rod_drifts_under_a_millimetre_and_check_sees_it_let_go() {
    let scene = scene("carry_rod");
    let mut plan = damper(&scene);
    let tip = |base: f64, mut angle: f64, q: &[f64], last: f64| {
        q.iter().zip([1.0, 0.8, last]).fold([base, 0.0], |[x, y], (turn, length)| {
            angle += turn;
            [x + length * angle.cos(), y + length * angle.sin()]
        })
    };
    let mut gaps = Vec::new();
    let [giver, taker] = [0, 1].map(|robot| &plan.paths[robot].waypoints);
    for (step, share) in (1..giver.len()).flat_map(|step| [(step, 0.5), (step, 1.0)]) {
        let at = |path: &[Vec<f64>]| {
            path[step - 1].iter().zip(&path[step]).map(|(a, b)| a + (b - a) * share).collect::<Vec<f64>>()
        };
        let a = tip(-1.9, 0.0, &at(giver), 1.15);
        let b = tip(1.9, std::f64::consts::PI + 7.3e-6, &at(taker), 0.36);
        gaps.push((a[0] - b[0]).hypot(a[1] - b[1]));
    }
    let held = &gaps[gaps.iter().position(|&gap| gap < 5e-4).unwrap()..];
    assert!(held.len() > 100 && held.iter().all(|&gap| gap < 1e-3));

    let late = giver.len() - 20;
    plan.paths[1].waypoints[late][2] += 0.004;
    plan.paths.iter_mut().for_each(|path| path.times.iter_mut().for_each(|time| *time *= 10.0));
    assert_mentions(check(&scene, &plan).unwrap().fault.unwrap(), &["task 1 is not kept"]);
}

#[test]
fn tasks_gain_clearance_and_reach_configurations_in_stages() {
    let scene = room(
        "[[obstacle]]\nshape = { circle = 1, at = [5, 5] }\n[[robot]]\nname = 'disc'\nkind = 'translating'\nshape.circle = 0.5\nstart = [3.4, 5]
         [[task]]\nkind = 'clearance'\ndistance = 1\nkeep = true\n[[task]]\nkind = 'configuration'\nstage = 2\nrobot = 'disc'\nat = [8, 6]",
    );
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    let away: Vec<f64> = plan.paths[0]
        .waypoints
        .iter()
        .map(|q| (q[0] - 5.0).hypot(q[1] - 5.0))
        .skip_while(|&away| away < 2.4995)
        .collect();
    assert!(plan.planner == "damper" && away.len() > 10 && away.iter().all(|&away| away > 2.499));
    assert_mentions(
        check(&scene, &plan_through(&[&[3.4, 5.0], &[2.0, 5.0]])).unwrap().fault.unwrap(),
        &["task 2 is never met"],
    );
}

#[test]
fn a_crowd_goes_to_either_backend_as_a_batch_and_keeps_its_distance() {
    let disc = |index: u32| {
        let x = 0.5 + 0.6 * f64::from(index % 16);
        let y = 0.5 + 0.6 * f64::from(index / 16);
        format!(
            "[[robot]]\nkind = 'translating'\nshape.circle = 0.2\nstart = [{x}, {y}]\ngoal = [{}, {}]\n",
            10.0 - x,
            10.0 - y
        )
    };
    let scene = room(&(0..256).map(disc).collect::<String>());
    for hardware in backends() {
        let mut options = ControllerOptions::default();
        (options.security_distance, options.influence_distance) = (Some(0.02), Some(0.15));
        let mut controller = Controller::new(&scene, &options, &hardware).unwrap();
        let mut state = controller.start();
        for _ in 0..60 {
            let command = controller.pursue(&state, 0.05).unwrap();
            advance(&mut state, &command.velocities, 0.05);
            let pairs = (0..256).flat_map(|a| (0..a).map(move |b| (2 * a, 2 * b)));
            assert!(
                !command.infeasible
                    && pairs
                        .into_iter()
                        .all(|(a, b)| (state[a] - state[b]).hypot(state[a + 1] - state[b + 1]) >= 0.42 - 1e-8)
            );
        }
        assert!((state[0] - 0.5).hypot(state[1] - 0.5) > 0.5);
    }
}

#[test]
fn the_redundant_arm_slides_along_pipes_on_its_way() {
    let scene = scene("pipes");
    let mut controller = Controller::new(&scene, &ControllerOptions::default(), &hardware(Backend::Cpu)).unwrap();
    let mut state = controller.start();
    let mut touched = std::collections::BTreeSet::new();
    let mut sliding = 0;
    let arrived = (0..3000).any(|_| {
        let command = controller.pursue(&state, 0.01).unwrap();
        advance(&mut state, &command.velocities, 0.01);
        let dampers = command.active.iter().filter(|constraint| constraint.kind == ConstraintKind::Damper);
        let pipes = Vec::from_iter(dampers.filter(|damper| damper.names[1].contains("obstacle")));
        sliding += usize::from(pipes.iter().any(|damper| damper.distance < Some(0.02)));
        touched.extend(pipes.iter().map(|damper| damper.names[1].clone()));
        command.arrived
    });
    assert!(arrived && sliding > 50 && touched.len() >= 3, "{arrived}, {sliding} steps along {touched:?}");
}

#[test]
fn a_disc_gives_way_to_a_moving_obstacle_and_returns() {
    let scene = room(
        "[[obstacle]]\nshape.circle = 0.6\nmotion = [[0, 1, 5.1], [16, 9, 5.1]]\n[[robot]]\nkind = 'translating'\nshape.circle = 0.4\nstart = [5, 5]\ngoal = [5, 5]",
    );
    let plan = damper(&scene);
    let path = &plan.paths[0];
    let mut farthest = 0.0f64;
    for (times, ends) in path.times.windows(2).zip(path.waypoints.windows(2)) {
        for share in (0..=20).map(|k| f64::from(k) / 20.0) {
            let between = |a: f64, b: f64| a + (b - a) * share;
            let [x, y] = [0, 1].map(|axis| between(ends[0][axis], ends[1][axis]));
            assert!((x - 1.0 - 0.5 * between(times[0], times[1]).min(16.0)).hypot(y - 5.1) >= 1.0);
            farthest = farthest.max((y - 5.0).abs());
        }
    }
    assert!(farthest > 0.89 && path.waypoints.last().unwrap() == &[5.0, 5.0]);
}

#[test]
fn a_controller_stops_short_of_an_obstacle_that_it_is_told_of() {
    let mut scene =
        crate::support::room("[[robot]]\nkind = 'translating'\nshape.circle = 0.5\nstart = [1, 5]\ngoal = [9, 5]");
    // A plane would steer it along the wall.
    let mut options = wayfield::ControllerOptions::default();
    options.anticipation = Some(0.0);
    let mut controller = wayfield::Controller::new(&scene, &options, &Default::default()).unwrap();
    let mut state = controller.start();
    for step in 0..800 {
        if step == 100 {
            put_box(&mut scene, "wall", [1.0, 10.0], [5.0, 5.0]).unwrap();
            controller.set_obstacles(&scene).unwrap();
        }
        let command = controller.step(&state, &[1.0, 0.0], 0.01).unwrap();
        state.iter_mut().zip(command.velocities).for_each(|(value, velocity)| *value += 0.01 * velocity);
    }
    assert!((3.9..4.0).contains(&state[0]), "{state:?}");
    assert!(controller.set_obstacles(&crate::support::scene("hole")).is_err());
}

#[test]
fn a_kept_task_binds_between_waypoints() {
    let scene = crate::support::room(
        "[[obstacle]]\nshape = { circle = 1, at = [5, 5] }\n[[robot]]\nkind = 'translating'\nstart = [1, 6.1]\ngoal = [9, 6.1]\n\
         [[task]]\nkind = 'clearance'\ndistance = 1\nkeep = true",
    );
    let fault = |waypoints: &[&[f64]]| wayfield::check(&scene, &crate::support::plan_through(waypoints)).unwrap().fault;
    let found = fault(&[&[1.0, 6.1], &[9.0, 6.1]]).unwrap();
    assert!(found.reason.contains("not kept") && (found.time - (4.0 - (4.0f64 - 1.21).sqrt())).abs() < 0.01, "{found}");
    assert_eq!(fault(&[&[1.0, 6.1], &[5.0, 7.5], &[9.0, 6.1]]), None);
}
