//! Wavefront expansion with unit move costs: a bit-parallel breadth-first search over blocks of 8 × 8 cells, each one
//! word.
//!
//! A block's costs gather in a small pool and reach the field once the block is full. Writing them
//! level by level would miss the cache on nearly every cell.

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::wave::{CEILING, WORK_PER_CHECK};
use crate::compute::grid::{Seed, UNREACHED};
use crate::geometry::{Bitmap, Cell, Dims};

/// The first and last column of a block, whose rows are its bytes.
const WEST: u64 = 0x0101_0101_0101_0101;
const EAST: u64 = WEST << 7;
/// The blocks that one block can reach in a step: itself and its six face neighbours.
const MAX_BLOCKS_REACHED: usize = 7;

/// The free cells in blocks, with a margin of empty blocks all round.
pub(super) struct Blocks {
    dims: Dims,
    free: Vec<u64>,
    /// Blocks in a row and in a layer.
    pitch: [usize; 2],
}

/// Some cells of a block.
#[derive(Clone, Copy, Default)]
struct FrontBlock {
    block: u32,
    /// The index of the block's first cell.
    corner: u32,
    cells: u64,
}

/// A block in one wave.
#[derive(Clone, Copy)]
struct State {
    /// The free cells that have no cost yet, and those of them that the next level reaches.
    open: u64,
    reached: u64,
    /// Its place in the pool, or 0.
    slot: u32,
}

/// The costs of the blocks that the front is crossing. Place 0 is never used.
struct Pool {
    costs: Vec<[u32; 64]>,
    corners: Vec<u32>,
    vacant: Vec<u32>,
}

impl Pool {
    #[inline(always)]
    fn take(&mut self, corner: u32) -> u32 {
        let slot = self.vacant.pop().unwrap_or_else(|| {
            self.costs.push([0; 64]);
            self.corners.push(0);
            self.corners.len() as u32 - 1
        });
        (self.costs[slot as usize], self.corners[slot as usize]) = ([UNREACHED; 64], corner);
        slot
    }

    /// Moves a block's costs to the field, and gives up its place.
    #[inline(always)]
    fn flush(&mut self, slot: u32, dims: Dims, field: &mut [u32]) {
        let [width, height, _] = dims.size;
        let corner = self.corners[slot as usize] as usize;
        let columns = width - corner % width;
        let rows = height - corner / width % height;
        for (y, row) in self.costs[slot as usize].as_chunks::<8>().0.iter().enumerate().take(rows) {
            let target = &mut field[corner + y * width..];
            if columns >= 8 {
                target[..8].copy_from_slice(row);
            } else {
                target[..columns].copy_from_slice(&row[..columns]);
            }
        }
        self.vacant.push(slot);
    }
}

impl Blocks {
    pub fn new(free: &Bitmap) -> Self {
        let dims = free.dims();
        let [width, height, depth] = dims.size;
        let across = width.div_ceil(8) + 1;
        let pitch = [across, across * (height.div_ceil(8) + 2)];
        let mut blocks = Self { dims, free: vec![0; pitch[1] * if dims.spatial { depth + 2 } else { 1 }], pitch };
        for (row, words) in free.words().chunks(free.stride()).enumerate() {
            let y = row % height;
            let z = row / height;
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
        let mut states: Vec<State> = self.free.iter().map(|&open| State { open, reached: 0, slot: 0 }).collect();
        let mut pool = Pool { costs: vec![[0; 64]], corners: vec![0], vacant: Vec::new() };
        let mut fronts = Vec::<FrontBlock>::new();
        let mut count = 0;
        let mut next = Vec::new();
        let mut cost = 0;
        let mut work = 0;
        loop {
            while let Some(seed) = seeds.first().filter(|seed| count == 0 || seed.cost <= cost) {
                let [x, y, z] = self.dims.cell(seed.cell);
                let block = self.block_of([x, y, z]);
                let bit = 1 << (y % 8 * 8 + x % 8);
                let state = &mut states[block];
                if state.reached == 0 && state.open & bit != 0 {
                    let corner = self.dims.index([x & !7, y & !7, z]) as u32;
                    fronts.truncate(count);
                    fronts.push(FrontBlock { block: block as u32, corner, cells: 0 });
                    (count, cost) = (count + 1, seed.cost);
                }
                state.reached |= state.open & bit;
                seeds = &seeds[1..];
            }
            if count == 0 || cost >= CEILING {
                break;
            }
            for front in &mut fronts[..count] {
                let state = &mut states[front.block as usize];
                front.cells = std::mem::take(&mut state.reached);
                state.open &= !front.cells;
                if state.slot == 0 {
                    state.slot = pool.take(front.corner);
                }
                for (half, values) in pool.costs[state.slot as usize].as_chunks_mut::<32>().0.iter_mut().enumerate() {
                    let cells = (front.cells >> (32 * half)) as u32;
                    for (bit, value) in values.iter_mut().enumerate() {
                        *value = (*value).min(if cells & 1 << bit != 0 { cost } else { UNREACHED });
                    }
                }
                if state.open == 0 {
                    pool.flush(std::mem::take(&mut state.slot), self.dims, costs);
                }
            }

            if next.len() < MAX_BLOCKS_REACHED * count {
                next.resize(MAX_BLOCKS_REACHED * count, FrontBlock::default());
            }
            let mut listed = 0;
            for &FrontBlock { block, corner, cells } in &fronts[..count] {
                // Branchless, because these conditions are unpredictable.
                let mut offer = |blocks: isize, shift: isize, cells: u64| {
                    let block = (block as usize).wrapping_add_signed(blocks);
                    let State { open, reached, .. } = &mut states[block];
                    next[listed] =
                        FrontBlock { block: block as u32, corner: corner.wrapping_add(shift as u32), cells: 0 };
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
            if work > WORK_PER_CHECK {
                work = 0;
                deadline.check()?;
            }
            std::mem::swap(&mut fronts, &mut next);
            count = listed;
            cost += 1;
        }
        for state in states.iter().filter(|state| state.slot != 0) {
            pool.flush(state.slot, self.dims, costs);
        }
        Ok(count == 0)
    }
}
