//! Which planners can do a scene, and running them in turn.

use crate::compute::Kernels;
use crate::methods::octree;
use crate::methods::{best_first, brownian, car, damper, learning, prioritized, rrt_connect, variational, wavefront};
use crate::model::System;
use crate::query::{Outcome, Query, ends};
use crate::{Error, Method, Result, Status};

/// Up to this many robots, `auto` falls back on planning them as one.
const MOST_JOINTLY: usize = 4;

/// Why `method` cannot do a scene.
fn why_unsupported(method: Method, system: &System) -> Option<String> {
    match method {
        Method::Auto => None,
        Method::Prioritized if system.world.grid_agents => None,
        _ if system.world.grid_agents => Some("it does not move agents from cell to cell in whole time steps".into()),
        _ if method != Method::Pvdp && system.objects().next().is_some() => Some("it moves no objects".into()),
        Method::Damper => damper::why_unsupported(system),
        _ if !system.world.tasks.is_empty() => Some("it does no tasks".into()),
        Method::Prioritized => None,
        _ if !system.world.movers.is_empty() => Some("it knows nothing of time, and obstacles move".into()),
        Method::Car => car::why_unsupported(system),
        Method::Learning => damper::why_unsupported(system),
        _ if system.has_car() => Some("it would slide a car sideways".into()),
        Method::Brownian | Method::RrtConnect => None,
        Method::Vdp | Method::Pvdp => variational::why_unsupported(system),
        Method::Wavefront => wavefront::why_unsupported(system),
        Method::BestFirst => best_first::why_unsupported(system),
        Method::Octree => octree::why_unsupported(system),
    }
}

/// The planners to try for one robot, in order, if nothing else moves.
pub(crate) fn among_still_obstacles(system: &System, kernels: &dyn Kernels) -> Vec<Method> {
    // Steps of every joint at once suit a lone chain in the plane. Branches and wide rounds do better by legs.
    let is_chain = system.tree.joints.iter().enumerate().all(|(index, joint)| joint.parent == index.checked_sub(1));
    match () {
        () if car::why_unsupported(system).is_none() => vec![Method::Car],
        () if wavefront::why_unsupported(system).is_none() => vec![Method::Wavefront, Method::Brownian],
        () if best_first::why_unsupported(system).is_none() => vec![Method::BestFirst, Method::Brownian],
        () if is_chain && kernels.name() == "cpu" && !system.world.spatial => {
            vec![Method::RrtConnect, Method::Brownian]
        }
        () => vec![Method::Brownian],
    }
}

/// The planners to try, in order.
pub(crate) fn candidates(wanted: Method, system: &System, kernels: &dyn Kernels) -> Result<Vec<Method>> {
    let able = |method: &Method| why_unsupported(*method, system).is_none();
    let wanted = match wanted {
        Method::Auto if system.objects().next().is_some() => Method::Pvdp,
        Method::Auto if !system.world.tasks.is_empty() => Method::Damper,
        _ => wanted,
    };
    if wanted == Method::Auto && system.robots.len() == 1 && system.world.movers.is_empty() && !system.world.grid_agents
    {
        return Ok(among_still_obstacles(system, kernels));
    } else if wanted == Method::Auto {
        let jointly = Some(Method::Brownian).filter(|method| able(method) && system.robots.len() <= MOST_JOINTLY);
        return Ok(std::iter::once(Method::Prioritized).chain(jointly).collect());
    }
    let Some(reason) = why_unsupported(wanted, system) else { return Ok(vec![wanted]) };
    let others: Vec<&str> = Method::ALL.iter().copied().filter(able).map(Method::name).collect();
    Err(Error::Unsupported(format!("`{wanted}` cannot plan this scene: {reason}. These can: {}", others.join(", "))))
}

/// Checks the ends, then runs each of `methods` until one does not give up. Gives the last that ran.
pub(crate) fn run(query: &Query, methods: &[Method]) -> Result<(Method, Outcome)> {
    let gave_up = || {
        Outcome::Failed(
            Status::GaveUp,
            format!("the time limit of {} s passed", query.options.time_limit.as_secs_f64()),
        )
    };
    let goals = match ends::goals(query) {
        Ok(Ok(goals)) => goals,
        Ok(Err(outcome)) => return Ok((methods[0], outcome)),
        Err(Error::TimedOut) => return Ok((methods[0], gave_up())),
        Err(error) => return Err(error),
    };
    let mut rest = methods;
    loop {
        let method = rest[0];
        rest = &rest[1..];
        // A wave either finishes or leaves nothing to build on, so it gets all the time there is.
        let share = if rest.is_empty() || method == Method::Wavefront { 1.0 } else { 0.5 };
        let own = Query { deadline: query.deadline.share(share), ..*query };
        let outcome = match method {
            Method::Wavefront => wavefront::plan(&own, &goals),
            Method::BestFirst => best_first::plan(&own, &goals),
            Method::RrtConnect => rrt_connect::plan(&own, &goals),
            Method::Octree => octree::plan(&own, &goals),
            Method::Car => car::plan(&own, &goals),
            Method::Vdp | Method::Pvdp => variational::plan(&own, &goals),
            Method::Learning => learning::plan(&own, &goals),
            Method::Damper => damper::plan(&own, &goals),
            Method::Prioritized => prioritized::plan(&own, &goals),
            Method::Auto | Method::Brownian => brownian::plan(&own, &goals),
        };
        let reason = match outcome {
            Err(Error::TimedOut) if rest.is_empty() || query.deadline.passed() => return Ok((method, gave_up())),
            Err(Error::TimedOut) => "its share of the time was spent".into(),
            Ok(Outcome::Failed(Status::GaveUp, reason)) if !rest.is_empty() => reason,
            outcome => return Ok((method, outcome?)),
        };
        query.note(format!("`{method}` gave up ({reason}), so `{}` took over", rest[0]));
    }
}
