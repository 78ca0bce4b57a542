//! URDF, SRDF and MoveIt files mean what they mean to MoveIt: each field is honoured, or refused by name.

use std::f64::consts::PI;

use nalgebra::{UnitQuaternion, Vector3};
use wayfield::{LoadOptions, Method, Plan, Result, Scene, Status, Trajectory, TrajectoryOptions};

use crate::support::*;

/// Two links that lie along x, from 0.05 to 0.45 and from 0.55 to 0.95, and turn about z.
const URDF: &str = "<robot name='two'><link name='base'/>
<link name='upper'><collision><origin xyz='0.25 0 0'/><geometry><box size='0.4 0.04 0.04'/></geometry></collision></link>
<link name='fore'><collision><origin xyz='0.25 0 0'/><geometry><box size='0.4 0.04 0.04'/></geometry></collision></link>
<joint name='shoulder' type='revolute'><parent link='base'/><child link='upper'/><axis xyz='0 0 1'/>
  <limit lower='-3.14159' upper='3.14159' velocity='1'/></joint>
<joint name='elbow' type='revolute'><parent link='upper'/><child link='fore'/><origin xyz='0.5 0 0'/><axis xyz='0 0 1'/>
  <limit lower='-3' upper='3' velocity='2'/></joint>
</robot>";
const SRDF: &str = "<robot name='two'><group name='arm'><chain base_link='base' tip_link='fore'/></group></robot>";
const GOAL: &str = "joint_constraints: [{joint_name: shoulder, position: 1.5}, {joint_name: elbow, position: 0}]";
const CUBE: &str = "primitives: [{type: box, dimensions: [0.1, 0.1, 0.1]}]";

/// The four files of a problem, in which the arm swings from 0 to 1.5 rad in an empty world until they are edited.
#[derive(Clone)]
struct Problem([String; 4]);

fn problem() -> Problem {
    let request = format!(
        "group_name: arm\nstart_state: {{joint_state: {{name: [shoulder, elbow], position: [0, 0]}}}}\n\
         goal_constraints: [{{{GOAL}}}]\n"
    );
    Problem([request, "world: {collision_objects: []}\n".into(), URDF.into(), SRDF.into()])
}

impl Problem {
    /// Replaces `from` where it first occurs.
    fn with(mut self, from: &str, to: &str) -> Self {
        let text = self.0.iter_mut().find(|text| text.contains(from)).unwrap();
        *text = text.replacen(from, to, 1);
        self
    }

    fn request(self, line: &str) -> Self {
        self.with("group_name", &format!("{line}\ngroup_name"))
    }

    fn scene(self, line: &str) -> Self {
        self.with("world:", &format!("{line}\nworld:"))
    }

    fn srdf(self, elements: &str) -> Self {
        self.with("<group name='arm'>", &format!("{elements}<group name='arm'>"))
    }

    fn object(self, fields: &str) -> Self {
        self.with("{collision_objects: [", &format!("{{collision_objects: [{{id: crate, {CUBE}, {fields}}}"))
    }

    fn load(&self) -> Result<Scene> {
        let scratch = Scratch::new();
        let names = ["request.yaml", "scene.yaml", "two.urdf", "two.srdf"];
        let [request, world, urdf, srdf] = std::array::from_fn(|file| scratch.write(names[file], &self.0[file]));
        let mut options = LoadOptions::default();
        [options.world, options.robot, options.srdf] = [world, urdf, srdf].map(Some);
        Scene::load_with(request, &options)
    }

    fn status(&self) -> Status {
        cpu().plan(&self.load().unwrap(), &options(Method::Auto, 0)).unwrap().status
    }

    fn solve(&self) -> Plan {
        solve(&mut cpu(), &self.load().unwrap(), &options(Method::Auto, 0))
    }

    fn end(&self) -> Vec<f64> {
        self.solve().paths[0].waypoints.last().unwrap().clone()
    }

    #[track_caller]
    fn assert_ends_near(&self, wanted: &[f64]) {
        let end = self.end();
        assert!(end.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 0.02), "{end:?}");
    }

    #[track_caller]
    fn assert_solved_with_warning(&self, parts: &[&str]) {
        assert_mentions(self.load().unwrap().warnings().concat(), parts);
        self.solve();
    }
}

