//! Which planners can do a scene, and running them in turn.

use super::query::{Outcome, Query};
use super::{best_first, brownian, car, ends, rrt_connect, wavefront};
use crate::scene::System;
use crate::{Error, Method, Result, Status};

/// Why `method` cannot do a scene.
fn objection(method: Method, system: &System) -> Option<String> {
    match method {
        Method::Auto => None,
        Method::Car => car::objection(system),
        _ if system.robots.iter().any(|robot| robot.as_car().is_some()) => Some("it would slide a car sideways".into()),
        Method::Brownian | Method::RrtConnect => None,
        Method::Wavefront => wavefront::objection(system),
        Method::BestFirst => best_first::objection(system),
    }
}

/// The planners to try, in order.
pub(super) fn candidates(wanted: Method, system: &System, on_cpu: bool) -> Result<Vec<Method>> {
    let able = |method: &Method| objection(*method, system).is_none();
    let has_car = system.robots.iter().any(|robot| robot.as_car().is_some());
    let wanted = if wanted == Method::Auto && has_car { Method::Car } else { wanted };
    if wanted == Method::Auto {
        let first = [Method::Wavefront, Method::BestFirst].into_iter().find(able);
        // Steps of every joint at once suit a lone chain in the plane. Branches, several robots and wide rounds do better by legs.
        let is_chain = system.tree.joints.iter().enumerate().all(|(index, joint)| joint.parent == index.checked_sub(1));
        let first = first.or((is_chain && on_cpu && !system.world.spatial).then_some(Method::RrtConnect));
        return Ok(first.into_iter().chain([Method::Brownian]).collect());
    }
    let Some(reason) = objection(wanted, system) else { return Ok(vec![wanted]) };
    let others: Vec<&str> = Method::ALL.iter().copied().filter(able).map(Method::name).collect();
    Err(Error::Unsupported(format!("`{wanted}` cannot plan this scene: {reason}. These can: {}", others.join(", "))))
}

/// Checks the ends, then runs each of `methods` until one does not give up. Gives the last that ran.
pub(super) fn run(query: &Query, methods: &[Method]) -> Result<(Method, Outcome)> {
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
            Method::Car => car::plan(&own, &goals),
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
