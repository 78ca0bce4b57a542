//! One sort for every list that goes by a number. The standard library compiles its sort anew, at some 10 kB, for each
//! comparison that it is given.

pub(crate) trait SortByRank<T> {
    /// Puts the least rank first, and keeps the order of equals. Each rank is computed once.
    fn sort_by_rank(&mut self, rank: impl FnMut(&T) -> f64);
}

impl<T> SortByRank<T> for [T] {
    fn sort_by_rank(&mut self, rank: impl FnMut(&T) -> f64) {
        if self.len() > 1 {
            let swaps = swaps(&Vec::from_iter(self.iter().map(rank)));
            swaps.into_iter().enumerate().for_each(|(place, other)| self.swap(place, other));
        }
    }
}

/// Sorts numbers as [`f64::total_cmp`] does.
pub(crate) fn sort_numbers(numbers: &mut [f64]) {
    numbers.sort_unstable_by(f64::total_cmp);
}

/// For each place in turn, the one to swap it with.
fn swaps(ranks: &[f64]) -> Vec<usize> {
    let mut order = Vec::from_iter(0..ranks.len());
    order.sort_by(|&a, &b| ranks[a].total_cmp(&ranks[b]));
    for place in 0..order.len() {
        // What lay at an earlier place has been swapped away from there.
        while order[place] < place {
            order[place] = order[order[place]];
        }
    }
    order
}

#[test]
fn it_orders_as_the_standard_stable_sort() {
    for count in 0..200_u32 {
        let mut items = Vec::from_iter((0..count).map(|at| ((at + count).wrapping_mul(0x9e37_79b9) >> 28, at)));
        let mut expected = items.clone();
        expected.sort_by_key(|item| item.0);
        items.sort_by_rank(|item| item.0.into());
        assert_eq!(items, expected);
    }
}
