//! Linear least squares in which each equation involves only unknowns that are near each other, by a banded Cholesky
//! factorisation.

pub(super) struct NormalEquations {
    /// The greatest distance between two unknowns of one equation.
    bandwidth: usize,
    /// The lower triangle's band, by rows.
    matrix: Vec<f64>,
    right_side: Vec<f64>,
}

impl NormalEquations {
    pub fn new(unknowns: usize, bandwidth: usize) -> Self {
        Self { bandwidth, matrix: vec![0.0; unknowns * (bandwidth + 1)], right_side: vec![0.0; unknowns] }
    }

    fn index(&self, row: usize, column: usize) -> usize {
        (row + 1) * self.bandwidth + column
    }

    /// Adds the wish, with this `weight`, that a sum should be `wanted`. Its `terms` are unknowns in ascending order, each
    /// with its coefficient.
    pub fn add(&mut self, weight: f64, wanted: f64, terms: &[(usize, f64)]) {
        for (position, &(row, own)) in terms.iter().enumerate() {
            self.right_side[row] += weight * own * wanted;
            for &(column, other) in &terms[..=position] {
                let index = self.index(row, column);
                self.matrix[index] += weight * own * other;
            }
        }
    }

    /// None if the equations do not determine the unknowns.
    pub fn solve(&self) -> Option<Vec<f64>> {
        let mut factor = self.matrix.clone();
        let mut x = self.right_side.clone();
        let first_column = |row: usize| row.saturating_sub(self.bandwidth);
        for row in 0..x.len() {
            for column in first_column(row)..=row {
                let [own, other] =
                    [row, column].map(|of| &factor[self.index(of, first_column(row))..self.index(of, column)]);
                let rest = factor[self.index(row, column)] - own.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
                factor[self.index(row, column)] = match column == row {
                    true => (rest > 0.0).then(|| rest.sqrt())?,
                    false => rest / factor[self.index(column, column)],
                };
            }
            let known: f64 = (first_column(row)..row).map(|column| factor[self.index(row, column)] * x[column]).sum();
            x[row] = (x[row] - known) / factor[self.index(row, row)];
        }
        for row in (0..x.len()).rev() {
            x[row] /= factor[self.index(row, row)];
            for column in first_column(row)..row {
                x[column] -= factor[self.index(row, column)] * x[row];
            }
        }
        Some(x)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_solution_is_that_of_a_dense_solver() {
        let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(0);
        let mut equations = NormalEquations::new(12, 3);
        let (mut dense, mut wanted) = (DMatrix::zeros(36, 12), DVector::zeros(36));
        for row in 0..36 {
            let terms = Vec::from_iter((row % 9..row % 9 + 4).map(|column| (column, random.random_range(-1.0..1.0))));
            terms.iter().for_each(|&(column, rate)| dense[(row, column)] = rate);
            wanted[row] = random.random();
            equations.add(2.0, wanted[row], &terms);
        }
        let expected = dense.tr_mul(&dense).cholesky().unwrap().solve(&dense.tr_mul(&wanted));
        assert!((DVector::from_vec(equations.solve().unwrap()) - expected).norm() < 1e-9);
    }
}
