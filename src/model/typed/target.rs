//! Goals in the workspace.

use std::f64::consts::PI;

use super::pose::Pose;
use super::refusal::{Checked, Locate, NEEDS_SPACE, positive, refuse, refuse_given};
use crate::geometry::Vec3;
use crate::model::{self, ANYWHERE, Extent, Orientation, Parameterization, PointSpeed, RobotModel, World, numbers};

/// The tolerances that apply where none is given.
#[derive(Clone, Copy)]
struct Tolerances {
    metres: f64,
    radians: f64,
}

/// For a target in space, where a gripper that ends a centimetre off misses its part.
const FINE: Tolerances = Tolerances { metres: 0.001, radians: 0.005 };
/// For a target in the plane, and for a constraint, which the start and every step must meet too.
const COARSE: Tolerances = Tolerances { metres: 0.02, radians: 0.02 };

/// Where a link must end, or as a [constraint](crate::Robot::constraint) stay, in the world.
/// A mobile robot's one link has the robot's name.
#[derive(Clone, Debug)]
pub struct Target {
    link: String,
    at: Option<Vec<f64>>,
    pub(crate) half_sides: Option<Vec<f64>>,
    pub(crate) alternative: usize,
    pub(crate) line: bool,
    pub(crate) approach: Option<Vec<f64>>,
    pub(crate) max_speed: Option<f64>,
    pub(crate) orientation: Option<Pose>,
    pub(crate) point: Option<Vec<f64>>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) angle_tolerance: Option<[f64; 3]>,
}

impl Target {
    /// Brings a link to a position, however it is turned.
    pub fn position(link: impl Into<String>, at: impl AsRef<[f64]>) -> Self {
        Self { at: Some(at.as_ref().into()), ..Self::anywhere(link) }
    }

    pub(crate) fn anywhere(link: impl Into<String>) -> Self {
        Self {
            link: link.into(),
            at: None,
            half_sides: None,
            alternative: 0,
            line: false,
            approach: None,
            max_speed: None,
            orientation: None,
            point: None,
            tolerance: None,
            angle_tolerance: None,
        }
    }

    /// Turns a link as `pose` is turned, wherever it is, in space.
    pub fn orientation(link: impl Into<String>, pose: Pose) -> Self {
        Self { orientation: Some(pose), ..Self::anywhere(link) }
    }

    /// Brings a link to a position and an orientation, in space.
    pub fn pose(link: impl Into<String>, pose: Pose) -> Self {
        Self { orientation: Some(pose), ..Self::position(link, pose.position()) }
    }

    /// The point that must arrive, in the link's frame. Its origin by default.
    pub fn point(self, point: impl AsRef<[f64]>) -> Self {
        Self { point: Some(point.as_ref().into()), ..self }
    }

    /// How near the point must come. By default 0.001 m for a target in space, and otherwise 0.02 m.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// How far the link may be turned from the pose about its own x, y and z axes. By default 0.005 rad, or 0.02
    /// rad for a constraint. π leaves an axis free.
    pub fn angle_tolerance(self, tolerance: [f64; 3]) -> Self {
        Self { angle_tolerance: Some(tolerance), ..self }
    }

    /// Makes the region a box that reaches this far along each of the world's axes, and not a ball. A flat one is a plane.
    pub fn within_box(self, half_sides: impl AsRef<[f64]>) -> Self {
        Self { half_sides: Some(half_sides.as_ref().into()), ..self }
    }

    /// The robot must meet all targets of any one number, such as one grasp out of a list. They count from 0, the default.
    pub fn alternative(self, alternative: usize) -> Self {
        Self { alternative, ..self }
    }

    /// Takes the point there in a straight line, to within 1 mm. It must be the robot's only target.
    pub fn line(self) -> Self {
        Self { line: true, ..self }
    }

    /// Ends with this straight motion of the point, in the world and to within 1 mm: `[0, 0, -0.05]` comes down the
    /// last 5 cm. It must be the only target of the only robot.
    pub fn approach(self, motion: impl AsRef<[f64]>) -> Self {
        Self { approach: Some(motion.as_ref().into()), ..self }
    }

    /// A limit on the speed of the point, in m/s.
    pub fn max_speed(self, limit: f64) -> Self {
        Self { max_speed: Some(limit), ..self }
    }

