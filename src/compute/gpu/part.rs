//! A stretch of a field on a device.

use wgpu::Buffer;

/// Words that follow each other in a field and in a buffer. The fields of one batch share a buffer.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub buffer: Buffer,
    pub start: usize,
    pub words: usize,
}

/// All the words of a field.
#[derive(Clone, Debug)]
pub(super) struct Words {
    /// In the order of the cells.
    pub parts: Vec<Part>,
    /// For a wave: the bitmap that it spread over, and how many rounds that took.
    pub origin: Option<(Buffer, usize)>,
}

impl From<Vec<Part>> for Words {
    fn from(parts: Vec<Part>) -> Self {
        Self { parts, origin: None }
    }
}
