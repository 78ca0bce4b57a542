//! The continuous proof against dense sampling with plain segment geometry.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::Scene;
use crate::base::budget::Deadline;
use crate::geometry::tests::random_star;
use crate::model::System;

type Point = [f64; 2];

fn point_to_segment(p: Point, [a, b]: [Point; 2]) -> f64 {
    let dx = b[0] - a[0];
    let dy = b[1] - a[1];
    let t = (((p[0] - a[0]) * dx + (p[1] - a[1]) * dy) / (dx * dx + dy * dy)).clamp(0.0, 1.0);
    (a[0] + t * dx - p[0]).hypot(a[1] + t * dy - p[1])
}

fn segment_to_segment(p: [Point; 2], q: [Point; 2]) -> f64 {
    let side = |[a, b]: [Point; 2], c: Point| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
    if side(p, q[0]) * side(p, q[1]) < 0.0 && side(q, p[0]) * side(q, p[1]) < 0.0 {
        return 0.0;
    }
    [point_to_segment(p[0], q), point_to_segment(p[1], q), point_to_segment(q[0], p), point_to_segment(q[1], p)]
        .into_iter()
        .fold(f64::MAX, f64::min)
}

/// The least gap from the obstacles, and between the first and last link, of an arm of three unit
/// capsules whose second link also slides.
fn brute_gaps(q: &[f64], edges: &[[Point; 2]]) -> (f64, f64) {
    let on = |from: Point, angle: f64, length: f64| [from[0] + length * angle.cos(), from[1] + length * angle.sin()];
    let elbow = on([0.0, 0.0], q[0], 1.0);
    let slid = on(elbow, q[0] + q[1], q[2]);
    let wrist = on(slid, q[0] + q[1], 1.0);
    let links = [[[0.0, 0.0], elbow], [slid, wrist], [wrist, on(wrist, q[0] + q[1] + q[3], 1.0)]];
    let outer = links
        .iter()
        .flat_map(|link| edges.iter().map(|edge| segment_to_segment(*link, *edge) - 0.02))
        .fold(f64::MAX, f64::min);
    (outer, segment_to_segment(links[0], links[2]) - 0.04)
}

#[test]
fn proofs_and_clearances_agree_with_dense_sampling() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
    let mut clear = 0;
    let mut blocked = 0;
    for _ in 0..60 {
        let mut text = String::from("version = 1\nworld.bounds = [[-9, -9], [9, 9]]\n");
        let mut edges = Vec::new();
        for _ in 0..4 {
            let x = random.random_range(-3.0..3.0);
            let y = random.random_range(1.0..3.0);
            let ring: Vec<Point> = random_star(&mut random, 0.1).iter().map(|p| [p[0] + x, p[1] + y]).collect();
            text += &format!("[[obstacle]]\nshape.polygon = {ring:?}\n");
            edges.extend((0..ring.len()).map(|i| [ring[i], ring[(i + 1) % ring.len()]]));
        }
        let shape = "shape.capsule = { from = [0, 0], to = [1, 0], radius = 0.02 }";
        text += &format!(
            "[[robot]]\nname = 'arm'\nkind = 'arm'\nstart = [0, 0, 0, 0]\ngoal = [0, 0, 0, 0]\nignore = [['a', 'c']]\nlink = [
             {{ name = 'a', joint = 'continuous', {shape} }}, {{ name = 'b', joint = 'continuous', origin = [1, 0, 0] }},
             {{ name = 'c', joint = 'prismatic', limits = [0, 1], {shape} }},
             {{ name = 'd', joint = 'continuous', origin = [1, 0, 0], {shape} }}]"
        );
        let scene = Scene::from_toml(&text).unwrap();
        let system = System::new(&scene.world, &scene.robots);
        let verifier = Verifier::new(&system, Deadline::NEVER);
        for _ in 0..12 {
            let from: Vec<f64> =
                [-3.0..3.0, -3.0..3.0, 0.0..0.5, -3.0..3.0].map(|range| random.random_range(range)).into();
            let to: Vec<f64> = from
                .iter()
                .map(|value| value + random.random_range(0.0..0.5f64) * random.random_range(0.0..4.0))
                .collect();
            if verifier.at(&from, 0.0).unwrap().is_some() {
                continue;
            }
            let samples =
                (0..=1500).map(|i| brute_gaps(&system.interpolate(&from, &to, f64::from(i) / 1500.0), &edges));
            let (outer, inner) =
                samples.fold((f64::MAX, f64::MAX), |least, gaps| (least.0.min(gaps.0), least.1.min(gaps.1)));
            let mut nearest = Nearest::within(0.99);
            match verifier.step(&from, &to, 0.0, &mut nearest).unwrap() {
                None => {
                    clear += 1;
                    assert!(outer > 0.0 && inner > 0.0, "a collision was proven clear: {outer} {inner}");
                    assert!(
                        nearest.distance * 0.989 <= outer && nearest.distance >= outer - 0.005,
                        "{nearest:?} for {outer}"
                    );
                }
                Some(contact) => {
                    blocked += 1;
                    let gaps = brute_gaps(&system.interpolate(&from, &to, contact.at), &edges);
                    assert!(gaps.0.min(gaps.1) < 0.0 || outer < 0.0, "no collision at {contact:?}");
                }
            }
        }
    }
    assert!(clear > 100 && blocked > 100, "{clear} clear, {blocked} blocked");
}