    /// Makes `targets`, of which there is at least one, the goal of `robot`. An error leaves it as it was.
    pub(super) fn aim(targets: &[Self], robot: &mut RobotModel, world: &World) -> Checked<()> {
        let is_steered = robot.as_car().is_some();
        refuse_given(
            &[("target", is_steered)],
            "does not apply to a car; give a `goal`, whose heading may be \"free\"",
        )?;
        let mut sets = vec![Vec::new(); targets.len()];
        let mut point_speed = None;
        let mut approach = None;
        for (index, target) in targets.iter().enumerate() {
            let mut add = || {
                let built = target.build(robot, world)?;
                let is_crowded = targets.len() > 1 || target.at.is_none();
                let lines = [("line", target.line), ("approach", target.approach.is_some())];
                refuse_given(
                    &lines.map(|(key, is_given)| (key, is_given && is_crowded)),
                    "needs one target alone, with a position",
                )?;
                if let Some(motion) = &target.approach {
                    refuse_given(&lines[..1], "takes the point straight all the way, and so has no `approach`")?;
                    let motion = numbers::vector("approach", motion, world.spatial).at("approach")?;
                    positive("approach", Some(motion.norm()))?;
                    approach = Some(motion);
                }
                if let Some(limit) = positive("max_speed", target.max_speed)? {
                    let own = PointSpeed { link: built.link, point: built.point, limit, is_of_target: true };
                    let differs = *point_speed.get_or_insert(own) != own;
                    refuse_given(&[("max_speed", differs)], "applies to one point of a robot")?;
                }
                let gap =
                    target.alternative > 0 && targets.iter().all(|other| other.alternative != target.alternative - 1);
                match sets.get_mut(target.alternative).filter(|_| !gap) {
                    Some(set) => set.push(built),
                    None => return refuse("alternatives count from 0, and leave out no number").at("alternative"),
                }
                Ok(())
            };
            add().within("target", index, "")?;
        }
        sets.retain(|set| !set.is_empty());
        robot.aim_at(sets);
        robot.line = targets[0].line;
        robot.approach = approach;
        robot.point_speed = point_speed.or(robot.point_speed.filter(|speed| !speed.is_of_target));
        Ok(())
    }

    pub(super) fn build_constraint(&self, robot: &RobotModel, world: &World) -> Checked<model::Target> {
        let own = [
            ("line", self.line),
            ("approach", self.approach.is_some()),
            ("max_speed", self.max_speed.is_some()),
            ("alternative", self.alternative > 0),
        ];
        refuse_given(&own, "applies to a target, not to a constraint")?;
        self.build_with(COARSE, robot, world)
    }

    pub(super) fn build(&self, robot: &RobotModel, world: &World) -> Checked<model::Target> {
        self.build_with(if world.spatial { FINE } else { COARSE }, robot, world)
    }

    fn build_with(&self, defaults: Tolerances, robot: &RobotModel, world: &World) -> Checked<model::Target> {
        let vector = |key: &str, values: &Option<Vec<f64>>| {
            values.as_ref().map(|values| numbers::vector(key, values, world.spatial)).transpose().at(key)
        };
        let orientation = self.build_orientation(defaults, world)?;
        let link = robot.link_or_only(&self.link).at("link")?;
        let point = vector("point", &self.point)?.unwrap_or_default();
        let Some(at) = vector("at", &self.at)? else {
            let has_region = self.tolerance.is_some() || self.half_sides.is_some();
            if orientation.is_none() || has_region {
                return refuse("this needs `at`");
            }
            let here = robot.links[link].frame.place(&robot.tree.poses(&robot.start), &point);
            return Ok(model::Target { point, orientation, ..model::Target::near(link, here, ANYWHERE) });
        };
        let radius = positive("tolerance", self.tolerance)?.unwrap_or(defaults.metres);
        let ball = model::Target { point, orientation, ..model::Target::near(link, at - world.origin, radius) };
        let Some(mut half) = vector("tolerance", &self.half_sides)? else { return Ok(ball) };
        half.z = if world.spatial { half.z } else { half.x };
        positive("tolerance", Some(half.min()))?;
        Ok(model::Target { tolerance: half.min(), extent: Extent::Box { axes: Default::default(), half }, ..ball })
    }

    fn build_orientation(&self, defaults: Tolerances, world: &World) -> Checked<Option<Orientation>> {
        let Some(pose) = self.orientation else {
            let why = "applies to a target with an orientation: a pose, `rpy` or `quaternion`";
            return refuse_given(&[("angle_tolerance", self.angle_tolerance.is_some())], why).map(|()| None);
        };
        refuse_given(&[("pose", !world.spatial)], NEEDS_SPACE)?;
        let angles = self.angle_tolerance.unwrap_or([defaults.radians; 3]);
        angles.iter().try_for_each(|&angle| positive("angle_tolerance", Some(angle)).map(drop))?;
        Ok(Some(Orientation {
            rotation: pose.checked("pose", true)?.rotation,
            tolerance: Vec3::from(angles).map(|angle| angle.min(PI)),
            parameterization: Parameterization::RotationVector,
        }))
    }
}
