//! Robots from URDF and SRDF files, in scene files and in MoveIt problems.

use std::f64::consts::{FRAC_PI_2, PI};
use std::path::Path;

use wayfield::{LoadOptions, Method, Plan, Result, Robot, Scene, Status};

use crate::support::*;

/// A boom that turns about z, a carriage that slides out along it, and a tip that slides up twice as far.
const CRANE: &str = r#"<robot name="crane">
<link name="tip"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
<link name="foot"><visual><geometry><mesh filename="package://gone/foot.dae"/></geometry></visual></link>
<link name="boom"><collision><geometry><cylinder radius="0.1" length="0.2"/></geometry></collision></link>
<link name="carriage"/>
<joint name="slide" type="prismatic"><parent link="boom"/><child link="carriage"/><origin xyz="1 0 0"/>
  <limit lower="0" upper="1" velocity="0.5"/></joint>
<joint name="turn" type="continuous"><parent link="foot"/><child link="boom"/><axis xyz="0 0 2"/></joint>
<joint name="lift" type="prismatic"><parent link="carriage"/><child link="tip"/><axis xyz="0 0 1"/>
  <limit lower="0" upper="3"/><mimic joint="slide" multiplier="2" offset="0.25"/></joint>
</robot>"#;

const BALL: &str = r#"<sphere radius="0.1"/>"#;

/// A scene of one arm, with `urdf` in a file and these further lines.
fn arm(scratch: &Scratch, urdf: &str, rest: &str) -> Result<Scene> {
    scratch.write("r.urdf", urdf);
    Scene::load(scratch.write("scene.toml", format!("[[robot]]\nkind = 'arm'\nurdf = 'r.urdf'\n{rest}")))
}

fn fault(scene: &Scene, q: &[f64]) -> Option<String> {
    wayfield::check(scene, &plan_through(&[q, q])).unwrap().fault.map(|fault| fault.to_string())
}

/// Whether the crane's tip is at `at` in the configuration `q`.
fn tip_is_at(urdf: &str, keys: &str, q: &[f64], at: [f64; 3]) -> bool {
    let rest = format!("{keys}\nstart = {q:?}\ntarget = [{{ link = 'tip', at = {at:?}, tolerance = 1e-9 }}]");
    let rest = format!("{rest}\n[world]\nbounds = [[-9, -9, -9], [9, 9, 9]]");
    fault(&arm(&Scratch::new(), urdf, &rest).unwrap(), q).is_none()
}

#[test]
fn joints_of_every_kind_move_as_the_urdf_says() {
    assert!(tip_is_at(CRANE, "", &[0.5, FRAC_PI_2], [0.0, 1.5, 1.25]));
    assert!(!tip_is_at(CRANE, "", &[0.5, FRAC_PI_2], [0.0, 1.5, 1.0]));
    assert!(tip_is_at(CRANE, "hold = { slide = 1 }", &[0.0], [2.0, 0.0, 2.25]));
    assert!(tip_is_at(CRANE, "joints = ['turn']", &[0.0], [1.0, 0.0, 0.25]));
    assert!(tip_is_at(CRANE, &format!("base = [1, 2, 3, {FRAC_PI_2}, 0, 0]"), &[0.0, 0.0], [2.0, 1.75, 3.0]));
    assert!(tip_is_at(&CRANE.replace("continuous", "planar"), "", &[0.0, 2.0, 3.0, FRAC_PI_2], [2.0, 4.0, 0.25]));
    let flipped = [0.0, 1.0, 2.0, 3.0, 0.0, 1.0, 0.0, 0.0];
    assert!(tip_is_at(&CRANE.replace("continuous", "floating"), "", &flipped, [0.0, 2.0, 2.75]));
}

