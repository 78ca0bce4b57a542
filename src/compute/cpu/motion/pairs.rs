//! Simultaneous traversal of two bodies' sphere trees.

use crate::compute::motion::SphereRecord;

/// Each step down either tree leaves one sibling behind, and no tree is 24 deep.
const MAX_STACK_DEPTH: usize = 2 * 24;

/// The stack of sphere pairs still to be tested.
pub(super) struct Descent {
    stack: [[u32; 2]; MAX_STACK_DEPTH],
    depth: usize,
    pub splits: u32,
}

impl Descent {
    #[inline(always)]
    pub fn new() -> Self {
        Self { stack: [[0; 2]; MAX_STACK_DEPTH], depth: 0, splits: 0 }
    }

    /// Moves `at` to the first child of its larger sphere and keeps the second for later. False for two leaves.
    #[inline(always)]
    pub fn split(&mut self, spheres: &[SphereRecord], at: &mut [u32; 2]) -> bool {
        let [a, b] = [&spheres[at[0] as usize], &spheres[at[1] as usize]];
        let leaves = [a.skip == at[0] + 1, b.skip == at[1] + 1];
        if leaves == [true; 2] {
            return false;
        }
        let side = usize::from(leaves[0] || !leaves[1] && b.radius > a.radius);
        at[side] += 1;
        self.stack[self.depth] = *at;
        self.stack[self.depth][side] = spheres[at[side] as usize].skip;
        self.depth += 1;
        self.splits = self.splits.wrapping_add(1);
        true
    }

    #[inline(always)]
    pub fn resume(&mut self) -> Option<[u32; 2]> {
        self.depth = self.depth.checked_sub(1)?;
        Some(self.stack[self.depth])
    }
}