fn pose_goal(link: &str, frame: &str, at: [f64; 3]) -> String {
    let common = format!("link_name: {link}, header: {{frame_id: {frame}}}");
    let region =
        format!("{{primitives: [{{type: sphere, dimensions: [0.001]}}], primitive_poses: [{{position: {at:?}}}]}}");
    format!("position_constraints: [{{{common}, constraint_region: {region}}}], {}", attitude_goal(&common, [0.01; 3]))
}

fn attitude_goal(fields: &str, [x, y, z]: [f64; 3]) -> String {
    format!(
        "orientation_constraints: [{{{fields}, absolute_x_axis_tolerance: {x}, absolute_y_axis_tolerance: {y}, \
         absolute_z_axis_tolerance: {z}}}]"
    )
}

#[test]
fn misspelt_misshapen_and_unsupported_fields_are_refused_by_name() {
    let with_velocity = |velocity: &str| problem().with("[0, 0]", &format!("[0, 0], velocity: {velocity}"));
    let cases: &[(Problem, &[&str])] = &[
        (problem().with("collision_objects", "colision_objects"), &["scene.yaml", "did you mean `collision_objects`"]),
        (problem().with("world", "wrold"), &["scene.yaml", "did you mean `world`"]),
        (problem().with("{collision_objects: []}", "[{id: a}]"), &["world: this must be a map"]),
        (problem().with("{collision_objects: []}", "\ncollision_objects: []"), &["unknown key `collision_objects`"]),
        (problem().with("[]", "{id: a}"), &["collision_objects: this must be a list"]),
        (problem().object("pose: {postion: [1, 0, 0]}"), &["collision_objects[0].pose", "`position`"]),
        (problem().object("pose: {position: {X: 1}}"), &["pose.position", "`X`"]),
        (problem().object("header: upper"), &["header: this must be a map"]),
        (problem().object("primitive_poses: [~]"), &["primitive_poses[0]"]),
        (problem().request("path_constraint: {}"), &["request.yaml", "`path_constraints`"]),
        (problem().request("planner_id: CIRC"), &["planner_id", "CIRC"]),
        (with_velocity("[0]"), &["`velocity` has 1"]),
        (problem().with(GOAL, &pose_goal("fore", "upper", [0.0; 3])), &["frame_id", "the group moves"]),
        (problem().with("elbow, position: 0", "shoulder, position: 0"), &["joint_constraints[1]", "earlier"]),
        (problem().scene("link_scale: [{link_name: fore, scale: 0.5}]"), &["link_scale[0]", "shrinks"]),
        (
            problem().scene("fixed_frame_transforms: [{header: {frame_id: world}, child_frame_id: table, transform: {translation: [1, 0, 0]}}]"),
            &["child_frame_id", "planning frame"],
        ),
        (problem().with("<box size='0.4 0.04 0.04'/>", ""), &["two.urdf:2", "no shape"]),
    ];
    for (problem, parts) in cases {
        assert_mentions(problem.load().unwrap_err(), parts);
    }
    with_velocity("[0.0001, .nan], effort: [.nan, 3]").solve();
}

#[test]
fn fields_without_bearing_are_accepted() {
    let problem = problem()
        .request("pipeline_id: ompl\nplanner_id: RRTConnect\nmax_cartesian_speed: 0.0\npath_constraints: {name: ''}")
        .scene("name: a\nis_diff: false\nobject_colors: [{id: crate, color: {r: 1}}]")
        .scene("link_padding: [{link_name: gone, padding: 0}]")
        .object("header: {stamp: {sec: 1, nanosec: 2}, frame_id: /world}, type: {key: '', db: ''}, <<: {pose: {position: {z: 2}}}");
    assert_eq!(problem.load().unwrap().warnings(), [""; 0]);
    assert_eq!(problem.end(), [1.5, 0.0]);
}

