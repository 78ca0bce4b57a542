//! The toy planner of `docs/architecture.md`.

#[path = "../../docs/via.rs"]
mod via;

use crate::base::budget::Deadline;
use crate::compute::Cpu;
use crate::model::System;
use crate::query::{Query, Stopwatch, ends};
use crate::verify::Verifier;
use crate::{Plan, Scene};

#[test]
fn the_manuals_toy_planner_solves_the_scene_that_it_names() {
    let page = include_str!("../../docs/architecture.md").replace("\n   ", "\n");
    assert!(page.contains(include_str!("../../docs/via.rs")));
    let scene = Scene::built_in("square").unwrap();
    let kernels = &Cpu::new();
    let system = &System::new(&scene.world, &scene.robots);
    let query = &Query {
        kernels,
        system,
        verifier: &Verifier::new(system, Deadline::NEVER),
        seed: 0,
        smooth: true,
        deadline: Deadline::after(std::time::Duration::from_secs(120)),
        cache: &Default::default(),
        stopwatch: &Stopwatch::start(kernels),
        report: &Default::default(),
        listener: None,
        last_route: &[],
        rival: None,
    };
    let mut plan = Plan::default();
    ends::goals(query).and_then(|goals| via::plan(query, &goals)).ok().unwrap().write_to(&mut plan);
    assert_eq!(crate::check(&scene, &plan).unwrap().fault, None);
    assert_eq!(plan.paths[0].waypoints.len(), 3);
}
