//! Simple polygons: checking them, and splitting them into convex parts.

use rustc_hash::FxHashMap;

use super::Vec3;
use crate::{Error, Result};

/// Twice the signed area of the triangle: positive if it turns left at `b`.
fn turn(a: &Vec3, b: &Vec3, c: &Vec3) -> f64 {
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
    if let Some((a, b)) = crossing(&ring) {
        return Err(Error::input(format!(
            "the polygon crosses itself: the edges that start at ({}, {}) and ({}, {}) meet",
            a.x, a.y, b.x, b.y
        )));
    }
    let area: f64 = ring[1..].windows(2).map(|edge| turn(&ring[0], &edge[0], &edge[1])).sum();
    if area == 0.0 {
        return Err(Error::input("the polygon has no area; for a thin wall use a capsule or a box"));
    }
    if area < 0.0 {
        ring.reverse();
    }
    Ok(ring)
}

/// The first corners of two edges that cross, found by a sweep along x.
fn crossing(ring: &[Vec3]) -> Option<(Vec3, Vec3)> {
    let mut edges: Vec<[&Vec3; 2]> = (0..ring.len()).map(|i| [&ring[i], &ring[(i + 1) % ring.len()]]).collect();
    let left = |[a, b]: &[&Vec3; 2]| a.x.min(b.x);
    edges.sort_by(|p, q| left(p).total_cmp(&left(q)));
    edges.iter().enumerate().find_map(|(i, &[a, b])| {
        let mut near = edges[i + 1..].iter().take_while(|edge| left(edge) <= a.x.max(b.x));
        let other = near.find(|[c, d]| turn(a, b, c) * turn(a, b, d) < 0.0 && turn(c, d, a) * turn(c, d, b) < 0.0)?;
        Some((*a, *other[0]))
    })
}

/// Convex parts of a counter-clockwise outline: triangles, merged while they stay convex (Hertel and Mehlhorn).
pub(crate) fn convex_parts(ring: &[Vec3]) -> Vec<Vec<Vec3>> {
    let convex = |part: &[usize]| {
        let corner = |i: usize| &ring[part[i % part.len()]];
        (0..part.len()).all(|i| turn(corner(i), corner(i + 1), corner(i + 2)) >= 0.0)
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
        match turn(&ring[part[0]], &ring[part[1]], &ring[part[2]]) {
            0.0 => continue,
            ..0.0 => part.reverse(),
            _ => {}
        }
        for &first in triangle.iter() {
            let Some(at) = part.iter().position(|&corner| corner == first) else { continue };
            part.rotate_left(at);
            // The part now starts with the edge (from, to), which a neighbour runs the other way.
            let (from, to) = (part[0], part[1]);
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
