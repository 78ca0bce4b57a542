//! The `octree` planner: bodies, arms with hands, targets, and saved trees.

use wayfield::{Method, Obstacle, Options, Pose, Scene, Shape, Status};

use crate::support::*;

fn octree(cells: u32) -> Options {
    let mut options = options(Method::Octree, 0);
    options.cell_count = Some(cells);
    options
}

/// A disc of radius 0.5, and a wall with a door of this width.
fn door(width: f64) -> Scene {
    room(&format!(
        "[[obstacle]]\nshape = [{{ box = [1, 6], at = [5, 3] }}, {{ box = [1, 6], at = [5, {}] }}]\n\
         [[robot]]\nname = 'disc'\nkind = 'translating'\nshape = {{ circle = 0.5 }}\nstart = [1, 1]\ngoal = [9, 1]",
        9.0 + width
    ))
}

#[test]
fn the_bar_and_the_arm_between_pillars_are_solved() {
    for mut planner in planners() {
        for (name, cells) in [("bar", 128), ("pillars", 64)] {
            let plan = solve(&mut planner, &scene(name), &octree(cells));
            let volume: f64 = plan.levels.iter().map(|level| level.free_volume).sum();
            assert!(0.0 < volume && volume < 1.0, "{name}: {volume}");
            let built = &plan.levels[..=cells.ilog2() as usize];
            assert!(built.windows(2).all(|pair| pair[1].empty + pair[1].full + pair[1].mixed == 8 * pair[0].mixed));
        }
    }
}

#[test]
fn three_joints_take_far_fewer_evaluations_than_their_tree_has_nodes() {
    let mut urdf = std::fs::read_to_string(scene_path("pillars").with_file_name("arm6.urdf")).unwrap();
    for joint in ["twist", "bend", "roll"] {
        urdf = urdf.replace(&format!("\"{joint}\" type=\"revolute\""), &format!("\"{joint}\" type=\"fixed\""));
    }
    let pillars = std::fs::read_to_string(scene_path("pillars")).unwrap();
    let (world, _) = pillars.split_once("[[robot]]").unwrap();
    let arm = format!("[[robot]]\nkind = 'arm'\nurdf = '''{urdf}'''\nstart = [-1, 0.9, 1]\ngoal = [0, 1, 0.7]");
    let plan = solve(&mut cpu(), &Scene::from_toml(&format!("{world}{arm}")).unwrap(), &octree(128));
    let nodes: u64 = plan.levels.iter().map(|level| level.empty + level.full + level.mixed).sum();
    // Without the obstacles' normals it has 672,000 nodes.
    assert!(nodes < 600_000 && plan.stats.evaluations < nodes * 3 / 5, "{} for {nodes}", plan.stats.evaluations);
}

#[test]
fn a_ur5_gets_among_pillars() {
    let Some(folder) = data("robots/ur5") else { return };
    for urdf in ["ur5_spherized.urdf", "ur5.urdf"] {
        let text = format!(
            "obstacle = [\n\
             {{ shape = {{ box = [2, 2, 0.04], at = [0, 0, 0.85] }}, may_touch = ['base_link'] }},\n\
             {{ shape = {{ cylinder = {{ radius = 0.06, height = 1.2 }}, at = [0.3, 0.5, 1.47] }} }},\n\
             {{ shape = {{ cylinder = {{ radius = 0.06, height = 1.2 }}, at = [-0.4, 0.45, 1.47] }} }},\n\
             {{ shape = {{ cylinder = {{ radius = 0.06, height = 1.2 }}, at = [0.35, -0.5, 1.47] }} }},\n]\n\
             [[robot]]\nkind = 'arm'\nurdf = {:?}\nsrdf = {:?}\nignore = [['fts_robotside', 'wrist_2_link']]\n\
             start = [-1.7, -1.0, 1.2, -1.7, -1.57, 0]\ngoal = [0, -0.9, 1.1, -0.2, 1.57, 1]",
            folder.join(urdf),
            folder.join("ur5.srdf"),
        );
        let plan = solve(&mut cpu(), &Scene::from_toml(&text).unwrap(), &octree(128));
        assert!(plan.paths[0].waypoints.len() > 2);
    }
}

#[test]
fn a_hand_is_led_to_a_pose_on_a_shelf() {
    solve(&mut cpu(), &scene("shelf"), &octree(128));
}

#[test]
fn a_target_guides_the_search() {
    let scene = room(
        "[[obstacle]]\nshape = { box = [1, 7], at = [5, 3.5] }\n\
         [[robot]]\nname = 'bar'\nkind = 'rigid'\nshape = { box = [2, 0.2] }\nstart = [2, 1, 3]\n\
         [[robot.target]]\nlink = 'bar'\npoint = [1, 0]\nat = [5.7, 1]\ntolerance = 0.01",
    );
    for mut planner in planners() {
        assert!(solve(&mut planner, &scene, &octree(32)).length.unwrap() > 10.0);
    }
}

