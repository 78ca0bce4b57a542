//! Robots that move objects: the report's experiments, and the rules that `check` holds them to.

use wayfield::{EventKind, GraspOrder, Method, Plan, Scene, Status, check};

use crate::support::*;

/// A built-in scene with some of its text replaced.
fn edited(name: &str, edits: &[(&str, &str)]) -> wayfield::Result<Scene> {
    let edit = |text: String, (old, new): &(&str, &str)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    };
    Scene::from_toml(&edits.iter().fold(std::fs::read_to_string(scene_path(name)).unwrap(), edit))
}

fn pvdp(scene: &Scene, seed: u64) -> Plan {
    solve(&mut cpu(), scene, &options(Method::Pvdp, seed))
}

/// Where a path is at the last waypoint that is not after `time`.
fn at<'a>(plan: &'a Plan, name: &str, time: f64) -> &'a [f64] {
    let path = plan.paths.iter().find(|path| path.name == name).unwrap();
    &path.waypoints[path.times.partition_point(|&then| then <= time + 1e-9) - 1]
}

#[test]
fn objects_are_moved_on_every_backend() {
    for mut planner in planners() {
        for name in ["handover", "fetch", "regrasp", "relay", "restock"] {
            let plan = solve(&mut planner, &scene(name), &options(Method::Auto, 0));
            assert_eq!(plan.planner, "pvdp");
            assert_eq!(plan.events[0].kind, EventKind::Grasp, "{name}");
            assert!(plan.events.is_sorted_by(|a, b| a.time <= b.time), "{name}");
        }
    }
}

#[test]
fn the_puck_is_at_a_fingertip_whenever_it_moves() {
    let tip = |x: f64, q: &[f64]| {
        [x + 1.2 * q[0].cos() + 1.12 * (q[0] + q[1]).cos(), 1.2 * q[0].sin() + 1.12 * (q[0] + q[1]).sin()]
    };
    for seed in 0..4 {
        let plan = pvdp(&scene("handover"), seed);
        let kinds: Vec<_> = plan.events.iter().map(|event| event.kind).collect();
        assert_eq!(kinds, [EventKind::Grasp, EventKind::Handover, EventKind::Release]);
        let puck = &plan.paths[2];
        for (step, &time) in puck.waypoints.windows(2).zip(&puck.times).filter(|(step, _)| step[0] != step[1]) {
            let (arm, x) = if time < plan.events[1].time { ("left", -1.6) } else { ("right", 1.6) };
            let [u, v] = tip(x, at(&plan, arm, time));
            assert!((u - step[0][0]).hypot(v - step[0][1]) <= 0.01, "seed {seed} at {time}");
        }
    }
}

#[test]
fn the_arms_swap_their_ends_of_the_bar() {
    for seed in 0..3 {
        let plan = pvdp(&scene("regrasp"), seed);
        let grasps: Vec<_> = plan.events.iter().filter(|event| event.kind == EventKind::Grasp).collect();
        assert_eq!([grasps[0].grasp, grasps[grasps.len() - 1].grasp], [0, 1]);
        assert_eq!(at(&plan, "bar", grasps[1].time)[..2], [0.0, 2.0]);
    }
}

#[test]
fn the_disc_passes_through_all_three_robots() {
    let plan = pvdp(&scene("relay"), 0);
    let mut holders: Vec<_> = plan.events.iter().map(|event| &event.robots).collect();
    holders.dedup();
    assert_eq!(holders.len(), 3, "{holders:?}");
}

#[test]
fn the_top_disc_waits_at_a_third_dock_that_is_given_or_found() {
    for docks in ["docks = [[0, 1.3]]", "docks = 'auto'"] {
        let plan = pvdp(&edited("buckets", &[("docks = [[0, 1.3]]", docks)]).unwrap(), 0);
        let lifted = plan.events.iter().find(|event| event.object == "bottom").unwrap();
        let waiting = at(&plan, "top", lifted.time);
        assert!(waiting[1] > 0.61, "{waiting:?}");
        assert!(docks.contains("auto") || waiting == [0.0, 1.3]);
    }
}

#[test]
fn check_rejects_an_object_that_drifts_or_is_dropped() {
    let scene = scene("handover");
    let plan = pvdp(&scene, 0);
    let fault = |plan: &Plan| check(&scene, plan).unwrap().fault.unwrap().reason;

    let mut drifting = plan.clone();
    let grasped = plan.events[0].time;
    let puck = &mut drifting.paths[2];
    let [x, y] = puck.waypoints[0][..] else { unreachable!() };
    puck.waypoints.insert(1, vec![x, y + 1e-4]);
    puck.times.insert(1, puck.times[1].min(grasped) / 2.0);
    assert_mentions(fault(&drifting), &["`puck` moves while no grasp holds it"]);

    // The same motion is valid only while its first resting place is a dock.
    let without_dock = edited("regrasp", &[("docks = [[0, 2.0, 1.5708]]", "")]).unwrap();
    let verdict = check(&without_dock, &pvdp(&crate::support::scene("regrasp"), 0)).unwrap();
    assert_mentions(verdict.fault.unwrap(), &["`bar` is let go away from its docks"]);
}

#[test]
fn an_object_out_of_reach_or_an_unknown_link_is_reported() {
    let far = edited("handover", &[("goal = [2.8288, 1.2897]", "goal = [4.2, 2.7]")]).unwrap();
    let plan = cpu().plan(&far, &options(Method::Auto, 0)).unwrap();
    assert_eq!(plan.status, Status::InvalidGoal);
    assert_mentions(plan.reason.unwrap(), &["`puck`", "out of every robot's reach"]);

    let error = edited("handover", &[("link = \"fore\"", "link = \"wrist\"")]).unwrap_err();
    assert_mentions(error, &["wrist", "fore"]);
}

