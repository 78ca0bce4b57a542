//! Planning for arms in space: MotionBenchMaker problems, closed meshes, hand poses and loads.

use std::path::Path;

use nalgebra::{Isometry3, Point3, UnitQuaternion, Vector3};
use wayfield::{LoadOptions, Method, Scene, Status};

use crate::support::*;
use crate::worlds::WEDGE_OBJ;

/// The first `count` problems of each scenario, for a robot's `variant`. None without the data.
fn problems(robot: &str, variant: &str, count: usize) -> Option<Vec<Scene>> {
    let scenarios = data(&format!("mbm/{robot}"))?;
    let folder = data(&format!("robots/{robot}"))?;
    let mut load = LoadOptions::default();
    load.robot = Some(folder.join(format!("{robot}{variant}.urdf")));
    load.srdf = Some(folder.join(format!("{robot}.srdf")));
    if (robot, variant) == ("ur5", "_spherized") {
        load.ignore.push(["wrist_2_link", "fts_robotside"].map(String::from));
    }
    let mut scenes = Vec::new();
    for scenario in std::fs::read_dir(scenarios).unwrap().map(|entry| entry.unwrap().path()) {
        for number in 1..=count {
            load.world = Some(scenario.join(format!("scene{number:04}.yaml")));
            scenes.push(Scene::load_with(scenario.join(format!("request{number:04}.yaml")), &load).unwrap());
        }
    }
    assert_eq!(scenes.len(), 7 * count);
    Some(scenes)
}

#[test]
fn problems_of_every_scenario_are_solved_on_spheres_and_on_meshes() {
    let mut planner = cpu();
    for (robot, variant) in [("panda", "_spherized"), ("panda", ""), ("ur5", "_spherized"), ("ur5", "")] {
        let Some(scenes) = problems(robot, variant, 2) else { return };
        for scene in &scenes {
            for method in [Method::Brownian, Method::RrtConnect] {
                solve(&mut planner, scene, &options(method, 0));
            }
        }
    }
}

#[test]
fn the_median_plan_on_a_gpu_reads_back_at_most_four_times_and_a_batch_little_more() {
    let (Some(scenes), Some(mut gpu)) = (problems("panda", "_spherized", 1), planners().into_iter().nth(1)) else {
        return;
    };
    let options = options(Method::Brownian, 0);
    let alone = Vec::from_iter(scenes.iter().map(|scene| solve(&mut gpu, scene, &options)));
    let mut readbacks = Vec::from_iter(alone.iter().map(|plan| plan.stats.readbacks));
    readbacks.sort_unstable();
    assert!((1..=4).contains(&readbacks[readbacks.len() / 2]), "{readbacks:?}");

    let many = Vec::from_iter(scenes.iter().cycle().take(256).cloned());
    let batch = gpu.plan_batch(&many, &options).unwrap();
    assert!(batch.iter().zip(alone.iter().cycle()).all(|(plan, alone)| plan.paths == alone.paths));
    let together: u64 = batch.iter().map(|plan| plan.stats.readbacks).sum();
    assert!(together <= 4 * readbacks[readbacks.len() - 1], "{together} beside {readbacks:?}");
    // The robot's spheres go up once for a whole dispatch.
    let [shared, own] = [batch, alone]
        .map(|plans| plans.iter().map(|plan| plan.stats.uploaded_bytes).sum::<u64>() / plans.len() as u64);
    assert!(3 * shared < 2 * own, "{shared} bytes beside {own}");
}

#[test]
fn a_body_wholly_inside_a_closed_mesh_is_an_invalid_start() {
    let scratch = Scratch::new();
    scratch.write("a.obj", WEDGE_OBJ);
    let small_mesh = "<mesh filename='a.obj' scale='0.1 0.1 0.1'/>";
    let large_mesh = "<mesh filename='a.obj'/>";
    for (link, obstacle, inside, outside) in [
        ("<sphere radius='0.1'/>", "mesh = 'a.obj'", -0.2, -0.6),
        (small_mesh, "mesh = 'a.obj'", -0.2, -0.6),
        (large_mesh, "sphere = 0.1", 0.2, 0.6),
        (large_mesh, "mesh = { path = 'a.obj', scale = 0.1 }", 0.2, 0.6),
    ] {
        let urdf = format!(
            "<robot name='r'><link name='foot'/><link name='blade'><collision><geometry>{link}</geometry></collision></link>
             <joint name='turn' type='continuous'><parent link='foot'/><child link='blade'/></joint></robot>"
        );
        scratch.write("r.urdf", urdf);
        let plan = |at: f64| {
            let text = format!(
                "robot = [{{ kind = 'arm', urdf = 'r.urdf', start = [0], goal = [0.01] }}]
                 obstacle = [{{ name = 'rock', shape = {{ {obstacle}, at = [{at}, {at}, {at}] }} }}]"
            );
            cpu().plan(&Scene::load(scratch.write("scene.toml", text)).unwrap(), &options(Method::Auto, 0)).unwrap()
        };
        let inside = plan(inside);
        let outside = plan(outside);
        assert_eq!((inside.status, outside.status), (Status::InvalidStart, Status::Solved), "{link} and {obstacle}");
        assert_mentions(inside.reason.unwrap(), &["blade", "rock"]);
    }
}

/// The arm of `scenes/arm6.urdf`, with these further lines.
fn arm6(rest: &str) -> Scene {
    let file = |name: &str| Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes").join(name);
    let urdf = file("arm6.urdf");
    let srdf = file("arm6.srdf");
    Scene::from_toml(&format!("[[robot]]\nkind = 'arm'\nurdf = {urdf:?}\nsrdf = {srdf:?}\n{rest}")).unwrap()
}

