//! Small dense quadratic programs, by the dual active-set method of Goldfarb and Idnani (1983).
//!
//! With H = L Lᵀ and y = Lᵀ v, the problem becomes that of finding the nearest point of a polyhedron. The method starts
//! at the unconstrained minimum and adds one violated constraint (row) at a time to the active set. Rows that are never
//! active cost one dot product each, and linearly dependent rows do no harm.

use nalgebra::{DMatrix, DVector};
use smallvec::SmallVec;

/// Prevents a division by zero for a row with no coefficients.
const MIN_ROW_NORM: f64 = 1e-12;
/// The iteration limit per row and variable. It ends any cycling that rounding causes.
const ITERATIONS_PER_SIZE: usize = 20;
/// A row counts as violated if it misses its bound by more than this, relative to its norm.
const FEASIBILITY_TOLERANCE: f64 = 1e-10;
/// A multiplier that falls more slowly than this counts as constant.
const MIN_MULTIPLIER_RATE: f64 = 1e-13;
/// A row is linearly dependent on the active ones if its squared residual is below this fraction of its squared norm.
const DEPENDENCE_TOLERANCE: f64 = 1e-20;

/// The constraint `Σ factor × v[index] ≥ least`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    pub terms: SmallVec<[(usize, f64); 8]>,
    pub least: f64,
    /// Whether the row is likely to be active, as when it was in the last step. Such rows are added to the active set
    /// first.
    pub warm: bool,
}

impl Row {
    pub fn value(&self, v: &[f64]) -> f64 {
        self.terms.iter().map(|&(index, factor)| factor * v[index]).sum()
    }
}

/// The active rows, with their Lagrange multipliers and the QR factors of their normals.
#[derive(Default)]
struct ActiveSet {
    rows: Vec<usize>,
    multipliers: Vec<f64>,
    normals: Vec<DVector<f64>>,
    q: Vec<DVector<f64>>,
    /// The columns of R.
    r: Vec<Vec<f64>>,
}

impl ActiveSet {
    /// Gram-Schmidt: a normal's components along the columns of Q, and its residual.
    fn split(&self, normal: &DVector<f64>) -> (Vec<f64>, DVector<f64>) {
        let mut parts = vec![0.0; self.q.len()];
        let mut rest = normal.clone();
        // Orthogonalise twice, so that the residual is orthogonal even for nearly dependent rows.
        for _ in 0..2 {
            for (part, column) in parts.iter_mut().zip(&self.q) {
                let along = column.dot(&rest);
                rest.axpy(-along, column, 1.0);
                *part += along;
            }
        }
        (parts, rest)
    }

    fn extend_factors(&mut self, mut parts: Vec<f64>, rest: DVector<f64>) {
        parts.push(rest.norm());
        self.q.push(rest.normalize());
        self.r.push(parts);
    }

    fn release(&mut self, place: usize) {
        self.rows.remove(place);
        self.multipliers.remove(place);
        self.normals.remove(place);
        self.q.truncate(place);
        self.r.truncate(place);
        for later in place..self.normals.len() {
            let (parts, rest) = self.split(&self.normals[later]);
            self.extend_factors(parts, rest);
        }
    }
}

/// The `v` that minimises `½ vᵀ H v - gᵀ v` subject to `rows`, and the indices of the active rows. None if the rows are
/// infeasible. `hessian` must be positive definite.
pub(crate) fn solve(hessian: DMatrix<f64>, gradient: DVector<f64>, rows: &[Row]) -> Option<(DVector<f64>, Vec<usize>)> {
    let lower = hessian.cholesky()?.unpack();
    let mut y = lower.solve_lower_triangular(&gradient)?;
    let sizes: Vec<f64> = rows
        .iter()
        .map(|row| row.terms.iter().map(|(_, factor)| factor * factor).sum::<f64>().sqrt().max(MIN_ROW_NORM))
        .collect();
    let mut active = ActiveSet::default();
    for _ in 0..ITERATIONS_PER_SIZE * (rows.len() + y.len()) {
        let v = lower.tr_solve_lower_triangular(&y)?;
        let shortfalls = rows
            .iter()
            .zip(&sizes)
            .enumerate()
            .map(|(index, (row, size))| (row.warm, (row.least - row.value(v.as_slice())) / size, index));
        let violated = shortfalls
            .filter(|&(_, shortfall, index)| shortfall > FEASIBILITY_TOLERANCE && !active.rows.contains(&index));
        let Some((_, _, index)) =
            violated.max_by(|(a_warm, a, _), (b_warm, b, _)| a_warm.cmp(b_warm).then(a.total_cmp(b)))
        else {
            return Some((v, active.rows));
        };

        let mut normal = DVector::zeros(y.len());
        rows[index].terms.iter().for_each(|&(at, factor)| normal[at] += factor);
        lower.solve_lower_triangular_mut(&mut normal);
        let mut multiplier = 0.0;
        loop {
            let (parts, rest) = active.split(&normal);
            // The rates at which the active rows' multipliers fall as the new row's multiplier rises.
            let mut falls = parts.clone();
            for column in (0..falls.len()).rev() {
                falls[column] /= active.r[column][column];
                let fall = falls[column];
                falls[..column]
                    .iter_mut()
                    .zip(&active.r[column])
                    .for_each(|(earlier, factor)| *earlier -= factor * fall);
            }
            let limits =
                falls.iter().zip(&active.multipliers).enumerate().filter(|(_, (fall, _))| **fall > MIN_MULTIPLIER_RATE);
            let first_to_zero = limits
                .map(|(place, (fall, multiplier))| (multiplier / fall, place))
                .min_by(|(a, _), (b, _)| a.total_cmp(b));
            let independent = rest.norm_squared() > DEPENDENCE_TOLERANCE * normal.norm_squared();
            let full =
                if independent { (rows[index].least - normal.dot(&y)) / rest.norm_squared() } else { f64::INFINITY };
            let step = first_to_zero.map_or(full, |(partial, _)| partial.min(full));
            if !step.is_finite() {
                return None;
            }
            y.axpy(if independent { step } else { 0.0 }, &rest, 1.0);
            active
                .multipliers
                .iter_mut()
                .zip(&falls)
                .for_each(|(multiplier, fall)| *multiplier = (*multiplier - step * fall).max(0.0));
            multiplier += step;
            match first_to_zero.filter(|&(partial, _)| partial < full) {
                Some((_, place)) => active.release(place),
                None => break active.extend_factors(parts, rest),
            }
        }
        active.rows.push(index);
        active.multipliers.push(multiplier);
        active.normals.push(normal);
    }
    None
}
