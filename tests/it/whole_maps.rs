//! `Scene::set_map`, and maps from bytes.

use wayfield::{CellEncoding, Method, OccupancyGrid, Pose, Robot, Scene, SceneBuilder, Shape, Status};

use crate::support::{assert_mentions, cpu, options, planners, put_disc, solve};

/// A costmap of 8 m by 6 m whose low corner is at `corner`. A wall of `value` at x = 4 m leaves a door if it `is_open`.
fn floor(corner: [f64; 2], cell: f64, value: u8, is_open: bool) -> OccupancyGrid {
    let [width, height] = [8.0, 6.0].map(|metres: f64| (metres / cell) as usize);
    let is_wall = |index: usize| index % width == width / 2 && !(is_open && index / width > 2 * height / 3);
    let data = Vec::from_iter((0..width * height).map(|index| if is_wall(index) { value } else { 0 }));
    let grid = OccupancyGrid::from_bytes(&[height, width], &data, CellEncoding::Costmap).unwrap();
    grid.resolution(cell).origin(Pose::xy(corner[0], corner[1])).floor_plan()
}

fn disc() -> Robot {
    Robot::translating("robot", Shape::circle(0.2))
}

fn crossing(robot: Robot, [x, y]: [f64; 2], map: OccupancyGrid) -> SceneBuilder {
    SceneBuilder::new().map(map).robot(robot.start([x + 1.0, y + 1.0]).goal([x + 7.0, y + 1.0]))
}

#[test]
fn a_scene_with_a_new_map_plans_as_one_built_on_it() {
    for mut planner in planners() {
        let mut scene = crossing(disc(), [0.0; 2], floor([0.0; 2], 0.1, 100, true)).build().unwrap();
        for (corner, cell, value) in
            [(0.0, 0.1, 100), (0.0, 0.1, 60), (0.0, 0.1, 255), (0.25, 0.1, 100), (-0.5, 0.125, 99)]
        {
            let map = floor([corner; 2], cell, value, true);
            scene.set_map(map.clone()).unwrap();
            let built = crossing(disc(), [0.0; 2], map).build().unwrap();
            assert_eq!(scene.bounds(), built.bounds());
            let options = options(Method::Wavefront, 0);
            let [edited, new] = [solve(&mut planner, &scene, &options), solve(&mut cpu(), &built, &options)];
            assert_eq!(edited.paths[0].waypoints, new.paths[0].waypoints);
        }
    }
}

#[test]
fn a_window_may_roll_far_from_where_the_scene_began() {
    let drive = Robot::differential("robot", Shape::rectangle(0.5, 0.4));
    for (robot, heading) in [(disc(), &[][..]), (drive, &[0.0])] {
        for began in [[0.0; 2], [500_000.0, 5_400_000.0]] {
            let pose = |[x, y]: [f64; 2], along: f64| [&[x + along, y + 1.0], heading].concat();
            let robot = robot.clone().start(pose(began, 1.0)).goal(pose(began, 7.0));
            let mut scene = SceneBuilder::new().map(floor(began, 0.1, 100, true)).robot(robot).build().unwrap();
            let mut planner = cpu();
            put_disc(&mut scene, "post", 0.3, [500_002.0, 5_400_002.0]).unwrap();
            for corner in [[0.3, 0.1], [90_000.0, -40.0], [500_000.35, 5_400_000.15]] {
                scene.set_start("robot", &pose(corner, 1.0)).unwrap();
                scene.set_goal("robot", &pose(corner, 7.0)).unwrap();
                scene.set_map(floor(corner, 0.1, 100, true)).unwrap();
                put_disc(&mut scene, "crate", 0.3, [corner[0] + 6.0, corner[1] + 3.0]).unwrap();
                let plan = solve(&mut planner, &scene, &options(Method::Auto, 0));
                assert!(plan.paths[0].waypoints.iter().any(|q| q[1] > corner[1] + 4.0), "{began:?} to {corner:?}");
            }
            let is_free = |x: f64| scene.is_free(&pose([x, 5_400_001.0], 0.0)).unwrap();
            assert!(is_free(500_001.0) && !is_free(500_002.0));
        }
    }
}