/// The pose of that arm's hand, worked out apart from the crate. Its joints turn about z and y.
fn hand(q: &[f64]) -> Isometry3<f64> {
    let y = Vector3::y();
    let z = Vector3::z();
    let joints = [(0.12, z), (0.14, y), (0.4, y), (0.24, z), (0.12, y), (0.08, z)];
    let links = joints.iter().zip(q).map(|(&(rise, axis), &angle)| Isometry3::new(z * rise, axis * angle));
    links.fold(Isometry3::identity(), |pose, link| pose * link)
}

#[test]
fn a_hand_pose_is_met_within_its_tolerances() {
    for (at, [roll, pitch, yaw]) in [([0.5, 0.2, 0.3], [3.0, 0.2, 0.5]), ([-0.2, 0.6, 0.6], [-1.4, 0.7, 0.0])] {
        let scene = arm6(&format!(
            "start = [0, 0, 0, 0, 0, 0]\n[[robot.target]]\nlink = 'hand'\npoint = [0, 0, 0.09]\nat = {at:?}
             rpy = [{roll}, {pitch}, {yaw}]\ntolerance = 0.001\nangle_tolerance = 0.002"
        ));
        for method in [Method::Brownian, Method::RrtConnect] {
            let plan = solve(&mut cpu(), &scene, &options(method, 0));
            let pose = hand(plan.paths[0].waypoints.last().unwrap());
            assert!((pose * Point3::new(0.0, 0.0, 0.09) - Point3::from(at)).norm() <= 0.001, "{pose}");
            let error = UnitQuaternion::from_euler_angles(roll, pitch, yaw).inverse() * pose.rotation;
            assert!(error.scaled_axis().amax() <= 0.002, "{pose}");
        }
    }
}

#[test]
fn a_held_load_keeps_clear_of_what_the_bare_arm_passes() {
    let held = Point3::new(0.0, 0.0, 0.25);
    let lamp = hand(&[0.0, 1.0, 0.5, 0.0, 0.0, 0.0]) * held;
    let least_gap = |load: &str| {
        let scene = arm6(&format!(
            "start = [-1, 1, 0.5, 0, 0, 0]\ngoal = [1, 1, 0.5, 0, 0, 0]\n{load}
             [[obstacle]]\nshape = {{ sphere = 0.05, at = {:?} }}",
            lamp.coords.as_slice()
        ));
        let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
        let samples = plan.paths[0].waypoints.windows(2).flat_map(|ends| {
            let between = |share: f64| Vec::from_iter(ends[0].iter().zip(&ends[1]).map(|(a, b)| a + (b - a) * share));
            (0..=1000).map(move |step| between(f64::from(step) / 1000.0))
        });
        samples.map(|q| (hand(&q) * held - lamp).norm() - 0.05 - 0.1).fold(f64::INFINITY, f64::min)
    };
    assert!(least_gap("") < -0.1);
    assert!(least_gap("load = [{ link = 'hand', shape = { sphere = 0.1, at = [0, 0, 0.25] } }]") >= 0.0);
}

/// A ball of radius 0.1 that slides in x and y, and then spins about its centre by three joints.
fn gantry(scratch: &Scratch, rest: &str) -> Scene {
    let joints = [("prismatic", "1 0 0"), ("prismatic", "0 1 0"), ("revolute", "0 0 1"), ("revolute", "0 1 0")];
    let joints = joints.into_iter().chain([("revolute", "1 0 0")]).zip(1..).map(|((kind, axis), to)| {
        let ball = if to == 5 { "<collision><geometry><sphere radius='0.1'/></geometry></collision>" } else { "" };
        format!(
            "<link name='l{to}'>{ball}</link><joint name='j{to}' type='{kind}'><axis xyz='{axis}'/>
             <parent link='l{}'/><child link='l{to}'/><limit lower='-3' upper='3' velocity='1'/></joint>",
            to - 1
        )
    });
    scratch.write("gantry.urdf", format!("<robot name='r'><link name='l0'/>{}</robot>", String::from_iter(joints)));
    Scene::load(scratch.write("gantry.toml", format!("[[robot]]\nkind = 'arm'\nurdf = 'gantry.urdf'\n{rest}"))).unwrap()
}

#[test]
fn joints_that_meet_nothing_seldom_make_detours() {
    let ends = "start = [-1, 0, -1, 0, 1]\ngoal = [1, 0, 1, 0, -1]";
    let scene = gantry(&Scratch::new(), &format!("{ends}\n[[obstacle]]\nshape.box = [1, 3, 1]"));
    let is_even = |&seed: &u64| {
        let plan = solve(&mut cpu(), &scene, &options(Method::Auto, seed));
        let steps = plan.paths[0].waypoints.windows(2);
        let slid: f64 = steps.map(|step| (step[1][0] - step[0][0]).hypot(step[1][1] - step[0][1])).sum();
        plan.length.unwrap() < 1.04 * slid.hypot(8f64.sqrt())
    };
    // A path with an edge that grazes the box stays as it is.
    let even = (0..20).filter(is_even).count();
    assert!(even >= 14, "{even}");
}

#[test]
fn an_arm_of_spheres_goes_straight_along_a_wall_that_it_touches() {
    let ends = "start = [-1, 0.3, -1, 0, 1]\ngoal = [1, 0.3, 1, 0, -1]";
    let scene = gantry(&Scratch::new(), &format!("{ends}\n[[obstacle]]\nshape.box = [1, 0.4, 1]"));
    let mut options = options(Method::Auto, 0);
    options.smooth = false;
    assert_eq!(solve(&mut cpu(), &scene, &options).paths[0].waypoints.len(), 2);
}