#[test]
fn stale_and_misspelt_names_give_warnings() {
    let wheel = "robot_state: {joint_state: {name: [left_wheel, elbow], position: [0, 0], velocity: [5, 5]}}";
    problem().scene(wheel).assert_solved_with_warning(&["`left_wheel`"]);
    problem().srdf("<group name='tool'><link name='old'/></group>").assert_solved_with_warning(&["`tool`", "`old`"]);
    problem().srdf("<enable_collisions link1='for' link2='base'/>").assert_solved_with_warning(&["`for`"]);
    problem().with("velocity='2'", "velocity='2' efort='1'").assert_solved_with_warning(&["line 7", "`effort`"]);
    problem().srdf("<passive_joint name='wheel'/>").assert_solved_with_warning(&["passive", "`wheel`"]);
}

#[test]
fn a_misspelt_name_that_bears_on_the_plan_is_refused() {
    let base = |content: &str| problem().with("<link name='base'/>", &format!("<link name='base'>{content}</link>"));
    let cases: &[(Problem, &[&str])] = &[
        (base("<colision/>"), &["two.urdf:1", "`colision`", "`collision`"]),
        (base("<Collision/>"), &["`Collision`", "`collision`"]),
        (problem().with("<origin xyz='0.25", "<orgin xyz='0.25"), &["two.urdf:2", "`origin`"]),
        (problem().with("<origin xyz='0.25", "<origin xzy='0.25"), &["`xzy`", "`xyz`"]),
        (problem().with("<axis xyz", "<axis xy"), &["two.urdf:4", "`xyz`"]),
        (problem().with("<limit", "<limits"), &["`limits`", "`limit`"]),
        (problem().with("velocity='2'", "velocty='2'"), &["two.urdf:7", "`velocity`"]),
        (problem().with("velocity='2'/>", "><velocity>2</velocity></limit>"), &["`velocity` must be an attribute"]),
        (
            problem().with("<axis xyz='0 0 1'/>", "").with("type='revolute'", "type='revolute' axis='0 0 1'"),
            &["`axis`"],
        ),
        (problem().srdf("<pasive_joint name='elbow'/>"), &["two.srdf:1", "`passive_joint`"]),
    ];
    for (problem, parts) in cases {
        assert_mentions(problem.load().unwrap_err(), parts);
    }
    let foreign = "<frame name='a'/><gazebo><colision/></gazebo><x:joints xmlns:x='urn:x'/><link name='base'/>";
    assert_eq!(problem().with("<link name='base'/>", foreign).load().unwrap().warnings(), [""; 0]);
}

#[test]
fn a_link_with_a_visual_and_no_collision_shape_is_named() {
    let bare = problem().with("<collision>", "<visual>").with("</collision>", "</visual>");
    bare.assert_solved_with_warning(&["<visual> but no <collision>", "`upper`"]);
}

#[test]
fn angles_with_a_yaml_tag_are_converted_and_other_tags_refused() {
    for angle in
        ["!degrees 90", "!degrees '90.0'", "!radians 1.5707963267948966", "!radians pi/2", "!radians -pi * -2 / 4"]
    {
        assert_eq!(problem().with("1.5", angle).end(), [PI / 2.0, 0.0], "{angle}");
    }
    assert_eq!(problem().with("[0, 0]", "[!degrees -90, !!float 0]").solve().paths[0].waypoints[0], [-PI / 2.0, 0.0]);
    for (value, tag) in [
        ("!turns 0.25", "`!turns`"),
        ("!!degrees 90", "`!!degrees`"),
        ("!<tag:example.org,2020:degrees> 90", "example.org,2020:degrees"),
        ("!degrees [90]", "`!degrees`"),
        ("!radians tau", "`!radians`"),
    ] {
        let place = "goal_constraints[0].joint_constraints[0].position";
        assert_mentions(problem().with("1.5", value).load().unwrap_err(), &["request.yaml", place, tag]);
    }
    assert_mentions(problem().scene("name: !secret a").load().unwrap_err(), &["scene.yaml", "`!secret`"]);
    problem().scene("name: 'look!! a !name' # !!really").solve();
}

#[test]
fn a_diff_is_not_a_world() {
    for word in ["true", "True", "yes", "1"] {
        let diff = problem().scene(&format!("is_diff: {word}"));
        assert_mentions(diff.load().unwrap_err(), &["scene.yaml", "is_diff", "not the whole world"]);
    }
    problem().scene("robot_state: {is_diff: true}").with("start_state: {", "start_state: {is_diff: true, ").solve();
}

