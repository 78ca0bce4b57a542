//! Nav2's speed masks, judged against the pixels from which they were made.

use wayfield::{LoadOptions, Method, Scene, Trajectory, TrajectoryOptions, TrajectoryPoint};

use crate::support::*;

const ROBOTS: [&str; 4] = [
    "kind = 'translating'\nshape.circle = 0.2\nstart = [1, 1]\ngoal = [9, 1]",
    "kind = 'rigid'\nshape.box = [0.5, 0.3]\nstart = [1, 1, 0]\ngoal = [9, 1, 2]",
    "kind = 'differential'\nshape.circle = 0.2\nstart = [1, 1, 0]\ngoal = [9, 1, 0]",
    "kind = 'car'\nshape.box = [0.6, 0.3]\nwheelbase = 0.4\nmax_steer = 0.6\nstart = [1, 1, 0]\ngoal = [9, 1, 0]",
];

/// The mask's value at a place: 70 in a band across the room, 40 in a narrow one, and unknown in a third.
fn value_at(x: f64) -> u8 {
    match x {
        4.0..6.0 => 70,
        7.5..7.75 => 40,
        2.0..2.5 => 255,
        _ => 0,
    }
}

/// Writes `speed.yaml`, whose cells of 0.25 m begin at x = 2.
fn write_mask(scratch: &Scratch) {
    let row = Vec::from_iter((0..28).map(|column| value_at(2.1 + 0.25 * f64::from(column))));
    scratch.write("speed.pgm", [b"P5\n28 40\n255\n".to_vec(), row.repeat(40)].concat());
    scratch.write("speed.yaml", "image: speed.pgm\nmode: raw\nresolution: 0.25\norigin: [2, 0, 0]");
}

/// A room with a wall to go round, further `world` keys, and one robot with a top speed of 2 m/s.
fn load(scratch: &Scratch, world: &str, robot: &str, options: &LoadOptions) -> wayfield::Result<Scene> {
    let wall = "[[obstacle]]\nshape = { box = [1, 5], at = [5, 2.5] }";
    let text = format!("[world]\nbounds = [[0, 0], [10, 10]]\n{world}\n{wall}\n[[robot]]\nmax_speed = 2\n{robot}");
    Scene::load_with(scratch.write("scene.toml", text), options)
}

/// The points of the trajectory, or why the plan or the trajectory was refused.
fn points(scene: &Scene) -> Result<Vec<TrajectoryPoint>, String> {
    let plan = cpu().plan(scene, &options(Method::Auto, 0)).unwrap();
    if let Some(reason) = plan.reason {
        return Err(reason);
    }
    let trajectory = Trajectory::new(scene, &plan, &TrajectoryOptions::default());
    Ok(trajectory.map_err(|error| error.to_string())?.points)
}

/// The highest speed between two points, by their positions, of all steps that meet a cell of this `value`.
fn fastest_in(points: &[TrajectoryPoint], value: u8) -> f64 {
    let steps = points.windows(2).filter(|two| two.iter().any(|point| value_at(point.positions[0]) == value));
    let speed = |two: &[TrajectoryPoint]| {
        let [x, y] = [0, 1].map(|axis| two[1].positions[axis] - two[0].positions[axis]);
        x.hypot(y) / (two[1].time - two[0].time)
    };
    steps.map(speed).fold(0.0, f64::max)
}

#[track_caller]
fn assert_reaches(speed: f64, limit: f64) {
    assert!((0.95 * limit..=limit + 1e-7).contains(&speed), "{speed} m/s under a limit of {limit}");
}

#[test]
fn every_kind_of_robot_brakes_before_a_zone_and_speeds_up_after_it() {
    let scratch = Scratch::new();
    write_mask(&scratch);
    let absolute = "speed_mask_type = 'absolute'\nspeed_mask_base = 0.1\nspeed_mask_multiplier = 0.005";
    for robot in ROBOTS {
        for (keys, [wide, narrow]) in [("", [0.6, 1.2]), (absolute, [0.45, 0.3])] {
            let scene = load(&scratch, &format!("speed_mask = 'speed.yaml'\n{keys}"), robot, &LoadOptions::default());
            let scene = scene.unwrap();
            assert_eq!(scene.warnings(), [""; 0]);
            let points = points(&scene).unwrap();
            assert_reaches(fastest_in(&points, 70), wide);
            assert_reaches(fastest_in(&points, 40), narrow);
            assert!(fastest_in(&points, 0).min(fastest_in(&points, 255)) > 1.5, "{robot}");
        }
    }
}

