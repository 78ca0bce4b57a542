//! Where a robot must end.

use crate::geometry::{Transform, Vec3};

/// How closely a path must meet a start, a goal configuration or a joint limit.
pub(crate) const END_TOLERANCE: f64 = 1e-6;

/// A point on a robot that must arrive at a place.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Target {
    /// Index into the robot's links.
    pub link: usize,
    /// In the link's frame.
    pub point: Vec3,
    /// In the world.
    pub at: Vec3,
    pub tolerance: f64,
    /// How the link must then be turned, for a hand pose.
    pub orientation: Option<Orientation>,
}

/// An orientation of a link in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Orientation {
    pub rotation: nalgebra::Rotation3<f64>,
    /// How far the link may be turned from it about each of its own axes. π leaves an axis free.
    pub tolerance: Vec3,
    pub parameterization: Parameterization,
}

/// How a turn is split into three angles, each of which has its own tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Parameterization {
    /// Turns about x, then the new y, then the new z.
    EulerXyz,
    /// The axis times the angle.
    RotationVector,
}

/// Below this cosine of the middle Euler angle, the other two turn about one axis and cannot be told apart.
const GIMBAL_LOCK: f64 = 1e-9;
/// Rates are divided by no less than this, so that they stay finite at a parameterization's singularity.
const LEAST_DIVISOR: f64 = 1e-3;

impl Orientation {
    /// The three angles that take the wanted orientation to that of `pose`, in the wanted frame.
    pub fn error(&self, pose: &Transform) -> Vec3 {
        let turn = self.rotation.inverse() * pose.rotation;
        if self.parameterization == Parameterization::RotationVector {
            return nalgebra::UnitQuaternion::from_rotation_matrix(&turn).scaled_axis();
        }
        let cos_y = turn[(1, 2)].hypot(turn[(2, 2)]);
        let y = turn[(0, 2)].atan2(cos_y);
        if cos_y < GIMBAL_LOCK {
            // The one turn that is left must be within the tolerances of both axes.
            let both = turn[(2, 1)].atan2(turn[(1, 1)]);
            return Vec3::new(both, y, both);
        }
        Vec3::new((-turn[(1, 2)]).atan2(turn[(2, 2)]), y, (-turn[(0, 1)]).atan2(turn[(0, 0)]))
    }

    /// How `error` changes as the link turns with the angular velocity `spin`, given in the world.
    pub fn error_rate(&self, error: &Vec3, spin: &Vec3) -> Vec3 {
        let spin = self.rotation.inverse() * spin;
        if self.parameterization == Parameterization::RotationVector {
            let angle = error.norm().max(LEAST_DIVISOR);
            let bend = (1.0 - angle / 2.0 / (angle / 2.0).tan()) / (angle * angle);
            return spin - error.cross(&spin) / 2.0 + error.cross(&error.cross(&spin)) * bend;
        }
        let (sin_x, cos_x) = error.x.sin_cos();
        let z = (cos_x * spin.z - sin_x * spin.y) / error.y.cos().max(LEAST_DIVISOR);
        Vec3::new(spin.x - error.y.sin() * z, cos_x * spin.y + sin_x * spin.z, z)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Goal {
    /// Any one of these. Each has a value for every degree of freedom, or None where that is free.
    Configurations(Vec<Vec<Option<f64>>>),
    /// All of these at once.
    Targets(Vec<Target>),
}

impl Goal {
    /// Any configuration of this many values.
    pub fn anywhere(dofs: usize) -> Self {
        Self::Configurations(vec![vec![None; dofs]])
    }

    /// Exactly this configuration.
    pub fn at(configuration: &[f64]) -> Self {
        Self::Configurations(vec![configuration.iter().copied().map(Some).collect()])
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Rotation3;

    use super::*;

    #[test]
    fn attitude_errors_and_their_rates_match_their_definitions() {
        let rotation = Rotation3::from_euler_angles(0.3, -1.1, 2.0);
        let angles = Vec3::new(0.9, -0.6, 1.7);
        let about = |axis: usize| Rotation3::new(Vec3::ith(axis, angles[axis]));
        let euler = about(0) * about(1) * about(2);
        let spin = Vec3::new(0.2, -0.5, 0.7);
        for (parameterization, turn) in
            [(Parameterization::EulerXyz, euler), (Parameterization::RotationVector, Rotation3::new(angles))]
        {
            let orientation = Orientation { rotation, tolerance: Vec3::zeros(), parameterization };
            let after = |time: f64| {
                orientation
                    .error(&Transform::from_parts(Vec3::zeros().into(), Rotation3::new(spin * time) * rotation * turn))
            };
            assert!((after(0.0) - angles).norm() < 1e-12, "{parameterization:?}");
            let rate = (after(1e-6) - after(-1e-6)) / 2e-6;
            assert!((orientation.error_rate(&angles, &spin) - rate).norm() < 1e-6, "{parameterization:?}");
        }
    }
}