#[test]
fn a_passive_joint_is_held_at_its_start_value() {
    let top = problem().srdf("<passive_joint name='elbow'/>");
    let in_group = problem().with("<chain", "<passive_joint name='elbow'/><chain");
    for passive in [top.clone(), in_group, top.with("group_name: arm", "group_name: ''")] {
        assert_eq!(passive.solve().paths[0].joints, ["shoulder"]);
        let moved = passive.clone().with("elbow, position: 0", "elbow, position: 1");
        assert_mentions(moved.load().unwrap_err(), &["joint_constraints[1]", "`elbow` is passive"]);
        // At the goal, the forearm would lie in the crate if it were straight.
        let blocked = |problem: Problem| problem.object("pose: {position: [0.06, 0.85, 0]}").status();
        assert_eq!(blocked(passive), Status::InvalidGoal);
        let bent = moved.with("[0, 0]", "[0, -1]").with("elbow, position: 1", "elbow, position: -1");
        assert_eq!(blocked(bent), Status::Solved);
    }
}

#[test]
fn a_plane_is_thin_and_has_no_edge() {
    let with_plane = |problem: Problem, fields: &str| {
        problem.with("{collision_objects: [", &format!("{{collision_objects: [{{id: wall, {fields}}}"))
    };
    let status = |coefficients: &str| with_plane(problem(), &format!("planes: [{{coef: {coefficients}}}]")).status();
    for clear in ["[0, 0, 1, -2]", "[0, 0, -1, 2]", "[0, 0, 1, 0.021]", "[0, 0, -3, -0.063]"] {
        assert_eq!(status(clear), Status::Solved, "{clear}");
    }
    assert_eq!(status("[0, 0, 1, -0.019]"), Status::InvalidStart);
    assert_eq!(status("[0, 1, 0, -0.7]"), Status::InvalidGoal);

    // The straight arm would sweep through this plane, and has to bend.
    let ends = problem().with("[0, 0]", "[-1.5, 0]");
    let plan = with_plane(ends, "planes: [{coef: [1, 0, 0, -0.8]}]").solve();
    assert!(plan.paths[0].waypoints.iter().any(|q| q[1].abs() > 0.5));

    let far_origin = "planes: [{coef: [0, 0, 1, 0]}], plane_poses: [{position: [500, 0, 0]}]";
    assert_eq!(with_plane(problem(), far_origin).status(), Status::InvalidStart);
    let far_base = problem().with(
        "joint_state",
        "multi_dof_joint_state: {joint_names: [drive], transforms: [{translation: [0, 500, 0]}]}, joint_state",
    );
    let far_base = far_base.srdf("<virtual_joint name='drive' type='planar' parent_frame='odom' child_link='base'/>");
    assert_eq!(with_plane(far_base, "planes: [{coef: [0, 0, 1, 0]}]").status(), Status::InvalidStart);
}

#[test]
fn an_object_that_is_attached_by_its_id_leaves_the_world_where_it_is() {
    // The crate lies past the end of the arm, when the shoulder is at a quarter turn.
    let world = problem()
        .object("pose: {position: [0, 1.1, 0]}, subframe_names: [lid], subframe_poses: [{position: [0, 0.1, 0]}]");
    let world = world.with("[0, 0]", &format!("[{}, 0]", PI / 2.0)).with("1.5}", "0}");
    let by_id = "attached_collision_objects: [{link_name: fore, object: {id: crate, operation: 0}}]";
    let in_request = |problem: Problem| problem.with("start_state: {", &format!("start_state: {{{by_id}, "));
    let in_scene = world.clone().scene(&format!("robot_state: {{{by_id}}}"));
    for attached in [in_request(world), in_scene.clone(), in_request(in_scene)] {
        assert_eq!(attached.load().unwrap().obstacles().count(), 0);
        assert_eq!(attached.status(), Status::Solved);
        let post = format!("{{collision_objects: [{{id: post, {CUBE}, pose: {{position: [1.19, 0, 0]}}}}, ");
        assert_eq!(attached.clone().with("{collision_objects: [", &post).status(), Status::InvalidGoal);
        let lid_goal = pose_goal("crate/lid", "world", [0.0, 1.2, 0.0]);
        attached.with(&GOAL.replace("1.5", "0"), &lid_goal).assert_ends_near(&[PI / 2.0, 0.0]);
    }
    assert_mentions(in_request(problem()).load().unwrap_err(), &["request.yaml", "`crate`", "no object of the scene"]);
}

