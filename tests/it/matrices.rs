//! Many queries on one map: matrices of costs, batches that share waves, and waves for a disc.

use wayfield::{FieldKind, FieldOptions, MatrixOptions, Method, Scene};

use crate::cli::run;
use crate::support::{Scratch, assert_mentions, data, grid_map, on_map, options, planners, queries};

const ROOMS: [&str; 7] = [
    ".....@.....@.",
    ".....@.....@.",
    ".....@.....@.",
    "...........@.",
    ".....@.....@.",
    ".....@.....@.",
    ".....@.....@.",
];

#[test]
fn a_matrix_has_the_published_optima_and_only_it_comes_down() {
    let Some(map) = data("movingai-2d/arena2.map") else { return };
    let problems = queries(&map.with_extension("map.scen"));
    let problems = Vec::from_iter(problems.iter().step_by(problems.len() / 12));
    let points = Vec::from_iter(problems.iter().flat_map(|problem| [&problem.start, &problem.goal]));
    for mut planner in planners() {
        let matrix = planner.cost_matrix(&Scene::load(&map).unwrap(), &points, &MatrixOptions::default()).unwrap();
        for (number, problem) in problems.iter().enumerate() {
            let [there, back] = [matrix.costs[2 * number][2 * number + 1], matrix.costs[2 * number + 1][2 * number]];
            assert!((there - problem.optimum).abs() < 1e-3 && there == back, "{there} is not {}", problem.optimum);
        }
        assert!(matrix.stats.downloaded_bytes < 100_000, "{:?}", matrix.stats);
    }
}

#[test]
fn a_disc_is_shut_out_by_a_door_that_a_point_passes() {
    let scratch = Scratch::new();
    let map = scratch.write("rooms.map", grid_map(&ROOMS));
    let points = [[2.0, 3.0], [8.0, 3.0], [12.0, 3.0], [2.0, 1.0]];
    let no = f64::INFINITY;
    for mut planner in planners() {
        let mut first_row = |radius| {
            let scene = on_map(&map, &points[0], &points[1], radius);
            planner.cost_matrix(&scene, &points, &MatrixOptions::default()).unwrap().costs.remove(0)
        };
        assert_eq!([first_row(None), first_row(Some(0.8))], [[0.0, 6.0, no, 2.0], [0.0, no, no, 2.0]]);
        let mut wave = FieldOptions::default();
        (wave.kind, wave.goals, wave.radius) = (FieldKind::Wavefront, vec![points[0].into()], Some(0.8));
        let field = planner.field(&Scene::load(&map).unwrap(), &wave).unwrap();
        assert_eq!(points.map(|point| f64::from(field.value_at(&point).unwrap())), [0.0, no, no, 2.0]);
    }
}

#[test]
fn a_batch_shares_waves_in_whatever_order_its_goals_come() {
    let scratch = Scratch::new();
    let map = scratch.write("rooms.map", grid_map(&ROOMS));
    let base = on_map(&map, &[0.0, 0.0], &[9.0, 0.0], None);
    let scenes = Vec::from_iter((0..60).map(|number| {
        let mut scene = base.clone();
        scene.set_start("robot", &[f64::from(number % 5), 0.0]).unwrap();
        scene.set_goal("robot", &[9.0, f64::from(number % 3)]).unwrap();
        scene
    }));
    let mut settings = options(Method::Wavefront, 0);
    settings.smooth = false;
    for mut planner in planners() {
        let plans = planner.plan_batch(&scenes, &settings).unwrap();
        let least = plans.iter().map(|plan| plan.stats.dispatches).min().unwrap();
        assert!(plans.iter().filter(|plan| plan.stats.dispatches > least).count() <= 20);
        for (scene, plan) in scenes.iter().zip(plans).step_by(7) {
            assert_eq!(plan.paths, planner.plan(scene, &settings).unwrap().paths);
        }
    }
}

#[test]
fn the_command_reads_places_as_people_save_them() {
    let scratch = Scratch::new();
    scratch.write("rooms.map", grid_map(&ROOMS));
    for (name, text) in [
        ("a.txt", "# docks\n2.1 3.1\n\n8.1\t3.1\n12.1 3.1"),
        ("b.csv", "\u{feff}name,Y,X\r\n\"dock, #1\",3.1,2.1\r\nb,3.1,8.1\r\nc,3.1,12.1\r\n,,\r\n"),
        ("c.csv", "2,1;3,1\n8,1;3,1\n12,1;3,1\n"),
        ("e.tsv", "name\tx\ty\tz\nDock 1\t2\t3\t0\nDock 2\t8\t3\t0\nDock 3\t12\t3\t0\n"),
        ("d.json", "[[2.1, 3.1], [8.1, 3.1], [12.1, 3.1]]"),
    ] {
        scratch.write(name, text);
        run(&scratch, &format!("matrix rooms.map --points {name} --out costs.csv"), 0);
        assert_eq!(scratch.read("costs.csv"), "0,6,inf\n6,0,inf\ninf,inf,0\n", "{name}");
    }
    assert_mentions(run(&scratch, "matrix rooms.map --points a.txt --radius 0.8", 0).err, &["such as place 3"]);
    for (text, cause) in [
        ("1,1\n40,1", "place 2 at [40.0, 1.0] lies outside"),
        ("1,1\n1,b", "bad.csv:2: `b`"),
        ("", "no places"),
        ("name x y\nDock 1 1 1", "more fields"),
    ] {
        scratch.write("bad.csv", text);
        assert_mentions(run(&scratch, "matrix rooms.map --points bad.csv", 2).err, &["bad.csv", cause]);
    }
    assert_mentions(run(&scratch, "field rooms.map --radius 1", 2).err, &["takes no radius"]);
}

#[test]
fn the_margin_holds_from_obstacles_and_not_from_the_bounds() {
    let text = |margin: f64| {
        format!(
            "world = {{ bounds = [[0, 0], [8, 4]], resolution = 0.125, margin = {margin} }}\n\
             obstacle = [{{ shape = {{ box = [1, 3], at = [4, 2.5] }} }}]\n\
             robot = [{{ kind = 'translating', shape.circle = 0.25, start = [1, 0.3], goal = [7, 0.3] }}]"
        )
    };
    for (margin, cost) in [(0.4, 6.0), (0.6, f64::INFINITY)] {
        let scene = Scene::from_toml(&text(margin)).unwrap();
        let matrix = crate::support::cpu().cost_matrix(&scene, &[[1.0, 0.3], [7.0, 0.3]], &MatrixOptions::default());
        assert_eq!(matrix.unwrap().costs[0][1], cost);
    }
}
