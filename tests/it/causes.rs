//! A program can tell why there is no path without reading prose.

use std::time::Duration;

use wayfield::{CancelToken, Cause, Method, Options, Plan, Scene, Status};

use crate::support::*;

const WALL: &str = "[[obstacle]]\nname = 'wall'\nshape = { box = [1, 10], at = [5, 5] }\n";

fn disc(start: &str, goal: &str) -> Scene {
    room(&format!(
        "{WALL}[[robot]]\nname = 'disc'\nkind = 'translating'\nshape.circle = 0.3\nstart = {start}\ngoal = {goal}"
    ))
}

fn arm(ends: &str) -> Scene {
    let link = "{ name = 'boom', joint = 'revolute', limits = [-1, 1], shape.circle = 0.1 }";
    room(&format!("[[robot]]\nname = 'crane'\nkind = 'arm'\nbase = [5, 5, 0]\nlink = [{link}]\n{ends}"))
}

/// The status and the cause, after a trip through the plan file.
fn ending(scene: &Scene, options: &Options) -> (Status, Cause) {
    let plan = Plan::from_json(&cpu().plan(scene, options).unwrap().to_json()).unwrap();
    (plan.status, plan.cause.unwrap())
}

#[test]
fn time_outs_cancellations_deadlocks_and_exhaustion_differ() {
    let scene = disc("[1, 5]", "[9, 5]");
    assert_eq!(ending(&scene, &options(Method::Wavefront, 0)), (Status::NoPath, Cause::Exhausted));
    let deadlock = ending(&scene, &options(Method::Damper, 0));
    assert!(
        matches!(&deadlock, (Status::GaveUp, Cause::Deadlock { names, .. }) if names == &["disc", "wall"]),
        "{deadlock:?}"
    );
    for method in [Method::Brownian, Method::RrtConnect, Method::Vdp] {
        let mut options = options(method, 0);
        options.time_limit = Duration::from_millis(30);
        assert_eq!(ending(&scene, &options), (Status::GaveUp, Cause::TimedOut));
        options.cancel = Some(CancelToken::new()).inspect(CancelToken::cancel);
        assert_eq!(ending(&scene, &options), (Status::GaveUp, Cause::Cancelled));
    }
    assert_eq!(solve(&mut cpu(), &disc("[1, 5]", "[2, 5]"), &Options::default()).cause, None);
}

#[test]
fn an_invalid_end_names_its_bodies_or_its_joint() {
    let of = |scene: Scene| ending(&scene, &Options::default());
    let start = of(disc("[5, 5]", "[9, 5]"));
    assert!(matches!(&start, (Status::InvalidStart, Cause::Collision { bodies, .. }) if bodies == &["disc", "wall"]));
    let goal = of(disc("[1, 5]", "[0.1, 5]"));
    assert!(matches!(&goal, (Status::InvalidGoal, Cause::Collision { bodies, .. }) if bodies[1] == "the bounds"));
    let limit = of(arm("start = [0]\ngoal = [2]"));
    assert!(
        matches!(&limit, (Status::InvalidGoal, Cause::JointLimit { robot, joint, .. }) if robot == "crane" && joint == "boom")
    );
    let far = of(arm("start = [0]\ntarget = [{ link = 'boom', point = [1, 0], at = [9, 9] }]"));
    assert!(matches!(&far, (Status::InvalidGoal, Cause::OutOfReach { body, .. }) if body == "crane/boom"), "{far:?}");
}

#[test]
fn a_cause_from_a_later_release_reads_as_another() {
    let plan = Plan::from_json(r#"{ "status": "gave_up", "cause": { "kind": "eclipse" } }"#).unwrap();
    assert_eq!(plan.cause, Some(Cause::Other));
}
