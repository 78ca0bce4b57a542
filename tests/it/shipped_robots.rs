//! Robots as their makers ship them: xacro, group states and virtual joints.

use std::f64::consts::FRAC_PI_2;

use wayfield::{LoadOptions, Method, OptionSet, Result, Robot, Scene, SceneBuilder};

use crate::support::{Scratch, assert_mentions, cpu, options, solve, tool};

const URDF: &str = r#"<robot name="r">
<link name="base"><collision><geometry><sphere radius="0.2"/></geometry></collision></link>
<link name="boom"/><link name="hand"/><link name="thumb"/>
<link name="finger"><collision><geometry><sphere radius="0.05"/></geometry></collision></link>
<joint name="turn" type="revolute"><parent link="base"/><child link="boom"/><axis xyz="0 0 1"/>
  <limit lower="-3" upper="3" velocity="1"/></joint>
<joint name="reach" type="prismatic"><parent link="boom"/><child link="hand"/><origin xyz="1 0 0"/>
  <limit lower="0" upper="1" velocity="1"/></joint>
<joint name="grip" type="prismatic"><parent link="hand"/><child link="finger"/><axis xyz="0 0 1"/>
  <limit lower="0" upper="0.1" velocity="1"/></joint>
<joint name="twin" type="prismatic"><parent link="hand"/><child link="thumb"/><axis xyz="0 0 1"/>
  <limit lower="-0.1" upper="0" velocity="1"/><mimic joint="grip" multiplier="-1"/></joint>
</robot>"#;
const SRDF: &str = r#"<robot name="r">
<virtual_joint name="floor" type="planar" parent_frame="world" child_link="base"/>
<group name="arm"><joint name="turn"/><joint name="reach"/></group>
<group name="hand"><joint name="grip"/></group>
<group name="mobile"><joint name="floor"/><group name="arm"/></group>
<group_state name="ready" group="hand"><joint name="grip" value="0.02"/></group_state>
<group_state name="ready" group="arm"><joint name="reach" value="0.5"/><joint name="turn" value="1"/></group_state>
<group_state name="left" group="arm"><joint name="turn" value="2"/></group_state>
<group_state name="wide" group="arm"><joint name="turn" value="0"/><joint name="twin" value="-0.1"/></group_state>
<group_state name="open" group="hand"><joint name="grip" value="0.1"/></group_state>
<group_state name="stale" group="arm"><joint name="trun" value="0"/></group_state>
<group_state name="dock" group="mobile"><joint name="floor" value="2 1 0.5"/><joint name="turn" value="0"/></group_state>
</robot>"#;

fn load(rest: &str, options: &LoadOptions) -> Result<Scene> {
    let scratch = Scratch::new();
    scratch.write("r.urdf", URDF);
    scratch.write("r.srdf", SRDF);
    let text = format!("[[robot]]\nname = 'r'\nkind = 'arm'\nurdf = 'r.urdf'\nsrdf = 'r.srdf'\n{rest}");
    Scene::load_with(scratch.write("scene.toml", text), options)
}

fn from_file(rest: &str) -> Result<Scene> {
    load(rest, &LoadOptions::default())
}

fn route(scene: &Scene) -> Vec<Vec<f64>> {
    solve(&mut cpu(), scene, &options(Method::Auto, 0)).paths.swap_remove(0).waypoints
}

#[test]
fn group_states_are_starts_vias_and_goals_in_files_options_and_code() {
    let arm = Robot::from_urdf_text(URDF, Some(SRDF)).unwrap().group("arm");
    let built = SceneBuilder::new().robot(arm.named_start("ready").via("left").named_goal("ready")).build().unwrap();
    let plain = "group = 'arm'\nstart = [0, 0]\ngoal = [0, 0]";
    let mut flags = LoadOptions::default();
    for (name, state) in [("start", "ready"), ("via", "left"), ("goal", "ready")] {
        flags.set(name, state).unwrap();
    }
    let mut edited = from_file(plain).unwrap();
    edited.set_named_start("r", "ready").unwrap();
    edited.set_via("r", &["left".into()]).unwrap();
    edited.set_named_goal("r", "ready").unwrap();
    let named = from_file("group = 'arm'\nstart = 'ready'\nvia = ['left']\ngoal = 'ready'").unwrap();
    for scene in [built, named, edited, load(plain, &flags).unwrap()] {
        let route = route(&scene);
        assert_eq!([&route[0], &route[route.len() - 1]], [&[1.0, 0.5]; 2]);
        assert!(route.iter().any(|q| q[0] == 2.0), "{route:?}");
    }
    // With no group, the states of both groups apply.
    assert_eq!(from_file("start = 'ready'\ngoal = 'left'").unwrap().start("r").unwrap(), [1.0, 0.5, 0.02]);
}

