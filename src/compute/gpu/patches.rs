//! Uploads a bitmap as its difference from the previously uploaded one.

use wgpu::Buffer;

use super::Gpu;
use crate::Result;

/// A larger bitmap is not remembered, as that would take memory from its fields.
const MAX_WORDS: usize = 1 << 20;
/// The fixed cost of one write equals that of uploading about this many words.
const WORDS_PER_WRITE: usize = 64;

impl Gpu {
    /// A buffer of these words, which no shader may change. `slot` tells apart the bitmaps of one job.
    pub(super) fn upload_patched(&self, slot: usize, words: &[u64]) -> Result<Buffer> {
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
        self.last_bitmaps()[slot] = (words.len() <= MAX_WORDS).then(|| (words.to_vec(), buffer.clone()));
        Ok(buffer)
    }
}
