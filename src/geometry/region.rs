//! Boxes of cells within a grid, and the parts of bitmaps that they cut out.

use super::{Bitmap, Cell, Dims};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Region {
    /// Its lowest and its highest cell.
    pub corners: [Cell; 2],
    pub whole: Dims,
}

impl Region {
    pub fn whole(whole: Dims) -> Self {
        Self { corners: [[0; 3], whole.size.map(|n| n - 1)], whole }
    }

    /// The least box that holds `cells`, of which there is at least one.
    pub fn around(whole: Dims, cells: &[Cell]) -> Self {
        let along = |k: usize| cells.iter().map(move |cell| cell[k]);
        let low = std::array::from_fn(|k| along(k).fold(usize::MAX, usize::min));
        Self { corners: [low, std::array::from_fn(|k| along(k).fold(0, usize::max))], whole }
    }

    /// With `count` more cells on every side, as far as the grid goes.
    pub fn grown(self, count: usize) -> Self {
        let [low, high] = self.corners;
        let high = std::array::from_fn(|k| high[k].saturating_add(count).min(self.whole.size[k] - 1));
        Self { corners: [low.map(|at| at.saturating_sub(count)), high], ..self }
    }

    /// The least box that holds this one and `other`.
    pub fn union(self, other: Self) -> Self {
        let low = std::array::from_fn(|k| self.corners[0][k].min(other.corners[0][k]));
        Self { corners: [low, std::array::from_fn(|k| self.corners[1][k].max(other.corners[1][k]))], ..self }
    }

    /// The cells that cover this box, so many `levels` up the resolution pyramid.
    pub fn coarsened(self, levels: usize) -> Self {
        let whole = (0..levels).fold(self.whole, |dims, _| dims.halved());
        Self { corners: self.corners.map(|corner| corner.map(|at| at >> levels)), whole }
    }

    /// The cells that this box covers in the grid `whole`, which is so many `levels` down the resolution pyramid.
    pub fn refined(self, levels: usize, whole: Dims) -> Self {
        let [low, high] = self.corners;
        let high = std::array::from_fn(|k| ((high[k] + 1) << levels).min(whole.size[k]) - 1);
        Self { corners: [low.map(|at| at << levels), high], whole }
    }

    /// A `part` of this box, as a region of the grid that this box cuts out.
    pub fn inner(&self, part: Self) -> Self {
        Self { corners: part.corners.map(|corner| self.local(corner)), whole: self.dims() }
    }

    /// The faces that have cells of the grid beyond them, each as its side (0 low, 1 high) and its axis.
    pub fn faces(self) -> impl Iterator<Item = [usize; 2]> {
        let faces = (0..2).flat_map(|side| (0..3).map(move |axis| [side, axis]));
        faces.filter(move |&[side, axis]| self.corners[side][axis] != side * (self.whole.size[axis] - 1))
    }

    /// With one face moved out by `count` cells, as far as the grid goes.
    pub fn moved(mut self, [side, axis]: [usize; 2], count: usize) -> Self {
        let at = &mut self.corners[side][axis];
        *at =
            if side == 0 { at.saturating_sub(count) } else { at.saturating_add(count).min(self.whole.size[axis] - 1) };
        self
    }

    /// The outermost cells on one face.
    pub fn face(mut self, [side, axis]: [usize; 2]) -> Self {
        self.corners[1 - side][axis] = self.corners[side][axis];
        self
    }

    pub fn dims(&self) -> Dims {
        Dims { size: std::array::from_fn(|k| self.corners[1][k] + 1 - self.corners[0][k]), ..self.whole }
    }

    pub fn cells(self) -> impl Iterator<Item = Cell> {
        let [xs, ys, zs] = [0, 1, 2].map(|k| self.corners[0][k]..self.corners[1][k] + 1);
        let rows = zs.flat_map(move |z| ys.clone().map(move |y| (y, z)));
        rows.flat_map(move |(y, z)| xs.clone().map(move |x| [x, y, z]))
    }

    /// The square of the distance to its nearest cell.
    pub fn squared_distance(&self, cell: Cell) -> usize {
        (0..3).map(|k| cell[k].abs_diff(cell[k].clamp(self.corners[0][k], self.corners[1][k])).pow(2)).sum()
    }

    /// A cell of the grid, counted from the box's lowest.
    pub fn local(&self, cell: Cell) -> Cell {
        std::array::from_fn(|k| cell[k] - self.corners[0][k])
    }

    /// The inverse of [`local`](Self::local).
    pub fn global(&self, cell: Cell) -> Cell {
        std::array::from_fn(|k| cell[k] + self.corners[0][k])
    }

    pub fn crop(&self, whole: &Bitmap) -> Bitmap {
        let mut part = Bitmap::new(self.dims());
        let [x, y, z] = self.corners[0];
        let stride = part.stride();
        let [width, height, _] = part.dims().size;
        for (layer, rows) in (z..).zip(part.words_mut().chunks_mut(height * stride)) {
            for (row, words) in (y..).zip(rows.chunks_mut(stride)) {
                let source = &whole.row(row, layer)[x / 64..];
                for (at, word) in words.iter_mut().enumerate() {
                    let pair = u128::from(source[at]) | u128::from(source.get(at + 1).copied().unwrap_or(0)) << 64;
                    *word = (pair >> (x % 64)) as u64;
                }
                words[stride - 1] &= u64::MAX >> (stride * 64 - width);
            }
        }
        part
    }

    /// The inverse of [`crop`](Self::crop).
    pub fn paste(&self, part: &Bitmap, whole: &mut Bitmap) {
        let stride = whole.stride();
        let width = part.dims().size[0];
        for ([x, y, z], source) in self.face([0, 0]).cells().zip(part.words().chunks(part.stride())) {
            let row = &mut whole.words_mut()[(z * self.whole.size[1] + y) * stride..][..stride];
            for (at, &word) in source.iter().enumerate() {
                let mask = u64::MAX >> (64 * (at + 1)).saturating_sub(width);
                let [bits, mask] = [word, mask].map(|word| u128::from(word) << (x % 64));
                for (target, shift) in row[x / 64 + at..].iter_mut().zip([0, 64]) {
                    *target = *target & !(mask >> shift) as u64 | (bits >> shift) as u64;
                }
            }
        }
    }
}
