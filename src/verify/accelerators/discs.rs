//! A closed form for the steps of a crowd of discs on a map. It only ever passes a step: whatever it doubts goes to the sweep.

use crate::geometry::{Map, Vec3, least_distance, unapply};
use crate::model::System;
use crate::verify::contact::{Nearest, TOUCH};

/// Ends a bucket's list.
const NONE: u32 = u32::MAX;

pub(super) struct Discs<'a> {
    map: &'a Map,
    margin: f64,
    radii: Vec<f64>,
    widest: f64,
}

impl<'a> Discs<'a> {
    /// None unless the system is discs alone, and the world a planar map alone.
    pub fn of(system: &'a System) -> Option<Self> {
        let world = system.world;
        let map = world.map.as_deref().filter(|_| !world.spatial && world.obstacles.is_empty())?;
        let radii: Vec<f64> = system.robots.iter().map(|robot| robot.ball_radius()).collect::<Option<_>>()?;
        Some(Self { map, margin: world.margin, widest: radii.iter().copied().fold(0.0, f64::max), radii })
    }

    /// Whether the step certainly keeps the margin, touches nothing, and comes no nearer than `nearest` allows for.
    pub fn is_clear(&self, from: &[f64], to: &[f64], nearest: &Nearest) -> bool {
        let gap = self.margin.max(nearest.distance * nearest.certainty) + 100.0 * TOUCH;
        let ends = |disc: usize| [from, to].map(|q| Vec3::new(q[2 * disc], q[2 * disc + 1], 0.0));
        let discs = 0..self.radii.len();
        let (moving, resting): (Vec<usize>, Vec<usize>) = discs.partition(|&disc| ends(disc)[0] != ends(disc)[1]);
        if !moving.iter().all(|&disc| self.misses_map(ends(disc), self.radii[disc] + gap)) {
            return false;
        }
        // Two discs that come near each other have the middles of their steps in neighbouring squares of this side.
        let stride = moving.iter().map(|&disc| (ends(disc)[1] - ends(disc)[0]).norm_squared()).fold(0.0, f64::max);
        let side = 1.001 * (2.0 * self.widest + stride.sqrt() + gap);
        let mut first = vec![NONE; (16 * self.radii.len()).next_power_of_two()];
        let mut next = vec![NONE; self.radii.len()];
        let mask = first.len() - 1;
        let bucket = |x: i64, y: i64| x.wrapping_add(y.wrapping_mul(0x9e37_79b1)) as usize & mask;
        // Those at rest stay as they were found before the step, so only the others look for neighbours.
        for (count, &disc) in resting.iter().chain(&moving).enumerate() {
            let own = ends(disc);
            // The cast makes the squares at zero twice as wide, which loses no neighbour.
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

    /// Whether the box that lies `reach` around a step is within the map, and meets only free cells.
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
