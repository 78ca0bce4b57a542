//! Every option of a search reaches the method that reads it.

use wayfield::{Arbitration, Exits, LoadOptions, Method, Metric, OptionSet, Options, Scene};

use crate::support::*;

/// Each change solves the scene, by a path that differs from the default's and from the others'.
#[track_caller]
fn all_differ(scene: &Scene, method: Method, changes: &[fn(&mut Options)]) {
    let mut seen = vec![solve(&mut cpu(), scene, &options(method, 1)).paths];
    for (index, change) in changes.iter().enumerate() {
        let mut options = options(method, 1);
        change(&mut options);
        let paths = solve(&mut cpu(), scene, &options).paths;
        assert!(!seen.contains(&paths), "change {index} does nothing to {method}");
        seen.push(paths);
    }
}

#[test]
fn options_are_set_by_name() {
    let mut options = Options::default();
    for (option, value) in Options::declarations().iter().zip(options.values()) {
        assert_eq!(option.default, value, "{}", option.name);
    }
    options.set("anticipation", "2").unwrap();
    options.set("time_step", 3).unwrap();
    options.set("exits", "GAUSSIAN").unwrap();
    assert_eq!((options.controller.anticipation, options.time_step), (Some(2.0), Some(3.0)));
    assert_eq!(options.exits, Exits::Gaussian);
    assert_mentions(options.set("timestep", 1).unwrap_err(), &["did you mean `time_step`"]);
    assert_mentions(options.set("seed", -1).unwrap_err(), &["`seed`", "whole number"]);
    assert_mentions(options.set("planner", 1).unwrap_err(), &["`planner`", "rrt-connect"]);

    let mut load = LoadOptions::default();
    load.set("unknown", "free").unwrap();
    load.set("ignore", [["a", "b"]]).unwrap();
    load.set("footprint", [[0, 0], [1, 0], [0, 1]]).unwrap();
    assert_mentions(load.set("margin", -1).unwrap_err(), &["`margin`", "0 or more"]);
    assert_eq!((load.unknown_is_free, load.margin), (Some(true), None));
    assert_eq!((load.ignore.len(), load.footprint.unwrap()[1]), (1, [1.0, 0.0]));
}

#[test]
fn arbitrations_and_exits_change_the_search() {
    all_differ(
        &scene("bar"),
        Method::BestFirst,
        &[
            |options| options.arbitration = Arbitration::Max,
            |options| options.arbitration = Arbitration::Sum,
            |options| options.smooth = false,
        ],
    );
    all_differ(
        &scene("tree"),
        Method::Brownian,
        &[
            |options| options.seed = 2,
            |options| options.smooth = false,
            |options| (options.exits, options.arbitration) = (Exits::Gaussian, Arbitration::MinMax),
            |options| (options.exits, options.arbitration) = (Exits::Gaussian, Arbitration::Max),
            |options| (options.exits, options.arbitration) = (Exits::Gaussian, Arbitration::Sum),
        ],
    );
}

#[test]
fn a_waves_metric_and_a_trees_size_change_the_path() {
    let disc = "world.bounds = [[0, 0], [9, 9]]
        obstacle = [{ shape = { circle = 2, at = [4, 4] } }]
        robot = [{ kind = 'translating', shape.circle = 0.2, start = [1, 1], goal = [8, 7] }]";
    all_differ(
        &Scene::from_toml(disc).unwrap(),
        Method::Wavefront,
        &[|options| options.smooth = false, |options| (options.smooth, options.metric) = (false, Metric::L1)],
    );
    all_differ(
        &scene("scara"),
        Method::Octree,
        &[|options| options.cell_count = Some(16), |options| options.smooth = false],
    );
}

#[test]
fn the_local_planners_settings_change_its_motion() {
    all_differ(
        &scene("discs"),
        Method::Damper,
        &[
            |options| options.time_step = Some(0.01),
            |options| options.controller.security_distance = Some(0.01),
            |options| options.controller.influence_distance = Some(0.2),
            |options| options.controller.approach_speed = Some(0.2),
            |options| options.controller.anticipation = Some(3.0),
        ],
    );
}

#[test]
fn the_schedule_of_tightening_changes_a_manipulation() {
    all_differ(
        &scene("regrasp"),
        Method::Pvdp,
        &[|options| options.looseness = Some(0.05), |options| options.tightening = 0.2],
    );
}

#[test]
fn a_planar_arm_turns_on_a_stand_that_it_may_touch() {
    for stand in ["circle = 0.2", "box = [0.4, 0.4]"] {
        let scene = Scene::from_toml(&format!(
            "world.bounds = [[-3, -3], [3, 3]]
            obstacle = [{{ shape = {{ {stand} }}, may_touch = ['upper'] }}, {{ shape = {{ circle = 0.1, at = [0, 1.7] }} }}]
            [[robot]]
            kind = 'arm'
            start = [0, 0]
            goal = [3, 0]
            link = [
              {{ name = 'upper', joint = 'revolute', limits = [0, 3], shape.capsule = {{ from = [0, 0], to = [1, 0], radius = 0.05 }} }},
              {{ joint = 'revolute', origin = [1, 0], limits = [-2, 2], shape.capsule = {{ from = [0, 0], to = [1, 0], radius = 0.05 }} }},
            ]"
        ));
        let scene = scene.unwrap();
        for method in [Method::Brownian, Method::RrtConnect] {
            solve(&mut cpu(), &scene, &options(method, 0));
        }
    }
}

#[test]
fn growing_from_both_ends_and_from_minima_saves_evaluations() {
    // Without them, these take over 12 and 0.7 million.
    for (name, exits, seeds, most) in
        [("corridor", Exits::default(), 20, 2_000_000), ("tree", Exits::Gaussian, 5, 500_000)]
    {
        let evaluations = |seed: u64| {
            let mut options = options(Method::Brownian, seed);
            (options.exits, options.smooth) = (exits, false);
            solve(&mut cpu(), &scene(name), &options).stats.evaluations
        };
        let total: u64 = (0..seeds).map(evaluations).sum();
        assert!(total < most, "{name}: {total}");
    }
}