#[test]
fn joint_limits_are_read_as_moveit_reads_them() {
    let soft = |limits: &str| problem().with("velocity='1'/>", &format!("velocity='1'/><safety_controller {limits}/>"));
    assert_eq!(soft("soft_lower_limit='-2' soft_upper_limit='1'").status(), Status::InvalidGoal);
    let reason = cpu().plan(&soft("soft_upper_limit='1'").load().unwrap(), &options(Method::Auto, 0)).unwrap().reason;
    assert_mentions(reason.unwrap(), &["`shoulder`", "safety_controller"]);
    assert_eq!(soft("soft_lower_limit='0.5' soft_upper_limit='2'").status(), Status::InvalidStart);
    assert_eq!(soft("soft_lower_limit='-9' soft_upper_limit='9'").with("1.5", "4").status(), Status::InvalidGoal);
    assert_eq!(soft("k_velocity='10'").status(), Status::Solved);
    assert_eq!(problem().with("velocity='1'", "velocity='-0.25'").solve().makespan, Some(6.0));
    let half_turns = problem().with("1.5", &PI.to_string()).with("[0, 0]", &format!("[{}, 0]", -PI));
    #[expect(clippy::approx_constant, reason = "the URDF's limit")]
    let limit = 3.14159;
    assert_eq!(half_turns.solve().paths[0].waypoints, [[-limit, 0.0], [limit, 0.0]]);
    assert_eq!(problem().with("elbow, position: 0", "elbow, position: 3.05, tolerance_below: 0.1").end(), [1.5, 3.0]);
}

#[test]
fn a_goal_for_a_mimic_joint_moves_its_leader() {
    let problem = problem().with("velocity='2'/>", "velocity='2'/><mimic joint='shoulder' multiplier='0.5'/>");
    assert_eq!(problem.with(GOAL, "joint_constraints: [{joint_name: elbow, position: 0.5}]").end(), [1.0]);
}

#[test]
fn the_acceleration_factor_scales_every_source_of_a_limit() {
    let scaled = problem().request("max_acceleration_scaling_factor: 0.1");
    let own = scaled.clone().with("velocity='1'", "velocity='1' acceleration='3'");
    for (problem, given, wanted) in [(&scaled, Some(4.0), 0.4), (&scaled, None, 0.1), (&own, None, 0.3)] {
        let mut options = TrajectoryOptions::default();
        options.max_acceleration = given;
        let points = Trajectory::new(&problem.load().unwrap(), &problem.solve(), &options).unwrap().points;
        let most = points.iter().map(|point| point.accelerations[0].abs()).fold(0.0, f64::max);
        assert!((most - wanted).abs() < 1e-9, "{most}");
    }
}

#[test]
fn the_scenes_own_state_places_its_objects() {
    let placed = problem().object("header: {frame_id: upper}, primitive_poses: [{position: [0.75, 0, 0]}]");
    assert_eq!(placed.status(), Status::InvalidStart);
    assert_eq!(
        placed.scene("robot_state: {joint_state: {name: [shoulder], position: [1.5]}}").status(),
        Status::InvalidGoal
    );
}

