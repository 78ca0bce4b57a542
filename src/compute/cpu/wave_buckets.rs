//! Wavefront expansion with arbitrary move costs.
//!
//! Cells wait in a ring of buckets no wider than the cheapest move (Dial 1969). No cell can improve another of its
//! own bucket, so a bucket needs no order.
//!
//! A cell has 8 or 26 moves, but few of them matter. Where all its neighbours are free and have no weight, a shortest
//! path can be reordered so that no move there uses a direction that the move before did not (as in the jump point
//! search of Harabor and Grastien 2011). Most cells then have a single move to try, and a run of such cells is expanded
//! at once, ahead of the bucket order. If a cheaper path reaches one of them later, its cost is lowered again.

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::wave::{CEILING, WORK_PER_CHECK};
use crate::compute::grid::{CostMap, Seed, Steps};
use crate::geometry::{Bitmap, Dims};

/// The range of move numbers that [`Entry::position_and_move`] has room for: 27, rounded up to a power of two.
const MOVE_CODES: usize = 32;
/// A large front is sorted once per this many buckets.
const BUCKETS_PER_SORT: usize = 4;

/// The free cells, with a blocked margin all round so that a neighbourhood needs no test of bounds.
pub(super) struct Rows {
    dims: Dims,
    bytes: Vec<u8>,
    /// In the same layout, the cells that are free and have no weight, as do all their neighbours. Empty where moves
    /// are not pruned.
    open: Vec<u8>,
    /// Bytes in a row and in a layer.
    pitch: [usize; 2],
}

/// The offsets of the rows around a cell; the first three are those of its layer.
const NEIGHBOUR_ROWS: [[isize; 2]; 9] = [[0, 0], [-1, 0], [1, 0], [0, -1], [-1, -1], [1, -1], [0, 1], [-1, 1], [1, 1]];

/// The bits of a neighbourhood, three for each row of [`NEIGHBOUR_ROWS`], that the move to `column` of `row` needs.
const fn needs(row: usize, column: usize) -> u32 {
    let columns = 2 | 1 << column;
    let rows = columns | columns << (row % 3 * 3);
    rows | rows << (row / 3 * 9)
}

/// A move's number is three times its row plus its column. This one stays in place.
const STAY: usize = 1;

/// A front of more cells than this outgrows the cache.
const MIN_FRONT_TO_SORT: usize = 1 << 13;

/// How many cells a straight move runs on through open space before it waits in a bucket again.
const MAX_RUN_CELLS: u32 = 16;

/// A cell in a bucket.
#[derive(Clone, Copy)]
struct Entry {
    cell: u32,
    /// Its cost when it was put there.
    cost: u32,
    /// The cell's bit index in [`Rows`] times 32, plus the number of the move that reached it.
    position_and_move: usize,
}

/// A move that may follow another through open space.
struct PrunedMove {
    cell: isize,
    /// What it adds to [`Entry::position_and_move`].
    position_and_move: isize,
    /// What the move adds to [`Entry::position_and_move`] when it follows itself.
    again: isize,
    cost: u32,
    /// How often it is repeated at once.
    repeats: u32,
}

impl Rows {
    pub fn new(free: &Bitmap) -> Self {
        let dims = free.dims();
        let length = dims.size[0].div_ceil(8);
        let pitch = [length + 1, (length + 1) * (dims.size[1] + 2)];
        let layers = if dims.spatial { dims.size[2] + 2 } else { 1 };
        let mut rows = Self { dims, bytes: vec![0; pitch[1] * layers + 2], open: Vec::new(), pitch };
        for (row, words) in free.words().chunks(free.stride()).enumerate() {
            let start = rows.bit_of(row * dims.size[0]) / 8;
            for (bytes, word) in rows.bytes[start..start + length].chunks_mut(8).zip(words) {
                bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
            }
        }
        rows
    }

    pub fn pruning(mut self, map: CostMap, [straight, square, cube]: Steps) -> Self {
        // Reordering needs costs by which, as by true lengths, each further axis adds less than the one before.
        let is_concave = !self.dims.spatial || square < cube && cube + straight <= 2 * square;
        if straight < square && square < 2 * straight && is_concave {
            let mut plain = self.bytes.clone();
            if let Some(weights) = map.weights {
                plain
                    .iter_mut()
                    .zip(Self::new(&weights.differences(None)).bytes)
                    .for_each(|(own, weighted)| *own &= !weighted);
            }
            self.open = self.eroded(plain);
        }
        self
    }

