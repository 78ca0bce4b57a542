//! Scenes built in code: they are the scenes of their files, and bad values are named.

use wayfield::{
    Anchor, GraspContact, Link, LoadOptions, Method, Object, Obstacle, OccupancyGrid, Pose, Robot, Scene, SceneBuilder,
    Shape, Status, Target, Task,
};

use crate::support::{Scratch, assert_mentions, cpu, grid_map, options, room, scene_path, solve};

const TETRAHEDRON: ([[f64; 3]; 4], [[u32; 3]; 4]) = (
    [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
    [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
);

fn floor() -> SceneBuilder {
    SceneBuilder::new().bounds([0.0, 0.0], [10.0, 10.0])
}

fn disc() -> Robot {
    Robot::translating("disc", Shape::circle(0.5)).start([1.0, 1.0]).goal([9.0, 9.0])
}

fn rod() -> Shape {
    Shape::capsule([0.0, 0.0], [1.0, 0.0], 0.05)
}

/// Requires the same model, to the last digit of every value, and the same plan.
#[track_caller]
fn assert_same(built: SceneBuilder, read: &Scene) {
    let built = built.build().unwrap();
    // A zero's sign depends on how a pose was composed.
    let model = |scene: &Scene| format!("{scene:?}").replace("-0.0,", "0.0,").replace("-0.0]", "0.0]");
    assert_eq!(model(&built), model(read));
    let [ours, theirs] = [&built, read].map(|scene| solve(&mut cpu(), scene, &options(Method::Auto, 3)));
    assert_eq!(ours.paths, theirs.paths);
}

#[test]
fn a_rigid_body_among_planar_shapes_far_from_the_origin_plans_as_its_file() {
    let file = "world = { bounds = [[1000, 0], [1010, 10]], margin = 0.05, resolution = 0.05 }
        [[obstacle]]
        name = 'wall'
        shape = [{ box = [1, 6], at = [1005, 3, 0.1] }, { polygon = [[1002, 8], [1003, 8], [1002, 9]] }]
        [[obstacle]]
        name = 'post'
        shape = { circle = 0.3, at = [1008, 6] }
        [[robot]]
        name = 'bar'
        kind = 'rigid'
        shape = { capsule = { from = [0, 0], to = [1, 0], radius = 0.05 } }
        max_speed = 2
        max_turn_rate = 0.5
        max_acceleration = [1, 2, 3]
        start = [1001, 1, 0]
        goal = [[1008, 1, 'free'], [1008, 2, 1]]";
    let wall = Shape::union([
        Shape::rectangle(1.0, 6.0).at(Pose::planar(1005.0, 3.0, 0.1)),
        Shape::polygon(&[[1002.0, 8.0], [1003.0, 8.0], [1002.0, 9.0]]),
    ]);
    let bar = Robot::rigid("bar", rod()).max_speed(2.0).max_turn_rate(0.5).max_accelerations([1.0, 2.0, 3.0]);
    let goals = [[Some(1008.0), Some(1.0), None], [1008.0, 2.0, 1.0].map(Some)];
    let built = SceneBuilder::new()
        .bounds([1000.0, 0.0], [1010.0, 10.0])
        .margin(0.05)
        .resolution(0.05)
        .obstacle(Obstacle::new("wall", wall))
        .obstacle(Obstacle::new("post", Shape::circle(0.3).at(Pose::xy(1008.0, 6.0))))
        .robot(bar.start([1001.0, 1.0, 0.0]).goals(goals));
    assert_same(built, &Scene::from_toml(file).unwrap());
}

#[test]
fn a_car_plans_as_its_file() {
    let file = "[[robot]]\nname = 'car'\nkind = 'car'\nshape.box = [1, 0.5]\nwheelbase = 0.8\nmax_steer = 0.5
        reverse = false\nmax_acceleration = 2\nstart = [2, 2, 0]\ngoal = [7, 7]";
    let car = Robot::car("car", Shape::rectangle(1.0, 0.5), 0.8, 0.5).reverse(false).max_acceleration(2.0);
    assert_same(floor().robot(car.start([2.0, 2.0, 0.0]).goal([7.0, 7.0])), &room(file));
}

#[test]
fn priorities_and_moving_obstacles_plan_as_their_file() {
    let file = "[[obstacle]]\nname = 'door'\nshape.box = [0.2, 1]\nmotion = [[1, 5, 5], [4, 5, 8, 7]]
        [[robot]]\nname = 'disc'\nkind = 'translating'\nshape.circle = 0.5\nstart = [1, 1]\ngoal = [9, 9]
        [[robot]]\nname = 'dot'\nkind = 'translating'\npriority = 2\nstart = [9, 1]\ngoal = [1, 9]";
    let door =
        Obstacle::new("door", Shape::rectangle(0.2, 1.0)).waypoint(1.0, [5.0, 5.0]).waypoint(4.0, [5.0, 8.0, 7.0]);
    let dot = Robot::point("dot").priority(2.0).start([9.0, 1.0]).goal([1.0, 9.0]);
    assert_same(floor().obstacle(door).robot(disc()).robot(dot), &room(file));
}

#[test]
fn an_arm_of_links_with_a_load_plans_as_its_file() {
    let rod_shape = "shape.capsule = { from = [0, 0], to = [1, 0], radius = 0.05 }";
    let file = format!(
        "obstacle = [{{ name = 'stand', shape = {{ circle = 0.2, at = [5, 3] }}, may_touch = ['arm/upper'] }}]
        [[robot]]\nname = 'arm'\nkind = 'arm'\nbase = [5, 5, 0.2]\nstart = [0, 0, 0.5]\nignore = [['upper', 'slide']]
        load = [{{ name = 'cup', link = 'slide', shape.circle = 0.1, touches = ['upper'] }}]
        target = [{{ link = 'cup', point = [0.1, 0], at = [4, 6], tolerance = 0.01 }}]
        [[robot.link]]\nname = 'upper'\njoint = 'continuous'\nmax_speed = 2\n{rod_shape}
        [[robot.link]]\nname = 'mark'\njoint = 'fixed'\nparent = 'base'
        [[robot.link]]\nname = 'fore'\njoint = 'revolute'\nparent = 'upper'\norigin = [1, 0]\nlimits = [-2, 2]\n{rod_shape}
        [[robot.link]]\nname = 'slide'\njoint = 'prismatic'\nlimits = [0.4, 1]\nmax_acceleration = 3"
    );
    let links = [
        Link::continuous("upper").max_speed(2.0).shape(rod()),
        Link::fixed("mark").parent("base"),
        Link::revolute("fore", [-2.0, 2.0]).parent("upper").origin(Pose::xy(1.0, 0.0)).shape(rod()),
        Link::prismatic("slide", [0.4, 1.0]).max_acceleration(3.0),
    ];
    let arm = Robot::arm("arm", links)
        .base(Pose::planar(5.0, 5.0, 0.2))
        .ignore("upper", "slide")
        .attach("cup", "slide", Shape::circle(0.1), &["upper"])
        .start([0.0, 0.0, 0.5])
        .target(Target::position("cup", [4.0, 6.0]).point([0.1, 0.0]).tolerance(0.01));
    let stand = Obstacle::new("stand", Shape::circle(0.2).at(Pose::xy(5.0, 3.0))).may_touch(["arm/upper"]);
    assert_same(SceneBuilder::new().obstacle(stand).robot(arm), &Scene::from_toml(&file).unwrap());
}

#[test]
fn an_arm_from_a_urdf_reaches_a_pose_as_in_its_file() {
    let [urdf, srdf] = ["urdf", "srdf"].map(|ending| scene_path("arm6").with_extension(ending));
    let arm = Robot::from_urdf_and_srdf(&urdf, &srdf).unwrap().named("left").base(Pose::xyz(0.0, 0.0, 0.1));
    let texts = [&urdf, &srdf].map(|path| std::fs::read_to_string(path).unwrap());
    let from_text = Robot::from_urdf_text(&texts[0], Some(&texts[1])).unwrap().group("arm");
    assert_eq!(from_text.kinematics().unwrap().joint_names(), ["waist", "shoulder", "elbow", "twist", "bend", "roll"]);
    let chosen = from_text.clone().named("other").joints(["waist"]).kinematics();
    assert_mentions(chosen.unwrap_err(), &["`other`", "not both"]);

    let arm = arm.joints(["waist", "shoulder", "elbow", "twist", "bend"]).hold("roll", 0.3);
    let hand = arm.kinematics().unwrap().forward(&[0.5, 0.4, 0.6, 0.2, 0.5], "hand").unwrap();
    let file = format!(
        "[[robot]]\nname = 'left'\nkind = 'arm'\nurdf = {urdf:?}\nsrdf = {srdf:?}\nbase = [0, 0, 0.1]
        joints = ['waist', 'shoulder', 'elbow', 'twist', 'bend']\nhold.roll = 0.3\nstart = [0, 0, 0, 0, 0]
        target = [{{ link = 'hand', at = {:?}, rpy = {:?}, angle_tolerance = [0.1, 0.1, 4] }}]",
        hand.position(),
        hand.rpy()
    );
    let target = Target::pose("hand", Pose::from_rpy(hand.position(), hand.rpy())).angle_tolerance([0.1, 0.1, 4.0]);
    assert_same(SceneBuilder::new().robot(arm.start([0.0; 5]).target(target)), &Scene::from_toml(&file).unwrap());
}

#[test]
fn solids_meshes_and_clouds_from_memory_plan_as_their_files() {
    let scratch = Scratch::new();
    let mesh = scratch.write("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n");
    let header = "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nproperty float z";
    scratch.write("a.ply", format!("{header}\nend_header\n1 1 2\n1 2 2\n"));
    let file = "world.bounds = [[-3, -3, -3], [3, 3, 3]]
        [[obstacle]]
        name = 'heap'
        shape = [
          { mesh = 'a.obj', at = [-0.2, -0.2, -0.2] },
          { cloud = { path = 'a.ply', radius = 0.1 } },
          { box = [0.1, 0.2, 0.3], at = [2, 0, 0], rpy = [0.1, 0.2, 0.3] },
          { cylinder = { radius = 0.2, height = 0.5 }, at = [0, 2, 0], quaternion = [1, 0, 0, 1] },
          { cone = { radius = 0.3, top_radius = 0.1, height = 0.4 } },
          { prism = { polygon = [[0, 0], [1, 0], [0, 1]], height = 0.2 } },
        ]
        [[robot]]\nname = 'ball'\nkind = 'translating'\nshape.sphere = 0.2\nstart = [-2, -2, -2]\ngoal = [2, 2, 2]";
    let read = || Scene::load(scratch.write("scene.toml", file)).unwrap();
    for mesh in [Shape::mesh(&TETRAHEDRON.0, &TETRAHEDRON.1), Shape::from_mesh_file(mesh, [1.0; 3])] {
        let heap = Shape::union([
            mesh.unwrap().at(Pose::xyz(-0.2, -0.2, -0.2)),
            Shape::cloud(&[[1.0, 1.0, 2.0], [f64::NAN; 3], [1.0, 2.0, 2.0]], 0.1).unwrap(),
            Shape::cuboid(0.1, 0.2, 0.3).at(Pose::from_rpy([2.0, 0.0, 0.0], [0.1, 0.2, 0.3])),
            Shape::cylinder(0.2, 0.5).at(Pose::from_quaternion([0.0, 2.0, 0.0], [1.0, 0.0, 0.0, 1.0]).unwrap()),
            Shape::cone(0.3, 0.1, 0.4),
            Shape::prism(&[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]], 0.2),
        ]);
        let ball = Robot::translating("ball", Shape::sphere(0.2)).start([-2.0; 3]).goal([2.0; 3]);
        let space = SceneBuilder::new().bounds([-3.0; 3], [3.0; 3]);
        assert_same(space.obstacle(Obstacle::new("heap", heap)).robot(ball), &read());
    }
}

#[test]
fn tasks_and_objects_plan_as_their_files() {
    let hand = "[[robot]]\nname = 'hand'\nkind = 'translating'\nshape.circle = 0.2\nstart = [1, 1]";
    let robot = || Robot::translating("hand", Shape::circle(0.2)).start([1.0, 1.0]);
    let finger = |x: f64| Anchor::link("hand", "hand", &[x, 0.0]);

    let file = "[[task]]\nkind = 'point'\nfrom = { robot = 'hand', point = [0.1, 0] }\nto.point = [2, 2]";
    let task = Task::point(finger(0.1), Anchor::world(&[2.0, 2.0]));
    assert_same(floor().robot(robot()).task(task), &room(&format!("{hand}\n{file}")));

    let file = "goal = [1, 1]
        [[object]]\nname = 'box'\nkind = 'translating'\nshape.box = [0.4, 0.4]\nstart = [3, 3]\ngoal = [5, 3]
        docks = [[4, 4]]\ngrasp_tolerance = 0.02
        [[object.grasp]]\ncontacts = [{ robot = 'hand', point = [0.2, 0], on = [-0.2, 0] }]
        [[object.grasp]]\ncontacts = [{ robot = 'hand', between = [{}, { point = [0.6, 0] }], opening = 0.6 }]";
    let object = Object::translating("box", Shape::rectangle(0.4, 0.4))
        .start([3.0, 3.0])
        .goal([5.0, 3.0])
        .docks([[4.0, 4.0]])
        .grasp_tolerance(0.02)
        .grasp([GraspContact::new(finger(0.2), [-0.2, 0.0])])
        .grasp([GraspContact::between([finger(0.0), finger(0.6)], [0.0, 0.0]).opening(0.6)]);
    assert_same(floor().robot(robot().goal([1.0, 1.0])).object(object), &room(&format!("{hand}\n{file}")));
}

#[test]
fn a_grid_from_memory_and_its_agents_plan_as_their_files() {
    let scratch = Scratch::new();
    let rows = ["....", ".@@.", "...."];
    let map = scratch.write("a.map", grid_map(&rows));
    let scenario = "version 1\n0\ta.map\t4\t3\t0\t0\t3\t2\t5\n0\ta.map\t4\t3\t3\t0\t0\t0\t3\n";
    let mut load = LoadOptions::default();
    load.agents = Some(2);
    let read = || Scene::load_with(scratch.write("a.scen", scenario), &load).unwrap();
    let blocked = Vec::from_iter(rows.concat().chars().map(|cell| cell == '@'));
    let in_memory = OccupancyGrid::new(&[3, 4], &blocked).unwrap().origin(Pose::xy(-0.5, -0.5)).y_down();
    for grid in [in_memory, OccupancyGrid::load(map, false).unwrap()] {
        assert_same(SceneBuilder::new().map(grid).agent([0, 0], [3, 2]).agent([3, 0], [0, 0]), &read());
    }
}

#[test]
fn unknown_cells_block_and_are_named_in_the_reason() {
    let grid =
        OccupancyGrid::new(&[1, 3], &[false; 3]).unwrap().resolution(2.0).unknown(&[false, true, false]).unwrap();
    let scene = SceneBuilder::new().map(grid).robot(Robot::point("dot").start([1.0, 1.0]).goal([5.0, 1.0]));
    let plan = cpu().plan(&scene.build().unwrap(), &options(Method::Auto, 0)).unwrap();
    assert_ne!(plan.status, Status::Solved);
    assert_mentions(plan.reason.unwrap(), &["unknown"]);
}

#[test]
fn typed_edits_change_the_next_plan_and_refused_ones_change_nothing() {
    let mut scene = floor().robot(disc()).build().unwrap();
    let end = |scene: &Scene| solve(&mut cpu(), scene, &options(Method::Auto, 0)).paths[0].waypoints.pop().unwrap();
    let post = |x: f64| Obstacle::new("post", Shape::circle(0.5).at(Pose::xy(x, 9.0)));
    scene.insert_obstacle(post(9.0)).unwrap();
    assert!(!scene.is_free(&[9.0, 9.0]).unwrap());
    scene.set_goals("disc", [[Some(9.0), Some(9.0)], [Some(3.0), Some(2.0)]]).unwrap();
    assert_eq!(end(&scene), [3.0, 2.0]);
    scene.set_targets("disc", &[Target::position("disc", [6.0, 5.0]).point([1.0, 0.0])]).unwrap();
    assert!(end(&scene).iter().all(|value| (value - 5.0).abs() <= 0.02));

    scene.insert_obstacle(post(0.0).waypoint(0.0, [2.0, 0.0])).unwrap();
    assert_eq!(scene.is_free_batch(&[[9.0, 9.0], [2.0, 9.0]]).unwrap(), [true, false]);
    scene.insert_obstacle(post(2.0).may_touch(["disc"])).unwrap();
    scene.insert_obstacle(post(4.0)).unwrap();
    assert!(scene.is_free(&[4.0, 9.0]).unwrap() && scene.obstacles().eq(["post"]));

    let before = format!("{scene:?}");
    assert_mentions(scene.insert_obstacle(post(f64::NAN)).unwrap_err(), &["`post`", "`pose`", "NaN"]);
    assert_mentions(scene.set_goals("disc", [[Some(f64::NAN), None]]).unwrap_err(), &["`goals`"]);
    assert_mentions(scene.set_targets("disc", &[Target::position("hand", [0.0; 2])]).unwrap_err(), &["`hand`"]);
    assert_eq!(format!("{scene:?}"), before);
}

#[test]
fn bad_values_name_their_part_and_argument() {
    let nan = f64::NAN;
    let with_shape = |shape| floor().obstacle(Obstacle::new("a", shape));
    let with_link = |link| floor().robot(Robot::arm("arm", [link]).start([0.0]).goal([0.0]));
    let joint = || Link::continuous("upper").shape(rod());
    let cup = || Object::rigid("cup", rod()).start([0.0; 3]).goal([0.0; 3]).dock_anywhere();
    let grip = |link| GraspContact::new(Anchor::link("disc", link, &[0.0; 2]), [0.0; 2]);
    let grid = || OccupancyGrid::new(&[1, 1], &[false]).unwrap();
    let cases: [(SceneBuilder, &[&str]); 25] = [
        (SceneBuilder::new(), &["empty"]),
        (SceneBuilder::new().bounds([0.0; 2], [1.0; 3]), &["`bounds`", "list of 3"]),
        (SceneBuilder::new().map(grid().resolution(0.0)), &["`resolution`"]),
        (SceneBuilder::new().map(grid()).agent([0, 0], [0, 0]), &["`origin`"]),
        (floor().map(grid()), &["not both"]),
        (floor().margin(nan), &["`margin`"]),
        (with_shape(Shape::rectangle(1.0, nan)), &["obstacle `a`", "`height`"]),
        (with_shape(Shape::sphere(1.0)), &["obstacle `a`", "three dimensions"]),
        (with_shape(Shape::union([Shape::circle(1.0), Shape::sphere(1.0)])), &["mixes"]),
        (with_shape(Shape::circle(1.0).at(Pose::xyz(0.0, 0.0, 1.0))), &["`pose`", "plane"]),
        (with_shape(Shape::capsule([0.0; 2], [0.0; 3], 1.0)), &["`to`"]),
        (with_shape(Shape::polygon(&[[0.0, 0.0], [1.0, nan], [0.0, 1.0]])), &["`corners`"]),
        (floor().obstacle(Obstacle::new("a", rod()).waypoint(nan, [0.0; 2])), &["`motion`"]),
        (floor().robot(disc().start([nan, 0.0])), &["robot `disc`", "`start`", "NaN"]),
        (floor().robot(disc().goal([0.0; 3])), &["goal of `disc`", "needs 2"]),
        (floor().robot(disc().reverse(false)), &["`reverse`", "a car"]),
        (floor().robot(disc().max_accelerations([1.0])), &["`max_acceleration`", "has 1"]),
        (floor().robot(disc()).robot(disc()), &["`disc`", "twice"]),
        (floor().robot(Robot::car("car", rod(), 1.0, nan)), &["`max_steer`"]),
        (with_link(joint().parent("torso")), &["robot `arm`: link `upper`", "`torso`"]),
        (with_link(joint().origin(Pose::planar(0.0, 0.0, nan))), &["`origin`"]),
        (with_link(Link::revolute("upper", [0.0, nan])), &["`limits`"]),
        (floor().robot(disc()).object(cup()), &["object `cup`", "`grasp`"]),
        (floor().robot(disc()).object(cup().grasp_in_either_order([grip("disc"), grip("paw")])), &["`paw`"]),
        (floor().robot(disc()).task(Task::clearance(nan)), &["task 1", "distance"]),
    ];
    for (builder, parts) in cases {
        assert_mentions(builder.build().unwrap_err(), parts);
    }
    assert_mentions(Shape::mesh(&TETRAHEDRON.0, &[[0, 1, 4]]).unwrap_err(), &["`triangles`", "vertex 4"]);
    assert_mentions(Shape::cloud(&[[nan; 3]], 1.0).unwrap_err(), &["no points"]);
    assert_mentions(OccupancyGrid::new(&[2, 2], &[true]).unwrap_err(), &["`blocked`", "4 cells"]);
    assert_mentions(grid().unknown(&[]).unwrap_err(), &["`unknown`"]);
}