#[test]
fn options_give_a_mask_or_replace_its_parameters() {
    let scratch = Scratch::new();
    write_mask(&scratch);
    let mut options = LoadOptions::default();
    options.speed_mask_base = Some(90.0);
    assert_mentions(load(&scratch, "", ROBOTS[0], &options).unwrap_err(), &["need a `speed_mask`"]);
    let replaced = load(&scratch, "speed_mask = 'speed.yaml'\nspeed_mask_base = 80", ROBOTS[0], &options);
    options.speed_mask = Some(scratch.path("speed.yaml"));
    for scene in [replaced, load(&scratch, "", ROBOTS[0], &options)] {
        assert_reaches(fastest_in(&points(&scene.unwrap()).unwrap(), 70), 0.4);
    }
}

#[test]
fn a_moving_start_keeps_the_mask_or_is_refused() {
    let scratch = Scratch::new();
    write_mask(&scratch);
    for (kind, rest) in [("translating", ""), ("differential", ", 0")] {
        let starting = |x: f64, speed: f64| {
            let ends = format!("start = [{x}, 7{rest}]\nstart_velocity = [{speed}, 0{rest}]\ngoal = [9, 7{rest}]");
            let robot = format!("kind = '{kind}'\nshape.circle = 0.2\n{ends}");
            points(&load(&scratch, "speed_mask = 'speed.yaml'", &robot, &LoadOptions::default()).unwrap())
        };
        for [x, speed] in [[3.3, 2.0], [4.5, 0.6], [3.98, 0.6]] {
            assert_reaches(fastest_in(&starting(x, speed).unwrap(), 70), 0.6);
        }
        assert_mentions(starting(4.5, 1.0).unwrap_err(), &["at the start", "speed mask allows 0.6000"]);
        assert_mentions(starting(3.9, 2.0).unwrap_err(), &["too fast", "speed mask"]);
    }
}

#[test]
fn a_mask_that_would_not_do_what_it_seems_to_is_reported() {
    let scratch = Scratch::new();
    write_mask(&scratch);
    let with = |keys: &str| load(&scratch, keys, ROBOTS[0], &LoadOptions::default());
    assert_mentions(&with("speed_mask = 'speed.yaml'\nspeed_mask_base = 70").unwrap().warnings()[0], &["value 70"]);
    assert_mentions(
        &with("speed_mask = 'speed.yaml'\nspeed_mask_base = 0").unwrap().warnings()[0],
        &["no limit anywhere"],
    );
    assert_mentions(with("speed_mask = 'speed.pgm'").unwrap_err(), &["scene.toml:3", "ROS map"]);
    assert_mentions(with("speed_mask_multiplier = 2").unwrap_err(), &["scene.toml:3", "need a `speed_mask`"]);
    scratch.write("far.yaml", scratch.read("speed.yaml").replace("[2, 0", "[20, 0"));
    assert_mentions(with("speed_mask = 'far.yaml'").unwrap_err(), &["scene.toml:3", "does not overlap"]);

    scratch.write("floor.yaml", scratch.read("speed.yaml"));
    let layered = Scene::load(scratch.write("layers.toml", "world.map = ['floor.yaml', 'speed.yaml']")).unwrap();
    assert_mentions(&layered.warnings()[0], &["`speed.yaml` is read as obstacles and costs", "`speed_mask`"]);
}

#[test]
fn nav2s_own_mask_halves_the_speed_in_its_darker_zone() {
    let Some(folder) = data("ros-maps/nav2") else { return };
    let mut options = LoadOptions::default();
    (options.start, options.goal, options.radius) = (Some(vec![2.0, 8.0]), Some(vec![28.5, 4.0]), Some(0.2));
    options.speed_mask = Some(folder.join("depot_speed.yaml"));
    let scene = Scene::load_with(folder.join("depot.yaml"), &options).unwrap();
    assert_eq!(scene.warnings(), [""; 0]);
    let [width, height] = [604, 307];
    let image = std::fs::read(folder.join("depot_speed.pgm")).unwrap();
    let pixels = &image[image.len() - width * height..];
    let mut fastest = [0.0_f64; 256];
    for point in points(&scene).unwrap() {
        let [column, row] = [0, 1].map(|axis| (point.positions[axis] / 0.05) as usize);
        let own = &mut fastest[usize::from(pixels[(height - 1 - row) * width + column])];
        *own = own.max(point.velocities[0].hypot(point.velocities[1]));
    }
    assert_reaches(fastest[127], 0.5);
    assert_reaches(fastest[254], 1.0);
    assert!(fastest[191] <= 0.75 + 1e-9);
}
