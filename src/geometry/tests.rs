//! Distances against parry, covers against sampling, and polygon splits against area.

use parry3d_f64::shape::SharedShape;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

pub(crate) fn random_vector(random: &mut Xoshiro256PlusPlus, size: f64) -> Vec3 {
    Vec3::from_fn(|_, _| random.random_range(-size..size))
}

/// A convex shape, and the same for parry.
fn random_convex(random: &mut Xoshiro256PlusPlus) -> (Convex, SharedShape) {
    let point = |v: Vec3| parry3d_f64::math::Vector::from_array(v.into());
    let [a, b, c] = [(); 3].map(|()| random_vector(random, 1.0));
    let half = a.abs().add_scalar(0.05);
    let upright = Transform::rotation(Vec3::x() * std::f64::consts::FRAC_PI_2);
    match random.random_range(0..6) {
        0 => (Convex::ball(Vec3::zeros(), half.x), SharedShape::ball(half.x)),
        1 => (
            Convex { core: Core::Segment([b, c]), radius: half.x / 3.0 },
            SharedShape::capsule(point(b), point(c), half.x / 3.0),
        ),
        2 => (Core::Triangle([a, b, c]).into(), SharedShape::triangle(point(a), point(b), point(c))),
        3 => (Core::Cuboid { pose: Transform::identity(), half }.into(), SharedShape::cuboid(half.x, half.y, half.z)),
        4 => (
            Core::Frustum { pose: upright, bottom: half.x, top: half.x, half_height: half.y }.into(),
            SharedShape::cylinder(half.y, half.x),
        ),
        _ => (
            Core::Frustum { pose: upright, bottom: 0.0, top: half.x, half_height: half.y }.into(),
            SharedShape::cone(half.y, half.x),
        ),
    }
}

#[test]
fn distances_agree_with_parry() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut overlaps = 0;
    for _ in 0..20_000 {
        let (a, their_a) = random_convex(&mut random);
        let (b, their_b) = random_convex(&mut random);
        let shift = random_vector(&mut random, 1.5);
        let turn = random_vector(&mut random, 2.0);
        let pose = Transform::new(shift, turn);
        let theirs = parry3d_f64::math::Pose::new(<[f64; 3]>::from(shift).into(), <[f64; 3]>::from(turn).into());
        let expected = parry3d_f64::query::contact(&Default::default(), &*their_a, &theirs, &*their_b, 10.0)
            .unwrap()
            .unwrap()
            .dist;
        let placed = (Placed { convex: &a, pose: None }, Placed { convex: &b, pose: Some(&pose) });
        let found = separate(placed.0, placed.1, true, |_, _| false);
        assert!((gap_along(placed.0, placed.1, &found.normal) - found.gap).abs() < 1e-9);
        if expected > 0.0 {
            // Parry stops early on curved shapes.
            assert!(
                (found.gap - expected).abs() < 1e-3 && found.distance - found.gap < 1e-7,
                "{found:?} for {expected}: {a:?} {b:?}"
            );
        } else {
            overlaps += 1;
            assert!(found.gap <= 0.0 && found.gap > expected - 0.02, "{found:?} for {expected}: {a:?} {b:?}");
        }
    }
    assert!(overlaps > 2000);
}

#[test]
fn cones_and_cylinders_that_only_touch_a_shape_do_not_overlap_it() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
    let mut touches = 0;
    for case in 0..40_000 {
        let [a, b] = [(); 2].map(|()| Convex::from(random_convex(&mut random).0.core));
        // Shapes that are square to each other touch along lines and faces.
        let quarters = random_vector(&mut random, 2.0).map(|count| count.round() * std::f64::consts::FRAC_PI_2);
        let square = Transform::rotation(Vec3::x() * quarters.x) * Transform::rotation(Vec3::y() * quarters.y);
        let turn = if case % 2 == 0 { square } else { Transform::rotation(random_vector(&mut random, 2.0)) };
        let pose = Transform::from(random_vector(&mut random, 1.5)) * turn;
        let first = Placed { convex: &a, pose: None };
        let apart = approach(first, Placed { convex: &b, pose: Some(&pose) }, |_, _| false);
        if apart.gap > 0.0 && matches!(a.core, Core::Frustum { .. }) {
            let pose = Transform::from(apart.normal * -apart.gap) * pose;
            let found = separate(first, Placed { convex: &b, pose: Some(&pose) }, true, |_, _| false);
            assert!(found.gap > -1e-9, "{found:?}: {a:?} {b:?}");
            touches += 1;
        }
    }
    assert!(touches > 5000);
}