#[test]
fn goals_may_be_in_and_for_the_frames_of_objects() {
    let quarter_turn = "orientation: [0, 0, 1, 1]";
    let above = format!(
        "pose: {{position: [0, 1, 1], {quarter_turn}}}, subframe_names: [slot], subframe_poses: [{{position: [0, 0, -1]}}]"
    );
    let scene = problem().object(&above);
    scene.clone().with(GOAL, &pose_goal("fore", "crate", [-0.5, 0.0, -1.0])).assert_ends_near(&[PI / 2.0, 0.0]);
    scene.with(GOAL, &pose_goal("fore", "crate/slot", [-0.5, 0.0, 0.0])).assert_ends_near(&[PI / 2.0, 0.0]);
    let only_shape = problem().object(&format!("primitive_poses: [{{position: [0, 1, 1], {quarter_turn}}}]"));
    only_shape.with(GOAL, &pose_goal("fore", "crate", [-0.5, 0.0, -1.0])).assert_ends_near(&[PI / 2.0, 0.0]);

    let tool = format!(
        "robot_state: {{attached_collision_objects: [{{link_name: fore, object: {{id: tool, {CUBE}, \
         pose: {{position: [0.5, 0, 0]}}, subframe_names: [tip], subframe_poses: [{{position: [0.1, 0, 0], {quarter_turn}}}]}}}}]}}"
    );
    problem()
        .scene(&tool)
        .with(GOAL, &pose_goal("tool/tip", "world", [0.5, -0.6, 0.0]))
        .assert_ends_near(&[0.0, -PI / 2.0]);
}

#[test]
fn orientation_tolerances_follow_their_parameterization() {
    // The link is off by 0.3 rad about x and then 2 about z. Its rotation vector is (0.25, -0.39, 1.98) along
    // the wanted axes. That is also the vector along the world's, since the turn from those is about the vector itself.
    let off = UnitQuaternion::new(Vector3::x() * 0.3) * UnitQuaternion::new(Vector3::z() * 2.0);
    let wanted: [f64; 4] = off.inverse().coords.into();
    let is_met = |field: &str, tolerances| {
        let goal = attitude_goal(&format!("link_name: fore, orientation: {wanted:?}{field}"), tolerances);
        let scene = problem().with(GOAL, &goal).load().unwrap();
        wayfield::check(&scene, &plan_through(&[&[0.0; 2], &[0.0; 2]])).unwrap().fault.is_none()
    };
    for (field, is_euler) in [("", true), (", parameterization: 0", true), (", parameterization: 1", false)] {
        assert_eq!(is_met(field, [0.31, 0.01, 3.15]), is_euler, "{field}");
        assert_eq!(is_met(field, [0.27, 0.4, 3.15]), !is_euler, "{field}");
    }
}

#[test]
fn a_rotation_vector_is_measured_along_the_axes_of_its_header() {
    // The forearm is mounted with its x axis down, and the arm turns it about the world's z.
    let urdf = |problem: Problem| {
        problem.with(
            "<origin xyz='0.5 0 0'/><axis xyz='0 0 1'/>",
            &format!("<origin xyz='0.5 0 0' rpy='0 {} 0'/>", PI / 2.0),
        )
    };
    let status = |frame: &str, orientation: &str, tolerances| {
        let fields =
            format!("link_name: fore, header: {{frame_id: {frame}}}, orientation: {orientation}, parameterization: 1");
        let table = "fixed_frame_transforms: [{header: {frame_id: table}, child_frame_id: world, transform: {rotation: [1, 0, 0, 1]}}]";
        urdf(problem())
            .scene(table)
            .request(&format!("path_constraints: {{{}}}", attitude_goal(&fields, tolerances)))
            .status()
    };
    assert_eq!(status("world", "[0, 1, 0, 1]", [0.1, 0.1, 3.15]), Status::Solved);
    assert_eq!(status("world", "[0, 1, 0, 1]", [3.15, 0.1, 0.1]), Status::InvalidGoal);
    // The table's y axis is the world's z.
    assert_eq!(status("table", "[-1, 1, -1, 1]", [0.1, 3.15, 0.1]), Status::Solved);
    assert_eq!(status("table", "[-1, 1, -1, 1]", [0.1, 0.1, 3.15]), Status::InvalidGoal);

    // A position's offset stays in the link's own axes.
    let pose = pose_goal("fore", "world", [0.0, 0.5, -0.4])
        .replacen("constraint_region", "target_point_offset: [0.4, 0, 0], constraint_region", 1)
        .replacen("absolute_x", "orientation: [-1, 1, 1, 1], parameterization: 1, absolute_x", 1);
    urdf(problem()).with(GOAL, &pose).assert_ends_near(&[PI / 2.0, 0.0]);
}

