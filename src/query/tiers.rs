//! Classifies one level of a tree joint by joint (Faverjon and Tournassoud 1988, sections 4.1 and 4.2).
//!
//! Cells that agree in their first k axes share one cell of tier k of the pyramid of swept volumes. That cell
//! classifies them all if its real bodies are blocked or its swept volumes are clear. Otherwise it passes on only the
//! obstacles that the swept volumes come near. Along the last axis, a cell with enough clearance or penetration also
//! classifies its neighbours.

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::motion::{CellTask, CollisionKernels, Finding, SphereModel, Tiling};
use crate::geometry::{Class, Cuboid};

/// Along the last axis every eighth cell is evaluated first, then every fourth that is still open, and so on.
const STRIDES: [u16; 4] = [8, 4, 2, 1];
/// Fewer cells than this are evaluated in one batch, as the waits for a GPU would cost more than they save.
const MIN_CELLS_FOR_TIERS: usize = 1 << 12;
/// A batch has 2 to this power times as many cells as the backend tests at once, and at most `MAX_BATCH_CELLS`.
const LOG2_BATCH_WIDTHS: u32 = 13;
const MAX_BATCH_CELLS: usize = 1 << 23;

/// A cell of some tier. It is settled once no tests are left.
#[derive(Clone, Copy)]
struct Entry {
    task: CellTask,
    /// The worst class found so far.
    class: Class,
}

pub(super) struct Tiers<'a> {
    pub model: &'a SphereModel,
    pub collision: &'a dyn CollisionKernels,
    /// For the real robots.
    pub tiling: Tiling,
    pub deadline: &'a Deadline,
}

impl Tiers<'_> {
    /// The class of every child of each of `parents`.
    pub fn classify(&self, parents: &[Cuboid]) -> Result<Vec<Class>> {
        let axes = self.model.dofs.len();
        let is_few = parents.len() << axes < MIN_CELLS_FOR_TIERS;
        let mut order = Vec::from_iter(0..parents.len());
        order.sort_unstable_by_key(|&parent| parents[parent].at);
        // Parents that agree in a tier's axes form a group, whose children's entries follow each other.
        let mut groups = vec![0; parents.len()];
        let mut entries = vec![Entry { task: CellTask { at: [0; 4], tests: u32::MAX }, class: Class::Empty }];
        for tier in 1..=axes {
            self.deadline.step()?;
            let above = std::mem::take(&mut entries);
            for (group, members) in order.chunk_by(|&a, &b| parents[a].at[..tier] == parents[b].at[..tier]).enumerate()
            {
                let inherited = &above[groups[members[0]] << (tier - 1)..][..1 << (tier - 1)];
                entries.extend((0..1 << tier).zip(inherited.iter().cycle()).map(|(corner, entry)| Entry {
                    task: CellTask { at: parents[members[0]].child_at(corner), ..entry.task },
                    ..*entry
                }));
                members.iter().for_each(|&parent| groups[parent] = group);
            }
            if tier < axes && !is_few {
                let all = 0..entries.len();
                self.evaluate(&mut entries, all, self.tiling.on_tier(self.model, tier), |_| true)?;
            }
        }
        // In the tree's own order, cells that follow each other lie close together, which suits vector lanes.
        let children = groups.iter().flat_map(|group| group << axes..(group + 1) << axes);
        for &stride in if is_few { &[1] } else { &STRIDES[..] } {
            let tiling = Tiling { max_stacked: f32::from(stride - 1), ..self.tiling };
            let is_due = |at: &[u16; 4]| at[axes - 1] % stride == stride / 2;
            for (index, finding) in self.evaluate(&mut entries, children.clone(), tiling, is_due)? {
                settle_neighbours(&mut entries, index, finding, axes);
            }
        }
        Ok(children.map(|index| entries[index].class).collect())
    }

    /// Has the kernel judge the open entries that are due, and gives their numbers with its findings.
    fn evaluate(
        &self,
        entries: &mut [Entry],
        order: impl Iterator<Item = usize>,
        tiling: Tiling,
        is_due: impl Fn(&[u16; 4]) -> bool,
    ) -> Result<Vec<(usize, Finding)>> {
        let is_open = |&index: &usize| entries[index].task.tests != 0 && is_due(&entries[index].task.at);
        let due = Vec::from_iter(order.filter(is_open));
        let mut findings = Vec::with_capacity(due.len());
        // A GPU takes all cells at once, up to a binding's size. The CPU takes smaller batches, to check the deadline.
        for batch in due.chunks((self.collision.width() << LOG2_BATCH_WIDTHS).min(MAX_BATCH_CELLS)) {
            self.deadline.step()?;
            let tasks = Vec::from_iter(batch.iter().map(|&index| entries[index].task));
            findings.extend(batch.iter().copied().zip(self.collision.classify(&tiling, &tasks)?));
        }
        for (index, finding) in &findings {
            let entry = &mut entries[*index];
            entry.class = entry.class.max(finding.class());
            entry.task.tests &= if entry.class as u32 == tiling.worst { 0 } else { finding.near };
        }
        Ok(findings)
    }
}

/// Settles the cells on both sides of an entry, along the last axis, that share its finding.
fn settle_neighbours(entries: &mut [Entry], index: usize, finding: Finding, axes: usize) {
    // The upper half of a parent's children follows the lower, and then comes the next parent along that axis.
    let apart = 1 << (axes - 1);
    for direction in [-1, 1] {
        let mut at = entries[index].task.at;
        for count in 1..=finding.stacked as isize {
            at[axes - 1] = at[axes - 1].wrapping_add_signed(direction as i16);
            let next = index.checked_add_signed(direction * count * apart).and_then(|next| entries.get_mut(next));
            let Some(next) = next.filter(|next| next.task.at == at) else { break };
            next.class = next.class.max(finding.class());
            next.task.tests = 0;
        }
    }
}
