//! Host memory for one word a cell.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use crate::base::budget::Deadline;
use crate::base::threads;
use crate::{Error, Result};

/// From this many words on, memory is asked for in huge pages. With ordinary ones, page faults cost
/// more than a distance transform does, and a wavefront expansion misses the TLB on every row.
const HUGE: usize = 1 << 20;
/// The words in one such page.
const HUGE_PAGE: usize = 1 << 19;

/// A slice of words that owns its memory.
#[derive(Debug)]
pub(crate) enum Cells {
    Heap(Vec<u32>),
    Mapped(MmapMut),
}

impl Cells {
    pub fn zeroed(count: usize) -> Result<Self> {
        if count < HUGE {
            return Ok(Self::Heap(vec![0; count]));
        }
        let map = MmapMut::map_anon(count * 4)
            .map_err(|error| Error::TooLarge(format!("no memory for a field of {count} cells: {error}")))?;
        // Only a hint: the memory works as well if the system declines.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self::Mapped(map))
    }

    pub fn filled(count: usize, value: u32, deadline: &Deadline) -> Result<Self> {
        if count < HUGE {
            return Ok(Self::Heap(vec![value; count]));
        }
        let mut cells = Self::zeroed(count)?;
        threads::try_each(cells.chunks_mut(HUGE_PAGE), |chunk| deadline.check().map(|()| chunk.fill(value)))?;
        Ok(cells)
    }
}

impl Deref for Cells {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        match self {
            Self::Heap(words) => words,
            Self::Mapped(bytes) => bytemuck::cast_slice(bytes),
        }
    }
}

impl DerefMut for Cells {
    fn deref_mut(&mut self) -> &mut [u32] {
        match self {
            Self::Heap(words) => words,
            Self::Mapped(bytes) => bytemuck::cast_slice_mut(bytes),
        }
    }
}
