//! Numbers the connected obstacles of a bitmap. Cells that share only a corner are connected, since
//! nothing passes between them. It works on runs of blocked cells, which are far fewer than cells.

use std::ops::Range;

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::{BORDER, set_runs};
use crate::geometry::{Bitmap, Partition};

pub(crate) struct ObstacleNumbers {
    width: u32,
    /// Where each row's runs begin in the lists below, and where the last row's end.
    rows: Vec<usize>,
    /// The columns of each run.
    runs: Vec<Range<u32>>,
    numbers: Vec<u32>,
}

impl ObstacleNumbers {
    /// Counts from 1, in the order of the obstacles' first cells; from the last row back if `flipped`.
    pub fn new(blocked: &Bitmap, flipped: bool, deadline: &Deadline) -> Result<Self> {
        let dims = blocked.dims();
        let mut rows = vec![0];
        let mut runs = Vec::<Range<u32>>::new();
        let mut joined = Partition::new(0);
        for (row, words) in blocked.words().chunks(blocked.stride()).enumerate() {
            deadline.check()?;
            runs.extend(set_runs(words).map(|run| run.start as u32..run.end as u32));
            rows.push(runs.len());
            joined.grow_to(runs.len());
            let y = (row % dims.size[1]) as i64;
            let z = (row / dims.size[1]) as i64;
            for [dy, dz] in [[-1, 0], [-1, -1], [0, -1], [1, -1]] {
                let Some([_, y, z]) = dims.inside([0, y + dy, z + dz]) else { continue };
                let other = z * dims.size[1] + y;
                let mut a = rows[row];
                let mut b = rows[other];
                while a < runs.len() && b < rows[other + 1] {
                    if runs[a].start <= runs[b].end && runs[b].start <= runs[a].end {
                        joined.join(a, b);
                    }
                    if runs[a].end < runs[b].end { a += 1 } else { b += 1 }
                }
            }
        }

        let mut numbers = vec![0; runs.len()];
        let mut count = 0;
        for row in (0..dims.rows()).map(|row| if flipped { dims.rows() - 1 - row } else { row }) {
            for run in rows[row]..rows[row + 1] {
                let root = joined.root(run);
                if numbers[root] == 0 {
                    count += 1;
                    numbers[root] = count;
                }
                numbers[run] = numbers[root];
            }
        }
        Ok(Self { width: dims.size[0] as u32, rows, runs, numbers })
    }

    /// The number of the obstacle that holds the blocked cell `site`, or 0 for [`BORDER`].
    pub fn of(&self, site: u32) -> u32 {
        if site == BORDER {
            return 0;
        }
        let row = (site / self.width) as usize;
        let x = site % self.width;
        let first = self.rows[row];
        self.numbers[first + self.runs[first..self.rows[row + 1]].partition_point(|run| run.end <= x)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Dims;

    #[test]
    fn numbers_equal_a_flood_fill() {
        for (dims, part) in [(Dims::planar(70, 23), 35), (Dims::spatial(12, 9, 10), 9)] {
            let scrambled = |index: usize| (index as u64).pow(3).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40;
            let blocked = Bitmap::from_fn(dims, |cell| scrambled(dims.index(cell)) % 100 < part);
            let numbers = ObstacleNumbers::new(&blocked, false, &Deadline::NEVER).unwrap();
            let mut rest: Vec<_> = (0..dims.cells()).map(|at| dims.cell(at)).filter(|&at| blocked.get(at)).collect();
            let mut count = 0;
            while !rest.is_empty() {
                count += 1;
                let mut waiting = vec![rest.remove(0)];
                while let Some(cell) = waiting.pop() {
                    assert_eq!(numbers.of(dims.index(cell) as u32), count);
                    waiting.extend(rest.extract_if(.., |near| (0..3).all(|k| near[k].abs_diff(cell[k]) <= 1)));
                }
            }
            assert!(count > 5);
        }
    }
}
