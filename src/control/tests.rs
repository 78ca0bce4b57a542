//! Compares the QP solver with clarabel.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::oracle::Problem;
use super::qp;

#[test]
fn solutions_agree_with_clarabel_on_plain_degenerate_and_infeasible_problems() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(8);
    let mut infeasible = 0;
    for case in 0..900 {
        let size = random.random_range(1..15);
        let count = random.random_range(1..60);
        let mut problem = Problem::random(&mut random, size, count, case % 3 == 1);
        if case % 3 == 2 {
            problem.rows.iter_mut().for_each(|row| row.least += 0.5);
        }
        let ours = qp::solve(problem.hessian.clone(), problem.gradient.clone(), &problem.rows);
        let cost = |v: &nalgebra::DVector<f64>| v.dot(&(&problem.hessian * v)) / 2.0 - v.dot(&problem.gradient);
        match (ours, problem.clarabel()) {
            (Some((ours, _)), Some(theirs)) => {
                assert!(problem.rows.iter().all(|row| row.value(ours.as_slice()) >= row.least - 1e-8), "case {case}");
                assert!((cost(&ours) - cost(&theirs)).abs() < 1e-5 * cost(&ours).abs().max(1.0), "case {case}");
                assert!((&ours - theirs).norm() < 1e-2 * ours.norm().max(1.0), "case {case}");
            }
            (None, None) => infeasible += 1,
            (ours, theirs) => panic!("case {case}: {ours:?} against {theirs:?}"),
        }
    }
    assert!((50..290).contains(&infeasible), "{infeasible}");
}