/// A polygon that every ray from the origin leaves once.
pub(crate) fn random_star(random: &mut Xoshiro256PlusPlus, size: f64) -> Vec<[f64; 2]> {
    let count = random.random_range(4..12);
    let corner = |i: u32| {
        let angle = (f64::from(i) + random.random_range(0.0..0.8)) / f64::from(count) * std::f64::consts::TAU;
        let radius = size * random.random_range(0.2..1.0);
        [radius * angle.cos(), radius * angle.sin()]
    };
    (0..count).map(corner).collect()
}

fn area(ring: &[Vec3]) -> f64 {
    (0..ring.len()).map(|i| ring[i].xy().perp(&ring[(i + 1) % ring.len()].xy())).sum::<f64>() / 2.0
}

#[test]
fn convex_parts_are_convex_and_fill_the_polygon() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    for _ in 0..500 {
        let ring = polygon::simple(&random_star(&mut random, 1.0)).unwrap();
        let parts = polygon::convex_parts(&ring);
        assert!((parts.iter().map(|part| area(part)).sum::<f64>() - area(&ring)).abs() < 1e-12);
        for part in parts {
            assert!((0..part.len()).all(|i| area(&[0, 1, 2].map(|k| part[(i + k) % part.len()])) >= -1e-15));
        }
    }
}

#[test]
fn planar_covers_enclose_their_solid_and_stay_within_the_excess() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    for case in 0..30 {
        let form = match case % 3 {
            0 => Form::Polygon(polygon::simple(&random_star(&mut random, 1.0)).unwrap()),
            1 => Form::Cuboid { size: Vec3::new(random.random_range(0.01..2.0), random.random_range(0.01..2.0), 0.0) },
            _ => Form::Capsule { from: Vec3::zeros(), to: Vec3::x(), radius: random.random_range(0.01..0.3) },
        };
        let solid = Solid::new(vec![form.into()], false);
        let cover = solid.cover(0.02);
        for _ in 0..3000 {
            let point = Convex::ball(random_vector(&mut random, 1.3).component_mul(&Vec3::new(1.0, 1.0, 0.0)), 0.0);
            let gap = |convex| {
                separate(Placed { convex: &point, pose: None }, Placed { convex, pose: None }, false, |_, _| false).gap
            };
            let distance = solid.pieces().map(gap).fold(f64::MAX, f64::min);
            let covered = cover
                .iter()
                .any(|sphere| sphere.size == 1 && (sphere.centre - point.core.centre()).norm() <= sphere.radius);
            assert!(if covered { distance <= 0.02 + 1e-9 } else { distance > 0.0 }, "{distance} in case {case}");
        }
    }
}

/// A ring, which is closed and far from convex, and the distance from a point to the true ring.
fn torus() -> (Mesh, impl Fn(&Vec3) -> f64) {
    let mut mesh = Mesh::default();
    for (i, j) in (0..48u32).flat_map(|i| (0..24u32).map(move |j| (i, j))) {
        let u = f64::from(i) / 48.0 * std::f64::consts::TAU;
        let v = f64::from(j) / 24.0 * std::f64::consts::TAU;
        mesh.vertices.push(Vec3::new(u.cos(), u.sin(), 0.0) * (0.7 + 0.25 * v.cos()) + Vec3::z() * 0.25 * v.sin());
        let at = |i: u32, j: u32| i % 48 * 24 + j % 24;
        mesh.triangles.extend([[at(i, j), at(i + 1, j), at(i + 1, j + 1)], [at(i, j), at(i + 1, j + 1), at(i, j + 1)]]);
    }
    (mesh, |point: &Vec3| (point.xy().norm() - 0.7).hypot(point.z) - 0.25)
}