#[test]
fn a_virtual_joint_moves_with_its_group_and_else_places_the_base() {
    let state = "multi_dof_joint_state: {joint_names: [drive], transforms: [{translation: [2, 0, 0]}]}, joint_state";
    let parked = problem().srdf("<virtual_joint name='drive' type='planar' parent_frame='odom' child_link='base'/>");
    let parked = parked.with("joint_state", state);
    assert_eq!(
        parked.clone().object("header: {frame_id: odom}, pose: {position: [2.3, 0, 0]}").status(),
        Status::InvalidStart
    );
    let by_name = parked.clone().with("elbow], position: [0, 0]", "elbow, drive/x, drive/y], position: [0, 0, 1, 0]");
    assert_mentions(by_name.load().unwrap_err(), &["joint_state.name[2]", "multi_dof_joint_state"]);
    let mobile =
        parked.with("<chain", "<joint name='drive'/><chain").with("elbow, position: 0", "drive/y, position: 1");
    assert_mentions(mobile.load().unwrap_err(), &["`drive`", "workspace_parameters"]);
    let mobile = mobile.request("workspace_parameters: {min_corner: [-3, -3, 0], max_corner: [3, 3, 0]}");
    assert_eq!(mobile.solve().paths[0].joints, ["shoulder", "elbow", "drive/x", "drive/y", "drive/theta"]);
    assert_eq!(mobile.end(), [1.5, 0.0, 2.0, 1.0, 0.0]);
    let drive = mobile.srdf("<joint_property joint_name='drive' property_name='motion_model' value='diff_drive'/>");
    assert_mentions(drive.load().unwrap_err(), &["diff_drive"]);
}

#[test]
fn padding_and_scale_keep_a_link_from_the_world_alone() {
    // The crate is 0.03 m from the side of `fore`.
    let near = problem().object("pose: {position: [0.75, -0.1, 0]}");
    for (line, status) in [
        ("link_padding: [{link_name: fore, padding: 0.029}]", Status::Solved),
        ("link_padding: [{link_name: fore, padding: 0.031}]", Status::InvalidStart),
        ("link_padding: [{link_name: upper, padding: 0.2}]", Status::Solved),
        ("link_scale: [{link_name: fore, scale: 2.4}]", Status::Solved),
        ("link_scale: [{link_name: fore, scale: 2.6}]", Status::InvalidStart),
    ] {
        assert_eq!(near.clone().scene(line).status(), status, "{line}");
    }
}

/// A sphere on a joint that is outside the group.
fn with_sphere(problem: Problem, name: &str, parent: &str) -> Problem {
    let link = format!(
        "<link name='{name}'><collision><geometry><sphere radius='0.1'/></geometry></collision></link>
         <joint name='{name}' type='continuous'><parent link='{parent}'/><child link='{name}'/><origin xyz='0 0 -1'/></joint>"
    );
    problem.with("<link name='base'/>", &format!("<link name='base'/>{link}"))
}

#[test]
fn only_pairs_with_a_link_that_moves_are_checked() {
    let head = with_sphere(problem(), "head", "base");
    with_sphere(head.clone(), "mast", "base").assert_solved_with_warning(&["head", "mast"]);
    head.clone().object("pose: {position: [0, 0, -1]}").assert_solved_with_warning(&["head and crate"]);
    let moved = with_sphere(head, "mast", "upper");
    assert_eq!(moved.status(), Status::InvalidStart);
    let allowed = moved.srdf("<disable_collisions link1='head' link2='mast'/>");
    assert_eq!(allowed.status(), Status::Solved);
    let matrix =
        "allowed_collision_matrix: {entry_names: [head, mast], entry_values: [[false, false], [false, false]]}";
    assert_eq!(allowed.scene(matrix).status(), Status::InvalidStart);
}

/// The position of the origin of `fore` is on a circle of 0.5 m, so the tests of paths use a point 0.5 m along that link.
fn tip_constraint([x, y]: [f64; 2]) -> String {
    let region = format!(
        "{{primitives: [{{type: sphere, dimensions: [0.001]}}], primitive_poses: [{{position: [{x}, {y}, 0]}}]}}"
    );
    format!(
        "position_constraints: [{{link_name: fore, target_point_offset: [0.5, 0, 0], constraint_region: {region}}}]"
    )
}

