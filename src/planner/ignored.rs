//! Which methods read which options, so that an option that will do nothing can be pointed out.

use super::choice;
use crate::Method::{self, BestFirst, Brownian, Car, Damper, Learning, Octree, Prioritized, Pvdp, RrtConnect};
use crate::Method::{Vdp, Wavefront};
use crate::compute::Cpu;
use crate::model::{Goal, System};
use crate::{Options, Scene};

/// Every remark has these words.
pub(crate) const DOES_NOTHING: &str = "does nothing here";

/// Those that run the local planner.
const STEERING: &[Method] = &[Damper, Octree, Learning];
const SMOOTHING: &[Method] =
    &[Wavefront, BestFirst, Brownian, RrtConnect, Car, Prioritized, Octree, Learning, Vdp, Pvdp, Method::Constrained];
/// Those that `auto` may choose.
const AUTOMATIC: &[Method] = &[Wavefront, BestFirst, Brownian, RrtConnect, Car, Prioritized, Damper, Pvdp];

/// An option that only some methods read: its flag, those methods, and whether two sets of options differ in it.
type Row = (&'static str, &'static [Method], fn(&Options, &Options) -> bool);

const READERS: [Row; 18] = [
    ("no-smooth", SMOOTHING, |a, b| a.smooth != b.smooth),
    ("metric", &[Wavefront], |a, b| a.metric != b.metric),
    ("arbitration", &[BestFirst, Brownian], |a, b| a.arbitration != b.arbitration),
    ("exits", &[Brownian], |a, b| a.exits != b.exits),
    ("objective", &[Car], |a, b| a.objective != b.objective),
    ("reverse-penalty", &[Car], |a, b| a.reverse_penalty != b.reverse_penalty),
    ("cusp-penalty", &[Car], |a, b| a.cusp_penalty != b.cusp_penalty),
    ("security-distance", STEERING, |a, b| a.controller.security_distance != b.controller.security_distance),
    ("influence-distance", STEERING, |a, b| a.controller.influence_distance != b.controller.influence_distance),
    ("approach-speed", STEERING, |a, b| a.controller.approach_speed != b.controller.approach_speed),
    ("anticipation", STEERING, |a, b| a.controller.anticipation != b.controller.anticipation),
    ("time-step", STEERING, |a, b| a.time_step != b.time_step),
    ("cell-count", &[Octree], |a, b| a.cell_count != b.cell_count),
    ("model", &[Octree, Learning], |a, b| a.model != b.model),
    ("give-up-ratio", &[Learning], |a, b| a.give_up_ratio != b.give_up_ratio),
    ("looseness", &[Pvdp], |a, b| a.looseness != b.looseness),
    ("tightening", &[Pvdp], |a, b| a.tightening != b.tightening),
    ("grasp-order", &[Pvdp], |a, b| a.grasp_order != b.grasp_order),
];

/// A remark on each option that is not at its default, and that no method which may plan `scene` reads.
pub(crate) fn notes(scene: &Scene, options: &Options) -> Vec<String> {
    let defaults = Options::default();
    let is_set = |flag: &str| READERS.iter().any(|row| row.0 == flag && row.2(options, &defaults));
    remarks(&[(options.planner, Some(scene))], is_set)
}

/// A remark on each flag that `is_given`, and that none of the `queries` reads. Each is a method and, where it is
/// known, the scene.
pub(crate) fn remarks(queries: &[(Method, Option<&Scene>)], is_given: impl Fn(&str) -> bool) -> Vec<String> {
    let unread = |&&(flag, readers, _): &&Row| {
        is_given(flag) && !queries.iter().any(|&(wanted, scene)| reads(wanted, scene, flag, readers))
    };
    let remark = |(flag, readers, _): &Row| {
        let names = Vec::from_iter(readers.iter().map(|method| method.name())).join(", ");
        format!("--{flag} {DOES_NOTHING}: the planner ignores it (it is for {names})")
    };
    READERS.iter().filter(unread).map(remark).collect()
}

fn reads(wanted: Method, scene: Option<&Scene>, flag: &str, readers: &[Method]) -> bool {
    let mut methods = match scene {
        Some(scene) => may_run(wanted, scene),
        None if matches!(wanted, Method::Auto | Prioritized) => AUTOMATIC.to_vec(),
        None => vec![wanted],
    };
    // These two find the configurations that meet a target by the potentials of `brownian`.
    let has_targets = |scene: &Scene| scene.robots.iter().any(|robot| matches!(robot.goal, Goal::Targets(_)));
    if flag == "arbitration" && matches!(wanted, RrtConnect | Learning) && scene.is_none_or(has_targets) {
        methods.push(Brownian);
    }
    methods.iter().any(|method| readers.contains(method))
}

/// The methods that a query may come to run, as fall-backs and for single robots too.
fn may_run(wanted: Method, scene: &Scene) -> Vec<Method> {
    let kernels = Cpu::new();
    let system = System::new(&scene.world, &scene.robots);
    let mut methods = choice::candidates(wanted, &system, &kernels).unwrap_or_else(|_| vec![wanted]);
    if methods.contains(&Prioritized) && !scene.world.grid_agents {
        for robot in &scene.robots {
            methods.extend(choice::among_still_obstacles(&System::new(&scene.world, [robot]), &kernels));
        }
    }
    methods
}
