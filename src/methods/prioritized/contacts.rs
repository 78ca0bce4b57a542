//! The angles at which a convex piece that turns in the plane overlaps another (sections 6.2 to 6.5 of the report).
//!
//! An overlap begins and ends where a vertex of one piece meets an edge of the other, or a rounded vertex. Those angles
//! have closed forms, and between two of them one test decides.

use std::f64::consts::TAU;

use smallvec::{SmallVec, smallvec};

use crate::geometry::{Convex, Core, Placed, Transform, Vec3, apply, approach, planar_pose};
use crate::search::Span;

/// A vertex, or the line of an edge along its outward normal, as seen from a pivot.
#[derive(Clone, Copy)]
struct Polar {
    angle: f64,
    distance: f64,
}

/// The vertices of a planar piece, counter-clockwise.
fn ring(piece: &Convex) -> SmallVec<[Vec3; 8]> {
    match &piece.core {
        Core::Point(point) => smallvec![*point],
        Core::Segment(ends) => ends[..].into(),
        Core::Polygon(ring) => ring[..].into(),
        Core::Cuboid { pose, half } => {
            let signs = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
            signs.iter().map(|[x, y]| apply(pose, &Vec3::new(x * half.x, y * half.y, 0.0))).collect()
        }
        // The other shapes occur only in 3D worlds.
        _ => SmallVec::new(),
    }
}

fn vertices(piece: &Convex, pivot: &Vec3) -> SmallVec<[Polar; 8]> {
    let polar = |off: Vec3| Polar { angle: off.y.atan2(off.x), distance: off.norm() };
    ring(piece).iter().map(|vertex| polar(vertex - pivot)).collect()
}

fn edges(piece: &Convex, pivot: &Vec3) -> SmallVec<[Polar; 8]> {
    let line = |(from, to): (&Vec3, &Vec3)| {
        let normal = Vec3::new(to.y - from.y, from.x - to.x, 0.0).try_normalize(0.0)?;
        Some(Polar { angle: normal.y.atan2(normal.x), distance: normal.dot(&(from - pivot)) })
    };
    let ring = ring(piece);
    ring.iter().zip(ring.iter().cycle().skip(1)).filter_map(line).collect()
}

/// Whether `piece`, moved by `pose`, overlaps `obstacle`.
pub(super) fn overlaps(piece: &Convex, pose: Option<&Transform>, obstacle: &Convex) -> bool {
    approach(Placed { convex: piece, pose }, Placed { convex: obstacle, pose: None }, |gap, _| gap > 0.0).gap <= 0.0
}

/// Appends the ranges of rotation about `pivot` in which `piece` overlaps `obstacle`. Each range starts between 0 and
/// 2π.
pub(super) fn add_forbidden(piece: &Convex, pivot: &Vec3, obstacle: &Convex, ranges: &mut Vec<Span>) {
    let rounding = piece.radius + obstacle.radius;
    let centre = obstacle.core.centre();
    if (centre - pivot).norm() > piece.core.reach(pivot) + obstacle.core.reach(&centre) + rounding {
        return;
    }
    let mut contacts = SmallVec::<[f64; 32]>::new();
    let mut add_contacts = |own: &Polar, other: &Polar, cosine: f64| {
        if cosine.abs() <= 1.0 {
            let half_angle = cosine.acos();
            contacts.extend(
                [-half_angle, half_angle].map(|half_angle| (other.angle - own.angle + half_angle).rem_euclid(TAU)),
            );
        }
    };
    let own_vertices = vertices(piece, pivot);
    let own_edges = edges(piece, pivot);
    for other in &edges(obstacle, pivot) {
        own_vertices.iter().for_each(|own| add_contacts(own, other, (other.distance + rounding) / own.distance));
    }
    for other in &vertices(obstacle, pivot) {
        own_edges.iter().for_each(|own| add_contacts(own, other, (own.distance + rounding) / other.distance));
        for own in &own_vertices {
            let squares = own.distance.powi(2) + other.distance.powi(2) - rounding.powi(2);
            add_contacts(own, other, squares / (2.0 * own.distance * other.distance));
        }
    }
    if contacts.is_empty() {
        contacts.push(0.0);
    }
    contacts.sort_unstable_by(f64::total_cmp);
    contacts.push(contacts[0] + TAU);
    for pair in contacts.windows(2) {
        let mut turn = planar_pose(0.0, 0.0, pair[0].midpoint(pair[1]));
        turn.translation.vector = pivot - turn.rotation * pivot;
        if overlaps(piece, Some(&turn), obstacle) {
            ranges.push([pair[0], pair[1]]);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::query::Random;

    /// A disc, a capsule, a box or a regular polygon, rounded or not.
    fn random_piece(random: &mut Random) -> Convex {
        let count = random.random_range(1..6);
        let size = random.random_range(0.1..0.9);
        let corner = |k: u32| planar_pose(0.0, 0.0, TAU * f64::from(k) / f64::from(count)).rotation * Vec3::x() * size;
        let core = match count {
            1 => Core::Point(corner(0)),
            2 => Core::Segment([0, 1].map(corner)),
            4 => Core::Cuboid { pose: Transform::identity(), half: Vec3::new(size, 0.2, 0.0) },
            _ => Core::Polygon((0..count).map(corner).collect()),
        };
        let radius = if count > 2 && random.random() { 0.0 } else { random.random_range(0.01..0.3) };
        let [x, y, angle] = [1.0, 1.0, 3.0].map(|most| random.random_range(-most..most));
        Convex { core, radius }.moved(&planar_pose(x, y, angle))
    }

    #[test]
    fn forbidden_ranges_are_the_angles_that_overlap() {
        let mut random = Random::seed_from_u64(1);
        let pivot = Vec3::new(0.3, -0.2, 0.0);
        let mut counts = [0; 2];
        for _ in 0..300 {
            let [piece, obstacle] = [(); 2].map(|()| random_piece(&mut random));
            let mut ranges = Vec::new();
            add_forbidden(&piece, &pivot, &obstacle, &mut ranges);
            for angle in (0..360).map(|degrees| (f64::from(degrees) + 0.5).to_radians()) {
                let turn = planar_pose(pivot.x, pivot.y, angle) * planar_pose(-pivot.x, -pivot.y, 0.0);
                let is_forbidden = ranges.iter().any(|[from, to]| (angle - from).rem_euclid(TAU) <= to - from);
                assert_eq!(is_forbidden, overlaps(&piece.moved(&turn), None, &obstacle), "{piece:?}, {obstacle:?}");
                counts[usize::from(is_forbidden)] += 1;
            }
        }
        assert!(counts.iter().all(|&count| count > 20_000), "{counts:?}");
    }
}
