//! `Planner::risk` and `wayfield risk`.

use wayfield::{Plan, Risk, RiskOptions, Scene};

use crate::cli::run;
use crate::support::{Scratch, assert_mentions, cpu, options, planners, scene, solve};

fn noise(offset: f64, drift: f64, obstacles: f64, samples: u32) -> RiskOptions {
    let mut noise = RiskOptions::default();
    (noise.offset_noise, noise.drift_noise, noise.obstacle_noise, noise.samples) = (offset, drift, obstacles, samples);
    noise
}

/// The estimate, on which all backends agree.
fn agreed(scene: &Scene, plan: &Plan, noise: &RiskOptions) -> Risk {
    let risks = Vec::from_iter(planners().iter_mut().map(|planner| planner.risk(scene, plan, noise).unwrap()));
    for risk in &risks {
        assert_eq!((risk.colliding, &risk.collisions), (risks[0].colliding, &risks[0].collisions));
        // The verifier finds a first contact for each sample that was counted.
        assert_eq!(risk.collisions.len() as u64, risk.colliding.min(500));
        assert!(risk.stats.readbacks <= 4, "{:?}", risk.stats);
    }
    risks.into_iter().next().unwrap()
}

#[track_caller]
fn assert_near(risk: &Risk, exact: f64) {
    let deviation = (exact * (1.0 - exact) / risk.samples as f64).sqrt();
    assert!((risk.probability - exact).abs() < 4.0 * deviation, "{} is not {exact}", risk.probability);
}

/// A ball of radius 0.5 that takes 4 s along a wall, with a gap of 0.2.
fn beside_a_wall(is_spatial: bool) -> (String, Plan) {
    let (z, height, ball) = if is_spatial { (", 0", ", 20", "sphere") } else { ("", "", "circle") };
    let low = if is_spatial { ", -20" } else { "" };
    let text = format!(
        "world.bounds = [[-20, -20{low}], [20, 20{height}]]\n\
         [[obstacle]]\nname = 'wall'\nshape = {{ box = [30, 10{height}], at = [0, 5.7{z}] }}\n\
         [[robot]]\nkind = 'translating'\nshape.{ball} = 0.5\nstart = [-2, 0{z}]\ngoal = [2, 0{z}]"
    );
    let path = format!("{{\"times\": [0, 4], \"waypoints\": [[-2, 0{z}], [2, 0{z}]]}}");
    (text, Plan::from_json(&format!("{{\"version\": 1, \"status\": \"solved\", \"paths\": [{path}]}}")).unwrap())
}

/// The probabilities that a standard normal number exceeds 1, 2 and √2.
const TAILS: [f64; 3] = [0.158_655, 0.022_750, 0.078_650];

#[test]
fn a_ball_beside_a_wall_has_the_risk_of_the_closed_forms() {
    for is_spatial in [false, true] {
        let (text, plan) = beside_a_wall(is_spatial);
        let scene = Scene::from_toml(&text).unwrap();
        let offset = agreed(&scene, &plan, &noise(0.1, 0.0, 0.0, 20_000));
        assert_near(&offset, TAILS[1]);
        assert!(offset.interval[0] < offset.probability && offset.probability < offset.interval[1]);
        assert!(offset.settled_by_verifier < if is_spatial { 200 } else { 4000 }, "{}", offset.settled_by_verifier);
        assert_eq!((&*offset.hazards[0].against, offset.hazards[0].times), ("wall", [0.0; 3]));
        assert_near(&agreed(&scene, &plan, &noise(0.0, 0.0, 0.2, 10_000)), TAILS[0]);
        assert_near(&agreed(&scene, &plan, &noise(0.1, 0.0, 0.1, 10_000)), TAILS[2]);
        // By the reflection principle, a walk reaches a level twice as often as it ends beyond it.
        assert_near(&agreed(&scene, &plan, &noise(0.0, 0.1, 0.0, 10_000)), 2.0 * TAILS[0]);
        assert_eq!(agreed(&scene, &plan, &noise(0.0, 0.0, 0.0, 17)).colliding, 0);
    }
}

#[test]
fn no_sample_passes_through_a_thin_post_and_the_margin_is_no_obstacle() {
    let (text, plan) = beside_a_wall(true);
    let post = text.replace("box = [30, 10, 20], at = [0, 5.7, 0]", "box = [1e-4, 10, 20], at = [1, 5.011, 0]");
    let scene = Scene::from_toml(&format!("world.margin = 0.005\n{}", post.replace("= 0.5", "= 0.001"))).unwrap();
    let risk = agreed(&scene, &plan, &noise(0.01, 0.0, 0.0, 5000));
    assert_near(&risk, TAILS[0]);
    assert!(risk.collisions.iter().all(|hit| (hit.time - 3.0).abs() < 0.1 && (hit.position[0] - 1.0).abs() < 0.01));
}

#[test]
fn every_kind_of_robot_has_a_risk_that_grows_with_the_noise() {
    for name in ["piano", "snake", "shelf", "parallel_park", "hole", "scara", "exchange", "gates", "fetch"] {
        let scene = scene(name);
        let plan = solve(&mut cpu(), &scene, &options(wayfield::Method::Auto, 0));
        let colliding =
            [0.0, 0.003, 0.3].map(|sigma| agreed(&scene, &plan, &noise(sigma, sigma / 4.0, 0.0, 48)).colliding);
        assert!(colliding[0] == 0 && colliding[1] <= colliding[2] && colliding[2] > 0, "{name}: {colliding:?}");
    }
}

#[test]
fn the_command_reports_and_draws_the_risk_and_refuses_mistakes() {
    let scratch = Scratch::new();
    let (text, plan) = beside_a_wall(false);
    scratch.write("wall.toml", text);
    plan.save(scratch.path("plan.json")).unwrap();
    let summary = run(&scratch, "risk wall.toml plan.json --offset-noise 0.2 --samples 200 --render risk.svg", 0).out;
    assert_mentions(summary, &["95 % interval", "against `wall`"]);
    let risk = run(&scratch, "risk wall.toml plan.json --offset-noise 0.2 --samples 200 --json", 0).json();
    assert_eq!(risk["colliding"], scratch.read("risk.svg").matches("class=\"collision\"").count());

    run(&scratch, "demo snake --out snake.json", 0);
    scratch.write("jump.json", r#"{"paths": [{"times": [0, 0], "waypoints": [[-2, 0], [2, 0]]}]}"#);
    for (arguments, cause) in [
        ("plan.json --drift-noise -0.1", "--drift-noise"),
        ("plan.json --samples 0", "--samples"),
        ("plan.json --render risk.html", ".svg or .png"),
        ("jump.json", "moves in no time"),
        ("snake.json", "snake.json: the path of"),
    ] {
        assert_mentions(run(&scratch, &format!("risk wall.toml {arguments}"), 2).err, &[cause]);
    }
}