#[test]
fn a_continuous_joint_takes_the_short_way_and_speed_limits_hold() {
    let scene = arm(&Scratch::new(), CRANE, "start = [0, 3.1]\ngoal = [1, -3.1]").unwrap();
    let path = &solve(&mut cpu(), &scene, &options(Method::Auto, 0)).paths[0];
    assert_eq!(path.joints, ["slide", "turn"]);
    assert!((path.waypoints.last().unwrap()[1] - 3.183).abs() < 1e-3);
    assert!(*path.times.last().unwrap() >= 2.0);
}

#[test]
fn meshes_are_found_in_packages_and_scaled() {
    let scratch = Scratch::new();
    std::fs::create_dir_all(scratch.path("parts/meshes")).unwrap();
    let file = format!("file://{}", scratch.write("parts/meshes/a.obj", crate::worlds::WEDGE_OBJ).display());
    for name in ["package://parts/meshes/a.obj", "package://renamed/parts/meshes/a.obj", "parts/meshes/a.obj", &file] {
        for (scale, hits) in [("0.5 0.5 0.5", false), ("1 1 1", true), ("1 -1 1", false)] {
            let urdf = CRANE.replace(BALL, &format!("<mesh filename='{name}' scale='{scale}'/>"));
            let rest = "start = [0, 0]\ngoal = [0, 0]\n[[obstacle]]\nshape = { sphere = 0.1, at = [1, 0.9, 0.25] }";
            assert_eq!(fault(&arm(&scratch, &urdf, rest).unwrap(), &[0.0; 2]).is_some(), hits, "{name} at {scale}");
        }
    }
}

#[test]
fn a_mesh_never_comes_from_another_package() {
    let scratch = Scratch::new();
    for folder in ["checkout/urdf", "checkout/meshes", "tools/meshes"] {
        std::fs::create_dir_all(scratch.path(folder)).unwrap();
    }
    scratch.write("checkout/meshes/a.obj", crate::worlds::WEDGE_OBJ);
    scratch.write("tools/meshes/b.obj", crate::worlds::WEDGE_OBJ);
    let mesh_warnings = |name: &str| -> Result<String> {
        scratch.write("checkout/urdf/r.urdf", CRANE.replace(BALL, &format!("<mesh filename='{name}'/>")));
        let text = "[[robot]]\nkind = 'arm'\nurdf = 'checkout/urdf/r.urdf'\nstart = [0, 0]\ngoal = [0, 0]";
        let scene = Scene::load(scratch.write("scene.toml", text))?;
        Ok(scene.warnings().iter().filter(|warning| warning.contains("mesh")).cloned().collect())
    };
    assert_mentions(
        mesh_warnings("package://gripper/meshes/a.obj").unwrap(),
        &["package://gripper", "checkout", "a.obj is used"],
    );
    assert_eq!(mesh_warnings("package://checkout/meshes/a.obj").unwrap(), "");

    scratch.write("checkout/package.xml", "<package format='3'><name> crane </name></package>");
    for name in ["package://crane/meshes/a.obj", "../meshes/a.obj", "meshes/a.obj", "package://tools/meshes/b.obj"] {
        assert_eq!(mesh_warnings(name).unwrap(), "", "{name}");
    }
    assert_mentions(mesh_warnings("file:///opt/share/crane/meshes/a.obj").unwrap(), &["a.obj is used"]);
    for name in
        ["package://gripper/meshes/a.obj", "package://checkout/meshes/a.obj", "file:///opt/share/gripper/meshes/a.obj"]
    {
        assert_mentions(mesh_warnings(name).unwrap_err(), &["r.urdf:2", name, "another package, `crane`"]);
    }
}

