//! Grids of one bit a cell, in the plane or in space.

use fearless_simd::{Level, prelude::*, u8x64};

use crate::base::budget::ensure_fits;
use crate::base::simd::dispatch;
use crate::{Error, Result};

/// A cell's column, row and layer.
pub(crate) type Cell = [usize; 3];

/// How many cells a grid has along each axis. Cells are numbered x first, then y, then z.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Dims {
    pub size: [usize; 3],
    /// False for a planar grid, which has one layer and nothing above or below it.
    pub spatial: bool,
}

impl Dims {
    pub fn planar(x: usize, y: usize) -> Self {
        Self { size: [x, y, 1], spatial: false }
    }

    pub fn spatial(x: usize, y: usize, z: usize) -> Self {
        Self { size: [x, y, z], spatial: true }
    }

    /// 2 or 3.
    #[inline]
    pub fn axes(&self) -> usize {
        if self.spatial { 3 } else { 2 }
    }

    pub fn cells(&self) -> usize {
        self.size.iter().product()
    }

    /// Rows over all layers.
    pub fn rows(&self) -> usize {
        self.size[1] * self.size[2]
    }

    #[inline]
    pub fn index(&self, [x, y, z]: Cell) -> usize {
        (z * self.size[1] + y) * self.size[0] + x
    }

    pub fn cell(&self, index: usize) -> Cell {
        let row = index / self.size[0];
        [index % self.size[0], row % self.size[1], row / self.size[1]]
    }

    /// The cell at signed coordinates, if the grid has it.
    pub fn inside(&self, at: [i64; 3]) -> Option<Cell> {
        (0..3).all(|k| (0..self.size[k] as i64).contains(&at[k])).then(|| at.map(|v| v as usize))
    }

    /// The next level of the resolution pyramid.
    pub fn halved(&self) -> Self {
        Self { size: self.size.map(|n| n.div_ceil(2)), ..*self }
    }

    /// Refuses a grid that is empty, has more cells than kernels can number, or whose
    /// `bytes_per_cell` do not fit in memory.
    pub fn ensure_fits(&self, bytes_per_cell: f64) -> Result<()> {
        let cells: f64 = self.size.iter().map(|&n| n as f64).product();
        if cells == 0.0 {
            return Err(Error::input(format!("a grid of {self} cells is empty")));
        }
        ensure_fits(&format!("a grid of {self} cells"), cells * bytes_per_cell)?;
        if cells >= f64::from(u32::MAX) {
            return Err(Error::TooLarge(format!(
                "a grid of {self} cells is past the limit of {} cells; use a coarser resolution",
                u32::MAX
            )));
        }
        Ok(())
    }
}

impl std::fmt::Display for Dims {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [x, y, z] = self.size;
        if self.spatial { write!(f, "{x} × {y} × {z}") } else { write!(f, "{x} × {y}") }
    }
}

/// A set of cells: the blocked ones, unless said otherwise.
///
/// Each row starts a new 64-bit word, lowest x in the lowest bit. Bits past a row's end are zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bitmap {
    dims: Dims,
    words: Vec<u64>,
}

impl Bitmap {
    /// A bitmap with no cell set.
    pub fn new(dims: Dims) -> Self {
        Self { dims, words: vec![0; dims.size[0].div_ceil(64) * dims.rows()] }
    }

    pub fn from_fn(dims: Dims, mut is_set: impl FnMut(Cell) -> bool) -> Self {
        let mut bitmap = Self::new(dims);
        let stride = bitmap.stride();
        for (index, word) in bitmap.words.iter_mut().enumerate() {
            let row = index / stride;
            let first = index % stride * 64;
            let y = row % dims.size[1];
            let z = row / dims.size[1];
            for x in first..dims.size[0].min(first + 64) {
                *word |= u64::from(is_set([x, y, z])) << (x - first);
            }
        }
        bitmap
    }