#[test]
fn hulls_reach_as_far_as_the_faces_below_them_and_little_farther() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let solid = Solid::new(vec![Form::Mesh(torus().0.into()).into()], true);
    // The root has too many faces for their own corners, and its children do not.
    let second = solid.nodes[0].second as usize;
    for (tree, slack) in [(&solid.nodes[..], 0.3), (&solid.nodes[1..second], 1e-12), (&solid.nodes[second..], 1e-12)] {
        let axes = (0..6).map(|side| Vec3::ith(side / 2, [1.0, -1.0][side % 2]));
        for direction in axes.chain((0..200).map(|_| random_vector(&mut random, 1.0).normalize())) {
            let faces = tree.iter().filter(|node| node.second == 0).map(|face| face.bound.extent(&direction));
            let beyond = tree[0].hull.as_ref().unwrap().extent(&direction) - faces.fold(f64::MIN, f64::max);
            assert!((-1e-12..slack).contains(&beyond), "{beyond}");
        }
    }
}

#[test]
fn a_closed_mesh_encloses_its_inside_and_its_cover_encloses_it() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(6);
    let (mesh, distance) = torus();
    let solid = Solid::new(vec![Form::Mesh(mesh.into()).into()], true);
    for point in (0..3000).map(|_| random_vector(&mut random, 1.0)).filter(|point| distance(point).abs() > 0.01) {
        assert_eq!(solid.mesh_encloses(&point), distance(&point) < 0.0);
    }
    let leaves: Vec<Sphere> = solid.cover(0.02).iter().filter(|sphere| sphere.size == 1).copied().collect();
    assert!(
        leaves.len() < 600 && leaves.iter().all(|leaf| distance(&leaf.centre) + leaf.radius < 0.021),
        "{}",
        leaves.len()
    );
    for piece in solid.pieces() {
        let [a, b] = [(); 2].map(|()| piece.core.support(&random_vector(&mut random, 1.0)));
        let point = a.lerp(&b, random.random()).lerp(&piece.core.centre(), random.random());
        assert!(leaves.iter().any(|leaf| (leaf.centre - point).norm() <= leaf.radius + 1e-12));
    }
}

#[test]
fn spatial_covers_enclose_their_solid_and_stay_within_the_excess() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
    let forms = [
        Form::Cuboid { size: Vec3::new(1.5, 0.6, 0.2) },
        Form::Frustum { bottom: 0.5, top: 0.5, height: 1.2 },
        Form::Frustum { bottom: 0.7, top: 0.0, height: 1.0 },
        Form::Prism { outline: polygon::simple(&random_star(&mut random, 0.9)).unwrap(), height: 0.5 },
    ];
    for form in forms {
        let solid =
            Solid::new(vec![PlacedForm { form, pose: Transform::rotation(random_vector(&mut random, 1.0)) }], true);
        let cover = solid.cover(0.04);
        for _ in 0..5000 {
            let point = Convex::ball(random_vector(&mut random, 0.8), 0.0);
            let gap = |convex| {
                approach(Placed { convex: &point, pose: None }, Placed { convex, pose: None }, |_, _| false).distance
            };
            let distance = solid.pieces().map(gap).fold(f64::MAX, f64::min);
            let covered = cover
                .iter()
                .any(|sphere| sphere.size == 1 && (sphere.centre - point.core.centre()).norm() <= sphere.radius);
            assert!(if covered { distance <= 0.04 } else { distance > 1e-9 }, "{distance} for {:?}", solid.shapes);
        }
    }
}