#[test]
fn a_limit_too_large_to_compute_with_is_no_limit() {
    let turn = |limit: &str| {
        CRANE.replace("continuous", "revolute").replace("<axis xyz=\"0 0 2\"/>", &format!("<axis xyz='0 0 1'/>{limit}"))
    };
    let range = |urdf: &str, joint: usize| {
        Robot::from_urdf_text(urdf, None).unwrap().kinematics().unwrap().joint_limits()[joint]
    };
    for size in ["1e+16", "1.79769e+308", "inf"] {
        let urdf = turn(&format!("<limit lower='-{size}' upper='{size}' velocity='{size}' effort='{size}'/>"));
        assert_eq!(range(&urdf, 1), [f64::NEG_INFINITY, f64::INFINITY]);
        solve(
            &mut cpu(),
            &arm(&Scratch::new(), &urdf, "start = [0, 0]\ngoal = [0, 1]").unwrap(),
            &options(Method::Auto, 0),
        );
    }
    let soft = "<limit lower='-1e16' upper='1e16'/><safety_controller soft_lower_limit='-1' soft_upper_limit='2'/>";
    assert_eq!(range(&turn(soft), 1), [-1.0, 2.0]);
    assert_eq!(range(&turn("<limit lower='-1' upper='1e16'/>"), 1), [-1.0, 100.0]);

    let rail = turn("<limit lower='-1e16' upper='1e16'/>").replace("revolute", "prismatic");
    let scene = arm(&Scratch::new(), &rail, "start = [0, 0]\ngoal = [0, 30]").unwrap();
    assert_mentions(scene.warnings().concat(), &["`turn` has an unlimited range", "-100 and 100"]);
    solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    assert_mentions(
        arm(&Scratch::new(), &turn("<limit lower='1e16' upper='1e17'/>"), "").unwrap_err(),
        &["no finite value"],
    );
}

#[test]
fn a_passive_joint_has_no_value_in_a_scene_file() {
    let srdf = "srdf = \"<robot><passive_joint name='slide'/><group name='all'><chain base_link='foot' tip_link='tip'/></group></robot>\"";
    assert!(tip_is_at(CRANE, srdf, &[0.0], [1.0, 0.0, 0.25]));
    assert!(tip_is_at(CRANE, &format!("{srdf}\ngroup = 'all'\nhold = {{ slide = 1 }}"), &[0.0], [2.0, 0.0, 2.25]));
    let listed = arm(&Scratch::new(), CRANE, &format!("{srdf}\njoints = ['slide', 'turn']"));
    assert_mentions(listed.unwrap_err(), &["scene.toml:5", "`slide` is passive"]);
}

/// The six-joint arm of the built-in scenes, which is to point its hand down at `height` above a table.
fn above_table(height: f64, keys: &str) -> Plan {
    let [urdf, srdf] = ["arm6.urdf", "arm6.srdf"].map(|name| scene_path("shelf").with_file_name(name));
    let text = format!(
        "[[obstacle]]\nname = 'table'\nshape = {{ box = [0.4, 1, 0.2], at = [0.6, 0, 0.1] }}
         [[robot]]\nkind = 'arm'\nurdf = {urdf:?}\nsrdf = {srdf:?}\nstart = [0, 0.3, 1.2, 0, 1.2, 0]
         load = [{{ name = 'probe', link = 'hand', shape = {{ box = [0.02, 0.02, 0.2], at = [0, 0, 0.1] }} }}]
         [[robot.target]]\nlink = 'hand'\nat = [0.5, 0.1, {}]\nrpy = [0, {PI}, 0]\n{keys}",
        0.4 + height
    );
    cpu().plan(&Scene::from_toml(&text).unwrap(), &options(Method::Auto, 0)).unwrap()
}

#[test]
fn a_target_in_space_is_met_within_a_millimetre_and_a_miss_is_reported() {
    let free = above_table(0.01, "");
    assert_eq!((free.status, free.notes), (Status::Solved, Vec::new()));
    let sunk = above_table(-0.015, "");
    assert_eq!(sunk.status, Status::InvalidGoal);
    assert_mentions(sunk.reason.unwrap(), &["probe", "table"]);

    let loose = above_table(-0.005, "tolerance = 0.02");
    let note = loose.notes.iter().find_map(|note| note.strip_prefix("`robot/hand` ends ")).unwrap();
    let millimetres: f64 = note.split_once(" mm").unwrap().0.parse().unwrap();
    assert!((5.0..=20.0).contains(&millimetres), "{note}");

    let post = "[[obstacle]]\nshape = { circle = 0.1, at = [9, 9] }";
    let near =
        room(&format!("{post}\n[[robot]]\nkind = 'translating'\nstart = [1, 1]\ngoal = [9, 9]\ngoal_tolerance = 0.3"));
    assert_mentions(solve(&mut cpu(), &near, &options(Method::Auto, 0)).notes.concat(), &["mm from its goal"]);
}

