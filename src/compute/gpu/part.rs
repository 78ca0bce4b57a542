//! A contiguous range of a GPU buffer that holds values of a field, as 32-bit words.

use wgpu::Buffer;

/// Words that follow each other in a field and in a buffer. The fields of one batch share a buffer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Part {
    pub buffer: Buffer,
    pub start: usize,
    pub words: usize,
}

impl Part {
    /// The first `words` words of `buffer`.
    pub fn first(buffer: &Buffer, words: usize) -> Self {
        Self { buffer: buffer.clone(), start: 0, words }
    }
}

/// All the words of a field.
#[derive(Clone, Debug)]
pub(super) struct Words {
    /// In the order of the cells.
    pub parts: Vec<Part>,
    /// For a wave: what it spread over, and how many rounds that took.
    pub origin: Option<(DeviceMap, usize)>,
}

/// A wave's `CostMap` on a device.
#[derive(Clone, Debug)]
pub(super) struct DeviceMap {
    pub blocked: Part,
    /// One for each slab.
    pub weights: Vec<Buffer>,
}

impl From<Vec<Part>> for Words {
    fn from(parts: Vec<Part>) -> Self {
        Self { parts, origin: None }
    }
}
