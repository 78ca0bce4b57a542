//! Uploads a bitmap as its difference from the previously uploaded one.

use std::ops::Deref;

use wgpu::Buffer;

use super::Gpu;
use crate::Result;

/// A larger bitmap is not remembered, as that would take memory from its fields.
const MAX_WORDS: usize = 1 << 20;
/// The fixed cost of one write equals that of uploading about this many words.
const WORDS_PER_WRITE: usize = 64;

/// A bitmap on the device. Once this is dropped, the next upload may change the buffer, from any thread. So it must be
/// held until all commands that read it have been submitted.
pub(super) struct Patched<'a> {
    gpu: &'a Gpu,
    slot: usize,
    words: &'a [u64],
    buffer: Buffer,
}

impl Deref for Patched<'_> {
    type Target = Buffer;

    fn deref(&self) -> &Buffer {
        &self.buffer
    }
}

impl Drop for Patched<'_> {
    fn drop(&mut self) {
        let sent = (self.words.len() <= MAX_WORDS).then(|| (self.words.to_vec(), self.buffer.clone()));
        self.gpu.last_bitmaps()[self.slot] = sent;
    }
}

impl Gpu {
    /// A buffer of these words, which no shader may change. `slot` tells apart the bitmaps of one job.
    pub(super) fn upload_patched<'a>(&'a self, slot: usize, words: &'a [u64]) -> Result<Patched<'a>> {
        let last = self.last_bitmaps()[slot].take().filter(|(old, _)| old.len() == words.len());
        let changed = last.as_ref().map(|(old, _)| Vec::from_iter((0..words.len()).filter(|&at| old[at] != words[at])));
        let runs = changed.as_ref().map(|changed| Vec::from_iter(changed.chunk_by(|a, b| a + 1 == *b)));
        let buffer = match last.zip(runs.filter(|runs| runs.len() * WORDS_PER_WRITE <= words.len())) {
            // Work that reads the old words has been submitted, and so comes before these writes.
            Some(((_, buffer), runs)) => {
                runs.iter().try_for_each(|run| self.write(&buffer, 2 * run[0], &words[run[0]..][..run.len()]))?;
                buffer
            }
            None => self.upload("a bitmap", words)?,
        };
        Ok(Patched { gpu: self, slot, words, buffer })
    }
}

#[cfg(test)]
mod tests {
    use crate::base::budget::Deadline;
    use crate::compute::test_gpu;

    #[test]
    fn a_bitmap_in_use_is_not_patched_by_the_next_upload() {
        let Some(gpu) = test_gpu() else { return };
        let first = [0; 256];
        let mut second = first;
        second[7] = 1;
        let in_use = [&first, &second].map(|words| gpu.upload_patched(0, words).unwrap());
        for (buffer, words) in in_use.iter().zip([first, second]) {
            assert_eq!(gpu.batch().read::<u64>(buffer, 0, words.len(), &Deadline::NEVER).unwrap(), words);
        }
    }
}
