//! The continuous proof against dense sampling with plain segment geometry.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::base::budget::Deadline;
use crate::geometry::tests::{random_star, random_vector};
use crate::geometry::{Core, Transform, Vec3};
use crate::model::{Car, System, Track};
use crate::{Obstacle, Pose, Robot, Scene, SceneBuilder, Shape};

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
            let at = random_vector(&mut random, 1.0);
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

/// A map of 12 by 12 cells with two that are blocked, a margin of 0.4, and discs of four sizes.
#[test]
fn two_balls_that_fly_past_a_third_keep_the_distances_of_their_centres() {
    let ball = |name: &str, radius| Robot::translating(name, Shape::sphere(radius)).start([0.0; 3]).goal([0.0; 3]);
    let world = SceneBuilder::new().bounds([-9.0; 3], [9.0; 3]).obstacle(Obstacle::new("c", Shape::sphere(0.3)));
    let scene = world.robot(ball("a", 0.2)).robot(ball("b", 0.4)).build().unwrap();
    let gap = |q: &[f64]| {
        let [a, b] = [&q[..3], &q[3..]].map(Vec3::from_column_slice);
        (a.norm() - 0.5).min(b.norm() - 0.7).min((a - b).norm() - 0.6)
    };
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let mut verdicts = [0; 2];
    let system = System::new(&scene.world, &scene.robots);
    let verifier = Verifier::new(&system, Deadline::NEVER);
    for _ in 0..600 {
        let [from, to] = [(); 2].map(|()| [(); 6].map(|()| random.random_range(-1.8..1.8)));
        let at = |k: u32| gap(&system.interpolate(&from, &to, f64::from(k) / 500.0));
        let least = (0..=500).map(at).fold(f64::MAX, f64::min);
        if gap(&from) > 0.2 && (least - 0.2).abs() > 1e-3 {
            let is_clear = verifier.step(&from, &to, 0.2, &mut { Nearest::IGNORED }).unwrap().is_none();
            assert_eq!(is_clear, least > 0.2, "{from:?} {to:?}");
            verdicts[usize::from(is_clear)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 100), "{verdicts:?}");
}

/// The axle drives 0.5 rad round a circle of 2 m, and carries a disc 3 m farther out.
#[test]
fn a_cars_bounds_on_speed_and_acceleration_are_those_of_its_arc() {
    let car = Robot::car("car", Shape::circle(0.1).at(Pose::xy(0.0, -3.0)), 1.0, 1.0).start([0.0; 3]).goal([0.0; 3]);
    let scene = SceneBuilder::new().bounds([-4.0; 2], [4.0; 2]).robot(car).build().unwrap();
    let system = System::new(&scene.world, &scene.robots).with_arcs().unwrap();
    let verifier = Verifier::new(&system, Deadline::NEVER);
    let ends: [&[f64]; 2] = [&[0.0, 0.0, -0.25], &[4.0 * 0.25f64.sin(), 0.0, 0.25]];
    let CollisionPair { speed, acceleration, .. } = verifier.pairs(ends, Gaps::default()).unwrap()[0];
    assert!((speed - 5.0 * 0.5).abs() < 1e-9 && (acceleration - 5.0 * 0.25).abs() < 1e-9, "{speed} {acceleration}");
}

#[test]
fn a_wheel_at_full_lock_allows_no_slip_and_one_that_turns_makes_two_arcs() {
    let car = Car { turning_radius: 1.0, wheelbase: Some(1.0), reverse: true };
    // A step of 8 cm at a mean heading of 0.7 rad, and 1 mm to its left.
    let (sin, cos) = 0.7f64.sin_cos();
    let step = |turn: f64| {
        [vec![0.0, 0.0, 0.7 - turn / 2.0], vec![0.08 * cos - 1e-3 * sin, 0.08 * sin + 1e-3 * cos, 0.7 + turn / 2.0]]
    };
    let objection = |[from, to]: [Vec<f64>; 2]| steering::why_undrivable(&car, &from, &to, 0.0);
    assert_eq!(objection(step(0.08)).unwrap(), "slips 0.001000 m sideways");
    assert_eq!(objection(step(0.02)), None);
    let arcs = steering::as_arcs(&Track { times: vec![0.0, 1.0], waypoints: step(0.02).into() }, 0.0).waypoints;
    assert_eq!(arcs.len(), 3);
    for ends in arcs.windows(2) {
        let bearing = (ends[1][1] - ends[0][1]).atan2(ends[1][0] - ends[0][0]);
        assert!((bearing - ends[0][2].midpoint(ends[1][2])).abs() < 1e-9, "{arcs:?}");
    }
}

#[test]
fn what_the_verifier_remembers_holds_only_for_the_same_question() {
    let disc = Robot::translating("disc", Shape::circle(0.5)).start([0.0; 2]).goal([0.0; 2]);
    let world = SceneBuilder::new().bounds([-9.0; 2], [9.0; 2]).obstacle(Obstacle::new("post", Shape::circle(1.0)));
    let scene = world.robot(disc).build().unwrap();
    let system = System::new(&scene.world, &scene.robots);
    let record = Record::default();
    for _ in 0..2 {
        let verifier = Verifier::with_record(&system, Deadline::NEVER, &record);
        let mut nearest = Nearest::within(0.99);
        assert!(verifier.step(&[-5.0, 2.0], &[4.0, 2.0], 0.0, &mut nearest).unwrap().is_none());
        assert!((nearest.distance - 0.5).abs() < 0.006, "{nearest:?}");
        assert!(verifier.at_start(&[-5.0, 2.0]).unwrap().is_none());
        assert!(verifier.at_start(&[0.0, 1.0]).unwrap().is_some());
    }
}

/// An arm that turns, slides out and turns twice more, with a ball on each link, beside a free body.
pub(super) fn arm_and_free_body() -> Scene {
    let text = "world.bounds = [[-9, -9, -9], [9, 9, 9]]
        [[robot]]\nname = 'arm'\nkind = 'arm'\nstart = [0, 0, 0, 0]\ngoal = [0, 0, 0, 0]\nlink = [
          { joint = 'continuous', shape = { sphere = 0.1, at = [0.5, 0, 0] } },
          { joint = 'prismatic', limits = [-2, 2], shape = { sphere = 0.1, at = [0, 0.3, 0] } },
          { joint = 'continuous', origin = [0.1, 0, 0, 1, 0, 0], shape = { sphere = 0.1, at = [0.3, 0, 0.3] } },
          { joint = 'continuous', origin = [0.2, 0, 0, 0, 1, 0], shape = { sphere = 0.1, at = [0.4, 0, 0] } }]
        [[robot]]\nname = 'body'\nkind = 'rigid'\nshape = { sphere = 0.1, at = [0.3, 0.2, 0.1] }
        start = [5, 5, 5, 0, 0, 0, 1]\ngoal = [5, 5, 5, 0, 0, 0, 1]";
    Scene::from_toml(text).unwrap()
}

pub(super) fn centre_of(system: &System, body: usize, q: &[f64]) -> Vec3 {
    system.bodies[body].frame.place(&system.tree.poses(q), &system.bodies[body].solid.nodes[0].centre)
}

#[test]
fn own_links_keep_a_spare_gap_as_their_centres_say() {
    let scene = arm_and_free_body();
    let system = System::new(&scene.world, &scene.robots[..1]);
    let verifier = Verifier::new(&system, Deadline::NEVER);
    let gap = |[a, b]: [usize; 2], q: &[f64]| (centre_of(&system, a, q) - centre_of(&system, b, q)).norm() - 0.2;
    let least = |q: &[f64]| system.self_pairs.iter().map(|&pair| gap(pair, q)).fold(f64::MAX, f64::min);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
    let mut verdicts = [0; 2];
    for _ in 0..600 {
        let [from, to] = [(); 2].map(|()| system.random_configuration(&mut random));
        for &pair in &system.self_pairs {
            assert_eq!(verifier.bodies_within(pair, 0.25, &from), gap(pair, &from) < 0.25, "{pair:?} {from:?}");
        }
        let along = (0..=300).map(|k| least(&system.interpolate(&from, &to, f64::from(k) / 300.0)));
        let nearest = along.fold(f64::MAX, f64::min);
        if least(&from) > 0.25 && (nearest - 0.25).abs() > 1e-3 {
            let keeps = verifier.keeping(&from, &to, 0.25).unwrap().is_none();
            assert_eq!(keeps, nearest > 0.25, "{from:?} {to:?}");
            verdicts[usize::from(keeps)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 40), "{verdicts:?}");
}

/// If one stuck out of the solid, it would refuse what only touches; if it had no height, it would let things through.
#[test]
fn the_tetrahedron_behind_a_face_lies_inside_even_a_sharp_mesh() {
    let corners =
        [[0.0, 0.0, 0.0], [0.01, 0.0, 0.0], [0.0, 0.001, 0.0], [0.0, 0.0, 0.0005]].map(|at| at.map(|x| x + 1.0));
    let faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];
    let ball = Robot::translating("ball", Shape::sphere(1.0)).start([0.0; 3]).goal([0.0; 3]);
    let world = SceneBuilder::new().bounds([-9.0; 3], [9.0; 3]).robot(ball);
    let scene = world.obstacle(Obstacle::new("splinter", Shape::mesh(&corners, &faces).unwrap())).build().unwrap();
    let system = System::new(&scene.world, &scene.robots);
    let verifier = Verifier::new(&system, Deadline::NEVER);
    let pair = verifier.pairs([&[1.0; 3]; 2], Gaps::default()).unwrap()[0];
    let solid = &scene.world.obstacles[0].solid;
    for face in solid.pieces() {
        let mut pieces = [&system.bodies[0].solid.nodes[0].bound, face].map(std::borrow::Cow::Borrowed);
        meshes::thicken(&pair, &mut pieces, &[Transform::identity(); 2], &[]);
        let Core::Tetrahedron([a, b, c, apex]) = pieces[1].core else { panic!("{face:?} was left flat") };
        let height = (apex - a).dot(&(b - a).cross(&(c - a)).normalize()).abs();
        assert!(solid.mesh_encloses(&apex) && height > 10.0 * contact::TOUCH, "{face:?}: {apex:?}");
    }
}