    fn eroded(&self, bytes: Vec<u8>) -> Vec<u8> {
        fn shrink(bytes: Vec<u8>, gap: usize, join: impl Fn(u8, u8, u8) -> u8) -> Vec<u8> {
            let mut shrunk = vec![0; bytes.len()];
            let triples = bytes.iter().zip(&bytes[gap..]).zip(&bytes[2 * gap..]);
            shrunk[gap..].iter_mut().zip(triples).for_each(|(byte, ((&a, &b), &c))| *byte = join(a, b, c));
            shrunk
        }
        let along = shrink(bytes, 1, |low, own, high| own & (own << 1 | low >> 7) & (own >> 1 | high << 7));
        self.pitch[..self.dims.axes() - 1].iter().fold(along, |bytes, &gap| shrink(bytes, gap, |a, b, c| a & b & c))
    }

    fn bit_of(&self, index: usize) -> usize {
        let [x, y, z] = self.dims.cell(index);
        ((z + usize::from(self.dims.spatial)) * self.pitch[1] + (y + 1) * self.pitch[0] + 1) * 8 + x
    }

    #[inline(always)]
    fn is_open(&self, bit: usize) -> bool {
        self.open[bit / 8] >> (bit % 8) & 1 == 1
    }

    /// Takes a move from an open cell for as long as it lowers open cells. Gives the last, if that has moves left to
    /// try.
    #[inline(always)]
    fn run(
        &self,
        Entry { cell, mut cost, position_and_move }: Entry,
        step: &PrunedMove,
        costs: &mut [u32],
    ) -> Option<Entry> {
        let mut cell = cell as usize;
        let mut position_and_move = position_and_move.wrapping_add_signed(step.position_and_move);
        let mut repeats = step.repeats;
        loop {
            cell = cell.wrapping_add_signed(step.cell);
            cost += step.cost;
            if cost >= costs[cell] {
                return None;
            }
            costs[cell] = cost;
            if repeats == 0 || !self.is_open(position_and_move / MOVE_CODES) {
                return Some(Entry { cell: cell as u32, cost, position_and_move });
            }
            repeats -= 1;
            position_and_move = position_and_move.wrapping_add_signed(step.again);
        }
    }

    /// Spreads from `seeds`, which are free and in order of cost. False if a cost reaches the ceiling.
    pub fn spread(
        &self,
        map: CostMap,
        steps: Steps,
        seeds: &[Seed],
        costs: &mut [u32],
        deadline: &Deadline,
    ) -> Result<bool> {
        let flood = match (self.dims.spatial, map.weights.is_some()) {
            (false, false) => Self::flood::<3, false>,
            (false, true) => Self::flood::<3, true>,
            (true, false) => Self::flood::<9, false>,
            (true, true) => Self::flood::<9, true>,
        };
        flood(self, map, steps, seeds, costs, deadline)
    }