fn tip(q: &[f64]) -> [f64; 2] {
    [f64::cos, f64::sin].map(|part| 0.5 * (part(q[0]) + part(q[0] + q[1])))
}

const BENT_START: &str = "start_state: {joint_state: {name: [shoulder, elbow], position: [0, 1.5707963267948966]}}";

fn with_request(text: String) -> Problem {
    let mut problem = problem();
    problem.0[0] = text;
    problem
}

#[test]
fn an_arc_is_given_by_a_point_on_it_or_by_its_centre() {
    let arc = |name: &str, point: [f64; 2]| {
        let (goal, point) = (tip_constraint([0.7, 0.3]), tip_constraint(point));
        with_request(format!(
            "planner_id: CIRC\n{BENT_START}\ngoal_constraints: [{{{goal}}}]\npath_constraints: {{name: {name}, {point}}}"
        ))
    };
    // From (0.5, 0.5) about (0.5, 0.3): a quarter of the circle, or the other three.
    for (problem, lowest) in [(arc("center", [0.5, 0.3]), 0.3), (arc("interim", [0.3, 0.3]), 0.1)] {
        let tips = Vec::from_iter(problem.solve().paths[0].waypoints.iter().map(|q| tip(q)));
        assert!(tips.iter().all(|[x, y]| ((x - 0.5).hypot(y - 0.3) - 0.2).abs() < 1e-4));
        assert!((tips.iter().map(|[_, y]| *y).fold(1.0, f64::min) - lowest).abs() < 1e-3);
    }
    assert_mentions(arc("center", [0.5, 0.2]).load().unwrap_err(), &["request.yaml", "equally far"]);
    assert_mentions(arc("middle", [0.5, 0.3]).load().unwrap_err(), &["path_constraints.name", "`interim`"]);
}

#[test]
fn a_sequence_blends_where_it_has_a_radius_and_stops_where_it_has_none() {
    let line = |to: [f64; 2]| format!("planner_id: LIN, goal_constraints: [{{{}}}]", tip_constraint(to));
    let sequence = with_request(format!(
        "items:
        - {{blend_radius: 0.05, req: {{group_name: arm, {BENT_START}, {}}}}}
        - {{blend_radius: 0, req: {{group_name: arm, max_cartesian_speed: 0.1, {}}}}}
        - {{blend_radius: 0.0, req: {{group_name: arm, planner_id: PTP, goal_constraints: [{{{GOAL}}}]}}}}",
        line([0.7, 0.5]),
        line([0.7, 0.1]),
    ));
    let trajectory =
        Trajectory::new(&sequence.load().unwrap(), &sequence.solve(), &TrajectoryOptions::default()).unwrap();
    let at = |time: f64| trajectory.points.iter().find(|point| point.time == time).unwrap();
    let [blended, stopped] = [0, 1].map(|via| at(trajectory.via_times[0][via]));
    let [x, y] = tip(&blended.positions);
    assert!((0.005..0.05).contains(&(x - 0.7).hypot(y - 0.5)) && blended.velocities != [0.0; 2]);
    let [x, y] = tip(&stopped.positions);
    assert!((x - 0.7).hypot(y - 0.1) < 1e-6 && stopped.velocities == [0.0; 2]);

    for (from, to, words) in [
        (
            "blend_radius: 0.0, req: {group_name: arm, p",
            "blend_radius: 0.1, req: {group_name: arm, p",
            "items[2].blend_radius",
        ),
        ("arm, max_cart", "hand, max_cart", "items[1].req.group_name"),
        ("planner_id: PTP", BENT_START, "items[2].req.start_state"),
        (
            "planner_id: PTP",
            "path_constraints: {joint_constraints: [{joint_name: elbow}]}",
            "items[2].req.path_constraints",
        ),
        ("blend_radius: 0.05", "blend_radus: 0.05", "`blend_radius`"),
    ] {
        assert_mentions(sequence.clone().with(from, to).load().unwrap_err(), &[words]);
    }
}
