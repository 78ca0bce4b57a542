//! Union-find: disjoint sets of numbered items.

pub(crate) struct Partition {
    parents: Vec<u32>,
}

impl Partition {
    /// Each item is a set of its own.
    pub fn new(items: usize) -> Self {
        Self { parents: (0..items as u32).collect() }
    }

    /// Adds items, each in a set of its own, until there are `items`.
    pub fn grow_to(&mut self, items: usize) {
        self.parents.extend(self.parents.len() as u32..items as u32);
    }

    /// The item that stands for the set of `item`.
    pub fn root(&mut self, mut item: usize) -> usize {
        while self.parents[item] as usize != item {
            self.parents[item] = self.parents[self.parents[item] as usize];
            item = self.parents[item] as usize;
        }
        item
    }

    /// Unites two items' sets under the root of `b`, and tells whether they were apart.
    pub fn join(&mut self, a: usize, b: usize) -> bool {
        let a = self.root(a);
        let b = self.root(b);
        self.parents[a] = b as u32;
        a != b
    }
}
