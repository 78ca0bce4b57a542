//! Cuts a grid across its last axis into slabs that each fit a binding. A slice is a row in the
//! plane and a layer in space, so the slabs follow each other in the order of the cells.

use std::ops::Range;

use wgpu::Buffer;

use crate::Result;
use crate::compute::gpu::buffers::BoundPipeline;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::Part;
use crate::compute::grid::Steps;
use crate::geometry::Dims;

/// `Grid` in `shaders/common/grid.wgsl`.
pub(super) fn shape(dims: Dims) -> [u32; 4] {
    let [x, y, z] = dims.size.map(|n| n as u32);
    [x, y, z, 2 * x.div_ceil(64)]
}

pub(super) struct Slabs {
    /// Cells in a slice.
    pub area: usize,
    /// Slices in each slab but the last.
    pub thickness: usize,
    slices: usize,
}

impl Slabs {
    /// Cuts fall on multiples of `step` slices. A slab has more than `wanted` cells only if `step` slices have.
    pub fn new(gpu: &Gpu, dims: Dims, step: usize, wanted: usize) -> Result<Self> {
        let slices = dims.size[dims.axes() - 1];
        let area = dims.cells() / slices;
        gpu.ensure_binds(&format!("the thinnest slab of a field of {dims} cells"), step.min(slices) * area)?;
        let most = wanted.min(gpu.max_words()) / area;
        Ok(Self { area, thickness: if slices <= most { slices } else { (most / step).max(1) * step }, slices })
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        (0..self.slices).step_by(self.thickness).map(|first| first..self.slices.min(first + self.thickness))
    }
}

impl Gpu {
    /// A kernel that includes `shaders/common/slab.wgsl`, once for each of a field's `parts`, with its `own` buffers
    /// for the part of each number.
    pub(super) fn bind_slabs<'a>(
        &self,
        (name, prelude): (&'static str, &str),
        (dims, [straight, square, cube]): (Dims, Steps),
        parts: &[Part],
        own: impl Fn(usize) -> Vec<&'a Buffer>,
    ) -> Result<Vec<BoundPipeline>> {
        let nothing = self.storage("no field", 1)?;
        let bind = |(number, part): (usize, &Part)| {
            let place = [number * parts[0].words, part.words, parts[0].words, 0].map(|count| count as u32);
            let slab = self.uniform(&[shape(dims), [straight, square, cube, part.start as u32], place])?;
            let [below, above] =
                [number.wrapping_sub(1), number + 1].map(|near| parts.get(near).map_or(&nothing, |part| &part.buffer));
            self.bind(name, prelude, &[vec![&slab, &part.buffer, below, above], own(number)].concat())
        };
        parts.iter().enumerate().map(bind).collect()
    }
}
