//! A field's words on a device.

use std::ops::Range;

use super::Gpu;
use super::part::Part;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::{Cells, DeviceWords};

#[derive(Clone, Debug)]
pub(super) struct Resident {
    pub gpu: Gpu,
    /// In the order of the cells.
    pub parts: Vec<Part>,
}

impl DeviceWords for Resident {
    fn read(&self, deadline: &Deadline) -> Result<Cells> {
        Box::new(self.clone()).into_host(deadline)
    }

    fn into_host(self: Box<Self>, deadline: &Deadline) -> Result<Cells> {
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

    fn write(&self, values: &[u32], span: Range<usize>) -> Result<()> {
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
