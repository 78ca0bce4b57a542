//! Goals in the workspace.

use std::f64::consts::PI;

use super::pose::Pose;
use super::refusal::{Checked, Locate, NEEDS_SPACE, check_keys, positive, refuse, refuse_given};
use crate::base::declared::{Kinds, OneOrMany, keys};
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

const GOALS_ONLY: Kinds = Kinds { names: &["target"], description: "a target, not to a constraint" };

keys! {
    /// Where a link must end, or as a [constraint](crate::Robot::constraint) stay, in the world.
    /// A mobile robot's one link has the robot's name.
    #[derive(Clone, Debug)]
    Target {
        required {
            link: String,
        }
        structured {
            at: Option<Vec<f64>>,
            pub(crate) orientation: Option<Pose>,
        }
        keys {
            /// The point that must arrive, in the link's frame. The link's origin by default.
            point: Vec<f64>;
            /// How near the point must come. By default 0.001 m for a target in space, and otherwise 0.02 m.
            tolerance: OneOrMany {
                /// In place of a `tolerance`, the half sides of a box along the world's axes that the point must be in.
                /// A flat box is a plane.
                list: within_box
            }, must_be(numbers::positive);
            /// How far the link may be turned from the pose about its own x, y and z axes. By default 0.005 rad, or 0.02
            /// rad for a constraint. π leaves an axis free.
            angle_tolerance: [f64; 3], must_be(numbers::positive);
            /// The robot must meet all targets of any one number, such as one grasp out of a list. The numbers count
            /// from 0, the default.
            alternative: usize = 0, only_for(GOALS_ONLY);
            /// Takes the point to the target in a straight line, to within 1 mm. The robot must have no other target.
            line: bool = false, only_for(GOALS_ONLY);
            /// Ends with this straight motion of the point, in the world and to within 1 mm: `[0, 0, -0.05]` comes down
            /// the last 5 cm. The scene must have no other target or robot.
            approach: Vec<f64>, only_for(GOALS_ONLY);
            /// A limit on the speed of the point, in m/s.
            max_speed: f64, must_be(numbers::positive), only_for(GOALS_ONLY);
        }
    }
}

impl Target {
    /// Brings a link to a position, however it is turned.
    pub fn position(link: impl Into<String>, at: impl AsRef<[f64]>) -> Self {
        Self { at: Some(at.as_ref().into()), ..Self::anywhere(link) }
    }

    pub(crate) fn anywhere(link: impl Into<String>) -> Self {
        Self::with_defaults(link.into())
    }

    /// Turns a link as `pose` is turned, wherever it is, in space.
    pub fn orientation(link: impl Into<String>, pose: Pose) -> Self {
        Self { orientation: Some(pose), ..Self::anywhere(link) }
    }

    /// Brings a link to a position and an orientation, in space.
    pub fn pose(link: impl Into<String>, pose: Pose) -> Self {
        Self { orientation: Some(pose), ..Self::position(link, pose.position()) }
    }

    /// Makes `targets`, of which there is at least one, the goal of `robot`. An error leaves the robot unchanged.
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
                let forbids_lines = targets.len() > 1 || target.at.is_none();
                let lines = [("line", target.line), ("approach", target.approach.is_some())];
                refuse_given(
                    &lines.map(|(key, is_given)| (key, is_given && forbids_lines)),
                    "needs one target alone, with a position",
                )?;
                if let Some(motion) = &target.approach {
                    refuse_given(&lines[..1], "takes the point straight all the way, and so has no `approach`")?;
                    let motion = numbers::vector("approach", motion, world.spatial).at("approach")?;
                    positive("approach", Some(motion.norm()))?;
                    approach = Some(motion);
                }
                if let Some(limit) = target.max_speed {
                    let own = PointSpeed { link: built.link, point: built.point, limit, is_of_target: true };
                    let differs = *point_speed.get_or_insert(own) != own;
                    refuse_given(&[("max_speed", differs)], "applies to one point of a robot")?;
                }
                let skips_a_number =
                    target.alternative > 0 && targets.iter().all(|other| other.alternative != target.alternative - 1);
                match sets.get_mut(target.alternative).filter(|_| !skips_a_number) {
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
        check_keys(self, "constraint")?;
        self.build_with(COARSE, robot, world)
    }

    pub(super) fn build(&self, robot: &RobotModel, world: &World) -> Checked<model::Target> {
        check_keys(self, "target")?;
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
            if orientation.is_none() || self.tolerance.is_some() {
                return refuse("this needs `at`");
            }
            let here = robot.links[link].frame.place(&robot.tree.poses(&robot.start), &point);
            return Ok(model::Target { point, orientation, ..model::Target::near(link, here, ANYWHERE) });
        };
        let ball =
            |radius| model::Target { point, orientation, ..model::Target::near(link, at - world.origin, radius) };
        let mut half = match &self.tolerance {
            None => return Ok(ball(defaults.metres)),
            Some(OneOrMany::One(radius)) => return Ok(ball(*radius)),
            Some(OneOrMany::Many(sides)) => numbers::vector("tolerance", sides, world.spatial).at("tolerance")?,
        };
        half.z = if world.spatial { half.z } else { half.x };
        Ok(model::Target { extent: Extent::Box { axes: Default::default(), half }, ..ball(half.min()) })
    }

    fn build_orientation(&self, defaults: Tolerances, world: &World) -> Checked<Option<Orientation>> {
        let Some(pose) = self.orientation else {
            let why = "applies to a target with an orientation: a pose, `rpy` or `quaternion`";
            return refuse_given(&[("angle_tolerance", self.angle_tolerance.is_some())], why).map(|()| None);
        };
        refuse_given(&[("pose", !world.spatial)], NEEDS_SPACE)?;
        let angles = self.angle_tolerance.unwrap_or([defaults.radians; 3]);
        Ok(Some(Orientation {
            rotation: pose.checked("pose", true)?.rotation,
            tolerance: Vec3::from(angles).map(|angle| angle.min(PI)),
            parameterization: Parameterization::RotationVector,
        }))
    }
}
