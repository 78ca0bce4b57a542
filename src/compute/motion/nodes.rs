//! Configurations laid out for nearest-neighbour scans.

/// Configurations in blocks of [`Nodes::BLOCK`]: each block holds one row for each degree of freedom.
/// The last block is filled up with copies of its first node.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nodes {
    rows: Vec<[f32; Self::BLOCK]>,
    len: usize,
}

impl Nodes {
    pub const BLOCK: usize = 16;

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn rows(&self) -> &[[f32; Self::BLOCK]] {
        &self.rows
    }

    pub fn push(&mut self, q: &[f32]) {
        let first = self.len / Self::BLOCK * q.len();
        let lane = self.len % Self::BLOCK;
        if lane == 0 {
            self.rows.extend(q.iter().map(|&value| [value; Self::BLOCK]));
        }
        self.rows[first..].iter_mut().zip(q).for_each(|(row, &value)| row[lane] = value);
        self.len += 1;
    }

    pub fn value(&self, node: usize, dof: usize, dofs: usize) -> f32 {
        self.rows[node / Self::BLOCK * dofs + dof][node % Self::BLOCK]
    }
}
