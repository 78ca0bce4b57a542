//! Inverse kinematics by damped least squares: the one solver for targets, grasps and the library's callers.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::{DofKind, Goal, System};
use crate::geometry::{Transform, apply};

/// The damping of a step is this, plus [`ERROR_DAMPING`] times the squared error, which keeps far steps short.
const LEAST_DAMPING: f64 = 1e-9;
const ERROR_DAMPING: f64 = 0.5;
/// A radian of a target's orientation weighs as much as this many metres.
const METRES_PER_RADIAN: f64 = 0.3;
/// Targets are approached to this share of their tolerances, which leaves some for later rounding.
const AIM: f64 = 0.25;

/// Linearised constraints: by how much each quantity must change, and its gradient.
pub(crate) struct Residuals {
    dofs: usize,
    errors: Vec<f64>,
    rows: Vec<f64>,
}

impl Residuals {
    /// Adds a quantity that must change by `error`. The caller fills in its gradient, which starts at zero.
    pub fn push(&mut self, error: f64) -> &mut [f64] {
        let first = self.rows.len();
        self.errors.push(error);
        self.rows.resize(first + self.dofs, 0.0);
        &mut self.rows[first..]
    }
}

pub(crate) struct DampedLeastSquares<'a> {
    pub system: &'a System<'a>,
    /// Which values may change; None for all.
    pub movable: Option<&'a [bool]>,
    pub iterations: u32,
    /// Whether a step is solved again without the joints that it presses against their limits.
    pub drops_saturated: bool,
}

impl DampedLeastSquares<'_> {
    /// Moves `q` within the joint limits until it is near enough, and says whether it got there.
    ///
    /// `linearise` gets a configuration and its joints' poses. It says whether that is near enough, and if not, adds
    /// the residuals.
    pub fn solve(
        &self,
        q: &mut [f64],
        mut linearise: impl FnMut(&[f64], &[Transform], &mut Residuals) -> bool,
    ) -> bool {
        for iteration in 0..=self.iterations {
            let mut residuals = Residuals { dofs: q.len(), errors: Vec::new(), rows: Vec::new() };
            if linearise(q, &self.system.tree.poses(q), &mut residuals) {
                return true;
            }
            if iteration == self.iterations || self.step(q, residuals).is_none() {
                break;
            }
        }
        false
    }

    fn step(&self, q: &mut [f64], residuals: Residuals) -> Option<()> {
        let is_movable = |dof: &usize| self.movable.is_none_or(|movable| movable[*dof]);
        let error = DVector::from_vec(residuals.errors);
        let mut jacobian = DMatrix::from_row_slice(error.len(), q.len(), &residuals.rows);
        (0..q.len()).filter(|dof| !is_movable(dof)).for_each(|dof| jacobian.column_mut(dof).fill(0.0));
        let mut change = least_change(&jacobian, &error)?;
        let is_saturated = |&dof: &usize| match self.system.dofs[dof].kind {
            DofKind::Limited { low, high } => q[dof] <= low && change[dof] < 0.0 || q[dof] >= high && change[dof] > 0.0,
            _ => false,
        };
        let saturated = Vec::from_iter((0..q.len()).filter(|dof| self.drops_saturated && is_saturated(dof)));
        if !saturated.is_empty() {
            saturated.into_iter().for_each(|dof| jacobian.column_mut(dof).fill(0.0));
            change = least_change(&jacobian, &error).unwrap_or(change);
        }
        let mut moved = Vec::from_iter(q.iter().zip(&change).map(|(value, change)| value + change));
        self.system.legalise(&mut moved);
        (0..q.len()).filter(is_movable).for_each(|dof| q[dof] = moved[dof]);
        Some(())
    }

    /// Moves `q` onto the robots' targets, and says whether it then meets every robot's goal.
    pub fn reach_targets(&self, q: &mut [f64]) -> bool {
        let system = self.system;
        self.solve(q, |q, poses, residuals| target_residuals(system, q, poses, residuals) < AIM);
        system.robots.iter().zip(&system.spans).all(|(robot, span)| robot.goal_miss(&q[span.clone()]).is_none())
    }
}

/// Adds the residuals of all targets, and gives the worst error as a share of its tolerance. Angles count half.
fn target_residuals(system: &System, q: &[f64], poses: &[Transform], residuals: &mut Residuals) -> f64 {
    let mut worst: f64 = 0.0;
    for (index, robot) in system.robots.iter().enumerate() {
        let Goal::Targets(targets) = &robot.goal else { continue };
        for target in targets {
            let frame = system.link_frame(index, target.link);
            let pose = frame.pose(poses);
            let point = apply(&pose, &target.point);
            let columns = system.tree.jacobian(q, poses, frame.joint, &point);
            let offset = target.at - point;
            worst = worst.max(offset.norm() / target.tolerance);
            for axis in 0..3 {
                residuals
                    .push(offset[axis])
                    .iter_mut()
                    .zip(&columns)
                    .for_each(|(rate, [linear, _])| *rate = linear[axis]);
            }
            let Some(orientation) = &target.orientation else { continue };
            let error = orientation.error(&pose);
            for axis in (0..3).filter(|&axis| orientation.tolerance[axis] < PI) {
                let allowed = orientation.tolerance[axis];
                worst = worst.max(error[axis].abs() / allowed / 2.0);
                let turn = error[axis].clamp(-AIM * allowed, AIM * allowed) - error[axis];
                for (rate, [_, angular]) in residuals.push(METRES_PER_RADIAN * turn).iter_mut().zip(&columns) {
                    *rate = METRES_PER_RADIAN * orientation.error_rate(&error, angular)[axis];
                }
            }
        }
    }
    worst
}

/// The least change that makes up `error` to first order, with damping.
fn least_change(jacobian: &DMatrix<f64>, error: &DVector<f64>) -> Option<DVector<f64>> {
    let damping = DMatrix::identity(error.len(), error.len()) * (LEAST_DAMPING + ERROR_DAMPING * error.norm_squared());
    Some(jacobian.tr_mul(&(jacobian * jacobian.transpose() + damping).cholesky()?.solve(error)))
}
