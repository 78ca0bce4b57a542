//! Random quadratic programs, and their solutions by clarabel, for the tests and the benchmark of [`qp`](super::qp).

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::qp::Row;

pub struct Problem {
    pub hessian: DMatrix<f64>,
    pub gradient: DVector<f64>,
    pub rows: Vec<Row>,
}

impl Problem {
    /// A random program whose constraints resemble dampers: zero velocity meets them all. `degenerate` repeats, scales
    /// and opposes constraints, and passes many through one point.
    pub fn random(random: &mut impl RngExt, size: usize, count: usize, degenerate: bool) -> Self {
        let factor = DMatrix::from_fn(size, size, |_, _| random.random_range(-1.0..1.0));
        let mut rows: Vec<Row> = Vec::new();
        for index in 0..count {
            let least = if degenerate && random.random() { 0.0 } else { random.random_range(-1.0..0.0) };
            let mut row = Row {
                terms: (0..size).map(|at| (at, random.random_range(-1.0..1.0))).collect(),
                least,
                warm: random.random(),
            };
            if degenerate && index % 3 == 2 {
                let scale = [1.0, 2.5, -1.0][index / 3 % 3];
                let other = &rows[random.random_range(0..index)];
                row.terms = other.terms.iter().map(|&(at, factor)| (at, factor * scale)).collect();
            }
            rows.push(row);
        }
        let gradient = DVector::from_fn(size, |_, _| random.random_range(-3.0..3.0));
        Self { hessian: factor.tr_mul(&factor) + DMatrix::identity(size, size) * 0.05, gradient, rows }
    }

    /// Clarabel's solution, or None if the program is infeasible.
    pub fn clarabel(&self) -> Option<DVector<f64>> {
        let upper: Vec<Vec<f64>> =
            self.hessian.upper_triangle().row_iter().map(|row| row.iter().copied().collect()).collect();
        let normals: Vec<Vec<f64>> =
            self.rows.iter().map(|row| row.terms.iter().map(|term| -term.1).collect()).collect();
        let bounds: Vec<f64> = self.rows.iter().map(|row| -row.least).collect();
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let p = CscMatrix::from(&upper);
        let a = CscMatrix::from(&normals);
        let cones = [NonnegativeConeT(bounds.len())];
        let mut solver = DefaultSolver::new(&p, (-&self.gradient).as_slice(), &a, &bounds, &cones, settings).ok()?;
        solver.solve();
        matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved)
            .then(|| DVector::from_vec(solver.solution.x))
    }
}