#[test]
fn without_an_srdf_links_that_always_touch_are_found_and_named() {
    let collision = format!("<collision><geometry>{BALL}</geometry></collision>");
    let urdf = CRANE.replace("<visual>", &format!("{collision}<visual>")).replace(
        "</robot>",
        &format!(
            "<link name='cap'>{collision}</link>
             <joint name='weld' type='fixed'><parent link='boom'/><child link='cap'/></joint></robot>"
        ),
    );
    let scratch = Scratch::new();
    let ends = "start = [0, 0]\ngoal = [0, 0]";
    let scene = arm(&scratch, &urdf, ends).unwrap();
    assert_mentions(scene.warnings().concat(), &["no SRDF", "foot and cap"]);
    assert_eq!(fault(&scene, &[0.0; 2]), None);
    let strict = arm(&scratch, &urdf, &format!("srdf = '<robot/>'\n{ends}")).unwrap();
    assert_mentions(fault(&strict, &[0.0; 2]).unwrap(), &["foot", "cap"]);
}

#[test]
fn a_load_collides_unless_the_obstacle_allows_it() {
    let rest = "start = [0, 0]\ngoal = [0, 0]
        load = [{ name = 'pole', link = 'tip', shape = { box = [0.1, 0.1, 2], at = [0, 0, 1] } }]
        [[obstacle]]\nname = 'lamp'\nshape = { sphere = 0.1, at = [1, 0, 2] }";
    let at_rest = |rest: &str| fault(&arm(&Scratch::new(), CRANE, rest).unwrap(), &[0.0; 2]);
    assert_mentions(at_rest(rest).unwrap(), &["pole", "lamp"]);
    assert_eq!(at_rest(&format!("{rest}\nmay_touch = ['robot/pole']")), None);
}

#[test]
fn bad_robots_name_the_place_and_the_cause() {
    let scratch = Scratch::new();
    scratch.write("empty.obj", "v 0 0 0\nv 1 0 0\nf 1 2 2\n");
    let xacro = "<xacro:include xmlns:xacro='http://www.ros.org/wiki/xacro'/></robot>";
    let cases: [(&str, &str, &[&str]); 10] = [
        (BALL, "<mesh filename='package://p/lost.stl'/>", &["r.urdf:2", "package://p/lost.stl"]),
        (BALL, "<mesh filename='empty.obj'/>", &["empty.obj", "is empty"]),
        (BALL, "<sphere radius='nan'/>", &["r.urdf:2", "finite"]),
        ("<child link=\"tip\"/>", "<child link='boom'/>", &["r.urdf:9", "`turn` and `lift`", "loop"]),
        ("<parent link=\"foot\"/>", "<parent link='tip'/>", &["part of a loop"]),
        ("</robot>", "<link name='stray'/></robot>", &["several roots", "stray"]),
        ("mimic joint=\"slide\"", "mimic joint='slid'", &["r.urdf:10", "`slid`", "`slide`"]),
        ("mimic joint=\"slide\"", "mimic joint='lift'", &["`lift`", "loop"]),
        ("</robot>", xacro, &["xacro robot.urdf.xacro"]),
        ("</robot>", "", &["r.urdf", "XML"]),
    ];
    for (from, to, parts) in cases {
        assert_mentions(arm(&scratch, &CRANE.replace(from, to), "").unwrap_err(), parts);
    }
    for (keys, cause) in [
        ("joints = ['trun']", "`trun`"),
        ("joints = ['lift']", "mimics"),
        ("joints = ['turn', 'slide']", "slide, turn"),
        ("hold = { slide = 2 }", "outside its limits"),
        ("group = 'arm'", "SRDF"),
    ] {
        assert_mentions(arm(&scratch, CRANE, keys).unwrap_err(), &["scene.toml:", cause]);
    }
    let held = arm(&scratch, &CRANE.replace("continuous", "planar"), "hold = { turn = 1 }");
    assert_mentions(held.unwrap_err(), &["`turn`", "at its origin"]);
    assert_mentions(arm(&scratch, &CRANE.replace("continuous", "planar"), "").unwrap_err(), &["`turn`", "bounds"]);
}