#[test]
fn a_states_joints_outside_the_group_are_held_at_the_start_or_refused_by_name() {
    let scene = from_file("group = 'arm'\nstart = 'wide'\ngoal = 'wide'").unwrap();
    assert_eq!(scene.kinematics("r").unwrap().forward(&[0.0; 2], "finger").unwrap().position(), [1.0, 0.0, 0.1]);
    let mut closed = from_file("group = 'arm'\nstart = 'ready'\ngoal = 'left'").unwrap();
    assert!(closed.set_named_goal("r", "wide").is_err());
    closed.set_joints("r", &[("grip", 0.1)]).unwrap();
    closed.set_named_goal("r", "wide").unwrap();
    let cases: [(&str, &[&str]); 6] = [
        ("start = 'ready'\ngoal = 'wide'", &["scene.toml:8", "`wide`", "`grip`", "held at 0"]),
        ("start = 'wide'\ngoal = 'left'\nhold.grip = 0.05", &["scene.toml:7", "`grip`", "held at 0.05"]),
        ("start = 'redy'\ngoal = 'left'", &["scene.toml:7", "did you mean `ready`"]),
        ("start = 'ready'\ngoal = 'open'", &["`open`", "none of the joints that move"]),
        ("start = 'ready'\ngoal = 'left'\nvia = ['stale']", &["scene.toml:9", "`stale`", "line 11", "`trun`"]),
        ("start = 'dock'\ngoal = 'left'", &["`floor/x`", "held at 0"]),
    ];
    for (ends, parts) in cases {
        assert_mentions(from_file(&format!("group = 'arm'\n{ends}")).unwrap_err(), parts);
    }
    let bare = Robot::from_urdf_text(URDF, None).unwrap().named_start("ready").goal([0.0; 3]);
    assert_mentions(SceneBuilder::new().robot(bare).build().unwrap_err(), &["`ready`", "no SRDF"]);
}

#[test]
fn a_groups_planar_virtual_joint_moves_unless_the_start_leaves_it_out() {
    let world = "[world]\nbounds = [[-5, -5, -1], [5, 5, 1]]";
    let post = "[[obstacle]]\nshape = { box = [0.3, 0.3, 2], at = [0, 0.5, 0] }";
    let ends = "group = 'mobile'\nstart = [0, 0, -2, 0, 0]\ngoal = 'dock'";
    let scene = from_file(&format!("{ends}\n{world}\n{post}")).unwrap();
    assert_eq!(scene.joints("r").unwrap(), ["turn", "reach", "floor/x", "floor/y", "floor/theta"]);
    assert_eq!(route(&scene).last().unwrap()[2..4], [2.0, 1.0]);
    let hand = scene.kinematics("r").unwrap().forward(&[0.0, 0.5, 2.0, 1.0, FRAC_PI_2], "hand").unwrap().position();
    assert!((hand[0] - 2.0).hypot(hand[1] - 2.5) < 1e-12, "{hand:?}");
    assert_mentions(from_file(ends).unwrap_err(), &["`floor`", "`bounds`"]);

    let standing = from_file("group = 'mobile'\nstart = [0, 0]\ngoal = [1, 0]").unwrap();
    assert_mentions(standing.warnings().join("\n"), &["`floor` is held"]);
    let held = from_file("group = 'mobile'\nstart = 'ready'\ngoal = 'left'\nhold.floor = 0").unwrap();
    assert_eq!(held.joints("r").unwrap(), ["turn", "reach"]);
}

const XACRO_ROOT: &str = r#"<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">"#;

