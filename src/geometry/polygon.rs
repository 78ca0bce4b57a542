//! Simple polygons: checking them, and splitting them into convex parts.

use ordered_float::OrderedFloat;
use rustc_hash::FxHashMap;

use super::Vec3;
use crate::{Error, Result};

/// The most by which rounding changes the [`area_checksum`] of an outline of size 1.
const CHECKSUM_TOLERANCE: f64 = 1e-11;
/// The most area that rounding gives to corners on one line, for an outline of size 1.
const AREA_ROUNDING: f64 = 1e-14;

/// Twice the signed area of the triangle: positive if it turns left at `b`.
fn twice_signed_area(a: &Vec3, b: &Vec3, c: &Vec3) -> f64 {
    (b - a).xy().perp(&(c - b).xy())
}

/// The outline counter-clockwise and without repeated corners, or why it is not a simple polygon.
pub(crate) fn simple(corners: &[[f64; 2]]) -> Result<Vec<Vec3>> {
    let mut ring: Vec<Vec3> = corners.iter().map(|&[x, y]| Vec3::new(x, y, 0.0)).collect();
    ring.dedup();
    while ring.len() > 1 && ring.first() == ring.last() {
        ring.pop();
    }
    if ring.len() < 3 {
        return Err(Error::input(format!("a polygon needs 3 different corners, and this has {}", ring.len())));
    }
    if let Some((a, b)) = crossing_edges(&ring) {
        return Err(Error::input(format!(
            "the polygon crosses itself: the edges that start at ({}, {}) and ({}, {}) meet",
            a.x, a.y, b.x, b.y
        )));
    }
    let area: f64 = ring[1..].windows(2).map(|edge| twice_signed_area(&ring[0], &edge[0], &edge[1])).sum();
    let size = ring.iter().map(|corner| (corner - ring[0]).norm()).fold(0.0, f64::max);
    if area.abs() <= AREA_ROUNDING * size * size {
        return Err(Error::input("the polygon has no area; for a thin wall use a capsule or a box"));
    }
    if area < 0.0 {
        ring.reverse();
    }
    // Edges may touch at a corner, as around a keyhole. If they cross there, one part winds the other way, and the
    // convex parts no longer add up to the outline.
    let checksum =
        |outline: &[Vec3]| area_checksum(&Vec::from_iter(outline.iter().map(|corner| (corner - ring[0]) / size)));
    if (convex_parts(&ring).iter().map(|part| checksum(part)).sum::<f64>() - checksum(&ring)).abs() > CHECKSUM_TOLERANCE
    {
        return Err(Error::input("the polygon crosses itself at one of its corners"));
    }
    Ok(ring)
}

/// A checksum of an outline's area: the integral of an asymmetric quadratic density, so that area lost in one place is
/// not cancelled by area gained in another. The edge-midpoint rule is exact for quadratics.
fn area_checksum(ring: &[Vec3]) -> f64 {
    // The coefficients are arbitrary: they only make the density asymmetric.
    let density = |at: Vec3| 1.0 + (at.x + 0.377 * at.y + 0.619).powi(2) + (0.853 * at.y - 0.241).powi(2);
    let triangle = |[a, b, c]: [Vec3; 3]| {
        twice_signed_area(&a, &b, &c) * [a + b, b + c, c + a].map(|sum| density(sum / 2.0)).iter().sum::<f64>()
    };
    ring[1..].windows(2).map(|edge| triangle([ring[0], edge[0], edge[1]])).sum::<f64>() / 6.0
}

/// The first corners of two edges that cross, found by a sweep along x.
fn crossing_edges(ring: &[Vec3]) -> Option<(Vec3, Vec3)> {
    let mut edges: Vec<[&Vec3; 2]> = (0..ring.len()).map(|i| [&ring[i], &ring[(i + 1) % ring.len()]]).collect();
    let left = |[a, b]: &[&Vec3; 2]| a.x.min(b.x);
    edges.sort_by_cached_key(|item| OrderedFloat(left(item)));
    edges.iter().enumerate().find_map(|(i, &[a, b])| {
        let mut near = edges[i + 1..].iter().take_while(|edge| left(edge) <= a.x.max(b.x));
        let other = near.find(|[c, d]| {
            twice_signed_area(a, b, c) * twice_signed_area(a, b, d) < 0.0
                && twice_signed_area(c, d, a) * twice_signed_area(c, d, b) < 0.0
        })?;
        Some((*a, *other[0]))
    })
}

