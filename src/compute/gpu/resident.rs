//! A field's words on a device.

use super::Gpu;
use super::part::{Part, Words};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::{Cells, DeviceWords, GridField};

#[derive(Clone, Debug)]
pub(super) struct Resident {
    pub gpu: Gpu,
    pub words: Words,
}

impl Gpu {
    /// The words of `field`, if they are on this device.
    pub(super) fn words_of<'a>(&self, field: &'a GridField) -> Option<&'a Words> {
        let resident = (field.resident()? as &dyn std::any::Any).downcast_ref::<Resident>()?;
        resident.gpu.is(self).then_some(&resident.words)
    }

    /// A buffer that starts with `fields`, one after the other. A lone field that is here already is not copied.
    pub(super) fn in_one_buffer(&self, fields: &[&GridField]) -> Result<wgpu::Buffer> {
        if let [field] = fields
            && let Some([part @ Part { start: 0, .. }]) = self.words_of(field).map(|words| &words.parts[..])
        {
            return Ok(part.buffer.clone());
        }
        let buffer = self.storage("the fields of a search", fields.iter().map(|field| field.dims().cells()).sum())?;
        fields
            .iter()
            .try_fold(0, |at, field| self.copy_field(field, &buffer, at).map(|()| at + field.dims().cells()))?;
        Ok(buffer)
    }

    /// Copies `field` to word `at` of `to`, with no readback if it is on this device.
    pub(super) fn copy_field(&self, field: &GridField, to: &wgpu::Buffer, mut at: usize) -> Result<()> {
        let Some(words) = self.words_of(field) else { return self.write(to, at, field.values()?) };
        let mut batch = self.batch();
        for part in &words.parts {
            batch.copy(&part.buffer, part.start, to, at, part.words);
            at += part.words;
        }
        batch.submit().map(drop)
    }
}

impl DeviceWords for Resident {
    fn read(&self, deadline: &Deadline) -> Result<Cells> {
        Box::new(self.clone()).into_host(deadline)
    }

    fn into_host(self: Box<Self>, deadline: &Deadline) -> Result<Cells> {
        // In pieces, so that the copy in between stays small.
        const PIECE: usize = 1 << 21;
        let mut values = Cells::zeroed(self.words.parts.iter().map(|part| part.words).sum())?;
        let mut at = 0;
        for part in self.words.parts {
            for (number, piece) in values[at..][..part.words].chunks_mut(PIECE).enumerate() {
                self.gpu.batch().read_into(&part.buffer, part.start + number * PIECE, piece, deadline)?;
            }
            at += part.words;
        }
        Ok(values)
    }
}
