//! The orientations of free bodies in a spline. Averaging shortens a quaternion, so each point is put back on the unit sphere.

use nalgebra::{Quaternion, Vector4};

use super::point::TrajectoryPoint;
use crate::geometry::Vec3;
use crate::model::{DofKind, System};

/// Where each quaternion begins in the system's configuration.
pub(super) fn first_values(system: &System) -> Vec<usize> {
    (0..system.dofs.len()).filter(|&dof| system.dofs[dof].kind == DofKind::Quaternion(0)).collect()
}

fn four(values: &[f64], first: usize) -> Vector4<f64> {
    Vector4::from_column_slice(&values[first..first + 4])
}

/// Divides each quaternion of the `points` by its length, and gives its derivatives the same by the chain rule.
pub(super) fn normalise(system: &System, points: &mut [TrajectoryPoint]) {
    for first in first_values(system) {
        for TrajectoryPoint { positions, velocities, accelerations, .. } in &mut *points {
            let [q, velocity, acceleration] =
                [&*positions, velocities, accelerations].map(|values| four(values, first));
            let length = q.norm();
            let unit = q / length;
            let growth = unit.dot(&velocity);
            let turning = (velocity - unit * growth) / length;
            let growth_rate = unit.dot(&acceleration) + length * turning.norm_squared();
            let bending = (acceleration - unit * growth_rate - 2.0 * growth * turning) / length;
            for (values, own) in [(positions, unit), (velocities, turning), (accelerations, bending)] {
                values[first..first + 4].copy_from_slice(own.as_slice());
            }
        }
    }
}

/// The angular acceleration, in rad/s² about the world's axes, of the unit quaternion that begins at `first`.
pub(super) fn angular_acceleration(point: &TrajectoryPoint, first: usize) -> Vec3 {
    let [q, acceleration] =
        [&point.positions, &point.accelerations].map(|values| Quaternion::from(four(values, first)));
    2.0 * (acceleration * q.conjugate()).imag()
}