#[test]
fn two_arms_share_a_scene() {
    let robot = |x: f64, from: f64, to: f64| {
        let urdf = scene_path("shelf").with_file_name("arm6.urdf");
        format!(
            "[[robot]]\nkind = 'arm'\nurdf = {urdf:?}\nbase = [{x}, 0, 0]
             start = [{from}, 1.3, 0, 0, 0, 0]\ngoal = [{to}, 1.3, 0, 0, 0, 0]\n"
        )
    };
    let scene = Scene::from_toml(&(robot(0.0, -1.0, 1.0) + &robot(0.6, -1.0, 1.0))).unwrap();
    assert_eq!(solve(&mut cpu(), &scene, &options(Method::Auto, 0)).paths.len(), 2);
}

#[test]
fn every_public_robot_loads_and_plans() {
    let Some(folder) = data("robots") else { return };
    let panda = vec![0.0, -0.8, 0.0, -2.3, 0.0, 1.6, 0.8];
    let ur5 = vec![0.0, -1.5, 0.3, -1.5, -1.5, 0.0];
    let yumi = [[-0.3, -2.2, -2.3, 0.5, 0.0, 0.7, 0.0], [0.3, -2.2, 2.3, 0.5, 0.0, 0.7, 0.0]].concat();
    // These overlap in many configurations, but not in all.
    let wrist = "ignore = [['iiwa_link_5', 'iiwa_link_7']]";
    for (urdf, srdf, keys, start) in [
        ("panda/panda", "panda/panda", "", panda.clone()),
        ("panda/panda_spherized", "panda/panda", "", panda),
        ("ur5/ur5", "ur5/ur5", "", ur5.clone()),
        ("ur5/ur5_spherized", "", "", ur5.clone()),
        ("ur3e/urdf/ur3e_cylinders_collision", "", "", ur5),
        ("scara/urdf/scara", "", "", vec![0.0, 0.5, 0.1]),
        ("iiwa/urdf/iiwa14_primitive_collision", "", wrist, vec![0.3; 7]),
        ("iiwa/urdf/iiwa14_spheres_dense_collision", "", wrist, vec![0.3; 7]),
        ("iiwa/urdf/dual_iiwa14_polytope_collision", "", "", vec![0.3; 14]),
        ("yumi/urdf/yumi", "yumi/config/yumi", "group = 'both_arms'", yumi),
    ] {
        let mut text = format!("[[robot]]\nkind = 'arm'\nurdf = {:?}\n", folder.join(format!("{urdf}.urdf")));
        if !srdf.is_empty() {
            text += &format!("srdf = {:?}\n", folder.join(format!("{srdf}.srdf")));
        }
        let goal: Vec<f64> = start.iter().map(|value| value + 0.15).collect();
        let scene = Scene::from_toml(&format!("{text}{keys}\nstart = {start:?}\ngoal = {goal:?}")).unwrap();
        let plan = cpu().plan(&scene, &options(Method::Auto, 0)).unwrap();
        assert_eq!(plan.reason, None, "{urdf}");
        assert_eq!(wayfield::check(&scene, &plan).unwrap().fault, None, "{urdf}");
    }
}