#[test]
fn inscribed_and_unknown_cells_count_as_at_construction() {
    let status = |builder: SceneBuilder, map: OccupancyGrid| {
        let mut scene = builder.clone().build().unwrap();
        scene.set_map(map.clone()).unwrap();
        let scenes = [scene, builder.map(map).build().unwrap()];
        let [edited, built] = scenes.map(|scene| cpu().plan(&scene, &options(Method::Auto, 0)).unwrap().status);
        assert_eq!(edited, built);
        edited
    };
    let shut = |value| floor([0.0; 2], 0.1, value, false);
    let [point, disc] = [Robot::point("robot"), disc()].map(|robot| crossing(robot, [0.0; 2], shut(0)));
    for inscribed in [shut(99), shut(0).layer(&shut(99)).unwrap()] {
        assert_eq!(status(point.clone(), inscribed.clone()), Status::NoPath);
        assert_eq!(status(disc.clone(), inscribed), Status::Solved);
    }
    assert_eq!(status(disc.clone(), shut(255).layer(&shut(99)).unwrap()), Status::NoPath);
    assert_eq!(status(disc.unknown_is_free(true), shut(255)), Status::Solved);
}

#[test]
fn a_bad_map_is_refused_and_changes_nothing() {
    let open = || floor([0.0; 2], 0.1, 100, true);
    let mut scene = crossing(disc(), [0.0; 2], open().frame("map")).build().unwrap();
    let contents = |scene: &Scene| scene.map().unwrap().contents();
    let bad = [
        (open().resolution(0.0), "`resolution`"),
        (open().origin(Pose::xy(f64::NAN, 0.0)), "`origin`"),
        (open().frame("odom"), "`odom`"),
        (OccupancyGrid::new(&[1, 1, 1], &[false]).unwrap(), "in space"),
    ];
    for (map, cause) in bad {
        assert_mentions(scene.set_map(map).unwrap_err(), &[cause]);
        assert!(contents(&scene) == open().frame("map").contents());
    }
    let cells = OccupancyGrid::new(&[1, 2], &[false; 2]).unwrap().origin(Pose::xy(-0.5, -0.5));
    let mut agents = SceneBuilder::new().map(cells.clone()).agent([0, 0], [1, 0]).build().unwrap();
    assert_mentions(agents.set_map(open()).unwrap_err(), &["grid agents"]);
    assert_mentions(cells.clone().costs_per_cent([0, 101]).unwrap_err(), &["101"]);
    assert_mentions(cells.clone().costs_f32(&[0.0, f32::NAN]).unwrap_err(), &["NaN"]);
    assert_mentions(cells.costs(&[0.0]).unwrap_err(), &["needs 2 cells"]);
    assert_mentions(OccupancyGrid::from_bytes(&[1, 2], &[0, 200], CellEncoding::Costmap).unwrap_err(), &["-56"]);
}

#[test]
fn every_byte_of_a_costmap_means_what_it_does_in_nav2() {
    // Rows of 100 cells have a whole block and a rest.
    let data = Vec::from_iter((0..300).map(|index| index as u8));
    let contents = OccupancyGrid::from_bytes(&[3, 100], &data, CellEncoding::RawCostmap).unwrap().contents();
    let flags = |wanted: &[u8]| Vec::from_iter(data.iter().map(|byte| wanted.contains(byte)));
    assert_eq!(contents.blocked, flags(&[253, 254]));
    assert_eq!((contents.inscribed, contents.unknown), (Some(flags(&[253])), Some(flags(&[255]))));
    let cost = |&byte: &u8| match byte {
        1..=252 => (1 + 97 * (u32::from(byte) - 1) / 251) as u8,
        253 => 99,
        _ => 0,
    };
    assert_eq!(contents.costs_per_cent, Some(data.iter().map(cost).collect()));
}