/// Two packages side by side, in folders that do not have their names.
fn workspace() -> Scratch {
    let scratch = Scratch::new();
    for folder in ["description", "config"] {
        std::fs::create_dir(scratch.path(folder)).unwrap();
        scratch.write(&format!("{folder}/package.xml"), format!("<package><name>acme_{folder}</name></package>"));
    }
    scratch.write("description/sizes.yaml", "boom: {length: 0.75}");
    scratch.write("description/tip.obj", "v 0 0 0\nv 0.1 0 0\nv 0 0.1 0\nf 1 2 3\n");
    let parts = r#"<xacro:macro name="boom" params="prefix scale">
        <xacro:property name="sizes" value="${xacro.load_yaml('sizes.yaml')}"/>
        <link name="base"/>
        <link name="tip"><collision><geometry><mesh filename="package://acme_description/tip.obj"/></geometry></collision></link>
        <joint name="${prefix + '_' if prefix else ''}slide" type="prismatic"><parent link="base"/><child link="tip"/>
          <origin xyz="${scale * sizes.boom.length} ${'1 2'.split(' ')[1]} 0"/><limit lower="0" upper="1" velocity="1"/></joint>
        </xacro:macro><xacro:boom prefix="$(arg prefix)" scale="$(arg scale)"/>"#;
    scratch.write("description/parts.xacro", format!("{XACRO_ROOT}{parts}</robot>"));
    let arguments = r#"<xacro:arg name="prefix" default=""/><xacro:arg name="scale" default="1"/>"#;
    let include = r#"<xacro:include filename="$(find acme_description)/parts.xacro"/>"#;
    scratch.write("config/r.urdf.xacro", format!("{XACRO_ROOT}{arguments}{include}</robot>"));
    let state =
        r#"<group_state name="out" group="g"><joint name="$(arg prefix)_slide" value="${1 / 4}"/></group_state>"#;
    scratch.write("config/r.srdf.xacro", format!("{XACRO_ROOT}{state}</robot>"));
    scratch
}

#[test]
fn xacro_is_expanded_with_its_arguments_and_its_files_are_sources() {
    let Some(_) = tool("xacro") else { return };
    let scratch = workspace();
    let arm = "[[robot]]\nname = 'r'\nkind = 'arm'\nurdf = 'config/r.urdf.xacro'\nsrdf = 'config/r.srdf.xacro'";
    let text = format!("{arm}\nxacro_args = {{ prefix = 'left', scale = 2 }}\nstart = 'out'\ngoal = [1]");
    let (scene, sources) = Scene::load_with_sources(scratch.write("s.toml", text), &LoadOptions::default()).unwrap();
    assert_eq!(scene.joints("r").unwrap(), ["left_slide"]);
    let tip = scene.kinematics("r").unwrap().forward(&scene.start("r").unwrap(), "tip").unwrap();
    assert_eq!(tip.position(), [1.75, 2.0, 0.0]);
    for name in ["parts.xacro", "sizes.yaml", "tip.obj", "r.srdf.xacro", "description/package.xml"] {
        assert!(sources.iter().any(|source| source.ends_with(name)), "{name} is not among {sources:?}");
    }

    let request = "start_state: {joint_state: {name: [a_slide], position: [0]}}
goal_constraints: [{joint_constraints: [{joint_name: a_slide, position: 1}]}]";
    let mut flags = LoadOptions::default();
    (flags.robot, flags.xacro_arg) = (Some(scratch.path("config/r.urdf.xacro")), vec!["prefix:=a".into()]);
    assert_eq!(route(&Scene::load_with(scratch.write("request.yaml", request), &flags).unwrap()), [[0.0], [1.0]]);
}

#[test]
fn bad_xacro_names_the_file_and_the_cause() {
    let Some(_) = tool("xacro") else { return };
    let cases: [(&str, &str, &str, &[&str]); 5] = [
        ("config/r.urdf.xacro", "acme_description", "lost", &["r.urdf.xacro", "$(find lost)", "ROS_PACKAGE_PATH"]),
        ("config/r.urdf.xacro", "parts.xacro", "lost.xacro", &["r.urdf.xacro", "lost.xacro"]),
        ("description/parts.xacro", "scale *", "skale *", &["parts.xacro", "skale", "macro `boom`"]),
        ("description/parts.xacro", "</joint>", "", &["parts.xacro", "line"]),
        ("description/parts.xacro", "velocity", "velocty", &["r.urdf.xacro", "at `<limit", "`velocity`"]),
    ];
    for (file, from, to, parts) in cases {
        let scratch = workspace();
        scratch.write(file, scratch.read(file).replace(from, to));
        assert_mentions(Robot::from_urdf(scratch.path("config/r.urdf.xacro")).unwrap_err(), parts);
    }
    let scratch = workspace();
    let with_typo = |path| Robot::from_xacro(path, None, &[("prefx", "a")]).unwrap_err();
    assert_mentions(with_typo(scratch.path("config/r.urdf.xacro")), &["`prefx`", "did you mean `prefix`"]);
    assert_mentions(with_typo(scratch.write("plain.urdf", URDF)), &["plain.urdf", "`prefx`", ".xacro"]);
}
