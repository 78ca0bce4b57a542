//! Starts inside the margin or in allowed contact: the depth is that of whole solids, and it only ever shrinks.

use std::path::Path;

use wayfield::{
    LoadOptions, Method, Obstacle, OccupancyGrid, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Trajectory,
    TrajectoryOptions, check,
};

use crate::support::*;

fn load(file: &str, start_contact: Option<f64>) -> Scene {
    let mut options = LoadOptions::default();
    options.allow_start_contact = start_contact;
    Scene::load_with(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/faults").join(file), &options).unwrap()
}

fn stored(file: &str) -> Plan {
    Plan::load(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/faults").join(file)).unwrap()
}

/// A box of these sides as a mesh, with each side cut into `cuts` by `cuts` squares.
fn box_mesh(sides: [f64; 3], cuts: u32) -> Shape {
    let mut vertices = Vec::new();
    for (axis, sign) in [0, 1, 2].into_iter().flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
        for square in 0..cuts * cuts {
            for [u, v] in [[0, 0], [1, 0], [1, 1], [0, 0], [1, 1], [0, 1]] {
                let [u, v] =
                    [square % cuts + u, square / cuts + v].map(|index| f64::from(index) / f64::from(cuts) - 0.5);
                let mut unit = [sign / 2.0; 3];
                (unit[(axis + 1) % 3], unit[(axis + 2) % 3]) = (u * sign, v);
                vertices.push([0, 1, 2].map(|k| unit[k] * sides[k]));
            }
        }
    }
    let triangles =
        Vec::from_iter((0..vertices.len() as u32 / 3).map(|face| [0, 1, 2].map(|corner| 3 * face + corner)));
    Shape::mesh(&vertices, &triangles).unwrap()
}

#[test]
fn a_part_in_allowed_contact_goes_neither_through_a_mesh_nor_into_it() {
    for (scene, plan, depth) in [
        ("scene.toml", "down.json", 0.002),
        ("box_table.toml", "down.json", 0.002),
        ("buried.toml", "buried.json", 0.01),
    ] {
        let scene = load(&format!("start_contact_through_mesh/{scene}"), Some(depth));
        let fault = check(&scene, &stored(&format!("start_contact_through_mesh/{plan}"))).unwrap().fault.unwrap();
        assert!(fault.time < 1e-3, "{fault}");
    }
    let scene = load("start_contact_through_mesh/scene.toml", Some(0.002));
    let through = stored("start_contact_through_mesh/down.json");
    assert!(cpu().replan(&scene, &through, &options(Method::Auto, 0)).unwrap().length.unwrap() > 1.2);
}

#[test]
fn an_overlap_is_as_deep_as_the_way_out_of_the_whole_solid() {
    // The top of each table is at z = 0, with a seam or an edge right under the part.
    let slab =
        |number: i32| Shape::cuboid(1.0, 1.0, 0.001).at(Pose::xyz(0.0, 0.0, -0.0005 - 0.001 * f64::from(number)));
    let half = |side: f64| Shape::cuboid(0.5, 1.0, 0.04).at(Pose::xyz(0.25 * side, 0.0, -0.02));
    let below = Pose::xyz(0.0, 0.0, -0.02);
    let tables = [
        box_mesh([1.0, 1.0, 0.04], 1).at(below),
        box_mesh([1.0, 1.0, 0.04], 10).at(below),
        Shape::union((0..40).map(slab)),
        Shape::union([-1.0, 1.0].map(half)),
    ];
    let parts = [
        (Shape::cuboid(0.1, 0.1, 0.002), 0.001),
        (Shape::cuboid(0.0004, 0.1, 0.1), 0.05),
        (Shape::sphere(0.0002), 0.0002),
        (box_mesh([0.1, 0.1, 0.1], 3), 0.05),
        (box_mesh([1.0, 1.0, 0.1], 1), 0.05),
    ];
    for (table, (part, bottom)) in tables.iter().flat_map(|table| parts.iter().map(move |part| (table, part))) {
        let fault = |depths: &[[f64; 2]]| {
            let path = Vec::from_iter(depths.iter().map(|[x, depth]| [*x, 0.0, bottom - depth]));
            let robot = Robot::translating("part", part.clone()).start(path[0]).goal(path[path.len() - 1]);
            let world = SceneBuilder::new().bounds([-2.0; 3], [2.0; 3]).allow_start_contact(0.002);
            let scene = world.obstacle(Obstacle::new("table", table.clone())).robot(robot).build().unwrap();
            check(&scene, &plan_through(&Vec::from_iter(path.iter().map(|q| &q[..])))).unwrap().fault
        };
        assert_eq!(fault(&[[0.0, 0.0015], [0.0, -0.2]]), None, "{part:?} is lifted");
        assert_eq!(fault(&[[0.0, 0.0015], [0.3, 0.0015], [0.3, -0.2]]), None, "{part:?} slides");
        assert_eq!(fault(&[[0.0, 0.0025], [0.0, -0.2]]).unwrap().time, 0.0, "{part:?} starts too deep");
        assert!(fault(&[[0.0, 0.0015], [0.0, 0.5]]).is_some(), "{part:?} goes through");
        assert!(fault(&[[0.0, 0.0015], [0.0, 0.0016], [0.0, -0.2]]).is_some(), "{part:?} sinks");
        assert!(fault(&[[0.0, 0.0015], [0.0, 0.0005], [0.1, 0.001], [0.1, -0.2]]).is_some(), "{part:?} sinks again");
    }
}

#[test]
fn a_body_in_a_corner_parts_from_both_walls_of_one_map() {
    let blocked = Vec::from_iter((0..400).map(|cell| cell % 20 < 2 || cell / 20 < 2));
    let map = OccupancyGrid::new(&[20, 20], &blocked).unwrap().resolution(0.25);
    let robot = Robot::translating("disc", Shape::circle(0.5)).start([0.999, 0.998]).goal([4.0, 4.0]);
    let scene = SceneBuilder::new().map(map).allow_start_contact(0.003).robot(robot).build().unwrap();
    solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    assert!(check(&scene, &plan_through(&[&[0.999, 0.998], &[0.9985, 2.0], &[4.0, 4.0]])).unwrap().fault.is_some());
}

#[test]
fn a_body_that_has_left_the_margin_does_not_come_back_within_a_step() {
    let scene = load("margin_left_and_reentered/scene.toml", None);
    for plan in ["one_step.json", "two_steps.json"] {
        let fault = check(&scene, &stored(&format!("margin_left_and_reentered/{plan}"))).unwrap().fault.unwrap();
        assert!((fault.time - 1.413).abs() < 1e-3, "{fault}");
        assert_mentions(fault, &["must keep 0.3000 m"]);
    }
    let straight = stored("margin_left_and_reentered/one_step.json");
    let plan = cpu().replan(&scene, &straight, &options(Method::Auto, 0)).unwrap();
    assert!(plan.paths[0].waypoints.len() > 2);
}

#[test]
fn a_body_that_gains_a_little_keeps_it_and_may_slide_for_ever() {
    let along = |posts: &str, length: f64| {
        let scene = Scene::from_toml(&format!(
            "world = {{ bounds = [[0, 0], [{length}, 10]], margin = 0.3 }}\n[[obstacle]]\nshape = {posts}\n\
             [[robot]]\nkind = 'translating'\nshape.circle = 0.1\nstart = [1, 1.15]\ngoal = [{}, 1.15]",
            length - 1.0
        ));
        check(&scene.unwrap(), &plan_through(&[&[1.0, 1.15], &[length - 1.0, 1.15]])).unwrap().fault
    };
    // In the notch between two posts it gains 3 cm, and is still far inside the margin.
    assert!(along("[{ box = [0.2, 1], at = [1, 0.5] }, { box = [0.2, 1], at = [1.4, 0.5] }]", 1000.0).is_some());
    assert_eq!(along("{ box = [50000, 1], at = [25000, 0.5] }", 50000.0), None);
}

#[test]
fn every_plan_from_inside_the_margin_of_a_jagged_map_gets_a_trajectory() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(3);
    let mut solved = 0;
    for case in 0..60 {
        let heights = Vec::from_iter((0..80).map(|_| random.random_range(4..7)));
        let blocked = Vec::from_iter((0..80 * 80).map(|cell| cell / 80 < heights[cell % 80]));
        let map = OccupancyGrid::new(&[80, 80], &blocked).unwrap().resolution(0.05);
        let [x, y] = [random.random_range(1.0..3.0), random.random_range(0.56..0.7)];
        let robot = match case % 3 {
            0 => Robot::translating("disc", Shape::circle(0.25)).start([x, y]).goal([0.8, 3.0]),
            1 => Robot::differential("drive", Shape::circle(0.25)).start([x, y, 0.3]).goal([0.8, 3.0, 0.0]),
            _ => Robot::car("car", Shape::rectangle(0.4, 0.3), 0.3, 0.6).start([x, y, 0.5]).goal([2.0, 3.0, 0.0]),
        };
        let scene = SceneBuilder::new().map(map).margin(0.25).robot(robot).build().unwrap();
        let plan = cpu().plan(&scene, &options(Method::Auto, 0)).unwrap();
        if plan.status == wayfield::Status::Solved {
            solved += 1;
            Trajectory::new(&scene, &plan, &TrajectoryOptions::default()).unwrap();
        }
    }
    assert!(solved >= 55, "{solved}");
}