fn problem(request: &Path, world: &Path, urdf: &Path) -> Result<Scene> {
    let mut options = LoadOptions::default();
    (options.world, options.robot) = (Some(world.into()), Some(urdf.into()));

    Scene::load_with(request, &options)
}

const START: &str = "start_state: {joint_state: {name: [turn, slide], position: [0, 0.5]}}\n";
const STAY: &str = "goal_constraints: [{joint_constraints: [{joint_name: slide, position: 0.5}]}]\n";

/// A MoveIt problem for the crane, whose tip starts at (1.5, 0, 1.25).
fn crane_problem(request: &str, world: &str) -> Result<Scene> {
    let scratch = Scratch::new();
    let request = scratch.write("request.yaml", request);
    let world = scratch.write("scene.yaml", world);
    problem(&request, &world, &scratch.write("r.urdf", CRANE))
}

#[test]
fn moveit_objects_lie_where_their_poses_and_frames_put_them() {
    let hits = |object: &str, rest: &str| {
        let world = format!("world: {{collision_objects: [{{id: thing, {object}}}]}}\n{rest}");
        fault(&crane_problem(&format!("{START}{STAY}"), &world).unwrap(), &[0.5, 0.0]).is_some()
    };
    let ball = "primitives: [{type: 2, dimensions: [0.1]}], primitive_poses: [{position: {y: -1.5}}]";
    let turned = format!("{ball}, pose: {{position: [0, 0, 1.25], orientation: {{x: 0, y: 0, z: 1, w: 1}}}}");
    assert!(hits(&turned, "") && !hits(ball, ""));
    assert!(hits(&format!("{ball}, header: {{frame_id: tip}}, pose: {{position: [0, 1.5, 0]}}"), ""));
    let matrix = "allowed_collision_matrix: {entry_names: [thing, tip], entry_values: [[false, true], [true, false]]}";
    assert!(!hits(&turned, matrix) && hits(&turned, &matrix.replace("true", "false")));
    assert!(hits("planes: [{coef: [0, 0, -1, 1.3]}]", "") && !hits("planes: [{coef: [0, 0, -1, 1.4]}]", ""));
    let mesh =
        "meshes: [{vertices: [[1.5, -1, 0], [1.5, 1, 0], [1.5, 0, 2]], triangles: [{vertex_indices: [0, 1, 2]}]}]";
    assert!(hits(mesh, "") && !hits(&mesh.replace("1.5", "1.7"), ""));
    let held =
        format!("robot_state: {{attached_collision_objects: [{{link_name: tip, object: {{id: bag, {ball}}}}}]}}");
    let beside = format!("{ball}, pose: {{position: [1.5, 0, 1.25]}}");
    assert!(hits(&beside, &held) && !hits(&beside, ""));
}

#[test]
fn a_moveit_pose_goal_is_reached() {
    let goal = "goal_constraints:
  - position_constraints:
      - link_name: tip
        constraint_region:
          primitives: [{type: sphere, dimensions: [0.001]}]
          primitive_poses: [{position: [0, 2, 2.25]}]
    orientation_constraints:
      - {link_name: tip, orientation: [0, 0, 1, 1], absolute_x_axis_tolerance: 0.01,
         absolute_y_axis_tolerance: 0.01, absolute_z_axis_tolerance: 0.01}";
    let scene = crane_problem(&format!("{START}{goal}"), "world: {}").unwrap();
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    let end = plan.paths[0].waypoints.last().unwrap();
    assert!((end[0] - 1.0).abs() < 0.01 && (end[1].sin() - 1.0).abs() < 0.01, "{end:?}");
}

