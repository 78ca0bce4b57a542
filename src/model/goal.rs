//! Where a robot must end.

use crate::geometry::{Transform, Vec3, apply};

/// How closely a path must meet a start, a goal configuration or a joint limit.
pub(crate) const END_TOLERANCE: f64 = 1e-6;

/// The tolerance of a position that is left free, in metres.
pub(crate) const ANYWHERE: f64 = 1e3;
/// Inverse kinematics aims at most this many metres inside a region's boundary, unless it aims at the centre.
const MAX_AIM_INSET: f64 = 0.01;
/// Inverse kinematics aims at most this many radians inside an orientation's tolerance, unless it aims at the exact
/// orientation.
pub(super) const MAX_ANGULAR_INSET: f64 = 0.05;

/// A point on a robot that must arrive in a region, or stay in one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Target {
    /// Index into the robot's links.
    pub link: usize,
    /// In the link's frame.
    pub point: Vec3,
    /// In the world.
    pub at: Vec3,
    /// The radius of the largest ball about `at` within the region.
    pub tolerance: f64,
    pub extent: Extent,
    /// The orientation that the link must have, if the target is a full pose.
    pub orientation: Option<Orientation>,
}

/// The shape of a target's region, with its axes in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    Ball,
    Box { axes: nalgebra::Rotation3<f64>, half: Vec3 },
    Cylinder { axes: nalgebra::Rotation3<f64>, radius: f64, half_height: f64 },
}

impl Target {
    /// A target that puts the origin of `link` within `tolerance` metres of `at`, in any orientation.
    pub fn near(link: usize, at: Vec3, tolerance: f64) -> Self {
        Self { link, point: Vec3::zeros(), at, tolerance, extent: Extent::Ball, orientation: None }
    }

    /// The radius of a ball about `at` that holds the region.
    pub fn outer_radius(&self) -> f64 {
        match self.extent {
            Extent::Ball => self.tolerance,
            Extent::Box { half, .. } => half.norm(),
            Extent::Cylinder { radius, half_height, .. } => radius.hypot(half_height),
        }
    }

    /// A lower bound on how far `place` is inside the region, in metres. Negative outside.
    pub fn depth(&self, place: &Vec3) -> f64 {
        let off = place - self.at;
        match self.extent {
            Extent::Ball => self.tolerance - off.norm(),
            Extent::Box { axes, half } => (half - (axes.inverse() * off).abs()).min(),
            Extent::Cylinder { axes, radius, half_height } => {
                let off = axes.inverse() * off;
                (radius - off.xy().norm()).min(half_height - off.z.abs())
            }
        }
    }

    /// How far inside the region's boundary a point stays that uses the fraction `share` of the tolerance, in metres.
    pub fn inset(&self, share: f64) -> f64 {
        ((1.0 - share) * self.tolerance).min(MAX_AIM_INSET)
    }

    /// The vector from `place` to the nearest point that uses no more than the fraction `share` of the tolerance.
    pub fn offset(&self, place: &Vec3, share: f64) -> Vec3 {
        let inset = self.inset(share);
        let off = place - self.at;
        let nearest = match self.extent {
            Extent::Ball => off.cap_magnitude(self.tolerance - inset),
            Extent::Box { axes, half } => {
                axes * (axes.inverse() * off).zip_map(&half, |at, half| at.min(half - inset).max(inset - half))
            }
            Extent::Cylinder { axes, radius, half_height } => {
                let off = axes.inverse() * off;
                axes * off
                    .xy()
                    .cap_magnitude(radius - inset)
                    .push(off.z.min(half_height - inset).max(inset - half_height))
            }
        };
        nearest - off
    }

    /// A message that says how the link called `name` misses the target at `pose`, or None if it meets the target.
    pub fn miss(&self, name: &str, pose: &Transform) -> Option<String> {
        let place = apply(pose, &self.point);
        let depth = self.depth(&place);
        if depth < 0.0 || depth.is_nan() {
            let off = (place - self.at).norm();
            return Some(match self.extent {
                Extent::Ball => format!(
                    "the point on `{name}` is {off:.4} m from its target, and the tolerance is {} m",
                    self.tolerance
                ),
                _ => format!("the point on `{name}` is {:.4} m outside its region", self.offset(&place, 1.0).norm()),
            });
        }
        let orientation = self.orientation?;
        let error = orientation.error(pose).abs();
        let (angle, tolerance) =
            error.iter().zip(&orientation.tolerance).find(|(angle, tolerance)| angle > tolerance)?;
        Some(format!("`{name}` is turned {angle:.4} rad from its target, and the tolerance is {tolerance} rad"))
    }
}

