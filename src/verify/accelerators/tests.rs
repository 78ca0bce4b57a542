//! The closed form for discs and the vector kinematics, against plain geometry.

use fearless_simd::{f64x8, prelude::*};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{discs, lanes};
use crate::base::simd::dispatch;
use crate::geometry::tests::random_vector;
use crate::geometry::{Core, Node, Transform, Vec3};
use crate::model::System;
use crate::verify::tests::{arm_and_free_body, centre_of};
use crate::verify::{Nearest, pairs};
use crate::{OccupancyGrid, Robot, SceneBuilder, Shape};

type Point = [f64; 2];

#[test]
fn discs_on_a_map_agree_with_plain_distances() {
    const RADII: [f64; 4] = [0.2, 1.5, 0.3, 0.5];
    const BLOCKED: [Point; 2] = [[3.0, 8.0], [8.0, 4.0]];
    let cells = Vec::from_iter((0..144).map(|at| BLOCKED.contains(&[at % 12, at / 12].map(f64::from))));
    let mut builder = SceneBuilder::new().map(OccupancyGrid::new(&[12, 12], &cells).unwrap()).margin(0.4);
    for radius in RADII {
        let disc = Robot::translating(radius.to_string(), Shape::circle(radius));
        builder = builder.robot(disc.start([0.0; 2]).goal([0.0; 2]));
    }
    let scene = builder.build().unwrap();
    let is_free = |q: &[f64]| {
        (0..4).all(|disc| {
            let [x, y] = [q[2 * disc], q[2 * disc + 1]];
            let to_cell = |[a, b]: Point| (x - x.clamp(a, a + 1.0)).hypot(y - y.clamp(b, b + 1.0));
            let to_discs = (0..disc).map(|other| (x - q[2 * other]).hypot(y - q[2 * other + 1]) - RADII[other]);
            x.min(y).min(12.0 - x.max(y)) >= RADII[disc]
                && to_discs.chain(BLOCKED.map(to_cell)).all(|gap| gap >= RADII[disc] + 0.4)
        })
    };
    let system = System::new(&scene.world, &scene.robots);
    let shortcut = discs::Discs::of(&system).unwrap();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut passed = 0;
    for _ in 0..20_000 {
        let from = [(); 8].map(|()| random.random_range(0.0..12.0));
        let to = from.map(|value| value + random.random_range(-0.5..0.5));
        assert_eq!(scene.is_free(&from).unwrap(), is_free(&from), "{from:?}");
        if shortcut.is_clear(&from, &to, &Nearest::IGNORED) {
            assert!((0..=20).all(|k| is_free(&system.interpolate(&from, &to, f64::from(k) / 20.0))), "{from:?} {to:?}");
            passed += 1;
        }
    }
    assert!(passed > 100, "{passed}");
}

#[test]
fn the_lanes_measure_shapes_and_place_bodies_as_the_geometry_does() {
    let pose = Transform::new(Vec3::new(0.5, -0.7, 0.3), Vec3::new(0.3, 1.0, -0.5));
    let frustum = |top: f64| Core::Frustum { pose, bottom: 0.4, top, half_height: 0.3 };
    // Each shape comes with whether `extent` is exact for it, and whether `way_from` supports it.
    let cores = [
        (Core::Triangle([Vec3::x(), Vec3::y(), Vec3::z()]), true, false),
        (Core::Cuboid { pose, half: Vec3::new(0.1, 0.5, 0.3) }, true, true),
        (frustum(0.4), true, true),
        (frustum(0.1), false, false),
    ];
    let bar = Robot::rigid("bar", Shape::circle(1.0)).start([0.0; 3]).goal([0.0; 3]);
    let scene = SceneBuilder::new().bounds([-9.0; 2], [9.0; 2]).robot(bar).build().unwrap();
    let system = System::new(&scene.world, &scene.robots);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(5);

    for (core, is_exact, has_way) in cores.iter().cycle().take(400) {
        let node = Node { bound: core.clone().into(), radius: 9.0, ..system.bodies[0].solid.nodes[0].clone() };
        let point = random_vector(&mut random, 3.0);
        let mut poses = [lanes::Poses::default(); 4];
        let (extent, way, turned) = dispatch!(fearless_simd::Level::new(), simd => {
            let spread = |vector: Vec3| [0, 1, 2].map(|axis| f64x8::splat(simd, vector[axis]));
            let first = |vector: lanes::Vector<_>| Vec3::from(vector.map(f64x8::reduce_min));
            lanes::place(simd, &system, ([&[0.0; 3], &[0.0, 0.0, 6.0 * point.x]], [0.5; 8]), 1, &mut poses);
            let way = lanes::way_from(core, &spread(point)).map(|(way, _)| first(way));
            (lanes::extent(&node, &spread(point.normalize())).reduce_min(), way, first(poses[3].place(simd, &Vec3::x())))
        });
        let spare = extent - core.support(&point).dot(&point.normalize());
        assert!(spare > -1e-12 && (spare < 1e-12 || !is_exact), "{spare} for {core:?}");
        assert_eq!(way.is_some(), *has_way);
        if let Some(way) = way.filter(|way| way.norm() > 0.0).map(|way| pose.rotation * way) {
            // The nearest point of a convex shape is the one that reaches farthest towards the other.
            assert!((point - way - core.support(&way)).dot(&way).abs() < 1e-9, "{point:?} for {core:?}");
            assert!(core.reach(&pose.translation.vector) > (point - way - pose.translation.vector).norm() - 1e-9);
        }
        let (sin, cos) = (3.0 * point.x).sin_cos();
        assert!((turned - Vec3::new(cos, sin, 0.0)).norm() < 1e-13, "{turned:?}");
    }
}

#[test]
fn the_lanes_follow_every_kind_of_joint_and_no_body_outruns_its_bound() {
    let scene = arm_and_free_body();
    let system = System::new(&scene.world, &scene.robots);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(6);
    let shares = std::array::from_fn(|lane| lane as f64 / 7.0);
    let mut poses = vec![lanes::Poses::default(); system.tree.joints.len() + system.bodies.len()];
    for case in 0..200 {
        let mut from = system.random_configuration(&mut random);
        let mut to = system.unwrapped(&from, &system.random_configuration(&mut random));
        if case % 2 == 0 {
            // The slide starts at its joint, and only it and the first joint move.
            from[1] = 0.0;
            to[2..4].copy_from_slice(&from[2..4]);
        }
        for (body, bound) in pairs::travel(&system, &from, &to).into_iter().enumerate() {
            let placed = dispatch!(fearless_simd::Level::new(), simd => {
                lanes::place(simd, &system, ([&from, &to], shares), lanes::body_bit(body), &mut poses);
                let centre = poses[system.tree.joints.len() + body].place(simd, &system.bodies[body].solid.nodes[0].centre);
                centre.map(|coordinate| coordinate.to_array())
            });
            let at = |share: f64| centre_of(&system, body, &system.interpolate(&from, &to, share));
            for (lane, share) in shares.into_iter().enumerate() {
                assert!((Vec3::from(placed.map(|row| row[lane])) - at(share)).norm() < 1e-12, "{body} {from:?} {to:?}");
                assert!((at(share + 1e-6) - at(share)).norm() <= 1.001e-6 * bound, "{body} {from:?} {to:?}");
            }
        }
    }
}
