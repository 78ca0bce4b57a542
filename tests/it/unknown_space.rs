//! What saved maps, masks and octomaps say of space that nobody has seen.

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};
use wayfield::{Method, Obstacle, OccupancyGrid, Pose, Robot, Scene, SceneBuilder, Shape, Status};

use crate::cli::{command, fault_folder, plan_and_check, run};
use crate::support::{Scratch, assert_mentions, cpu, options, planners, solve};

const ACROSS: &str = "map.yaml --start 0.5,0.5 --goal 3.5,0.5 --radius 0.2";

/// `wall.bt` has a wall of 1 m by 1 m at x = 0, seen from x < 0. All behind and beside it is unknown.
fn wall_folder() -> Scratch {
    fault_folder("octomap_unknown_and_docs").unwrap()
}

#[test]
fn the_unknown_grey_parts_a_map_until_it_is_freed() {
    let scratch = fault_folder("grey_is_free").unwrap();
    let answer = run(&scratch, &format!("plan {ACROSS}"), 1);
    assert_mentions(answer.out, &["no path", "--unknown free"]);
    assert_eq!(answer.err, "");
    plan_and_check(&scratch, &format!("{ACROSS} --unknown free"), "");
}

#[test]
fn a_raw_map_is_crossed_at_a_cost() {
    plan_and_check(&fault_folder("raw_mode_thresholded").unwrap(), ACROSS, "");
}

#[test]
fn a_masks_unknown_cells_change_nothing() {
    plan_and_check(&fault_folder("keepout_unknown").unwrap(), "scene.toml", "");

    let row = |cells: &str| {
        let [blocked, unknown] = ['#', '?'].map(|state| Vec::from_iter(cells.chars().map(|cell| cell == state)));
        OccupancyGrid::new(&[1, cells.len()], &blocked).unwrap().unknown(&unknown).unwrap()
    };
    let map = row("...###???").layer(&row(".#?.#?.#?")).unwrap();
    for (unknown_is_free, expected) in [(false, ".#.######"), (true, ".#.###.#.")] {
        let point = Robot::point("point").start([0.5, 0.5]).goal([0.5, 0.5]);
        let scene = SceneBuilder::new().map(map.clone()).unknown_is_free(unknown_is_free).robot(point).build().unwrap();
        let cell = |x: u8| if scene.is_free(&[f64::from(x) + 0.5, 0.5]).unwrap() { '.' } else { '#' };
        assert_eq!(String::from_iter((0..9).map(cell)), expected);
    }
}

#[test]
fn an_octomaps_unknown_space_blocks_a_mobile_body_by_default() {
    let scratch = wall_folder();
    let text = scratch.read("scene.toml");
    scratch.write("default.toml", text.replace("unknown = \"blocked\"", ""));
    scratch.write("free.toml", text.replace("blocked", "free"));
    scratch.write("point.toml", text.replace("shape = { sphere = 0.1 }", ""));
    for input in ["scene.toml", "default.toml", "point.toml", "free.toml --unknown blocked"] {
        assert_mentions(
            run(&scratch, &format!("plan {input}"), 1).out,
            &["invalid goal", "unknown space", "--unknown free"],
        );
    }
    for input in ["free.toml", "scene.toml --unknown free"] {
        plan_and_check(&scratch, input, "");
    }
    assert_mentions(run(&scratch, "check default.toml plan.json", 1).out, &["unknown space"]);

    let mut scene = Scene::load(scratch.path("default.toml")).unwrap();
    scene.set_goal("robot", &[-0.3, 0.1, 0.1]).unwrap();
    for mut planner in planners() {
        solve(&mut planner, &scene, &options(Method::Auto, 0));
    }
}

#[test]
fn unknown_space_moves_and_goes_with_its_octomap() {
    let wall = Shape::from_octomap_file(wall_folder().path("wall.bt")).unwrap();
    for x in [0.0, 1e6] {
        let ball = Robot::translating("ball", Shape::sphere(0.05)).start([x, 0.0, 0.0]).goal([x, 0.0, 0.0]);
        let mut scene =
            SceneBuilder::new().bounds([x - 3.0, -3.0, -3.0], [x + 3.0, 3.0, 3.0]).robot(ball).build().unwrap();
        let turned = Pose::from_rpy([x, 1.0, 0.0], [0.0, 0.0, std::f64::consts::FRAC_PI_2]);
        scene.insert_obstacle(Obstacle::new("scan", wall.clone().at(turned))).unwrap();
        let states = |scene: &Scene| [0.5, 1.5, -2.9].map(|y| scene.is_free(&[x, y, 0.0]).unwrap());
        assert_eq!(states(&scene), [true, false, false]);

        let mut replaced = scene.clone();
        replaced.insert_obstacle(Obstacle::new("scan", Shape::sphere(0.1).at(turned))).unwrap();
        scene.remove_obstacle("scan").unwrap();
        assert_eq!([states(&replaced), states(&scene)], [[true; 3]; 2]);
    }
}

