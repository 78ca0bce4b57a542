//! Buffers that are used again, since making one costs the driver more than a small dispatch does.

use std::ops::Deref;
use std::sync::{Arc, Mutex};

use wgpu::Buffer;

use crate::base::threads::lock;

/// A pool keeps no more bytes than this. The buffers that have been idle longest go first.
const MAX_IDLE_BYTES: u64 = 128 << 20;

/// Idle buffers of one usage, in the order in which they came back.
#[derive(Debug, Default)]
pub(super) struct Pool(Mutex<Vec<Buffer>>);

impl Pool {
    /// An idle buffer of exactly this size, with whatever it last held.
    pub fn take(&self, bytes: u64) -> Option<Buffer> {
        let mut idle = lock(&self.0);
        let index = idle.iter().rposition(|buffer| buffer.size() == bytes)?;
        Some(idle.remove(index))
    }

    /// All commands that use `buffer` must have been submitted, so that those of its next user come after them.
    pub fn give_back(&self, buffer: Buffer) {
        if buffer.size() > MAX_IDLE_BYTES {
            return;
        }
        let mut idle = lock(&self.0);
        idle.push(buffer);
        let mut bytes: u64 = idle.iter().map(Buffer::size).sum();
        while bytes > MAX_IDLE_BYTES {
            bytes -= idle.remove(0).size();
        }
    }
}

/// A buffer that returns to its pool when it is dropped.
#[derive(Debug)]
pub(super) struct Pooled {
    pub buffer: Buffer,
    pub pool: Arc<Pool>,
}

impl Deref for Pooled {
    type Target = Buffer;

    fn deref(&self) -> &Buffer {
        &self.buffer
    }
}

impl Drop for Pooled {
    fn drop(&mut self) {
        self.pool.give_back(self.buffer.clone());
    }
}
