//! A closed-form collision test for the steps of many discs on a map. It can only accept a step: any step that it
//! cannot prove clear goes to the reference proof in `sweep.rs`.

use crate::geometry::{Map, Vec3, least_distance, unapply};
use crate::model::System;
use crate::verify::contact::{Nearest, ROUNDING_GUARD};

/// Ends a bucket's list.
const NONE: u32 = u32::MAX;
/// A bucket is this many times as wide as it must be, so that rounding loses no neighbour.
const BUCKET_SIZE_FACTOR: f64 = 1.001;
/// The hash table has at least this many buckets for each disc, so that few discs share one.
const BUCKETS_PER_DISC: usize = 16;
/// A prime near 2³² divided by the golden ratio (Knuth's multiplicative hash). It spreads the rows over the table.
const HASH_MULTIPLIER: i64 = 0x9e37_79b1;

pub(super) struct Discs<'a> {
    map: &'a Map,
    margin: f64,
    radii: Vec<f64>,
    widest: f64,
}

impl<'a> Discs<'a> {
    /// None unless every robot is a disc, and the world consists only of a planar map.
    pub fn of(system: &'a System) -> Option<Self> {
        let world = system.world;
        let map = world.map.as_deref().filter(|_| !world.spatial && world.obstacles.is_empty())?;
        let radii: Vec<f64> = system.robots.iter().map(|robot| robot.ball_radius()).collect::<Option<_>>()?;
        Some(Self { map, margin: world.margin, widest: radii.iter().copied().fold(0.0, f64::max), radii })
    }

    /// Whether the step certainly keeps the margin, touches nothing, and cannot lower the least clearance in `nearest`.
    pub fn is_clear(&self, from: &[f64], to: &[f64], nearest: &Nearest) -> bool {
        let gap = self.margin.max(nearest.distance * nearest.certainty) + ROUNDING_GUARD;
        let ends = |disc: usize| [from, to].map(|q| Vec3::new(q[2 * disc], q[2 * disc + 1], 0.0));
        let discs = 0..self.radii.len();
        let (moving, resting): (Vec<usize>, Vec<usize>) = discs.partition(|&disc| ends(disc)[0] != ends(disc)[1]);
        if !moving.iter().all(|&disc| self.misses_map(ends(disc), self.radii[disc] + gap)) {
            return false;
        }
        // Spatial hashing: if two discs come near each other, the midpoints of their steps lie in neighbouring square
        // buckets.
        let stride = moving.iter().map(|&disc| (ends(disc)[1] - ends(disc)[0]).norm_squared()).fold(0.0, f64::max);
        let side = BUCKET_SIZE_FACTOR * (2.0 * self.widest + stride.sqrt() + gap);
        let mut first = vec![NONE; (BUCKETS_PER_DISC * self.radii.len()).next_power_of_two()];
        let mut next = vec![NONE; self.radii.len()];
        let mask = first.len() - 1;
        let bucket = |x: i64, y: i64| x.wrapping_add(y.wrapping_mul(HASH_MULTIPLIER)) as usize & mask;
        // Pairs of resting discs are unchanged since the last step, so only moving discs look for neighbours.
        for (count, &disc) in resting.iter().chain(&moving).enumerate() {
            let own = ends(disc);
            // The cast rounds towards zero, which makes the buckets at zero twice as wide. That loses no neighbour.
            let [x, y] = [0, 1].map(|axis| ((own[0][axis] + own[1][axis]) * (0.5 / side)) as i32 as i64);
            for row in (y - 1..y + 2).filter(|_| count >= resting.len()) {
                for column in x - 1..x + 2 {
                    let mut other = first[bucket(column, row)];
                    while other != NONE {
                        let least = self.radii[disc] + self.radii[other as usize] + gap;
                        if least_distance(own, ends(other as usize)) < least {
                            return false;
                        }
                        other = next[other as usize];
                    }
                }
            }
            next[disc] = std::mem::replace(&mut first[bucket(x, y)], disc as u32);
        }
        true
    }

    /// Whether the step's bounding box, grown by `reach`, lies within the map and meets only free cells.
    fn misses_map(&self, ends: [Vec3; 2], reach: f64) -> bool {
        let grid = &self.map.grid;
        let [a, b] = ends.map(|end| unapply(&grid.pose, &end).xy());
        let per_metre = grid.cell.recip();
        let low = a.inf(&b).add_scalar(-reach) * per_metre;
        let high = a.sup(&b).add_scalar(reach) * per_metre;
        let cells = |axis: usize| low[axis] as usize..=high[axis] as usize;
        (0..2).all(|axis| low[axis] >= 0.0 && high[axis] < grid.dims.size[axis] as f64)
            && cells(1).all(|y| cells(0).all(|x| !self.map.blocked.get([x, y, 0])))
    }
}
