//! Runs methods, side by side or in turn. This is the one place where the user's options become each method's own settings.

use std::cell::Cell;
use std::time::Duration;

use pollster::block_on;

use super::capabilities::Origin;
use super::choice::for_free_step;
use super::clearance::keep_wanted_clearance;
use super::portfolio::{Finish, race};
use super::{more_goals, near_end, sequence};
use crate::base::declared;
use crate::control::Steering;
use crate::fields::Weighting;
use crate::methods::{
    best_first, brownian, car, constrained, damper, learning, octree, prioritized, rrt_connect, subdivision,
    variational, wavefront,
};
use crate::model::{RobotKind, RobotModel};
use crate::query::{ModelSlot, Outcome, Query, Stop, ends, optional, posture};
use crate::{Cause, Error, Method, Options, Status};

/// The share of the time left that a method gets if another is to follow.
const FIRST_SHARE: f64 = 0.5;
/// The share of a method that always ends with an answer, given the time.
const COMPLETE_SHARE: f64 = 0.8;
/// The share of a method that goes before such a one, in the hope of a quick answer.
const BRIEF_SHARE: f64 = 0.1;
/// The share in which only the goals that keep an arm's elbow and wrist on their sides are aimed at.
const SAME_POSTURE_SHARE: f64 = 0.5;

/// Checks the ends, then runs each of `methods` until one does not give up. Gives the last that ran.
pub(super) async fn run(query: &Query<'_>, options: &Options, methods: &[Method]) -> (Method, Outcome) {
    let mut method = methods[0];
    let outcome = run_in_turn(query, options, methods, &mut method).await;
    if let Err(Stop::Error(Error::TimedOut)) = outcome {
        let reason = match options.max_evaluations {
            Some(_) => crate::query::TIME_LIMIT_PASSED.into(),
            None => format!("the time limit of {} s passed", options.time_limit.as_secs_f64()),
        };
        return (method, Err(Stop::Failed(Status::GaveUp, Cause::TimedOut, reason)));
    }
    (method, outcome)
}

/// Sets `method` to each of `methods` that it runs.
async fn run_in_turn(query: &Query<'_>, options: &Options, methods: &[Method], method: &mut Method) -> Outcome {
    let goals = ends::goals(query)?;
    if matches!(query.system.robots[..], [robot] if robot.has_sequence()) && *method != Method::Prioritized {
        return plan_sequence(query, options, method);
    }
    if let Some(preferred) = posture::least_flipped(query, &goals)? {
        let brief = Query { deadline: query.deadline.share(SAME_POSTURE_SHARE), ..query.clone() };
        if let Some(path) = optional(run_towards(&brief, &preferred, options, methods, method).await)? {
            return Ok(path);
        }
        *method = methods[0];
    }
    run_towards(query, &goals, options, methods, method).await
}

/// Runs `methods` towards these `goals`, and sets `method` to each that it runs.
async fn run_towards(
    query: &Query<'_>,
    goals: &[Vec<f64>],
    options: &Options,
    methods: &[Method],
    method: &mut Method,
) -> Outcome {
    if let [first, Method::Brownian] = *methods
        && may_race(query, first)
    {
        let mut finish = Finish::First;
        let settings = brownian::Settings { arbitration: options.arbitration, exits: options.exits, is_alone: false };
        let run_first = |query: &Query| block_on(run_one(query, goals, options, first));
        let outcome =
            race(query, run_first, &mut brownian::search(query, goals, settings, &ModelSlot::new()), &mut finish);
        if let Finish::Second(reason) = finish {
            *method = Method::Brownian;
            reason.inspect(|reason| query.note(format!("`{first}` gave up ({reason}), so `{method}` took over")));
        }
        return outcome;
    }
    for &next in &methods[1..] {
        // A wave either finishes or leaves nothing to build on, so it gets all the time there is.
        let deadline = query.deadline.share(match *method {
            Method::Wavefront => 1.0,
            Method::Subdivision if next == Method::Brownian => COMPLETE_SHARE,
            _ if next == Method::Subdivision => BRIEF_SHARE,
            _ => FIRST_SHARE,
        });
        let reason = match run_one(&Query { deadline, ..query.clone() }, goals, options, *method).await {
            Err(Stop::Error(Error::TimedOut)) if !query.deadline.passed() => "its share of the time was spent".into(),
            Err(Stop::Failed(Status::GaveUp, _, reason)) => reason,
            // A grid may hide a tight passage, and `subdivision` settles whether there is one.
            Err(Stop::Failed(Status::NoPath, ..)) if next == Method::Subdivision => "its grid shows no way".into(),
            // Nor does the grid of `best-first` show that a mobile body has no way.
            Err(Stop::Failed(Status::NoPath, _, reason))
                if *method == Method::BestFirst && is_mobile_in_the_plane(query) =>
            {
                reason
            }
            outcome => return outcome,
        };
        query.note(format!("`{method}` gave up ({reason}), so `{next}` took over"));
        *method = next;
    }
    run_one(query, goals, options, *method).await
}

