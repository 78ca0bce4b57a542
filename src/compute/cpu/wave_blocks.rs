//! The wave whose every move costs 1. Its front advances through blocks of 8 × 8 cells, each one word.

use crate::Result;
use crate::budget::Deadline;
use crate::compute::grid::wave::CEILING;
use crate::compute::grid::{Seed, UNREACHED};
use crate::geometry::{Bitmap, Cell, Dims};

/// The first and last column of a block, whose rows are its bytes.
const WEST: u64 = 0x0101_0101_0101_0101;
const EAST: u64 = WEST << 7;

/// The free cells in blocks, with a margin of empty blocks all round.
pub(super) struct Blocks {
    dims: Dims,
    free: Vec<u64>,
    /// Blocks in a row and in a layer.
    pitch: [usize; 2],
}

/// Some cells of a block.
#[derive(Clone, Copy, Default)]
struct Front {
    block: u32,
    /// The index of the block's first cell.
    corner: u32,
    cells: u64,
}

impl Blocks {
    pub fn new(free: &Bitmap) -> Self {
        let dims = free.dims();
        let [width, height, depth] = dims.size;
        let across = width.div_ceil(8) + 1;
        let pitch = [across, across * (height.div_ceil(8) + 2)];
        let mut blocks = Self { dims, free: vec![0; pitch[1] * if dims.spatial { depth + 2 } else { 1 }], pitch };
        for (row, words) in free.words().chunks(free.stride()).enumerate() {
            let (y, z) = (row % height, row / height);
            let first = blocks.block_of([0, y, z]);
            for (eight, word) in blocks.free[first..first + across - 1].chunks_mut(8).zip(words) {
                for (block, byte) in eight.iter_mut().zip(word.to_le_bytes()) {
                    *block |= u64::from(byte) << (y % 8 * 8);
                }
            }
        }
        blocks
    }

    fn block_of(&self, [x, y, z]: Cell) -> usize {
        (z + usize::from(self.dims.spatial)) * self.pitch[1] + (y / 8 + 1) * self.pitch[0] + x / 8
    }

    /// Spreads from `seeds`, which are free and in order of cost. False if a cost reaches the ceiling.
    #[inline(always)]
    pub fn flood(&self, mut seeds: &[Seed], costs: &mut [u32], deadline: &Deadline) -> Result<bool> {
        let [width, height, _] = self.dims.size;
        let [row, layer] = self.pitch.map(|blocks| blocks as isize);
        let offsets: [usize; 64] = std::array::from_fn(|bit| bit / 8 * width + bit % 8);
        // For each block, the cells not reached yet, and those of them that the next level reaches.
        let mut state: Vec<[u64; 2]> = self.free.iter().map(|&free| [free, 0]).collect();
        let (mut fronts, mut count) = (Vec::<Front>::new(), 0);
        let mut next = Vec::new();
        let (mut cost, mut work) = (0, 0);
        loop {
            if count == 0 {
                seeds = &seeds[seeds.iter().take_while(|seed| costs[seed.cell] != UNREACHED).count()..];
                let Some(seed) = seeds.first() else { return Ok(true) };
                cost = seed.cost;
            }
            if cost >= CEILING {
                return Ok(false);
            }
            while let Some(seed) = seeds.first().filter(|seed| seed.cost <= cost) {
                let [x, y, z] = self.dims.cell(seed.cell);
                let (block, bit) = (self.block_of([x, y, z]), y % 8 * 8 + x % 8);
                let [open, reached] = &mut state[block];
                if *reached == 0 && *open >> bit & 1 == 1 {
                    fronts.truncate(count);
                    fronts.push(Front { block: block as u32, corner: (seed.cell - offsets[bit]) as u32, cells: 0 });
                    count += 1;
                }
                *reached |= *open & 1 << bit;
                seeds = &seeds[1..];
            }
            for front in &mut fronts[..count] {
                let [open, reached] = state[front.block as usize];
                state[front.block as usize] = [open & !reached, 0];
                front.cells = reached;
            }

            if next.len() < 7 * count {
                next.resize(7 * count, Front::default());
            }
            let mut listed = 0;
            for &Front { block, corner, cells } in &fronts[..count] {
                let mut rest = cells;
                while rest != 0 {
                    costs[corner as usize + offsets[rest.trailing_zeros() as usize % 64]] = cost;
                    rest &= rest - 1;
                }
                // Free of branches, which no predictor could guess.
                let mut offer = |blocks: isize, shift: isize, cells: u64| {
                    let block = (block as usize).wrapping_add_signed(blocks);
                    let [open, reached] = &mut state[block];
                    next[listed] = Front { block: block as u32, corner: corner.wrapping_add(shift as u32), cells: 0 };
                    listed += usize::from((*reached == 0) & (cells & *open != 0));
                    *reached |= cells & *open;
                };
                offer(0, 0, (cells & !EAST) << 1 | (cells & !WEST) >> 1 | cells << 8 | cells >> 8);
                offer(-1, -8, (cells & WEST) << 7);
                offer(1, 8, (cells & EAST) >> 7);
                offer(-row, -8 * width as isize, cells << 56);
                offer(row, 8 * width as isize, cells >> 56);
                if self.dims.spatial {
                    offer(-layer, -((width * height) as isize), cells);
                    offer(layer, (width * height) as isize, cells);
                }
            }
            work += count;
            if work > 1 << 14 {
                work = 0;
                deadline.check()?;
            }
            (fronts, next, count, cost) = (next, fronts, listed, cost + 1);
        }
    }
}
