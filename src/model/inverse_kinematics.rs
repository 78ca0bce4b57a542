//! Inverse kinematics by damped least squares in `f64`, for any targets and constraints at once. It also refines what
//! the `inverse` kernel finds.

use nalgebra::{DMatrix, DVector};

use super::goal::MAX_ANGULAR_INSET;
use super::{ANYWHERE, DofKind, System, Target};
use crate::geometry::{Transform, Vec3, apply};

/// The damping of a step is this, plus [`ERROR_DAMPING`] times the squared error, which keeps steps short while the
/// error is large.
const MIN_DAMPING: f64 = 1e-9;
const ERROR_DAMPING: f64 = 0.5;
/// A radian of a target's orientation weighs as much as this many metres.
const METRES_PER_RADIAN: f64 = 0.3;
/// An error below this, in metres or radians, counts as meeting a target exactly.
const EXACT_TOLERANCE: f64 = 1e-9;
/// When a solution may use part of a tolerance, it may miss that part by this fraction of the tolerance.
pub(super) const CONVERGENCE_FRACTION: f64 = 0.05;
/// The fractions of the targets' tolerances that `reach` tries in turn.
const TOLERANCE_FRACTIONS: [f64; 2] = [0.0, 0.25];

/// Linearised constraints: by how much each quantity must change, and its gradient.
pub(crate) struct Residuals {
    dofs: usize,
    errors: Vec<f64>,
    rows: Vec<f64>,
}

impl Residuals {
    pub fn new(dofs: usize) -> Self {
        Self { dofs, errors: Vec::with_capacity(8), rows: Vec::with_capacity(8 * dofs) }
    }

    /// By how much each quantity must change, and its gradient.
    pub fn rows(&self) -> impl Iterator<Item = (f64, &[f64])> {
        self.errors.iter().copied().zip(self.rows.chunks(self.dofs))
    }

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
    /// Iterates on `q`, within the joint limits, until it is near enough to a solution. Returns whether it converged.
    ///
    /// `linearise` gets a configuration and its joints' poses. It says whether that is near enough, and if not, adds
    /// the residuals.
    pub fn solve(
        &self,
        q: &mut [f64],
        mut linearise: impl FnMut(&[f64], &[Transform], &mut Residuals) -> bool,
    ) -> bool {
        for iteration in 0..=self.iterations {
            let mut residuals = Residuals::new(q.len());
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
        let mut change = damped_step(&jacobian, &error)?;
        let is_saturated = |&dof: &usize| match self.system.dofs[dof].kind {
            DofKind::Limited { low, high } => q[dof] <= low && change[dof] < 0.0 || q[dof] >= high && change[dof] > 0.0,
            _ => false,
        };
        let saturated = Vec::from_iter((0..q.len()).filter(|dof| self.drops_saturated && is_saturated(dof)));
        if !saturated.is_empty() {
            saturated.into_iter().for_each(|dof| jacobian.column_mut(dof).fill(0.0));
            change = damped_step(&jacobian, &error).unwrap_or(change);
        }
        let mut moved = Vec::from_iter(q.iter().zip(&change).map(|(value, change)| value + change));
        self.system.legalise(&mut moved);
        (0..q.len()).filter(is_movable).for_each(|dof| q[dof] = moved[dof]);
        Some(())
    }

    /// Moves `q` onto the first robot's `targets`, or else well within their tolerances, and says whether it meets them.
    pub fn reach(&self, q: &mut [f64], targets: &[Target]) -> bool {
        self.reach_with(0, q, targets)
    }

    /// Like [`reach`](Self::reach), for the robot of this number.
    pub fn reach_with(&self, robot: usize, q: &mut [f64], targets: &[Target]) -> bool {
        TOLERANCE_FRACTIONS.into_iter().any(|share| {
            self.solve(q, |q, poses, residuals| residuals.add_targets(self.system, robot, targets, q, poses, share));
            self.system.robots[robot].target_miss(targets, &q[self.system.spans[robot].clone()]).is_none()
        })
    }
}

impl Residuals {
    /// Adds the residuals that bring a robot within the fraction `share` of the tolerances of `targets`. Returns
    /// whether the robot is within it already.
    pub fn add_targets(
        &mut self,
        system: &System,
        robot: usize,
        targets: &[Target],
        q: &[f64],
        poses: &[Transform],
        share: f64,
    ) -> bool {
        let mut is_there = true;
        let settled = |tolerance: f64| {
            if share == 0.0 { EXACT_TOLERANCE } else { CONVERGENCE_FRACTION * tolerance.min(MAX_ANGULAR_INSET) }
        };
        for target in targets {
            let frame = system.link_frame(robot, target.link);
            let pose = frame.pose(poses);
            let point = apply(&pose, &target.point);
            let columns = system.tree.jacobian(q, poses, frame.joint, &point);
            let is_exact = share == 0.0 && target.outer_radius() < ANYWHERE;
            let offset = if is_exact { target.at - point } else { target.offset(&point, share) };
            is_there &= offset.norm() <= settled(target.tolerance);
            let axes = [Vec3::x(), Vec3::y(), Vec3::z()].into_iter().filter(|_| is_exact);
            for direction in axes.chain(offset.try_normalize(EXACT_TOLERANCE).filter(|_| !is_exact)) {
                let row = self.push(offset.dot(&direction));
                row.iter_mut().zip(&columns).for_each(|(rate, [linear, _])| *rate = linear.dot(&direction));
            }
            let Some(orientation) = &target.orientation else { continue };
            let error = orientation.error(&pose);
            let rates = Vec::from_iter(columns.iter().map(|[_, angular]| orientation.error_rate(&error, angular)));
            for axis in 0..3 {
                let Some(used) = orientation.used_angle(axis, share) else { continue };
                let allowed = orientation.tolerance[axis];
                let turn = error[axis].clamp(-used, used) - error[axis];
                is_there &= turn.abs() <= settled(allowed);
                // Well within its tolerance, an angle is free to change.
                if error[axis].abs() >= used - settled(allowed) {
                    let row = self.push(METRES_PER_RADIAN * turn);
                    row.iter_mut().zip(&rates).for_each(|(rate, rates)| *rate = METRES_PER_RADIAN * rates[axis]);
                }
            }
        }
        is_there
    }
}

/// The damped least-squares step: the smallest change that corrects `error` to first order.
fn damped_step(jacobian: &DMatrix<f64>, error: &DVector<f64>) -> Option<DVector<f64>> {
    let damping = DMatrix::identity(error.len(), error.len()) * (MIN_DAMPING + ERROR_DAMPING * error.norm_squared());
    Some(jacobian.tr_mul(&(jacobian * jacobian.transpose() + damping).cholesky()?.solve(error)))
}
