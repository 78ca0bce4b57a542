//! The Viterbi algorithm: the cheapest choice of one candidate at each stage of a chain.

/// The index of the chosen candidate of each stage. `cost` is that of two candidates in a row.
pub(super) fn cheapest_chain<T>(stages: &[impl AsRef<[T]>], cost: impl Fn(&T, &T) -> f64) -> Vec<usize> {
    let mut totals = vec![0.0; stages[0].as_ref().len()];
    let mut next_totals = Vec::new();
    // For each candidate after the first stage, the best one of the stage before.
    let mut predecessors = Vec::new();
    for pair in stages.windows(2) {
        for candidate in pair[1].as_ref() {
            let ways = pair[0].as_ref().iter().zip(&totals).map(|(before, total)| total + cost(before, candidate));
            let (index, total) = first_least(ways);
            predecessors.push(index);
            next_totals.push(total);
        }
        std::mem::swap(&mut totals, &mut next_totals);
        next_totals.clear();
    }
    let mut chosen = vec![first_least(totals.into_iter()).0; stages.len()];
    for stage in (1..stages.len()).rev() {
        let first = predecessors.len() - stages[stage].as_ref().len();
        chosen[stage - 1] = predecessors[first + chosen[stage]];
        predecessors.truncate(first);
    }
    chosen
}

/// The index and the value of the least of `values`. The first wins a tie.
fn first_least(values: impl Iterator<Item = f64>) -> (usize, f64) {
    values.enumerate().fold((0, f64::INFINITY), |least, next| if next.1 < least.1 { next } else { least })
}
