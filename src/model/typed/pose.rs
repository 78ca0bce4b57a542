//! A position and an orientation.

use nalgebra::{Matrix3, Rotation3, UnitQuaternion};

use super::refusal::NEEDS_SPACE;
use crate::geometry::{Transform, Vec3, apply, planar_pose};
use crate::model::numbers;
use crate::{Error, Result};

/// How far a matrix may be from a rigid motion, or a planar pose from the plane: the rounding of single precision.
const ROUNDING_TOLERANCE: f64 = 1e-6;

/// A position and an orientation: the rigid transform from a frame to its parent. The default is the identity.
///
/// `a * b` is the pose `b`, given in the frame of `a`. A planar scene lies in the plane z = 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pose(pub(crate) Transform);

impl Pose {
    /// A position in the plane.
    pub fn xy(x: f64, y: f64) -> Self {
        Self::xyz(x, y, 0.0)
    }

    /// A position in the plane, and an anticlockwise turn.
    pub fn planar(x: f64, y: f64, angle: f64) -> Self {
        Self(planar_pose(x, y, angle))
    }

    /// A position in space.
    pub fn xyz(x: f64, y: f64, z: f64) -> Self {
        Self(Transform::translation(x, y, z))
    }

    /// A position, and roll, pitch and yaw about the fixed x, y and z axes, as in URDF.
    pub fn from_rpy(position: [f64; 3], rpy: [f64; 3]) -> Self {
        Self(numbers::pose(position.into(), rpy))
    }

    /// A position, and a quaternion as x, y, z and w, which is normalized.
    ///
    /// # Errors
    /// If a number is not finite, or the quaternion is zero.
    pub fn from_quaternion(position: [f64; 3], quaternion: [f64; 4]) -> Result<Self> {
        numbers::all_finite("position", &position)?;
        numbers::all_finite("quaternion", &quaternion)?;
        let rotation = numbers::rotation(quaternion).ok_or_else(|| Error::input("the quaternion has no length"))?;
        Ok(Self(Transform::from_parts(Vec3::from(position).into(), rotation)))
    }

    /// The pose of a homogeneous matrix, given by rows.
    ///
    /// # Errors
    /// If the matrix is no rigid transform.
    pub fn from_matrix(matrix: [[f64; 4]; 4]) -> Result<Self> {
        numbers::all_finite("matrix", matrix.as_flattened())?;
        let linear = Matrix3::from_fn(|row, column| matrix[row][column]);
        let is_rotation = linear.is_orthogonal(ROUNDING_TOLERANCE) && linear.determinant() > 0.0;
        if !is_rotation || matrix[3] != [0.0, 0.0, 0.0, 1.0] {
            return Err(Error::input("`matrix` must hold a rotation and a translation, above the row 0, 0, 0, 1"));
        }
        let quaternion = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(linear));
        Self::from_quaternion([0, 1, 2].map(|row| matrix[row][3]), quaternion.coords.into())
    }

    /// x, y and z.
    pub fn position(&self) -> [f64; 3] {
        self.0.translation.vector.into()
    }

    /// The orientation as a unit quaternion: x, y, z and w.
    pub fn quaternion(&self) -> [f64; 4] {
        UnitQuaternion::from_rotation_matrix(&self.0.rotation).coords.into()
    }

    /// The orientation as roll, pitch and yaw. In the plane, the yaw is the angle.
    pub fn rpy(&self) -> [f64; 3] {
        self.0.rotation.euler_angles().into()
    }

    /// The homogeneous matrix, by rows.
    pub fn matrix(&self) -> [[f64; 4]; 4] {
        self.0.to_homogeneous().transpose().into()
    }

    /// The transform that undoes this one.
    pub fn inverse(&self) -> Self {
        Self(self.0.inverse())
    }

    /// Takes a point from this frame to its parent.
    pub fn transform_point(&self, point: [f64; 3]) -> [f64; 3] {
        apply(&self.0, &point.into()).into()
    }

    /// The transform of the argument `name`, if it is finite and suits the scene.
    pub(crate) fn checked(&self, name: &str, spatial: bool) -> Result<Transform> {
        numbers::all_finite(name, self.matrix().as_flattened())?;
        if spatial {
            return Ok(self.0);
        }
        let [x, y, z] = self.position();
        let turn = self.0.rotation;
        if z.abs().max((turn * Vec3::z() - Vec3::z()).amax()) > ROUNDING_TOLERANCE {
            return Err(Error::input(format!("`{name}` leaves the plane, and so {NEEDS_SPACE}")));
        }
        // Planar points must keep z = 0 exactly.
        let mut flat = Matrix3::identity();
        flat.fixed_view_mut::<2, 2>(0, 0).copy_from(&turn.matrix().fixed_view::<2, 2>(0, 0));
        Ok(Transform::from_parts(Vec3::new(x, y, 0.0).into(), Rotation3::from_matrix_unchecked(flat)))
    }
}

impl std::ops::Mul for Pose {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0)
    }
}
