//! The twin of `shaders/wave_*.wgsl`: shortest paths over a grid, one thread for each wave.
//!
//! Cells wait in buckets as wide as the cheapest move (Dial 1969). No cell can improve another of its
//! own bucket, so a bucket needs no order.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::wave_blocks::Blocks;
use crate::Result;
use crate::budget::Deadline;
use crate::compute::grid::wave::{self, CEILING};
use crate::compute::grid::{Cells, Field, Seed, Steps, UNREACHED, transform};
use crate::geometry::{Bitmap, Dims};

pub(super) fn spread(
    level: Level,
    blocked: &Bitmap,
    steps: Steps,
    waves: &[Vec<Seed>],
    deadline: &Deadline,
) -> Result<Option<Vec<Field>>> {
    let dims = blocked.dims();
    wave::check(dims, waves)?;
    let free = transform::complement(blocked);
    let space = if steps == [1, 0, 0] { Space::Blocks(Blocks::new(&free)) } else { Space::Rows(Rows::new(&free)) };
    let build = |seeds: &Vec<Seed>| {
        deadline.check()?;
        let mut seeds: Vec<Seed> = seeds.iter().copied().filter(|seed| free.get(dims.cell(seed.cell))).collect();
        seeds.sort_unstable_by_key(|seed| seed.cost);
        let mut values = Cells::filled(dims.cells(), UNREACHED, deadline)?;
        let (seeds, costs) = (&seeds[..], &mut values[..]);
        let fits = match (&space, dims.spatial, steps[1] > 0) {
            (Space::Blocks(blocks), ..) => dispatch!(level, _ => blocks.flood(seeds, costs, deadline)),
            (Space::Rows(rows), false, false) => rows.flood::<3, false>(steps, seeds, costs, deadline),
            (Space::Rows(rows), false, true) => rows.flood::<3, true>(steps, seeds, costs, deadline),
            (Space::Rows(rows), true, false) => rows.flood::<9, false>(steps, seeds, costs, deadline),
            (Space::Rows(rows), true, true) => rows.flood::<9, true>(steps, seeds, costs, deadline),
        }?;
        Ok(fits.then(|| Field::on_host(dims, values).with_steps(steps)))
    };
    waves.par_iter().map(build).collect()
}

enum Space {
    Blocks(Blocks),
    Rows(Rows),
}

/// The free cells, with a blocked margin all round so that a neighbourhood needs no test of bounds.
struct Rows {
    dims: Dims,
    bytes: Vec<u8>,
    /// Bytes in a row and in a layer.
    pitch: [usize; 2],
}

/// The offsets of the rows around a cell; the first three are those of its layer.
const AROUND: [[isize; 2]; 9] = [[0, 0], [-1, 0], [1, 0], [0, -1], [-1, -1], [1, -1], [0, 1], [-1, 1], [1, 1]];

/// The bits of a neighbourhood, three for each row of [`AROUND`], that the move to `column` of `row` needs.
const fn needs(row: usize, column: usize) -> u32 {
    let columns = 2 | 1 << column;
    let rows = columns | columns << (row % 3 * 3);
    rows | rows << (row / 3 * 9)
}

impl Rows {
    fn new(free: &Bitmap) -> Self {
        let dims = free.dims();
        let length = dims.size[0].div_ceil(8);
        let pitch = [length + 1, (length + 1) * (dims.size[1] + 2)];
        let layers = if dims.spatial { dims.size[2] + 2 } else { 1 };
        let mut rows = Self { dims, bytes: vec![0; pitch[1] * layers + 2], pitch };
        for (row, words) in free.words().chunks(free.stride()).enumerate() {
            let start = rows.bit_of(row * dims.size[0]) / 8;
            for (bytes, word) in rows.bytes[start..start + length].chunks_mut(8).zip(words) {
                bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
            }
        }
        rows
    }

