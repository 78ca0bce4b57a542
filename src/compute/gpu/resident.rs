//! Grid fields whose values stay in GPU memory, as 32-bit words: copying them between buffers and downloading them.

use super::Gpu;
use super::batch::Batch;
use super::part::{Part, Words};
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::grid::{Cells, DeviceWords, GridField};

/// The size of one piece of a download, in 32-bit words. A piece and the submission counter that each readback appends
/// fill a staging buffer of 8 MiB.
const PIECE_WORDS: usize = (1 << 21) - 1;

#[derive(Clone, Debug)]
pub(super) struct Resident {
    pub gpu: Gpu,
    pub words: Words,
}

impl Gpu {
    /// The words of `field`, if they are on this device.
    pub(super) fn words_of<'a>(&self, field: &'a GridField) -> Option<&'a Words> {
        let resident = (field.resident()? as &dyn std::any::Any).downcast_ref::<Resident>()?;
        (resident.gpu.number() == self.number()).then_some(&resident.words)
    }

    /// Concatenates `fields` into one contiguous range of a GPU buffer. Nothing is copied if the fields are already
    /// contiguous and in order on this device.
    pub(super) fn in_one_part(&self, fields: &[GridField]) -> Result<Part> {
        let words = fields.iter().map(|field| field.dims().cells()).sum();
        let whole = |field| self.words_of(field).filter(|words| words.parts.len() == 1).map(|words| &words.parts[0]);
        if let Some(parts @ [first, ..]) = fields.iter().map(whole).collect::<Option<Vec<_>>>().as_deref()
            && parts.is_sorted_by(|a, b| a.buffer == b.buffer && a.start + a.words == b.start)
        {
            return Ok(Part { words, ..Part::clone(first) });
        }
        let buffer = self.storage("the fields of a search", words)?;
        let mut batch = self.batch();
        let mut at = 0;
        for field in fields {
            self.copy_field(&mut batch, field, &buffer, at)?;
            at += field.dims().cells();
        }
        batch.flush()?;
        Ok(Part::first(&buffer, words))
    }

    /// Copies `field` to word `at` of `to`, with no readback if it is on this device.
    fn copy_field(&self, batch: &mut Batch, field: &GridField, to: &wgpu::Buffer, mut at: usize) -> Result<()> {
        let Some(words) = self.words_of(field) else { return self.write(to, at, field.values()?) };
        for part in &words.parts {
            batch.copy(&part.buffer, part.start, to, at, part.words);
            at += part.words;
        }
        Ok(())
    }
}

impl DeviceWords for Resident {
    fn read(&self, deadline: &Deadline) -> Result<Cells> {
        Box::new(self.clone()).into_host(deadline)
    }

    fn into_host(self: Box<Self>, deadline: &Deadline) -> Result<Cells> {
        let Self { gpu, words } = *self;
        let mut values = Cells::zeroed(words.parts.iter().map(|part| part.words).sum())?;
        let mut rest = &mut *values;
        for part in words.parts {
            let (target, later) = rest.split_at_mut(part.words);
            // A GPU delivers the words several times faster than one core can copy them into fresh memory.
            threads::try_each(target.chunks_mut(PIECE_WORDS).enumerate(), |(number, target)| {
                gpu.batch().read_into(&part.buffer, part.start + number * PIECE_WORDS, target, deadline)
            })?;
            rest = later;
        }
        Ok(values)
    }
}
