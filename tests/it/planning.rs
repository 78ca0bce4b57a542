//! The planners on the shipped scenes and on public maps.

use wayfield::{Exits, Method, Metric, Scene, Status};

use crate::support::*;

#[test]
fn best_first_solves_the_rigid_bodies_on_both_backends() {
    for mut planner in planners() {
        for name in ["bar", "piano", "maze"] {
            let plan = solve(&mut planner, &scene(name), &options(Method::BestFirst, 0));
            assert!(plan.stats.evaluations > 0 && plan.notes.is_empty(), "{name}: {:?}", plan.notes);
        }
    }
}

#[test]
fn brownian_solves_the_large_systems_for_every_seed() {
    for (mut planner, seeds) in planners().into_iter().zip([50, 2]) {
        for name in ["snake", "tree", "corridor"] {
            (0..seeds).for_each(|seed| drop(solve(&mut planner, &scene(name), &options(Method::Brownian, seed))));
        }
    }
}

#[test]
fn the_reports_cars_and_large_systems_are_solved_by_its_methods_on_both_backends() {
    let examples = [(Method::Car, &["parallel_park", "yard"][..]), (Method::Brownian, &["snake", "tree", "corridor"])];
    for mut planner in planners() {
        for (method, names) in examples {
            let mut options = options(method, 0);
            options.exits = Exits::Gaussian;
            names.iter().for_each(|name| drop(solve(&mut planner, &Scene::built_in(name).unwrap(), &options)));
        }
    }
}

#[test]
fn potentials_guide_a_lone_body_to_its_goal() {
    // Without them, these seeds take over 900,000.
    let evaluations = |seed: u64| {
        let mut options = options(Method::Brownian, seed);
        options.smooth = false;
        solve(&mut cpu(), &scene("maze"), &options).stats.evaluations
    };
    let total: u64 = (0..7).map(evaluations).sum();
    assert!(total < 500_000, "{total}");
}

#[test]
fn wavefront_reproduces_the_published_optima() {
    let Some(folder) = data("movingai-2d") else { return };
    let maps: Vec<_> = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().unwrap() == "map")
        .collect();
    assert_eq!(maps.len(), 12);
    let mut options = options(Method::Wavefront, 0);
    options.smooth = false;
    for (mut planner, count) in planners().into_iter().zip([100, 1]) {
        for map in &maps {
            let rows = queries(&map.with_extension("map.scen"));
            let mut scene = on_map(map, &rows[0].start, &rows[0].goal, None);
            for row in (1..=count).map(|i| &rows[i * (rows.len() - 1) / count]) {
                scene.set_start("robot", &row.start).unwrap();
                scene.set_goal("robot", &row.goal).unwrap();
                let length = planner.plan(&scene, &options).unwrap().length.unwrap();
                // Some files print six digits.
                assert!(
                    (length - row.optimum).abs() < 1e-4 + 6e-6 * row.optimum,
                    "{map:?}: {length} for {}",
                    row.optimum
                );
            }
        }
    }
}

#[test]
fn the_l1_metric_gives_the_manhattan_path_and_smoothing_shortens_it() {
    let scratch = Scratch::new();
    let map = scratch.write("wall.map", grid_map(&[".....", ".@@@.", "....."]));
    let scene = on_map(&map, &[0.0, 0.0], &[4.0, 2.0], None);
    let mut options = options(Method::Wavefront, 0);
    (options.metric, options.smooth) = (Metric::L1, false);
    assert_eq!(solve(&mut cpu(), &scene, &options).length, Some(6.0));
    let open = on_map(&scratch.write("open.map", grid_map(&["....."; 3])), &[0.0, 0.0], &[4.0, 2.0], None);
    options.smooth = true;
    assert_eq!(solve(&mut cpu(), &open, &options).length, Some(20f64.sqrt()));
}

#[test]
fn a_disc_and_a_rectangle_cross_the_ros_maps() {
    let crossings = [
        ("nav2/warehouse.yaml", [[-14.2, -24.1], [14.3, 24.4]]),
        ("willow/willow-2010-02-18-0.10.yaml", [[25.2, 3.6], [44.0, 25.6]]),
        ("nav2/depot.yaml", [[1.1, 1.0], [29.4, 14.5]]),
        ("mit/stata_basement.yaml", [[-1.2, 26.8], [-58.9, -1.7]]),
    ];
    for mut planner in planners() {
        for (map, [start, goal]) in crossings {
            let Some(map) = data(&format!("ros-maps/{map}")) else { return };
            let plan = solve(&mut planner, &on_map(&map, &start, &goal, Some(0.2)), &options(Method::Auto, 0));
            assert!(plan.planner == "wavefront" && plan.paths[0].waypoints.len() > 2);
            let robot = format!(
                "name = 'cart'\nkind = 'rigid'\nshape.box = [0.6, 0.36]\nstart = [{}, {}, 0]\ngoal = {goal:?}",
                start[0], start[1]
            );
            let scene = Scene::from_toml(&format!("version = 1\nworld.map = {map:?}\n[[robot]]\n{robot}")).unwrap();
            let turning = solve(&mut planner, &scene, &options(Method::Auto, 0));
            assert!(
                turning.planner == "subdivision" && turning.length < plan.length.map(|length| 1.5 * length),
                "{map:?}"
            );
        }
    }
}