    fn bit_of(&self, index: usize) -> usize {
        let [x, y, z] = self.dims.cell(index);
        ((z + usize::from(self.dims.spatial)) * self.pitch[1] + (y + 1) * self.pitch[0] + 1) * 8 + x
    }

    /// Spreads from `seeds`, which are free and in order of cost. False if a cost reaches the ceiling.
    fn flood<const ROWS: usize, const DIAGONAL: bool>(
        &self,
        steps: Steps,
        mut seeds: &[Seed],
        costs: &mut [u32],
        deadline: &Deadline,
    ) -> Result<bool> {
        let [width, height, _] = self.dims.size.map(|n| n as isize);
        let cell_offsets = AROUND.map(|[dy, dz]| (dz * height + dy) * width);
        let byte_offsets = AROUND.map(|[dy, dz]| dz * self.pitch[1] as isize + dy * self.pitch[0] as isize);
        // Each entry is a cell's index and its bit. No move costs two straight ones, so three buckets do.
        let [mut now, mut next, mut later]: [Vec<[usize; 2]>; 3] = Default::default();
        let (mut floor, mut work) = (0, 0);
        loop {
            if now.is_empty() && next.is_empty() {
                seeds = &seeds[seeds.iter().take_while(|seed| costs[seed.cell] != UNREACHED).count()..];
                let Some(seed) = seeds.first() else { return Ok(true) };
                floor = seed.cost;
            }
            if floor >= CEILING {
                // Only stale entries and seeds that lost may be left.
                let fits = |cell: usize| costs[cell] < CEILING;
                return Ok(now.iter().chain(&next).all(|&[cell, _]| fits(cell)) && seeds.iter().all(|s| fits(s.cell)));
            }
            let (end, next_end) = (floor + steps[0], floor + 2 * steps[0]);
            while let Some(seed) = seeds.first().filter(|seed| seed.cost < end) {
                if seed.cost < costs[seed.cell] {
                    costs[seed.cell] = seed.cost;
                    now.push([seed.cell, self.bit_of(seed.cell)]);
                }
                seeds = &seeds[1..];
            }
            for &[cell, bit] in &now {
                let cost = costs[cell];
                if cost < floor {
                    continue;
                } else if cost >= CEILING {
                    return Ok(false);
                }
                let mut free = 0;
                for (row, &offset) in byte_offsets[..ROWS].iter().enumerate() {
                    let pair = &self.bytes[((bit - 1) / 8).wrapping_add_signed(offset)..][..2];
                    free |= (u32::from(u16::from_le_bytes([pair[0], pair[1]])) >> ((bit - 1) % 8) & 7) << (3 * row);
                }
                // Spelt out, so that each move's mask and cost are constants.
                macro_rules! relax {
                    ($($row:literal)*) => { $(relax!($row, 0); relax!($row, 1); relax!($row, 2);)* };
                    ($row:literal, $column:literal) => {
                        let axes = (AROUND[$row][0].abs() + AROUND[$row][1].abs()) as usize + usize::from($column != 1);
                        let needs = const { needs($row, $column) };
                        if $row < ROWS && (axes == 1 || DIAGONAL && axes > 1) && free & needs == needs {
                            let near = cell.wrapping_add_signed(cell_offsets[$row] + $column - 1);
                            let (old, new) = (costs[near], cost + steps[axes - 1]);
                            if new < old {
                                costs[near] = new;
                                let entry = [near, bit.wrapping_add_signed(byte_offsets[$row] * 8 + $column - 1)];
                                if new < next_end && old >= next_end {
                                    next.push(entry);
                                } else if old == UNREACHED {
                                    later.push(entry);
                                }
                            }
                        }
                    };
                }
                relax!(0 1 2 3 4 5 6 7 8);
            }
            work += now.len() + 1;
            if work > 1 << 14 {
                work = 0;
                deadline.check()?;
            }
            now.clear();
            (now, next, later, floor) = (next, later, now, end);
        }
    }
}
