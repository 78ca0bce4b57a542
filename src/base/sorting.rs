//! One sort for every list that goes by a number. The standard library compiles its sort anew, at some 10 kB, for each
//! comparison that it is given.

pub(crate) trait SortByRank<T> {
    /// Puts the least rank first, and keeps the order of equals. Each rank is computed once.
    fn sort_by_rank(&mut self, rank: impl FnMut(&T) -> f64);
}

impl<T> SortByRank<T> for Vec<T> {
    fn sort_by_rank(&mut self, rank: impl FnMut(&T) -> f64) {
        let order = ascending(&Vec::from_iter(self.iter().map(rank)));
        let mut items = Vec::from_iter(self.drain(..).map(Some));
        self.extend(order.into_iter().filter_map(|index| items[index].take()));
    }
}

fn ascending(ranks: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..ranks.len());
    order.sort_by(|&a, &b| ranks[a].total_cmp(&ranks[b]));
    order
}