/// Convex parts of a counter-clockwise outline: triangles, merged while they stay convex (Hertel and Mehlhorn).
pub(crate) fn convex_parts(ring: &[Vec3]) -> Vec<Vec<Vec3>> {
    let convex = |part: &[usize]| {
        let corner = |i: usize| &ring[part[i % part.len()]];
        (0..part.len()).all(|i| twice_signed_area(corner(i), corner(i + 1), corner(i + 2)) >= 0.0)
    };
    if convex(&(0..ring.len()).collect::<Vec<usize>>()) {
        return vec![ring.to_vec()];
    }
    let flat: Vec<f64> = ring.iter().flat_map(|corner| [corner.x - ring[0].x, corner.y - ring[0].y]).collect();
    let indices = earcutr::earcut(&flat, &[], 2).expect("the coordinates come in pairs and there are no holes");
    let mut parts: Vec<Vec<usize>> = Vec::new();
    let mut owner: FxHashMap<(usize, usize), usize> = FxHashMap::default();
    for triangle in indices.chunks_exact(3) {
        let mut part = triangle.to_vec();
        match twice_signed_area(&ring[part[0]], &ring[part[1]], &ring[part[2]]) {
            0.0 => continue,
            ..0.0 => part.reverse(),
            _ => {}
        }
        for &first in triangle.iter() {
            let Some(at) = part.iter().position(|&corner| corner == first) else { continue };
            part.rotate_left(at);
            // The part now starts with the edge (from, to), which a neighbour runs the other way.
            let from = part[0];
            let to = part[1];
            let Some(&neighbour) = owner.get(&(to, from)) else { continue };
            let mut merged = parts[neighbour].clone();
            let Some(at) = merged.iter().position(|&corner| corner == from) else { continue };
            merged.rotate_left(at);
            merged.extend(&part[2..]);
            if convex(&merged) {
                parts[neighbour].clear();
                part = merged;
            }
        }
        for i in 0..part.len() {
            owner.insert((part[i], part[(i + 1) % part.len()]), parts.len());
        }
        parts.push(part);
    }
    parts.iter().filter(|part| !part.is_empty()).map(|part| part.iter().map(|&i| ring[i]).collect()).collect()
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Corners on a small lattice fall on each other's edges in every way.
    #[test]
    fn whatever_outline_is_accepted_is_covered_by_its_parts() {
        let mut random = SmallRng::seed_from_u64(0);
        let mut accepted = 0;
        for _ in 0..40_000 {
            let count = random.random_range(4..9);
            let corners = Vec::from_iter((0..count).map(|_| [(); 2].map(|()| f64::from(random.random_range(0..4)))));
            let Ok(ring) = simple(&corners) else { continue };
            let winding = |ring: &[Vec3], at: &Vec3| -> i32 {
                let edges = ring.iter().zip(ring.iter().cycle().skip(1));
                let passing = edges.filter(|(a, b)| {
                    (a.y < at.y) != (b.y < at.y) && (twice_signed_area(a, b, at) > 0.0) == (a.y < b.y)
                });
                passing.map(|(a, b)| if a.y < b.y { 1 } else { -1 }).sum()
            };
            let parts = convex_parts(&ring);
            for _ in 0..40 {
                let at = Vec3::new(random.random_range(0.0..3.0), random.random_range(0.0..3.0), 0.0);
                assert_eq!(
                    winding(&ring, &at) != 0,
                    parts.iter().any(|part| winding(part, &at) != 0),
                    "{corners:?} at {at:?}"
                );
            }
            accepted += 1;
        }
        assert!(accepted > 4000, "{accepted}");
        let keyhole = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0], [1, 1], [1, 3], [3, 3], [3, 1], [1, 1]];
        assert!(simple(&keyhole.map(|corner| corner.map(f64::from))).is_ok());
    }
}
