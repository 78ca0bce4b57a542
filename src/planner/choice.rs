//! Which methods support a scene, and which of them `auto` tries.

use crate::compute::Kernels;
use crate::control::Settings;
use crate::fields::Weighting;
use crate::methods::{best_first, car, line, variational, wavefront};
use crate::model::{GoalTolerance, PathConstraints, System};
use crate::query::{free_space, planar};
use crate::{ControllerOptions, Error, Method, Result};

/// Up to this many robots, `auto` also tries planning them together, in their combined configuration space.
const MAX_JOINTLY: usize = 4;

/// Why `method` does not support a scene, or None if it does.
fn why_unsupported(method: Method, system: &System) -> Option<String> {
    let unsteerable = || Settings::new(system, &ControllerOptions::default()).err().map(|error| error.to_string());
    match method {
        Method::Auto => None,
        Method::Prioritized if system.world.grid_agents => None,
        _ if system.world.grid_agents => Some("it does not move agents from cell to cell in whole time steps".into()),
        _ if method != Method::Pvdp && system.objects().next().is_some() => Some("it moves no objects".into()),
        // It times the routes that other methods find for each robot.
        Method::Prioritized if has_sequence(system) && system.world.tasks.is_empty() => None,
        _ if has_sequence(system) && (system.robots.len() > 1 || !system.world.movers.is_empty()) => {
            Some("it plans a sequence only for a lone robot among still obstacles".into())
        }
        Method::Line => line::why_unsupported(system),
        _ if line::why_unsupported(system).is_none() => Some("it follows no straight line".into()),
        _ if method != Method::Constrained && has_constraints(system) => Some("it keeps no constraints".into()),
        Method::Damper => unsteerable(),
        _ if !system.world.tasks.is_empty()
            && (method != Method::Constrained || PathConstraints::of(system).tasks.is_empty()) =>
        {
            Some("it does no tasks".into())
        }
        Method::Prioritized => None,
        _ if !system.world.movers.is_empty() => Some("it knows nothing of time, and obstacles move".into()),
        Method::Car => car::why_unsupported(system),
        Method::Learning => unsteerable(),
        _ if system.has_car() => Some("it would slide a car sideways".into()),
        Method::Brownian | Method::RrtConnect => None,
        Method::Constrained => PathConstraints::of(system).is_empty().then(|| "the scene has no constraints".into()),
        Method::Vdp | Method::Pvdp => variational::why_unsupported(system),
        Method::Wavefront => wavefront::why_unsupported(system),
        Method::Subdivision => planar::why_unsupported(system),
        Method::BestFirst => best_first::why_unsupported(system),
        Method::Octree => free_space::why_unsupported(system),
    }
}

fn has_sequence(system: &System) -> bool {
    system.robots.iter().any(|robot| robot.has_sequence())
}

fn has_constraints(system: &System) -> bool {
    system.robots.iter().any(|robot| !robot.constraints.is_empty())
}

/// Whether the robot is a point among a map's cells alone, so that a wave over those cells finds every passage.
fn is_point_on_its_own_grid(system: &System) -> bool {
    let world = system.world;
    let is_map_alone = world.map.is_some() && world.obstacles.is_empty() && world.resolution.is_none();
    let robot = system.robots[0];
    is_map_alone
        && world.margin == 0.0
        && robot.ball_radius() == Some(0.0)
        && robot.goal_tolerance == GoalTolerance::Exact
}

/// The planners to try for a body that slides in the plane.
fn in_the_plane(system: &System) -> Vec<Method> {
    let is_weighted = Weighting::of(system.world, system.robots[0], true) != Weighting::default();
    if wavefront::why_unsupported(system).is_none() {
        vec![Method::Wavefront, Method::Subdivision, Method::Brownian]
    } else if !planar::is_slender(system) || best_first::why_unsupported(system).is_some() {
        vec![Method::Subdivision, Method::Brownian]
    } else if is_weighted {
        vec![Method::Subdivision, Method::BestFirst, Method::Brownian]
    } else {
        // In clutter the potentials lead a slender body far sooner than a wave for its inscribed disc does.
        vec![Method::BestFirst, Method::Subdivision, Method::Brownian]
    }
}

/// The planners to try for one robot, in order, if nothing else moves.
pub(crate) fn among_still_obstacles(system: &System, kernels: &dyn Kernels) -> Vec<Method> {
    // RRT-Connect suits a single planar chain. Branched or spatial robots, and GPUs, do better with
    // `brownian`.
    let is_chain = system.tree.joints.iter().enumerate().all(|(index, joint)| joint.parent == index.checked_sub(1));
    if car::why_unsupported(system).is_none() {
        vec![Method::Car]
    } else if planar::why_unsupported(system).is_none() && !is_point_on_its_own_grid(system) {
        in_the_plane(system)
    } else if wavefront::why_unsupported(system).is_none() {
        vec![Method::Wavefront, Method::Brownian]
    } else if best_first::why_unsupported(system).is_none() {
        vec![Method::BestFirst, Method::Brownian]
    } else if is_chain && !kernels.is_device() && !system.world.spatial {
        vec![Method::RrtConnect, Method::Brownian]
    } else {
        vec![Method::Brownian]
    }
}

/// The planners to try for a free step of a lone robot, if nothing else moves.
pub(super) fn for_free_step(wanted: Method, system: &System, kernels: &dyn Kernels) -> Vec<Method> {
    match wanted {
        Method::Auto if has_constraints(system) => vec![Method::Constrained],
        Method::Auto => among_still_obstacles(system, kernels),
        wanted => vec![wanted],
    }
}

/// The planners to try, in order.
pub(crate) fn candidates(wanted: Method, system: &System, kernels: &dyn Kernels) -> Result<Vec<Method>> {
    if has_sequence(system) && (system.objects().next().is_some() || !system.world.tasks.is_empty()) {
        return Err(Error::Unsupported(
            "a sequence, a line or an approach is not planned among objects or tasks".into(),
        ));
    }
    let able = |method: &Method| why_unsupported(*method, system).is_none();
    let wanted = match wanted {
        Method::Auto if system.objects().next().is_some() => Method::Pvdp,
        Method::Auto if has_sequence(system) && (system.robots.len() > 1 || !system.world.movers.is_empty()) => {
            Method::Prioritized
        }
        Method::Auto if able(&Method::Line) => Method::Line,
        Method::Auto if has_constraints(system) => Method::Constrained,
        Method::Auto if !system.world.tasks.is_empty() && able(&Method::Constrained) => {
            return Ok([Method::Constrained, Method::Damper].into_iter().filter(able).collect());
        }
        Method::Auto if !system.world.tasks.is_empty() => Method::Damper,
        _ => wanted,
    };
    if wanted == Method::Auto && system.robots.len() == 1 && system.world.movers.is_empty() && !system.world.grid_agents
    {
        return Ok(among_still_obstacles(system, kernels));
    } else if wanted == Method::Auto {
        let jointly = Some(Method::Brownian).filter(|method| able(method) && system.robots.len() <= MAX_JOINTLY);
        return Ok(std::iter::once(Method::Prioritized).chain(jointly).collect());
    }
    let Some(reason) = why_unsupported(wanted, system) else { return Ok(vec![wanted]) };
    let others: Vec<&str> = Method::ALL.iter().copied().filter(able).map(Method::name).collect();
    Err(Error::Unsupported(format!("`{wanted}` cannot plan this scene: {reason}. These can: {}", others.join(", "))))
}
