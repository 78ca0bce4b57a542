//! Where a robot must end.

use super::kinematics::{quaternion, turn_between};
use super::{DofKind, RobotModel};
use crate::geometry::{Transform, Vec3, apply, wrap_angle};

/// How closely a path must meet a start, a goal configuration or a joint's stop.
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

impl RobotModel {
    /// The largest difference between `q` and the values of `wanted`, and whose it is.
    /// Angles count modulo 2π, and a quaternion equals its negative.
    pub fn mismatch(&self, q: &[f64], wanted: &[Option<f64>]) -> (f64, &str) {
        let mut worst = (0.0, "");
        for (i, dof) in self.dofs.iter().enumerate() {
            let Some(value) = wanted[i] else { continue };
            let off = match dof.kind {
                DofKind::Wrapping => wrap_angle(q[i] - value).abs(),
                DofKind::Quaternion(0) => {
                    let parts: Vec<f64> = (i..i + 4).map(|k| wanted[k].unwrap_or(q[k])).collect();
                    turn_between(&quaternion(&q[i..]), &quaternion(&parts))
                }
                DofKind::Quaternion(_) => 0.0,
                _ => (q[i] - value).abs(),
            };
            if off > worst.0 || off.is_nan() {
                worst = (off, &dof.name);
            }
        }
        worst
    }

    /// Puts `q` exactly on a goal configuration that it meets within rounding.
    pub fn snap_to_goal(&self, q: &mut [f64]) {
        let Goal::Configurations(choices) = &self.goal else { return };
        if let Some(choice) = choices.iter().find(|choice| self.mismatch(q, choice).0 <= END_TOLERANCE) {
            q.iter_mut().zip(choice).for_each(|(value, wanted)| {
                *value = wanted.filter(|wanted| (wanted - *value).abs() <= 1e-9).unwrap_or(*value)
            });
        }
    }

    /// How `q` misses the robot's goal, or None if it meets it.
    pub fn goal_miss(&self, q: &[f64]) -> Option<String> {
        match &self.goal {
            Goal::Configurations(choices) => {
                let misses = choices.iter().map(|choice| self.mismatch(q, choice));
                let (off, dof) = misses.min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))?;
                (off > END_TOLERANCE || off.is_nan()).then(|| format!("`{dof}` is {off:.6} from its goal"))
            }
            Goal::Targets(targets) => {
                let poses = self.tree.poses(q);
                targets.iter().find_map(|target| {
                    let link = &self.links[target.link];
                    let pose = link.frame.pose(&poses);
                    let off = (apply(&pose, &target.point) - target.at).norm();
                    let turned = target.orientation.and_then(|orientation| {
                        let error = orientation.error(&pose).abs();
                        (0..3)
                            .find(|&axis| error[axis] > orientation.tolerance[axis])
                            .map(|axis| (error[axis], orientation.tolerance[axis]))
                    });
                    if let Some((angle, tolerance)) = turned.filter(|_| off <= target.tolerance) {
                        return Some(format!(
                            "`{}` is turned {angle:.4} rad from its target, and the tolerance is {tolerance} rad",
                            link.name
                        ));
                    }
                    (off > target.tolerance).then(|| {
                        format!(
                            "the point on `{}` is {off:.4} m from its target, and the tolerance is {} m",
                            link.name, target.tolerance
                        )
                    })
                })
            }
        }
    }

    /// What makes `q` no configuration of this robot, collisions aside.
    pub fn illegal(&self, q: &[f64]) -> Option<String> {
        self.dofs.iter().zip(q).enumerate().find_map(|(i, (dof, &value))| match dof.kind {
            _ if !value.is_finite() => Some(format!("`{}` is {value}, not a finite number", dof.name)),
            _ if value.abs() > 1e12 => Some(format!("`{}` is {value:e}, too large to compute with", dof.name)),
            DofKind::Limited { low, high } if value < low - END_TOLERANCE || value > high + END_TOLERANCE => {
                let limit = value.clamp(low, high);
                let past = (value - limit).abs();
                let cause = dof.limited_by[usize::from(value > high)].as_ref().map(|cause| format!(", set by {cause}"));
                let cause = cause.unwrap_or_default();
                Some(format!("joint `{}` is {value}, {past:.6} past its limit of {limit}{cause}", dof.name))
            }
            DofKind::Quaternion(0) => {
                let norm = q[i..i + 4].iter().map(|part| part * part).sum::<f64>().sqrt();
                ((norm - 1.0).abs() > 1e-2).then(|| format!("the quaternion has length {norm:.4}, not 1"))
            }
            _ => None,
        })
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