#[test]
fn other_planners_refuse_objects() {
    let error = cpu().plan(&scene("handover"), &options(Method::RrtConnect, 0)).unwrap_err();
    assert_mentions(error, &["pvdp"]);
}

#[test]
fn vdp_alone_solves_ordinary_scenes() {
    let bar = "[[robot]]\nkind = 'rigid'\nshape.box = [0.3, 2]\nstart = [1, 5, 0]\ngoal = [9, 5, 0]";
    let scene = room(&format!("[[obstacle]]\nshape = {{ box = [1, 6], at = [5, 5] }}\n{bar}"));
    for mut planner in planners() {
        assert!(solve(&mut planner, &scene, &options(Method::Vdp, 0)).length.unwrap() > 10.0);
    }
}

#[test]
fn pictures_mark_every_event() {
    let scene = scene("handover");
    let scratch = Scratch::new();
    wayfield::render(&scene, Some(&pvdp(&scene, 0)), scratch.path("plan.svg")).unwrap();
    assert_eq!(scratch.read("plan.svg").matches("class=\"event\"").count(), 3);
    assert_mentions(scratch.read("plan.svg"), &["`puck` is handed over to `right`"]);
}

#[test]
fn the_order_of_grasps_emerges_from_the_penalty() {
    let mut options = options(Method::Pvdp, 0);
    options.grasp_order = GraspOrder::Penalty;
    let events = |name: &str| solve(&mut cpu(), &scene(name), &options).events;
    let robots = Vec::from_iter(events("relay").into_iter().map(|event| event.robots.concat()));
    assert_eq!(robots, ["arm", "lever", "piston", "piston"]);
    let grasps = events("buckets").into_iter().filter(|event| event.kind == EventKind::Grasp);
    let mut objects = Vec::from_iter(grasps.map(|event| event.object));
    objects.dedup();
    assert_eq!(objects, ["top", "bottom", "top"]);
}

#[test]
fn looseness_takes_a_disc_round_a_wall_where_none_fails() {
    let mut options = options(Method::Pvdp, 0);
    options.grasp_order = GraspOrder::Penalty;
    let loose = solve(&mut cpu(), &scene("levers"), &options);
    let mut holders = Vec::from_iter(loose.events.iter().map(|event| event.robots.concat()));
    holders.dedup();
    assert_eq!(holders, ["lower left", "upper left", "top", "upper right", "lower right"]);

    // It takes long to give up, so it gets whatever time it needs for three times the work.
    options.looseness = Some(1e-6);
    for seconds in (1..).map(|doublings| 1 << doublings) {
        options.time_limit = std::time::Duration::from_secs(seconds);
        let tight = cpu().plan(&scene("levers"), &options).unwrap();
        if tight.stats.evaluations > 3 * loose.stats.evaluations {
            break;
        }
        assert!(tight.status == Status::GaveUp && seconds < 500, "{:?}", tight.status);
    }
}

#[test]
fn two_robots_swap_two_objects_by_holding_both() {
    let mut text = String::from("world.bounds = [[0, 0], [6, 4]]\n");
    for (name, x) in [("a", 2), ("b", 4)] {
        text += &format!(
            "[[robot]]\nname = 'hand {name}'\nkind = 'translating'\nshape.circle = 0.1\nstart = [{x}, 3]\ngoal = [{x}, 3]\n\
             [[object]]\nname = '{name}'\nkind = 'translating'\nshape.circle = 0.3\nstart = [{x}, 1]\ngoal = [{}, 1]\n\
             [[object.grasp]]\ncontacts = [{{ robot = 'hand {name}', on = [0, 0.3] }}]\n",
            6 - x
        );
    }
    for &order in GraspOrder::ALL {
        let mut options = options(Method::Pvdp, 0);
        options.grasp_order = order;
        let plan = solve(&mut cpu(), &Scene::from_toml(&text).unwrap(), &options);
        assert_eq!([plan.events[0].kind, plan.events[1].kind], [EventKind::Grasp; 2], "{order}");
    }
}

#[test]
fn an_automatic_dock_in_space_rests_on_a_surface() {
    let mut text = String::from(
        "world.bounds = [[0, 0, 0], [4, 4, 3]]\n[[obstacle]]\nshape = { box = [4, 4, 1], at = [2, 2, 0.5] }\n\
         [[robot]]\nname = 'hand'\nkind = 'translating'\nshape.sphere = 0.1\nstart = [2, 2, 2.5]\ngoal = [2, 2, 2.5]\n",
    );
    for (name, x) in [("a", 1), ("b", 3)] {
        text += &format!(
            "[[object]]\nname = '{name}'\nkind = 'translating'\nshape.box = [0.4, 0.4, 0.4]\ndocks = 'auto'\n\
             start = [{x}, 2, 1.21]\ngoal = [{}, 2, 1.21]\n[[object.grasp]]\ncontacts = [{{ robot = 'hand', on = [0, 0, 0.3] }}]\n",
            4 - x
        );
    }
    let plan = pvdp(&Scene::from_toml(&text).unwrap(), 0);
    let releases = Vec::from_iter(plan.events.iter().filter(|event| event.kind == EventKind::Release));
    assert!(releases.len() >= 3);
    for event in releases {
        assert!((1.2..1.2101).contains(&at(&plan, &event.object, event.time)[2]), "{event:?}");
    }
}
