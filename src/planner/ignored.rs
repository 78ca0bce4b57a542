//! Points out options that will do nothing, because no method that may run reads them.

use super::choice;
use crate::Method::{
    self, BestFirst, Brownian, Car, Damper, Learning, Prioritized, Pvdp, RrtConnect, Subdivision, Wavefront,
};
use crate::compute::Cpu;
use crate::model::{Goal, System};
use crate::{Declaration, OptionSet, Options, Scene};

/// Every remark has these words.
pub(crate) const DOES_NOTHING: &str = "does nothing here";

/// The methods that `auto` may choose.
const AUTOMATIC: &[Method] = &[Wavefront, Subdivision, BestFirst, Brownian, RrtConnect, Car, Prioritized, Damper, Pvdp];

/// A remark on each option that is not at its default, and that no method which may plan `scene` reads.
pub(crate) fn notes(scene: &Scene, options: &Options) -> Vec<String> {
    let values = Options::declarations().iter().zip(options.values());
    let changed = Vec::from_iter(values.filter(|(option, value)| *value != option.default).map(|(own, _)| own.name));
    remarks(&[(options.planner, Some(scene))], |name| changed.contains(&name))
}

/// A remark on each option whose name `is_given`, and that none of the `queries` reads. Each query is a method and,
/// where it is known, the scene.
pub(crate) fn remarks(queries: &[(Method, Option<&Scene>)], is_given: impl Fn(&str) -> bool) -> Vec<String> {
    let given = Options::declarations().iter().filter(|option| is_given(option.name));
    // The optimiser reads the objective, whichever method found the path.
    let given = given.filter(|option| option.name != "objective" || !is_given("optimize"));
    given.filter_map(|option| remark(option, queries)).collect()
}

fn remark(option: &Declaration, queries: &[(Method, Option<&Scene>)]) -> Option<String> {
    if option.readers.is_empty() || queries.iter().any(|&(wanted, scene)| reads(wanted, scene, option)) {
        return None;
    }
    let mut readers = Vec::from_iter(option.readers.iter().map(|method| method.name())).join(", ");
    if option.name == "objective" {
        readers += ", and for the option `optimize`";
    }
    Some(format!("the option `{}` {DOES_NOTHING}: the planner ignores it (it is for {readers})", option.name))
}

fn reads(wanted: Method, scene: Option<&Scene>, option: &Declaration) -> bool {
    let mut methods = match scene {
        Some(scene) => may_run(wanted, scene),
        None if matches!(wanted, Method::Auto | Prioritized) => AUTOMATIC.to_vec(),
        None => vec![wanted],
    };
    // These two find the configurations that meet a target by the potentials of `brownian`.
    let has_targets = |scene: &Scene| scene.robots.iter().any(|robot| matches!(robot.goal, Goal::Targets(_)));
    if option.name == "arbitration" && matches!(wanted, RrtConnect | Learning) && scene.is_none_or(has_targets) {
        methods.push(Brownian);
    }
    methods.iter().any(|method| option.readers.contains(method))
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