    /// The cells in which two arrays of one byte a cell differ.
    pub fn of_differences(dims: Dims, first: &[u8], second: &[u8]) -> Self {
        let mut bitmap = Self::new(dims);
        let stride = bitmap.stride();
        let rows = first.chunks(dims.size[0]).zip(second.chunks(dims.size[0]));
        dispatch!(Level::new(), simd => {
            for (words, (first, second)) in bitmap.words.chunks_mut(stride).zip(rows) {
                let [(first, first_rest), (second, second_rest)] = [first, second].map(<[u8]>::as_chunks::<64>);
                for (word, (a, b)) in words.iter_mut().zip(first.iter().zip(second)) {
                    *word = !u8x64::from_slice(simd, a).simd_eq(u8x64::from_slice(simd, b)).to_bitmask();
                }
                for (bit, (a, b)) in first_rest.iter().zip(second_rest).enumerate() {
                    words[stride - 1] |= u64::from(a != b) << bit;
                }
            }
        });
        bitmap
    }

    /// This set, unless it is empty.
    pub fn unless_empty(self) -> Option<Self> {
        self.words.iter().any(|&word| word != 0).then_some(self)
    }

    /// Sets the cells of `other`, which has the same size.
    pub fn add(&mut self, other: &Self) {
        self.words.iter_mut().zip(&other.words).for_each(|(word, other)| *word |= other);
    }

    /// Clears the cells of `other`, which has the same size.
    pub fn remove(&mut self, other: &Self) {
        self.words.iter_mut().zip(&other.words).for_each(|(word, other)| *word &= !other);
    }

    #[inline]
    pub fn dims(&self) -> Dims {
        self.dims
    }

    /// Words in a row.
    #[inline]
    pub fn stride(&self) -> usize {
        self.dims.size[0].div_ceil(64)
    }

    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline]
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    #[inline]
    pub fn row(&self, y: usize, z: usize) -> &[u64] {
        &self.words[(z * self.dims.size[1] + y) * self.stride()..][..self.stride()]
    }

    #[inline]
    pub fn get(&self, cell: Cell) -> bool {
        self.words[self.word_of(cell)] >> (cell[0] % 64) & 1 == 1
    }

    /// Like [`get`](Self::get), with everything outside the grid counted as set.
    #[cfg(test)]
    pub fn get_or_outside(&self, at: [i64; 3]) -> bool {
        self.dims.inside(at).is_none_or(|cell| self.get(cell))
    }

    pub fn set(&mut self, cell: Cell, value: bool) {
        let word = self.word_of(cell);
        let bit = cell[0] % 64;
        self.words[word] = self.words[word] & !(1 << bit) | u64::from(value) << bit;
    }

    #[inline]
    fn word_of(&self, [x, y, z]: Cell) -> usize {
        (z * self.dims.size[1] + y) * self.stride() + x / 64
    }

    /// The next level of the pyramid: a cell is set if any cell that it covers is, so thin walls survive.
    pub fn halved(&self) -> Self {
        let mut coarse = Self::new(self.dims.halved());
        let stride = coarse.stride();
        let coarse_rows = coarse.dims.size[1];
        for (index, row) in self.words.chunks(self.stride()).enumerate() {
            let y = index % self.dims.size[1];
            let z = index / self.dims.size[1];
            let target = &mut coarse.words[(z / 2 * coarse_rows + y / 2) * stride..][..stride];
            for (word, pair) in target.iter_mut().zip(row.chunks(2)) {
                *word |= fold_pairs(pair[0]) | pair.get(1).map_or(0, |&high| fold_pairs(high) << 32);
            }
        }
        coarse
    }
}

/// ORs each pair of neighbouring bits and packs the 32 results at the low end.
fn fold_pairs(word: u64) -> u64 {
    let mut bits = (word | word >> 1) & 0x5555_5555_5555_5555;
    bits = (bits | bits >> 1) & 0x3333_3333_3333_3333;
    bits = (bits | bits >> 2) & 0x0f0f_0f0f_0f0f_0f0f;
    bits = (bits | bits >> 4) & 0x00ff_00ff_00ff_00ff;
    bits = (bits | bits >> 8) & 0x0000_ffff_0000_ffff;
    (bits | bits >> 16) & 0xffff_ffff
}
