//! Collision and distance queries, against closed forms.

use wayfield::{Link, Obstacle, OccupancyGrid, Pose, Robot, Scene, SceneBuilder, Shape};

use crate::support::assert_mentions;

/// `builder` with a robot that stays at `q`.
fn with(builder: SceneBuilder, robot: Robot, q: &[f64]) -> SceneBuilder {
    builder.robot(robot.start(q).goal(q))
}

fn with_disc(builder: SceneBuilder) -> Scene {
    with(builder, Robot::translating("disc", Shape::circle(0.5)), &[0.0; 2]).build().unwrap()
}

#[track_caller]
fn assert_pair(scene: &Scene, q: &[f64], names: [&str; 2], distance: f64, points: Option<[[f64; 3]; 2]>) {
    let pair = scene.nearest_pair(q).unwrap().unwrap();
    let points = points.unwrap_or(pair.points);
    let off = pair.points.as_flattened().iter().zip(points.as_flattened()).map(|(a, b)| (a - b).abs());
    assert!(pair.names == names && (pair.distance - distance).abs() < 1e-8 && off.sum::<f64>() < 1e-5, "{pair:?}");
    assert_eq!(scene.clearance(q).unwrap(), pair.distance);
}

#[test]
fn a_disc_and_a_box_far_from_the_origin() {
    let far = 1e6;
    let block = Obstacle::new("block", Shape::rectangle(2.0, 2.0).at(Pose::xy(far + 5.0, 5.0)));
    let scene = with_disc(SceneBuilder::new().bounds([far, 0.0], [far + 20.0, 20.0]).margin(0.1).obstacle(block));
    let names = ["disc", "block"];
    assert_pair(&scene, &[far + 9.0, 10.0], names, 4.5, Some([[far + 8.7, 9.6, 0.0], [far + 6.0, 6.0, 0.0]]));
    assert_pair(&scene, &[far + 5.0, 6.2], names, -0.3, Some([[far + 5.0, 5.7, 0.0], [far + 5.0, 6.0, 0.0]]));
    assert_pair(&scene, &[far + 5.0, 5.8], names, -0.7, Some([[far + 5.0, 5.3, 0.0], [far + 5.0, 6.0, 0.0]]));
    // The bounds count only once they are passed.
    assert_pair(&scene, &[far + 5.0, 0.6], names, 2.9, None);
    assert_pair(&scene, &[far + 5.0, 0.4], ["disc", "the bounds"], -0.1, None);
    assert_pair(&scene, &[far + 5.0, -100.0], ["disc", "the bounds"], -100.5, None);
    let heights = [6.65, 6.55, 6.2, 0.4].map(|y| [far + 5.0, y]);
    assert_eq!(scene.is_free_batch(&heights).unwrap(), [true, false, false, false]);
}

#[test]
fn a_batch_on_a_map_matches_a_search_of_every_cell() {
    let blocked = Vec::from_iter((0..1600).map(|cell| cell * 7919 % 97 == 0));
    let scene = with_disc(SceneBuilder::new().map(OccupancyGrid::new(&[40, 40], &blocked).unwrap()));
    let places =
        Vec::from_iter((0..300).map(|k| [0.618_034, 0.414_214].map(|step| 1.0 + 38.0 * (k as f64 * step).fract())));
    let clearances = scene.clearance_batch(&places).unwrap();
    let pairs = scene.nearest_pair_batch(&places).unwrap();
    for (index, [x, y]) in places.iter().enumerate() {
        let off = |at: f64, cell: usize| ((at - cell as f64 - 0.5).abs() - 0.5).max(0.0);
        let distances =
            (0..1600).filter(|&cell| blocked[cell]).map(|cell| off(*x, cell % 40).hypot(off(*y, cell / 40)));
        let least = distances.fold(f64::INFINITY, f64::min);
        assert!(if least > 0.0 { (clearances[index] - (least - 0.5)).abs() < 1e-9 } else { clearances[index] <= -0.5 });
        assert_eq!(pairs[index].as_ref().unwrap().names[1], "the map");
        assert_eq!(scene.is_free(&places[index]).unwrap(), least >= 0.5);
    }
}

#[test]
fn a_body_inside_a_mesh_collides() {
    let vertices = [[0.0, 0.0, 0.0], [9.0, 0.0, 0.0], [0.0, 9.0, 0.0], [0.0, 0.0, 9.0]];
    let mesh = Shape::mesh(&vertices, &[[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]).unwrap();
    let space = SceneBuilder::new().bounds([-9.0; 3], [9.0; 3]).obstacle(Obstacle::new("rock", mesh));
    let scene = with(space, Robot::translating("ball", Shape::sphere(0.1)), &[0.0; 3]).build().unwrap();
    assert_pair(&scene, &[2.0, 2.0, -1.0], ["ball", "rock"], 0.9, Some([[2.0, 2.0, -0.9], [2.0, 2.0, 0.0]]));
    assert_pair(&scene, &[2.0, 2.0, 1.0], ["ball", "rock"], -1.0, None);
    assert!(!scene.is_free(&[2.0, 2.0, 1.0]).unwrap());
}

#[test]
fn an_arm_is_free_within_its_limits_and_clear_of_itself() {
    let ball = || Shape::circle(0.5);
    let links = [
        Link::fixed("a").shape(ball()),
        Link::fixed("b").shape(ball()),
        Link::prismatic("c", [0.0, 3.0]).shape(ball()),
    ];
    let scene = with(SceneBuilder::new(), Robot::arm("arm", links), &[2.0]).build().unwrap();
    assert_eq!(scene.is_free_batch(&[[0.8], [1.2], [3.1]]).unwrap(), [false, true, false]);
    assert_pair(&scene, &[0.8], ["arm/c", "arm/a"], -0.2, Some([[0.3, 0.0, 0.0], [0.5, 0.0, 0.0]]));
    assert_eq!(scene.nearest_pair(&[1.2]).unwrap(), None);
    assert_eq!(scene.clearance(&[1.2]).unwrap(), f64::INFINITY);
}

#[test]
fn robots_are_measured_against_each_other_in_a_crowd_too() {
    for count in [2, 20] {
        let add = |builder, k| with(builder, Robot::translating(format!("{k}"), Shape::circle(0.5)), &[0.0; 2]);
        let scene = (0..count).fold(SceneBuilder::new().bounds([-9.0; 2], [999.0; 2]), add).build().unwrap();
        let q = Vec::from_iter((0..count).flat_map(|k| [f64::from(k * (k + 20)), 0.0]));
        assert_pair(&scene, &q, ["0", "1"], 20.0, Some([[0.5, 0.0, 0.0], [20.5, 0.0, 0.0]]));
    }
}

#[test]
fn bad_configurations_are_named() {
    let scene = with_disc(SceneBuilder::new().bounds([0.0; 2], [1.0; 2]));
    assert_mentions(scene.is_free(&[0.0]).unwrap_err(), &["`q`", "2 values"]);
    assert_mentions(scene.clearance_batch(&[[0.0; 2], [f64::NAN; 2]]).unwrap_err(), &["`configurations[1]`", "NaN"]);
}
