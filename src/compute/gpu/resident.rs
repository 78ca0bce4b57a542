//! A field's words on a device.

use std::ops::Range;

use wgpu::Buffer;

use super::Gpu;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::Cells;

/// Words that follow each other in a field and in a buffer. The fields of one batch share a buffer.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub buffer: Buffer,
    pub start: usize,
    pub words: usize,
}

#[derive(Clone, Debug)]
pub(in crate::compute) struct Resident {
    pub(super) gpu: Gpu,
    /// In the order of the cells.
    pub(super) parts: Vec<Part>,
}

impl Resident {
    /// Lets go of each part once it is read, so the field is never whole in both places.
    pub fn read(self, deadline: &Deadline) -> Result<Cells> {
        // In pieces, so that the copy in between stays small.
        const PIECE: usize = 1 << 21;
        let mut values = Cells::zeroed(self.parts.iter().map(|part| part.words).sum())?;
        let mut at = 0;
        for part in self.parts {
            for (number, piece) in values[at..][..part.words].chunks_mut(PIECE).enumerate() {
                self.gpu.batch().read_into(&part.buffer, part.start + number * PIECE, piece, deadline)?;
            }
            at += part.words;
        }
        Ok(values)
    }

    /// Replaces the cells `span` by those of `values`, which holds the whole field.
    pub fn write(&self, values: &[u32], span: Range<usize>) -> Result<()> {
        let mut first = 0;
        for part in &self.parts {
            let own = span.start.max(first)..span.end.min(first + part.words);
            if !own.is_empty() {
                self.gpu.write(&part.buffer, part.start + own.start - first, &values[own])?;
            }
            first += part.words;
        }
        Ok(())
    }
}