#[test]
fn an_arm_enters_unknown_space_unless_it_is_blocked() {
    let scratch = wall_folder();
    let link = "[[robot.link]]\njoint = 'prismatic'\nname = 'slide'\nlimits = [-1, 0]\nshape.sphere = 0.05\n";
    let arm = format!(
        "[[robot]]\nname = 'arm'\nkind = 'arm'\nbase = [-0.5, 0, 0, 0, 0, -1.5708]\nstart = [0]\ngoal = [-1]\n{link}"
    );
    let text = scratch.read("scene.toml").replace("unknown = \"blocked\"", "");
    scratch.write("arm.toml", format!("{}{arm}", text.split_once("[[robot]]").unwrap().0));
    plan_and_check(&scratch, "arm.toml", "");
    assert_mentions(run(&scratch, "plan arm.toml --unknown blocked", 1).out, &["invalid goal", "unknown space"]);

    let both = Scene::load(scratch.write("both.toml", format!("{text}{arm}"))).unwrap();
    assert!(both.is_free(&[-0.3, 0.0, 0.0, -1.0]).unwrap() && !both.is_free(&[1.0, 0.0, 0.0, -1.0]).unwrap());
}

#[test]
fn a_planning_scenes_octomap_honours_the_flag() {
    let scratch = wall_folder();
    let joint = "<joint name='y' type='prismatic'><parent link='a'/><child link='b'/><origin xyz='-0.5 0 0'/>\
        <axis xyz='0 1 0'/><limit lower='-3' upper='3' velocity='1' effort='1'/></joint>";
    let ball = "<collision><geometry><sphere radius='0.05'/></geometry></collision>";
    scratch.write("r.urdf", format!("<robot name='r'><link name='a'/><link name='b'>{ball}</link>{joint}</robot>"));
    let start = "start_state: {joint_state: {name: [y], position: [0]}}";
    scratch.write(
        "r.yaml",
        format!("{start}\ngoal_constraints: [{{joint_constraints: [{{joint_name: y, position: 2.9}}]}}]"),
    );
    let file = std::fs::read(scratch.path("wall.bt")).unwrap();
    let (header, data) = file.split_at(file.windows(5).position(|bytes| bytes == b"data\n").unwrap() + 5);
    let resolution = std::str::from_utf8(header).unwrap().lines().find_map(|line| line.strip_prefix("res ")).unwrap();
    let data = Vec::from_iter(data.iter().map(|&byte| byte as i8));
    let message = format!("{{binary: true, id: OcTree, resolution: {resolution}, data: {data:?}}}");
    scratch.write("world.yaml", format!("world: {{octomap: {{octomap: {message}}}}}"));
    for world in ["wall.bt", "world.yaml"] {
        let input = format!("r.yaml --robot r.urdf --world {world}");
        plan_and_check(&scratch, &input, "");
        assert_mentions(
            run(&scratch, &format!("plan {input} --unknown blocked"), 1).out,
            &["invalid goal", "unknown space"],
        );
    }
    assert_mentions(run(&scratch, "plan r.yaml --robot r.urdf --unknown blocked", 2).err, &["no octomap"]);
}

#[test]
fn an_octomap_from_the_stream_has_its_unknown_space() {
    let scratch = wall_folder();
    scratch.write(
        "empty.toml",
        scratch.read("scene.toml").replace("{ octomap = \"wall.bt\" }", "{ sphere = 0.1, at = [1, 1, 1] }"),
    );
    for (flags, expected) in [("", "invalid_goal"), ("--unknown free", "solved")] {
        let mut replan = command(&scratch, &format!("replan empty.toml --time-limit 120 {flags}"));
        let child = replan.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let add = json!({ "add": [{ "name": "scan", "shape": { "octomap": "wall.bt" } }] });
        writeln!(child.stdin.as_ref().unwrap(), "{add}\n{}", json!({ "remove": ["scan"] })).unwrap();
        let answers = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
        let status = |line: &str| serde_json::from_str::<Value>(line).unwrap()["status"].clone();
        assert_eq!(Vec::from_iter(answers.lines().map(status)), [expected, "solved"]);
    }
}

#[test]
fn a_point_cannot_slip_between_unknown_cubes() {
    let scratch = wall_folder();
    let text = scratch.read("scene.toml").replace("shape = { sphere = 0.1 }", "").replace("[1, 0, 0]", "[-1.9, 0, 0]");
    let scene = Scene::load(scratch.write("point.toml", text)).unwrap();
    let along_a_seam = crate::support::plan_through(&[&[-0.5, 0.0, 0.0], &[-1.9, 0.0, 0.0]]);
    assert!(wayfield::check(&scene, &along_a_seam).unwrap().fault.is_some());
    assert_eq!(cpu().plan(&scene, &options(Method::Auto, 0)).unwrap().status, Status::InvalidGoal);
}