#[test]
fn a_planner_that_cannot_do_a_scene_names_those_that_can() {
    let error = cpu().plan(&scene("snake"), &options(Method::BestFirst, 0)).unwrap_err();
    assert_mentions(error, &["best-first", "4 degrees of freedom", "brownian"]);
}

#[test]
fn auto_falls_back_and_says_so() {
    // No cell of so coarse a grid is free for the disc, so the wave has nowhere to start.
    let scene = room(
        "resolution = 4\n[[obstacle]]\nshape = { circle = 1, at = [5, 5] }\n[[obstacle]]\nshape = { circle = 0.1, at = [0.2, 0.2] }
         [[obstacle]]\nshape = { circle = 0.1, at = [0.2, 7.9] }\n[[obstacle]]\nshape = { circle = 0.1, at = [7.9, 0.2] }
         [[robot]]\nname = 'disc'\nkind = 'translating'\nshape.circle = 0.3\nstart = [3, 5]\ngoal = [7, 5]",
    );
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    assert_eq!(plan.planner, "subdivision");
    assert_mentions(&plan.notes[0], &["`wavefront` gave up", "`subdivision` took over"]);
}

#[test]
fn best_first_steps_both_ways_along_its_last_axis() {
    // The ball must rise over the wall, which is 1.5 m high, and come down again.
    let text = "world = { bounds = [[0, 0, 0], [4, 1, 3]], resolution = 0.05 }
        obstacle = [{ shape = { box = [0.2, 1, 1.5], at = [2, 0.5, 0.75] } }]
        robot = [{ kind = 'translating', shape.sphere = 0.2, start = [1, 0.5, 0.4], goal = [3, 0.5, 0.4] }]";
    let plan = solve(&mut cpu(), &wayfield::Scene::from_toml(text).unwrap(), &options(Method::BestFirst, 0));
    assert!(plan.paths[0].waypoints.iter().any(|q| q[2] >= 1.7));
}

#[test]
fn best_first_takes_a_slot_one_cell_wider_than_the_ball_and_goes_round_what_the_verifier_refuses() {
    let slot = "world = { bounds = [[0, 0, 0], [6, 2, 4]], resolution = 0.1 }
        obstacle = [
            { shape = { box = [1, 2, 2.45], at = [3, 1, 1.225] } },
            { shape = { box = [1, 2, 0.45], at = [3, 1, 3.775] } },
        ]
        robot = [{ kind = 'translating', shape.sphere = 0.5, start = [1, 1, 1], goal = [5, 1, 1] }]";
    // The grain lies between two free points of the lattice.
    let grain = "world = { bounds = [[-2, -2, -1], [2, 2, 1]], resolution = 0.1 }
        obstacle = [{ shape = { sphere = 0.002, at = [0.7, 0.037, 0] } }]
        [[robot]]
        kind = 'arm'
        start = [-1, 0]
        goal = [1, 0]
        [[robot.link]]
        joint = 'revolute'
        limits = [-2, 2]
        [[robot.link]]
        joint = 'revolute'
        limits = [-0.5, 0.5]
        origin = [0, 0, 0, 1.5708, 0, 0]
        shape.capsule = { from = [0, 0, 0], to = [1, 0, 0], radius = 0.002 }";
    for text in [slot, grain] {
        solve(&mut cpu(), &wayfield::Scene::from_toml(text).unwrap(), &options(Method::BestFirst, 0));
    }
}

#[test]
fn best_first_goes_right_up_to_each_joints_limits_and_no_farther() {
    // Two slides carry a ball round the end of a wall, which it clears 1.1 m to one side.
    for (across, side) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
        for (limit, status) in [(1.3, Status::Solved), (1.05, Status::NoPath)] {
            let on_axes = |along: f64, aside: f64| if across == 1 { [along, aside] } else { [aside, along] };
            let [low, high] = [on_axes(-2.0, -limit), on_axes(2.0, limit)];
            let text = format!(
                "world = {{ bounds = [[-3, -3], [3, 3]], resolution = 0.05 }}
                obstacle = [{{ shape = {{ box = {:?}, at = {:?} }} }}]
                [[robot]]\nkind = 'arm'\nstart = {:?}\ngoal = {:?}\nlink = [
                  {{ joint = 'prismatic', limits = [{}, {}] }},
                  {{ joint = 'prismatic', origin = [0, 0, 1.570796], limits = [{}, {}], shape.circle = 0.1 }}]",
                on_axes(0.2, 3.0),
                on_axes(0.0, -0.5 * side),
                on_axes(-1.0, 0.0),
                on_axes(1.0, 0.0),
                low[0],
                high[0],
                low[1],
                high[1],
            );
            let plan = cpu().plan(&wayfield::Scene::from_toml(&text).unwrap(), &options(Method::BestFirst, 0)).unwrap();
            assert_eq!(plan.status, status, "{across} {side} {limit}: {:?}", plan.reason);
        }
    }
}