    fn flood<const ROWS: usize, const WEIGHTED: bool>(
        &self,
        map: CostMap,
        steps: Steps,
        mut seeds: &[Seed],
        costs: &mut [u32],
        deadline: &Deadline,
    ) -> Result<bool> {
        let [width, height, _] = self.dims.size.map(|n| n as isize);
        let cell_offsets = NEIGHBOUR_ROWS.map(|[dy, dz]| (dz * height + dy) * width);
        let byte_offsets = NEIGHBOUR_ROWS.map(|[dy, dz]| dz * self.pitch[1] as isize + dy * self.pitch[0] as isize);
        let prunes = !self.open.is_empty();
        let moves = map.move_costs(steps);
        let levels = map.weights.map_or(&[][..], |weights| &weights.levels);
        let level = |cell: usize| if WEIGHTED { u32::from(levels[cell]) } else { 0 };
        let onward: [Vec<PrunedMove>; 27] = std::array::from_fn(|last| {
            let needs = |number: usize| needs(number / 3, number % 3);
            let follows =
                |&number: &usize| prunes && number < 3 * ROWS && number != STAY && needs(number) & !needs(last) == 0;
            let describe = |number: usize| {
                let row = number / 3;
                let aside = (number % 3) as isize - 1;
                let again = (byte_offsets[row] * 8 + aside) * MOVE_CODES as isize;
                let axes = needs(number).count_ones().ilog2() as usize;
                PrunedMove {
                    cell: cell_offsets[row] + aside,
                    position_and_move: again + number as isize - last as isize,
                    again,
                    cost: steps[axes - 1],
                    repeats: if axes == 1 { MAX_RUN_CELLS - 1 } else { 0 },
                }
            };
            (0..27).filter(follows).map(describe).collect()
        });
        let shift = steps[0].ilog2();
        let max_move_cost =
            (1..=3).map(|axes| moves.of(axes, 2 * u32::from(u8::MAX))).fold(MAX_RUN_CELLS * steps[0], u32::max);
        let mut ring: Vec<Vec<Entry>> = vec![Vec::new(); ((max_move_cost >> shift) as usize + 2).next_power_of_two()];
        let mask = ring.len() - 1;
        let bucket_of = |cost: u32| (cost.min(CEILING) >> shift) as usize;
        let mut bucket = 0;
        // How many buckets in a row have been empty.
        let mut idle = ring.len();
        let mut work = 0;
        loop {
            if idle > mask {
                let Some(seed) = seeds.first() else { return Ok(true) };
                (bucket, idle) = (bucket_of(seed.cost), 0);
            }
            let mut now = std::mem::take(&mut ring[bucket & mask]);
            while let Some(seed) = seeds.first().filter(|seed| bucket_of(seed.cost) <= bucket) {
                let cost = seed.cost.min(CEILING);
                if cost < costs[seed.cell] {
                    costs[seed.cell] = cost;
                    now.push(Entry {
                        cell: seed.cell as u32,
                        cost,
                        position_and_move: self.bit_of(seed.cell) * MOVE_CODES + STAY,
                    });
                }
                seeds = &seeds[1..];
            }
            // A front too large for the cache is faster to expand in memory order, and stays nearly sorted for a few
            // buckets.
            if now.len() > MIN_FRONT_TO_SORT && bucket.is_multiple_of(BUCKETS_PER_SORT) {
                now.sort_unstable_by_key(|entry| entry.cell);
            }
            for entry in &now {
                let cell = entry.cell as usize;
                let bit = entry.position_and_move / MOVE_CODES;
                let last = entry.position_and_move % MOVE_CODES;
                let cost = costs[cell];
                if cost != entry.cost {
                    continue;
                } else if cost >= CEILING {
                    return Ok(false);
                }
                if prunes && last != STAY && self.is_open(bit) && cost < CEILING - max_move_cost {
                    for step in &onward[last] {
                        if let Some(end) = self.run(*entry, step, costs) {
                            ring[(end.cost >> shift) as usize & mask].push(end);
                        }
                    }
                    continue;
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
                        let axes = (NEIGHBOUR_ROWS[$row][0].abs() + NEIGHBOUR_ROWS[$row][1].abs()) as usize + usize::from($column != 1);
                        let needs = const { needs($row, $column) };
                        if $row < ROWS && axes > 0 && steps[axes - 1] > 0 && free & needs == needs {
                            let near = cell.wrapping_add_signed(cell_offsets[$row] + $column - 1);
                            let new = cost + moves.of(axes, level(cell) + level(near));
                            if new < costs[near] {
                                costs[near] = new;
                                let bit = bit.wrapping_add_signed(byte_offsets[$row] * 8 + $column - 1);
                                let entry = Entry { cell: near as u32, cost: new, position_and_move: bit * MOVE_CODES + $row * 3 + $column };
                                ring[(new >> shift) as usize & mask].push(entry);
                            }
                        }
                    };
                }
                relax!(0 1 2 3 4 5 6 7 8);
            }
            work += now.len() + 1;
            if work > WORK_PER_CHECK {
                work = 0;
                deadline.check()?;
            }
            idle = if now.is_empty() { idle + 1 } else { 0 };
            now.clear();
            ring[bucket & mask] = now;
            bucket += 1;
        }
    }
}