/// The screen is for steps in space, and the distances at single configurations that judge it here do without it.
#[test]
fn steps_of_arms_in_space_agree_with_dense_sampling() {
    const SHAPES: [&str; 5] = [
        "{ sphere = 0.08, at = [0.3, 0, 0] }, { sphere = 0.03, at = [0.4, 0.1, 0] }, { sphere = 0.01, at = [0.2, 0, 0.1] }",
        "{ capsule = { from = [0.1, 0, 0], to = [0.4, 0, 0], radius = 0.02 } }",
        "{ box = [0.3, 0.01, 0.1], at = [0.25, 0, 0] }, { box = [0.02, 0.2, 0.02], at = [0.4, 0, 0], rpy = [0.4, 0, 0] }",
        "{ cylinder = { radius = 0.04, height = 0.3 }, at = [0.3, 0, 0], rpy = [0, 1.5708, 0] }",
        "{ cone = { radius = 0.1, top_radius = 0.01, height = 0.2 }, at = [0.3, 0, 0] }",
    ];
    const SAMPLES: u32 = 400;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(8);
    let mut verdicts = [0; 2];
    for case in 0..50 {
        let mut text = String::from("world.bounds = [[-9, -9, -9], [9, 9, 9]]\n");
        for shape in SHAPES {
            let at = crate::geometry::tests::random_vector(&mut random, 1.0);
            text += &format!("[[obstacle]]\nshape = [{shape}]\n").replacen(
                "at = [0.3, 0, 0]",
                &format!("at = {:?}", at.as_slice()),
                1,
            );
        }
        let [a, b, c] = [case, case / 5, case / 2].map(|number| SHAPES[number % 5]);
        text += &format!(
            "[[robot]]\nkind = 'arm'\nbase = [0.5, 0.5, 0.3, 0, 0, 0]\nstart = [0, 0, 0, 0]\ngoal = [0, 0, 0, 0]\nlink = [
             {{ joint = 'continuous', shape = [{a}] }},
             {{ joint = 'continuous', origin = [0.4, 0, 0, 1.5708, 0, 0], shape = [{b}] }},
             {{ joint = 'prismatic', limits = [-1, 1] }},
             {{ joint = 'continuous', origin = [0.3, 0, 0.05, 0.3, 0, 0], shape = [{c}] }}]"
        );
        let scene = Scene::from_toml(&text).unwrap();
        let system = System::new(&scene.world, &scene.robots);
        let verifier = Verifier::new(&system, Deadline::NEVER);
        for _ in 0..16 {
            let from = [3.0, 3.0, 0.1, 3.0].map(|most| random.random_range(-most..most));
            let to = [0, 1, 2, 3]
                .map(|dof| from[dof] + [0.0, 0.1, -0.5, 2.5][random.random_range(0..4)] * [1.0, 1.0, 0.1, 1.0][dof]);
            let mut nearest = Nearest::within(0.99);
            if verifier.at(&from, 0.0).unwrap().is_some() {
                continue;
            }
            verifier.measure(&from, &mut nearest).unwrap();
            let found = verifier.step(&from, &to, 0.0, &mut nearest).unwrap();
            verdicts[usize::from(found.is_some())] += 1;
            if let Some(contact) = found {
                assert!(
                    verifier.at(&system.interpolate(&from, &to, contact.at), 0.0).unwrap().is_some(),
                    "{contact:?}"
                );
                continue;
            }
            let mut least = f64::INFINITY;
            for q in (0..=SAMPLES).map(|at| system.interpolate(&from, &to, f64::from(at) / f64::from(SAMPLES))) {
                assert!(
                    verifier.at(&q, 0.0).unwrap().is_none(),
                    "a collision was proven clear: {text} {from:?} {to:?}"
                );
                least = verifier.clearance(&q, least).unwrap();
            }
            assert!(
                0.989 * nearest.distance <= least && nearest.distance >= 0.99 * least - 0.005,
                "{nearest:?} for {least}"
            );
        }
    }
    assert!(verdicts.iter().all(|&count| count > 100), "{verdicts:?}");
}

/// Both ends of every interval that the screen looks at are clear in these.
#[test]
fn the_screen_misses_nothing_between_its_instants() {
    let is_clear = |text: &str, from: &[f64], to: &[f64]| {
        let scene = Scene::from_toml(&format!("world.bounds = [[-9, -9, -9], [9, 9, 9]]\n{text}")).unwrap();
        let system = System::new(&scene.world, &scene.robots);
        Verifier::new(&system, Deadline::NEVER).is_clear(from, to).unwrap()
    };
    // A ball on a lever of 1 m swings past a wall.
    for (gap, end) in [1e-3, 1e-6, -1e-6, -1e-3].into_iter().flat_map(|gap| [0.7, 1.0, 2.9].map(|end| (gap, end))) {
        let text = format!(
            "obstacle = [{{ shape = {{ box = [1, 8, 8], at = [{}, 0, 0] }} }}]
             [[robot]]\nkind = 'arm'\nstart = [-1]\ngoal = [-1]
             link = [{{ joint = 'continuous', shape = {{ sphere = 0.1, at = [1, 0, 0] }} }}]",
            1.6 + gap
        );
        assert_eq!(is_clear(&text, &[-1.0], &[end]), gap > 0.0, "{gap} {end}");
    }
    // A ball slides through a smaller one, while the joint that carries both makes half a turn in each interval.
    let text = "[[robot]]\nkind = 'arm'\nstart = [0, 0, -1]\ngoal = [0, 0, -1]
        link = [{ joint = 'continuous', shape = { sphere = 0.01 } }, { joint = 'continuous' },
                { joint = 'prismatic', limits = [-1, 1], shape = { sphere = 0.02 } }]";
    let turn = 7.0 * std::f64::consts::PI;
    assert!(!is_clear(text, &[0.0, 0.0, -1.0], &[turn, 0.0, 1.0]));
    assert!(is_clear(text, &[0.0, 0.0, -1.0], &[turn, 0.0, -0.04]));
}
