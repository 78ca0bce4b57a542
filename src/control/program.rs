//! The local planner's velocity problem (subproblem SP2): a quadratic program for the joint velocities that are nearest
//! the desired ones and meet all constraints.
//!
//! Robots that share no constraint are solved separately. In a crowd too large for one dense program, each shared
//! constraint is split between its two robots, as if each had to stay on its side of a plane, and each robot is solved
//! alone.

use nalgebra::{DMatrix, DVector};

use super::State;
use super::demand::Demand;
use super::qp::{self, Row};
use crate::geometry::Partition;
use crate::model::DofKind;

/// The most degrees of freedom in one quadratic program, unless tasks couple more.
const MAX_COUPLED_DOFS: usize = 32;
/// The source of a row that comes from a kept task, and so has no index among the constraint rows.
const TASK_ROW: usize = usize::MAX;

/// Finds the connected components of the graph in which two robots are joined if a constraint row involves both.
/// Returns, for each robot, the lowest robot index in its component.
fn groups<'a>(now: &State, rows: impl Iterator<Item = &'a Row>) -> Vec<usize> {
    let count = now.system.active().len();
    let mut tied = Partition::new(count);
    for row in rows.filter(|row| !row.terms.is_empty()) {
        let [a, b] = [row.terms[0], row.terms[row.terms.len() - 1]].map(|(dof, _)| tied.root(now.owners[dof]));
        tied.join(a.max(b), a.min(b));
    }
    (0..count).map(|robot| tied.root(robot)).collect()
}

#[derive(Default)]
struct Subproblem<'a> {
    dofs: Vec<usize>,
    soft_rows: Vec<&'a (Row, f64)>,
    rows: Vec<Row>,
    /// For each row of this part, its index among the rows of the whole problem.
    sources: Vec<usize>,
}

pub(crate) struct Solution {
    pub velocities: Vec<f64>,
    /// The indices of the active constraints: the rows that hold with equality at the solution and limit it.
    pub active: Vec<usize>,
    /// Whether some robots' constraints cannot all be met. Those robots stand still.
    pub infeasible: bool,
}

/// Finds the velocities that best meet `demand` subject to the constraints `rows`. The rows from index
/// `first_optional_row` on are dropped for a group of robots if they make that group's program infeasible.
pub(crate) fn solve(
    now: &State,
    demand: &Demand,
    priorities: &[f64],
    rows: &[Row],
    first_optional_row: usize,
) -> Solution {
    let task_rows = || demand.soft_rows.iter().map(|(row, _)| row).chain(&demand.hard_rows);
    let tied = groups(now, task_rows());
    let mut leaders = groups(now, task_rows().chain(rows));
    let mut sizes = vec![0; leaders.len()];
    now.owners[..now.dofs].iter().for_each(|&robot| sizes[leaders[robot]] += 1);
    leaders
        .iter_mut()
        .zip(tied)
        .filter(|(leader, _)| sizes[**leader] > MAX_COUPLED_DOFS)
        .for_each(|(leader, own)| *leader = own);

    let mut parts: Vec<Subproblem> = std::iter::repeat_with(Subproblem::default).take(leaders.len()).collect();
    let part_of = |dof: usize| leaders[now.owners[dof]];
    let mut places = Vec::with_capacity(now.dofs);
    for dof in 0..now.dofs {
        places.push(parts[part_of(dof)].dofs.len());
        parts[part_of(dof)].dofs.push(dof);
    }
    for soft_row @ (row, _) in demand.soft_rows.iter().filter(|(row, _)| !row.terms.is_empty()) {
        let (first_dof, _) = row.terms[0];
        parts[part_of(first_dof)].soft_rows.push(soft_row);
    }
    let mut solution = Solution { velocities: vec![0.0; now.dofs], active: Vec::new(), infeasible: false };
    for (source, row) in demand.hard_rows.iter().map(|row| (TASK_ROW, row)).chain(rows.iter().enumerate()) {
        let (Some(&(first, _)), Some(&(last, _))) = (row.terms.first(), row.terms.last()) else { continue };
        for (own, other) in
            [(first, last), (last, first)].into_iter().take(if part_of(first) == part_of(last) { 1 } else { 2 })
        {
            let terms = row.terms.iter().filter(|(dof, _)| part_of(*dof) == part_of(own));
            let least = if part_of(own) == part_of(other) {
                row.least
            } else if source < first_optional_row {
                row.least / 2.0
            } else {
                // The robot of lower priority makes the larger part of the correction that the constraint needs.
                let mine = priorities[now.owners[own]];
                let theirs = priorities[now.owners[other]];
                let own_value: f64 = terms.clone().map(|&(dof, factor)| factor * demand.velocities[dof]).sum();
                own_value + (row.least - row.value(&demand.velocities)) * theirs / (mine + theirs)
            };
            let part = &mut parts[part_of(own)];
            part.rows.push(Row {
                terms: terms.map(|&(dof, factor)| (places[dof], factor)).collect(),
                least,
                warm: row.warm,
            });
            part.sources.push(source);
        }
    }

    for Subproblem { dofs, soft_rows, rows, sources } in parts.iter().filter(|part| !part.dofs.is_empty()) {
        let weight =
            |&dof: &usize| demand.weights[dof] * priorities[now.owners[dof]] / now.system.dofs[dof].max_speed.powi(2);
        let mut hessian = DMatrix::from_diagonal(&DVector::from_iterator(dofs.len(), dofs.iter().map(weight)));
        let mut gradient =
            DVector::from_iterator(dofs.len(), dofs.iter().map(|dof| weight(dof) * demand.velocities[*dof]));
        for (row, weight) in soft_rows {
            let (first_dof, _) = row.terms[0];
            let weight = weight * priorities[now.owners[first_dof]];
            for &(i, a) in &row.terms {
                gradient[places[i]] += weight * a * row.least;
                row.terms.iter().for_each(|&(j, b)| hessian[(places[i], places[j])] += weight * a * b);
            }
        }
        let hard = sources
            .iter()
            .rposition(|&source| source < first_optional_row || source == TASK_ROW)
            .map_or(0, |last| last + 1);
        let solve = |rows: &[Row]| qp::solve(hessian.clone(), gradient.clone(), rows);
        let Some((v, active)) = solve(rows).or_else(|| (hard < rows.len()).then(|| solve(&rows[..hard])).flatten())
        else {
            solution.infeasible = true;
            continue;
        };
        // The constraint rows limit a mobile body's velocity along each axis separately, but the body's speed limit
        // applies to the norm of its velocity.
        let speed = |(place, &dof): (usize, &usize)| {
            let axes = dofs[place..]
                .iter()
                .enumerate()
                .take_while(|(axis, dof)| now.system.dofs[**dof].kind == DofKind::Position(*axis))
                .count();
            v.rows(place, axes.max(1)).norm() / now.system.dofs[dof].max_speed
        };
        let excess = dofs.iter().enumerate().map(speed).fold(1.0, f64::max);
        dofs.iter().zip(&v).for_each(|(&dof, velocity)| solution.velocities[dof] = velocity / excess);
        let point_excess = now.point_speed_share(dofs.iter().map(|&dof| now.owners[dof]), &solution.velocities);
        dofs.iter().for_each(|&dof| solution.velocities[dof] /= point_excess.max(1.0));
        solution.active.extend(active.into_iter().map(|row| sources[row]).filter(|&source| source != TASK_ROW));
    }
    solution.active.sort_unstable();
    solution.active.dedup();
    solution
}