#[test]
fn what_a_moveit_problem_would_lose_is_refused() {
    let good = format!("{START}{STAY}");
    for (request, world, parts) in [
        (good.replace("name: slide", "name: glide"), "world: {}", ["request.yaml", "`glide`"]),
        (STAY.into(), "world: {}", ["`slide`", "no position"]),
        (
            good.clone() + "path_constraints: {joint_constraints: [{}]}",
            "world: {}",
            ["request.yaml", "path_constraints.joint_constraints[0]"],
        ),
        (good.clone(), "world: {octomap: {octomap: {data: [1]}}}", ["scene.yaml", "octomap"]),
        (good.clone(), "world: {collision_objects: [{id: a}]}", ["collision_objects[0]", "no primitives"]),
        (good.clone(), "image: map.png", ["scene.yaml", "planning scene"]),
    ] {
        assert_mentions(crane_problem(&request, world).unwrap_err(), &parts);
    }
    assert_mentions(Scene::load(Scratch::new().write("a.yaml", good)).unwrap_err(), &["MoveIt", "the option `robot`"]);
}

/// The crane, whose `lift` has this in place of its limits and its `<mimic>`.
fn crane_with_lift(lift: &str) -> String {
    CRANE.replace(r#"<limit lower="0" upper="3"/><mimic joint="slide" multiplier="2" offset="0.25"/>"#, lift)
}

#[test]
fn a_mimic_joint_keeps_its_leader_within_its_own_limits() {
    let chained = "<limit lower='-9' upper='9'/><mimic joint='slide' multiplier='2'/></joint><link name='flag'/>
        <joint name='wave' type='revolute'><parent link='tip'/><child link='flag'/>
        <limit lower='0' upper='2'/><mimic joint='lift' multiplier='-1' offset='1.5'/>";
    let cases = [
        (
            "<limit lower='0' upper='1.25'/><mimic joint='slide' multiplier='2' offset='0.25'/>",
            [0.5, 0.0],
            [0.51, 0.0],
            "`lift`",
        ),
        (
            "<limit lower='-1' upper='0.5'/><mimic joint='slide' multiplier='-2' offset='1'/>",
            [0.25, 0.0],
            [0.24, 0.0],
            "`lift`",
        ),
        ("<limit lower='0' upper='1'/><mimic joint='turn' multiplier='0.1'/>", [0.0, 10.0], [0.0, 10.1], "`lift`"),
        (chained, [0.75, 0.0], [0.76, 0.0], "`wave`"),
    ];
    for (lift, last, past, follower) in cases {
        let scene =
            |goal| arm(&Scratch::new(), &crane_with_lift(lift), &format!("start = {last:?}\ngoal = {goal:?}")).unwrap();
        assert_eq!(fault(&scene(last), &last), None);
        assert_mentions(scene(last).warnings().concat(), &[follower]);
        let verdict = wayfield::check(&scene(last), &plan_through(&[&last, &past, &last])).unwrap();
        assert_mentions(verdict.fault.unwrap(), &["past its limit", follower]);
        assert_mentions(
            cpu().plan(&scene(past), &options(Method::Auto, 0)).unwrap().reason.unwrap(),
            &["goal", follower],
        );
    }
    let never = crane_with_lift("<limit lower='2' upper='3'/><mimic joint='slide'/>");
    assert_mentions(arm(&Scratch::new(), &never, "").unwrap_err(), &["`slide`", "`lift`", "within its limits"]);
}

#[test]
fn an_end_just_past_a_limit_is_moved_onto_it() {
    let scene =
        |goal: f64| arm(&Scratch::new(), CRANE, &format!("start = [-0.000009, 0]\ngoal = [{goal}, 0]")).unwrap();
    let plan = solve(&mut cpu(), &scene(1.000009), &options(Method::Auto, 0));
    assert_eq!(plan.paths[0].waypoints, [[0.0, 0.0], [1.0, 0.0]]);
    assert_eq!(cpu().plan(&scene(1.00002), &options(Method::Auto, 0)).unwrap().status, Status::InvalidGoal);
    let detour = plan_through(&[&[0.0, 0.0], &[1.000009, 1.0], &[1.0, 0.0]]);
    assert_mentions(wayfield::check(&scene(1.0), &detour).unwrap().fault.unwrap(), &["waypoint 1", "past its limit"]);
}
