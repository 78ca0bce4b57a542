//! A scene keeps the frame of its map or its planning scene, its outputs carry it, and data in another is refused.

use serde_json::Value;
use wayfield::{Method, Obstacle, OccupancyGrid, Pose, Robot, SceneBuilder, Shape};

use crate::cli::{fault_folder, run};
use crate::support::{Scratch, assert_mentions, cpu, options, scene, solve};

fn yaml(scratch: &Scratch, name: &str) -> Value {
    yaml_serde::from_str(&scratch.read(name)).unwrap()
}

fn grid(frame: &str) -> OccupancyGrid {
    OccupancyGrid::new(&[4, 4], &[false; 16]).unwrap().frame(frame)
}

#[test]
fn a_maps_frame_reaches_the_plan_and_the_messages() {
    let scratch = fault_folder("keepout_unknown").unwrap();
    scratch.write("odom.toml", scratch.read("scene.toml").replace("[world]", "[world]\nframe = '/odom'"));
    for (input, frame) in [("scene.toml", "map"), ("odom.toml", "odom"), ("odom.toml --frame 1:floor", "1:floor")] {
        let plan = run(&scratch, &format!("plan {input} --json --out plan.json --trajectory t.path.yaml"), 0).json();
        run(&scratch, &format!("plan {input} --trajectory t.goal.yaml"), 0);
        let [path, goal] = ["t.path.yaml", "t.goal.yaml"].map(|name| yaml(&scratch, name));
        assert_eq!(plan["paths"][0]["frame"], frame);
        for message in [&path, &path["poses"][1], &goal["trajectory"]] {
            assert_eq!(message["header"]["frame_id"], frame);
        }
        run(&scratch, &format!("check {input} plan.json"), 0);
    }
    assert_mentions(run(&scratch, "check scene.toml plan.json", 2).err, &["plan.json", "`1:floor`", "`map`"]);
}

#[test]
fn a_moveit_problem_is_in_its_robots_planning_frame() {
    let scratch = fault_folder("gltf_invalid").unwrap();
    let joint = "<virtual_joint name='v' type='fixed' parent_frame='cell' child_link='base'/></robot>";
    scratch.write("cell.srdf", scratch.read("arm.srdf").replace("</robot>", joint));
    scratch.write("move.yaml", scratch.read("same.yaml").replace("position: 0}", "position: 1}"));
    for (srdf, frame) in [("arm.srdf", "base"), ("cell.srdf", "cell")] {
        let plan = format!("plan move.yaml --robot arm.urdf --srdf {srdf} --trajectory t.yaml");
        run(&scratch, &plan, 0);
        assert_eq!(yaml(&scratch, "t.yaml")["header"]["frame_id"], frame);
        assert_mentions(run(&scratch, &format!("{plan} --frame odom"), 2).err, &["`odom`", frame]);
    }
}

#[test]
fn data_in_another_frame_is_refused() {
    let crate_in = |frame: &str| Obstacle::new("crate", Shape::circle(0.1).at(Pose::xy(2.0, 3.0))).frame(frame);
    let builder = SceneBuilder::new().map(grid("odom")).robot(Robot::point("r").start([1.0, 1.0]).goal([3.0, 1.0]));
    assert_mentions(grid("odom").layer(&grid("map")).unwrap_err(), &["`odom`", "`map`"]);
    assert_mentions(builder.clone().frame("map").build().unwrap_err(), &["`odom`", "`map`"]);
    assert_mentions(
        builder.clone().obstacle(crate_in("laser")).build().unwrap_err(),
        &["`crate`", "`laser`", "`odom`"],
    );

    let mut odom = builder.build().unwrap();
    assert_mentions(odom.insert_obstacle(crate_in("laser")).unwrap_err(), &["`laser`", "`odom`"]);
    assert_eq!(odom.obstacles().count(), 0);
    odom.insert_obstacle(crate_in("/odom")).unwrap();
    assert_eq!(solve(&mut cpu(), &odom, &options(Method::Auto, 0)).paths[0].frame.as_deref(), Some("odom"));

    let mut unnamed = SceneBuilder::new().map(grid("")).obstacle(crate_in("laser")).build().unwrap();
    assert_eq!(unnamed.frame(), Some("laser"));
    assert!(unnamed.insert_obstacle(crate_in("odom")).is_err());
}

#[test]
fn an_arm_takes_no_frame_from_a_sensor() {
    let mut cell = scene("pick_and_place");
    let scan = |frame: &str| Obstacle::new("scan", Shape::cloud(&[[0.0, 0.0, 2.0]], 0.01).unwrap()).frame(frame);
    assert_mentions(cell.insert_obstacle(scan("camera")).unwrap_err(), &["`camera`", "`frame`"]);
    cell.insert_obstacle(scan("world")).unwrap();
    assert_eq!(cell.frame(), Some("world"));
}
