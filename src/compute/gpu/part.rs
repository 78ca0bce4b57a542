//! A stretch of a field on a device.

use wgpu::Buffer;

/// Words that follow each other in a field and in a buffer. The fields of one batch share a buffer.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub buffer: Buffer,
    pub start: usize,
    pub words: usize,
}