/// How far from a goal configuration a robot may end.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum GoalTolerance {
    #[default]
    Exact,
    /// For each joint, the tolerance below and above its goal value.
    Joints(Vec<[f64; 2]>),
    /// For a mobile body.
    Pose { metres: f64, radians: f64 },
}

/// A limit on the speed of a point of a link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PointSpeed {
    pub link: usize,
    pub point: Vec3,
    pub limit: f64,
    /// Whether a target set this limit, so that it is removed with that target. A MoveIt request's limit stays.
    pub is_of_target: bool,
}

/// An orientation of a link in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Orientation {
    pub rotation: nalgebra::Rotation3<f64>,
    /// How far the link may be rotated from this orientation about each of its own axes, in radians. π leaves an axis
    /// free.
    pub tolerance: Vec3,
    pub parameterization: Parameterization,
}

/// How a rotation is split into three angles, each of which has its own tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Parameterization {
    /// Turns about x, then the new y, then the new z.
    EulerXyz,
    /// The axis times the angle.
    RotationVector,
}

/// Below this cosine of the middle Euler angle, the other two turn about one axis and cannot be told apart.
const GIMBAL_LOCK_COSINE: f64 = 1e-9;
/// Rates are divided by no less than this, so that they stay finite at a parameterization's singularity.
const MIN_DIVISOR: f64 = 1e-3;

impl Orientation {
    /// The radians about one axis that use the fraction `share` of its tolerance. None if that axis is free.
    pub fn used_angle(&self, axis: usize, share: f64) -> Option<f64> {
        let allowed = self.tolerance[axis];
        let used = if share == 0.0 { 0.0 } else { (share * allowed).max(allowed - MAX_ANGULAR_INSET) };
        (allowed < std::f64::consts::PI).then_some(used)
    }

    /// The three angles that take the wanted orientation to that of `pose`, in the wanted frame.
    pub fn error(&self, pose: &Transform) -> Vec3 {
        let turn = self.rotation.inverse() * pose.rotation;
        if self.parameterization == Parameterization::RotationVector {
            return nalgebra::UnitQuaternion::from_rotation_matrix(&turn).scaled_axis();
        }
        let cos_y = turn[(1, 2)].hypot(turn[(2, 2)]);
        let y = turn[(0, 2)].atan2(cos_y);
        if cos_y < GIMBAL_LOCK_COSINE {
            // In gimbal lock only one combined angle remains, which must be within the tolerances of both axes.
            let both = turn[(2, 1)].atan2(turn[(1, 1)]);
            return Vec3::new(both, y, both);
        }
        Vec3::new((-turn[(1, 2)]).atan2(turn[(2, 2)]), y, (-turn[(0, 1)]).atan2(turn[(0, 0)]))
    }

    /// How `error` changes as the link turns with the angular velocity `spin`, given in the world.
    pub fn error_rate(&self, error: &Vec3, spin: &Vec3) -> Vec3 {
        let spin = self.rotation.inverse() * spin;
        if self.parameterization == Parameterization::RotationVector {
            let angle = error.norm().max(MIN_DIVISOR);
            let bend = (1.0 - angle / 2.0 / (angle / 2.0).tan()) / (angle * angle);
            return spin - error.cross(&spin) / 2.0 + error.cross(&error.cross(&spin)) * bend;
        }
        let (sin_x, cos_x) = error.x.sin_cos();
        let z = (cos_x * spin.z - sin_x * spin.y) / error.y.cos().max(MIN_DIVISOR);
        Vec3::new(spin.x - error.y.sin() * z, cos_x * spin.y + sin_x * spin.z, z)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Goal {
    /// The robot must reach any one of these configurations. Each has a value for every degree of freedom, or None
    /// where that is free.
    Configurations(Vec<Vec<Option<f64>>>),
    /// The robot must meet all of these targets at once.
    Targets(Vec<Target>),
}

impl Default for Goal {
    fn default() -> Self {
        Self::anywhere(0)
    }
}

impl Goal {
    /// A goal that every configuration of `dofs` values meets.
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
