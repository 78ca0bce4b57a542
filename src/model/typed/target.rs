//! Goals in the workspace.

use std::f64::consts::PI;

use super::pose::Pose;
use super::refusal::{Checked, Locate, NEEDS_SPACE, positive, refuse_given};
use crate::geometry::Vec3;
use crate::model::{self, Orientation, Parameterization, RobotModel, World, numbers};

/// In metres.
const DEFAULT_TOLERANCE: f64 = 0.02;
/// In radians.
const DEFAULT_ANGLE_TOLERANCE: f64 = 0.02;

/// Where a link must end, in the world. A mobile robot's one link has the robot's name.
#[derive(Clone, Debug)]
pub struct Target {
    link: String,
    at: Vec<f64>,
    pub(crate) orientation: Option<Pose>,
    pub(crate) point: Option<Vec<f64>>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) angle_tolerance: Option<[f64; 3]>,
}

impl Target {
    /// Brings a link to a position, however it is turned.
    pub fn position(link: impl Into<String>, at: impl AsRef<[f64]>) -> Self {
        let at = at.as_ref().into();
        Self { link: link.into(), at, orientation: None, point: None, tolerance: None, angle_tolerance: None }
    }

    /// Brings a link to a position and an orientation, in space.
    pub fn pose(link: impl Into<String>, pose: Pose) -> Self {
        Self { orientation: Some(pose), ..Self::position(link, pose.position()) }
    }

    /// The point that must arrive, in the link's frame. Its origin by default.
    pub fn point(self, point: impl AsRef<[f64]>) -> Self {
        Self { point: Some(point.as_ref().into()), ..self }
    }

    /// How near the point must come. 0.02 m by default.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// How far the link may be turned from the pose about its own x, y and z axes. 0.02 rad by default, and π leaves
    /// an axis free.
    pub fn angle_tolerance(self, tolerance: [f64; 3]) -> Self {
        Self { angle_tolerance: Some(tolerance), ..self }
    }

    pub(super) fn build_all(targets: &[Self], robot: &RobotModel, world: &World) -> Checked<Vec<model::Target>> {
        let is_steered = robot.as_car().is_some();
        refuse_given(
            &[("target", is_steered)],
            "does not apply to a car; give a `goal`, whose heading may be \"free\"",
        )?;
        targets
            .iter()
            .enumerate()
            .map(|(index, target)| target.build(robot, world).within("target", index, ""))
            .collect()
    }

    pub(super) fn build(&self, robot: &RobotModel, world: &World) -> Checked<model::Target> {
        let point = self.point.as_ref().map(|point| numbers::vector("point", point, world.spatial));
        Ok(model::Target {
            orientation: self.build_orientation(world)?,
            link: robot.link_or_only(&self.link).at("link")?,
            point: point.transpose().at("point")?.unwrap_or_default(),
            at: numbers::vector("at", &self.at, world.spatial).at("at")? - world.origin,
            tolerance: positive("tolerance", self.tolerance)?.unwrap_or(DEFAULT_TOLERANCE),
        })
    }

    fn build_orientation(&self, world: &World) -> Checked<Option<Orientation>> {
        let Some(pose) = self.orientation else {
            let why = "applies to a target with an orientation: a pose, `rpy` or `quaternion`";
            return refuse_given(&[("angle_tolerance", self.angle_tolerance.is_some())], why).map(|()| None);
        };
        refuse_given(&[("pose", !world.spatial)], NEEDS_SPACE)?;
        let angles = self.angle_tolerance.unwrap_or([DEFAULT_ANGLE_TOLERANCE; 3]);
        angles.iter().try_for_each(|&angle| positive("angle_tolerance", Some(angle)).map(drop))?;
        Ok(Some(Orientation {
            rotation: pose.checked("pose", true)?.rotation,
            tolerance: Vec3::from(angles).map(|angle| angle.min(PI)),
            parameterization: Parameterization::RotationVector,
        }))
    }
}
