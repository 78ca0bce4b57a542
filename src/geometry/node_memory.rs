//! Memory for the trees of large clouds. The system takes longer to hand out fresh pages than the tree takes to build,
//! and a scan is replaced many times a second. So the list of the last tree that was dropped is kept for the next.

use std::sync::Mutex;

use super::Node;
use crate::base::threads::lock;

/// A list of this many bytes is kept. The allocator itself reuses smaller ones, and a larger one would hold too much
/// memory.
const KEPT_BYTES: std::ops::Range<usize> = 4 << 20..512 << 20;
/// A new list has room for a scan that is larger by one part in this many, since scans vary in size.
const HEADROOM_DIVISOR: usize = 4;

/// An empty list.
static SPARE: Mutex<Vec<Node>> = Mutex::new(Vec::new());

/// An empty list with room for `count` nodes.
pub(super) fn allocate(count: usize) -> Vec<Node> {
    if !KEPT_BYTES.contains(&(count * size_of::<Node>())) {
        return Vec::with_capacity(count);
    }
    let spare = std::mem::take(&mut *lock(&SPARE));
    if (count..=2 * count).contains(&spare.capacity()) {
        return spare;
    }
    drop(spare);
    let mut nodes = Vec::with_capacity(count + count / HEADROOM_DIVISOR);
    prefer_huge_pages(&mut nodes);
    nodes
}

/// Takes back a list whose nodes are all balls. Those own no memory, and so need not be visited.
pub(super) fn release(mut nodes: Vec<Node>) {
    // SAFETY: a shorter length only forgets the nodes.
    unsafe { nodes.set_len(0) };
    if KEPT_BYTES.contains(&(nodes.capacity() * size_of::<Node>())) {
        *lock(&SPARE) = nodes;
    }
}

#[cfg(target_os = "linux")]
fn prefer_huge_pages(nodes: &mut Vec<Node>) {
    const HUGE_PAGE_BYTES: usize = 2 << 20;
    let slots = nodes.spare_capacity_mut();
    let bytes = size_of_val(slots);
    let first = slots.as_mut_ptr().cast::<u8>();
    let skipped = first.align_offset(HUGE_PAGE_BYTES);
    let bytes = bytes.saturating_sub(skipped) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    if bytes > 0 {
        // SAFETY: the range lies within `slots`, and this advice changes no contents. It may be declined.
        unsafe { libc::madvise(first.add(skipped).cast(), bytes, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &mut Vec<Node>) {}