#[test]
fn a_narrow_door_is_refined_and_a_narrower_one_needs_more_cells() {
    let mut planner = cpu();
    assert_eq!(solve(&mut planner, &door(1.35), &octree(32)).levels.len(), 8);
    let plan = planner.plan(&door(1.1), &octree(16)).unwrap();
    assert_eq!(plan.status, Status::NoPath);
    assert_mentions(plan.reason.unwrap(), &["16 cells across", "such as 32"]);
    solve(&mut planner, &door(1.1), &octree(512));
    assert_eq!(planner.plan(&door(0.98), &octree(512)).unwrap().status, Status::NoPath);
}

#[test]
fn a_door_that_is_shut_and_opened_again_changes_the_answer() {
    let mut planner = cpu();
    let mut scene = door(2.0);
    let open = solve(&mut planner, &scene, &octree(128));
    scene.insert_obstacle(Obstacle::new("leaf", Shape::rectangle(0.2, 2.0).at(Pose::xy(5.0, 7.0)))).unwrap();
    assert_eq!(planner.plan(&scene, &octree(128)).unwrap().status, Status::NoPath);
    scene.remove_obstacle("leaf").unwrap();
    let again = solve(&mut planner, &scene, &octree(128));
    assert_eq!((again.paths, again.levels), (open.paths, open.levels));
}

#[test]
fn the_bar_is_led_out_of_a_pocket_that_no_empty_cell_leaves() {
    let mut scene = scene("bar");
    scene.set_start("body", &[8.731, 4.123, -1.281]).unwrap();
    scene.set_goal("body", &[8.231, 0.885, 1.884]).unwrap();
    let plan = solve(&mut cpu(), &scene, &octree(128));
    assert_mentions(plan.notes.concat(), &["shut in"]);
}

#[test]
fn a_tree_is_built_once_and_a_saved_one_not_at_all() {
    let scratch = Scratch::new();
    let scene = scene("pillars");
    let mut planner = cpu();
    let mut options = octree(64);
    options.model = Some(scratch.path("tree"));
    let first = solve(&mut planner, &scene, &options);
    let nodes: u64 = first.levels.iter().map(|level| level.empty + level.full + level.mixed).sum();
    options.cell_count = None;
    for again in [solve(&mut cpu(), &scene, &options), solve(&mut planner, &scene, &options)] {
        assert_eq!((&again.paths, &again.levels), (&first.paths, &first.levels));
        assert!(again.stats.evaluations + nodes / 2 < first.stats.evaluations);
    }
    let scene = door(2.0);
    let options = octree(128);
    let [cold, warm] = [0; 2].map(|_| solve(&mut planner, &scene, &options));
    assert!(cold.paths == warm.paths && warm.stats.evaluations < cold.stats.evaluations);
}

#[test]
fn a_truncated_or_foreign_tree_is_refused_and_left_untouched() {
    let scratch = Scratch::new();
    let mut options = octree(64);
    options.model = Some(scratch.path("tree"));
    solve(&mut cpu(), &door(2.0), &options);
    let whole = std::fs::read(scratch.path("tree")).unwrap();
    for (bytes, width, cells, cause) in [
        (&whole[..whole.len() - 9], 2.0, 64, "tree"),
        (&whole[..5], 2.0, 64, "tree"),
        (&whole[..], 2.1, 64, "scene"),
        (&whole[..], 2.0, 32, "64 cells across, not 32"),
    ] {
        (options.model, options.cell_count) = (Some(scratch.write("tree", bytes)), Some(cells));
        assert_mentions(cpu().plan(&door(width), &options).unwrap_err(), &[cause]);
        assert_eq!(std::fs::read(scratch.path("tree")).unwrap(), bytes);
    }
}

#[test]
fn what_it_cannot_do_is_said() {
    assert_mentions(cpu().plan(&door(2.0), &octree(100)).unwrap_err(), &["power of 2", "100"]);
    assert_mentions(cpu().plan(&scene("three_arms"), &octree(64)).unwrap_err(), &["4 degrees of freedom", "brownian"]);
}

#[test]
fn the_picture_has_slices_under_the_scene() {
    let scratch = Scratch::new();
    let scene = scene("pillars");
    let plan = solve(&mut cpu(), &scene, &octree(64));
    wayfield::render(&scene, Some(&plan), scratch.path("plan.svg")).unwrap();
    wayfield::render(&scene, Some(&plan), scratch.path("plan.png")).unwrap();
    assert_eq!(scratch.read("plan.svg").matches("<title>The tree through").count(), 4);
}