/// Plans a lone robot's sequence, and sets `method` to the last that planned one of its free steps.
fn plan_sequence(query: &Query, options: &Options, method: &mut Method) -> Outcome {
    // The sequence as a whole is optimised afterwards.
    let options = &Options { optimize: Duration::ZERO, ..options.clone() };
    let automatic = &Options { planner: Method::Auto, ..options.clone() };
    let search = |part: &Query, options: &Options| {
        let methods = for_free_step(options.planner, part.system, part.kernels);
        let (method, outcome) = block_on(run(part, options, &methods));
        Ok::<_, Stop>((method, keep_wanted_clearance(part, options, Origin::Searched(method), outcome?)?))
    };
    let last = Cell::new(*method);
    let of_step = |part: &Query| {
        let (method, path) = search(part, options)?;
        last.set(method);
        Ok(path)
    };
    let outcome = sequence::plan(query, &of_step, &|guide| Ok(search(guide, automatic)?.1));
    *method = last.get();
    outcome
}

fn is_mobile_in_the_plane(query: &Query) -> bool {
    !query.system.world.spatial && query.system.robots[0].kind != RobotKind::Arm
}

/// Whether `brownian` may run beside a method, and not only after it. It would not keep an order that the user gave.
fn may_race(query: &Query, method: Method) -> bool {
    // On a map, a search over its cells is slower to begin and finds far shorter ways.
    let world = query.system.world;
    let has_weights = |robot: &&RobotModel| Weighting::of(world, robot, query.smooth) != Weighting::default();
    method != Method::Wavefront
        && !(method == Method::Prioritized && query.system.robots.iter().any(has_weights))
        && (method != Method::BestFirst || world.map.is_none() && !is_mobile_in_the_plane(query))
        && query.rival.is_none()
        && query.system.robots.iter().all(|robot| robot.priority.is_none())
}

/// The methods that are awaited here share their kernels' calls with the other queries of a batch.
async fn run_one(query: &Query<'_>, goals: &[Vec<f64>], options: &Options, method: Method) -> Outcome {
    let Options { arbitration, exits, metric, .. } = *options;
    let Options { cell_count, give_up_ratio, looseness, tightening, grasp_order, time_step, .. } = *options;
    let steering = Steering { controller: options.controller.clone(), time_step };
    let file = options.model.as_deref();
    declared::validate(options, Some(method))?;
    match method {
        Method::Wavefront => {
            wavefront::plan(query, goals, wavefront::Settings { metric, is_automatic: options.planner == Method::Auto })
                .await
        }
        Method::Subdivision => subdivision::plan(query, goals),
        Method::BestFirst => best_first::plan(query, goals, best_first::Settings { arbitration }),
        Method::Auto | Method::Brownian if near_end::applies(query) => {
            near_end::plan(query, goals, brownian::Settings { arbitration, exits, is_alone: false }).await
        }
        Method::Auto | Method::Brownian => {
            brownian::plan(query, goals, brownian::Settings { arbitration, exits, is_alone: true }).await
        }
        Method::RrtConnect => rrt_connect::plan(query, goals, rrt_connect::Settings { arbitration }).await,
        Method::Car => car::plan(query, goals, car_settings(options)),
        Method::Constrained => constrained::plan(query, more_goals::at_least_one(query, goals)?),
        Method::Line => plan_sequence(query, options, &mut { method }),
        Method::Damper => damper::plan(query, goals, &steering),
        Method::Octree => octree::plan(query, goals, octree::Settings { cell_count, file, steering }),
        Method::Learning => {
            learning::plan(query, goals, learning::Settings { file, give_up_ratio, arbitration, steering })
        }
        Method::Vdp => {
            // Without grasps there is nothing to tighten, so the user's values are neither checked nor used.
            let Options { looseness, tightening, grasp_order, .. } = Options::default();
            variational::plan(query, goals, variational::Settings { looseness, tightening, grasp_order })
        }
        Method::Pvdp => variational::plan(query, goals, variational::Settings { looseness, tightening, grasp_order }),
        Method::Prioritized => with_prioritized_settings(options, |settings| prioritized::plan(query, goals, settings)),
    }
}

pub(super) fn with_prioritized_settings<T>(options: &Options, work: impl FnOnce(prioritized::Settings) -> T) -> T {
    let options = &Options { planner: Method::Auto, ..options.clone() };
    let solo =
        &|alone: &Query| block_on(run(alone, options, &for_free_step(Method::Auto, alone.system, alone.kernels))).1;
    let steer = &|robot: &_, ends: [&[f64]; 2]| car::connect(robot, &car_settings(options), ends, 0).0;
    work(prioritized::Settings { solo, steer, optimize: options.optimize })
}

pub(super) fn car_settings(options: &Options) -> car::Settings {
    car::Settings {
        objective: options.objective,
        reverse_penalty: options.reverse_penalty,
        cusp_penalty: options.cusp_penalty,
    }
}
