//! The convex hull of a list of points, as a support function in vector instructions.

use fearless_simd::{Level, f64x8, prelude::*};

use super::Vec3;
use crate::base::simd::dispatch;

const LANES: usize = 8;

/// The convex hull of some points, which may lie inside it too.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hull {
    /// The x, y and z of eight points at a time.
    blocks: Box<[[[f64; LANES]; 3]]>,
    pub mean: Vec3,
}

impl Hull {
    pub fn new(points: &[Vec3]) -> Self {
        let block = |points: &[Vec3]| [0, 1, 2].map(|axis| std::array::from_fn(|at| points[at % points.len()][axis]));
        Self {
            blocks: points.chunks(LANES).map(block).collect(),
            mean: points.iter().sum::<Vec3>() / points.len() as f64,
        }
    }

    fn point(&self, block: usize, lane: usize) -> Vec3 {
        Vec3::from_fn(|axis, _| self.blocks[block][axis][lane])
    }

    pub fn points(&self) -> impl Iterator<Item = Vec3> {
        (0..self.blocks.len() * LANES).map(|index| self.point(index / LANES, index % LANES))
    }

    /// A point that lies farthest along `direction`.
    pub fn support(&self, direction: &Vec3) -> Vec3 {
        let (block, lane) = dispatch!(Level::new(), simd => {
            let mut highest = f64x8::splat(simd, f64::MIN);
            let mut owners = f64x8::splat(simd, 0.0);
            let mut block = owners;
            for [x, y, z] in &self.blocks {
                let partial = f64x8::load_array_ref(simd, z) * direction.z;
                let partial = f64x8::load_array_ref(simd, y).mul_add(direction.y, partial);
                let height = f64x8::load_array_ref(simd, x).mul_add(direction.x, partial);
                owners = height.simd_gt(highest).select(block, owners);
                highest = highest.max(height);
                block += 1.0;
            }
            let lane = highest.simd_eq(highest.reduce_max()).to_bitmask().trailing_zeros() as usize % LANES;
            (owners[lane] as usize, lane)
        });
        self.point(block, lane)
    }
}
