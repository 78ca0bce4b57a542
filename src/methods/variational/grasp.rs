//! The grasp constraint, as something that configurations can be pulled onto.

use nalgebra::{DMatrix, DVector};

use crate::geometry::{Transform, Vec3, wrap_angle};
use crate::model::{DofKind, Grasp, System};

/// One object in one grasp.
#[derive(Clone, Copy)]
pub(super) struct Holding<'a> {
    /// Its index among the system's robots.
    pub object: usize,
    pub grasp: &'a Grasp,
}

impl Holding<'_> {
    /// Puts the object where the fingers are, as well as it fits. `poses` are those of `q`'s robots.
    pub fn carry(&self, system: &System, q: &mut [f64], poses: &[Transform]) {
        let hands = || {
            self.grasp.iter().map(|touch| {
                let [a, b, _] = touch.placed(system, self.object, poses);
                ((a + b) / 2.0, touch.on)
            })
        };
        let count = self.grasp.len() as f64;
        let (middle, own) = hands()
            .fold((Vec3::zeros(), Vec3::zeros()), |sums, (hand, on)| (sums.0 + hand / count, sums.1 + on / count));
        let span = system.spans[self.object].clone();
        let mut rotation = system.link_frame(self.object, 0).pose(poses).rotation;
        if system.dofs[span.end - 1].kind == DofKind::Wrapping && self.grasp.len() > 1 {
            let (sin, cos) = hands().fold((0.0, 0.0), |sums, (hand, on)| {
                (sums.0 + (on - own).cross(&(hand - middle)).z, sums.1 + (on - own).dot(&(hand - middle)))
            });
            q[span.end - 1] += wrap_angle(sin.atan2(cos) - q[span.end - 1]);
            rotation = crate::geometry::planar_pose(0.0, 0.0, q[span.end - 1]).rotation;
        }
        let place = middle - rotation * own;
        q[span.start..]
            .iter_mut()
            .zip(place.iter())
            .take(if system.world.spatial { 3 } else { 2 })
            .for_each(|(value, along)| *value = *along);
    }
}

/// Moves the `movable` values of `q` as little as it can until every grip is within `slack` of
/// holding, by damped Gauss-Newton steps. Says whether it got there.
pub(super) fn project(
    system: &System,
    holdings: &[Holding],
    movable: &[bool],
    q: &mut [f64],
    slack: f64,
    iterations: u32,
) -> bool {
    for iteration in 0..=iterations {
        let poses = system.tree.poses(q);
        let worst = holdings
            .iter()
            .map(|holding| system.grasp_error(holding.object, holding.grasp, &poses))
            .fold(0.0, f64::max);
        if worst <= slack || iteration == iterations {
            return worst <= slack;
        }
        let mut errors: Vec<f64> = Vec::new();
        let mut rows: Vec<f64> = Vec::new();
        for (holding, touch) in
            holdings.iter().flat_map(|holding| holding.grasp.iter().map(move |touch| (holding, touch)))
        {
            let frames = touch.points(system, holding.object);
            let placed @ [a, b, own] = touch.placed(system, holding.object, &poses);
            let mut add = |error: f64, direction: Vec3, shares: [f64; 3]| {
                let first = rows.len();
                rows.resize(first + q.len(), 0.0);
                for (((frame, _), point), share) in frames.iter().zip(&placed).zip(shares) {
                    system.tree.rates(q, &poses, frame.joint, point, |dof, [rate, _]| {
                        rows[first + dof] += f64::from(movable[dof]) * share * rate.dot(&direction)
                    });
                }
                errors.push(error * (0.9 * slack / worst - 1.0));
            };
            (0..if system.world.spatial { 3 } else { 2 })
                .for_each(|axis| add(((a + b) / 2.0 - own)[axis], Vec3::ith(axis, 1.0), [0.5, 0.5, -1.0]));
            if let Some(opening) = touch.opening {
                add((a - b).norm() - opening, (a - b).try_normalize(1e-12).unwrap_or_else(Vec3::x), [1.0, -1.0, 0.0]);
            }
        }
        let error = DVector::from_vec(errors);
        let mut jacobian = DMatrix::from_row_slice(rows.len() / q.len(), q.len(), &rows);
        let Some(mut change) = crate::query::targets::least_change(&jacobian, &error) else { return false };
        // A joint that is pressed against its stop can do nothing, so the others must do its part.
        let is_pressed = |dof: &usize| matches!(system.dofs[*dof].kind, DofKind::Limited { low, high } if q[*dof] <= low && change[*dof] < 0.0 || q[*dof] >= high && change[*dof] > 0.0);
        let pressed: Vec<usize> = (0..q.len()).filter(is_pressed).collect();
        if !pressed.is_empty() {
            pressed.into_iter().for_each(|dof| jacobian.column_mut(dof).fill(0.0));
            change = crate::query::targets::least_change(&jacobian, &error).unwrap_or(change);
        }
        let mut moved: Vec<f64> = q.iter().zip(&change).map(|(value, change)| value + change).collect();
        system.legalise(&mut moved);
        q.iter_mut()
            .zip(moved)
            .zip(movable)
            .filter(|(_, movable)| **movable)
            .for_each(|((value, moved), _)| *value = moved);
    }
    false
}
