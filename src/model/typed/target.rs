//! Goals in the workspace.

use std::f64::consts::PI;

use super::pose::Pose;
use super::refusal::{Checked, Locate, NEEDS_SPACE, check_keys, positive, refuse, refuse_given};
use crate::base::declared::{Kinds, OneOrMany, keys};
use crate::geometry::Vec3;
use crate::model::{
    self, ANYWHERE, Extent, Goal, Orientation, Parameterization, PointSpeed, RobotModel, Sequence, Way, World, numbers,
};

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

const GOALS_ONLY: Kinds = Kinds { names: &["target"], description: "a target, not to a via or a constraint" };
const STEPS_ONLY: Kinds = Kinds { names: &["target", "via"], description: "a target or a via, not to a constraint" };

const NEEDS_ONE_POSITION: &str = "needs one target alone, with a position";

keys! {
    /// Where a link must end, or as a [via](crate::Robot::via) pass, or as a [constraint](crate::Robot::constraint) stay,
    /// in the world.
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
            /// Takes the point here from the step before in a straight line, to within 1 mm. The step must have no other
            /// target.
            line: bool = false, only_for(STEPS_ONLY);
            /// Takes the point here from the step before on the circular arc through this position, to within 1 mm. The
            /// step must have no other target.
            arc_through: Vec<f64>, only_for(STEPS_ONLY);
            /// Ends with this straight motion of the point, in the world and to within 1 mm: `[0, 0, -0.05]` comes down
            /// the last 5 cm. Each alternative may have its own, and then has no other target.
            approach: Vec<f64>, only_for(STEPS_ONLY);
            /// Within this many metres of a via, the motion may cut the corner. By default it passes the via exactly.
            /// A goal is always reached exactly.
            blend: f64, must_be(numbers::not_negative), only_for(STEPS_ONLY);
            /// The robot comes to rest at this via, as it always does at its goal.
            stop: bool = false, only_for(STEPS_ONLY);
            /// A limit on the speed of the point during this step, with its approach, in m/s.
            max_speed: f64, must_be(numbers::positive), only_for(STEPS_ONLY);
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
        let mut ways = vec![Way::Free; targets.len()];
        let mut goal_speed = None;
        for (index, target) in targets.iter().enumerate() {
            let mut add = || {
                let built = target.build(robot, world)?;
                let way = target.way(world)?;
                let is_alone = match way {
                    Way::Approach(_) => {
                        targets.iter().filter(|other| other.alternative == target.alternative).count() == 1
                    }
                    _ => targets.len() == 1,
                };
                refuse_given(&target.ways().map(|(key, is_given)| (key, is_given && !is_alone)), NEEDS_ONE_POSITION)?;
                if let Some(own) = target.speed(&built) {
                    let differs = *goal_speed.get_or_insert(own) != own;
                    refuse_given(&[("max_speed", differs)], "applies to one point of a robot")?;
                }
                let skips_a_number =
                    target.alternative > 0 && targets.iter().all(|other| other.alternative != target.alternative - 1);
                match sets.get_mut(target.alternative).filter(|_| !skips_a_number) {
                    Some(set) => set.push(built),
                    None => return refuse("alternatives count from 0, and leave out no number").at("alternative"),
                }
                ways[target.alternative] = way;
                Ok(())
            };
            add().within("target", index, "")?;
        }
        sets.retain(|set| !set.is_empty());
        ways.truncate(sets.len());
        let mut aimed = robot.clone();
        aimed.aim_at(sets);
        aimed.set_sequence(Sequence { ways_to_goal: ways, goal_speed, ..robot.sequence.clone() });
        ensure_steps_are_defined(&aimed).at("target")?;
        *robot = aimed;
        Ok(())
    }

    /// The keys that prescribe the way to the target, and whether each is given.
    fn ways(&self) -> [(&'static str, bool); 3] {
        [("line", self.line), ("arc_through", self.arc_through.is_some()), ("approach", self.approach.is_some())]
    }

    fn way(&self, world: &World) -> Checked<Way> {
        let given = Vec::from_iter(self.ways().into_iter().filter(|(_, is_given)| *is_given));
        if let [(first, _), (second, _), ..] = given[..] {
            return refuse(format!("`{first}` gives the whole way to the target, which so has no `{second}`"))
                .at(first);
        }
        refuse_given(&self.ways().map(|(key, is_given)| (key, is_given && self.at.is_none())), NEEDS_ONE_POSITION)?;
        let vector = |key: &str, values: &[f64]| numbers::vector(key, values, world.spatial).at(key);
        Ok(match (&self.arc_through, &self.approach) {
            (Some(through), _) => Way::ArcThrough(vector("arc_through", through)? - world.origin),
            (_, Some(motion)) => {
                let motion = vector("approach", motion)?;
                positive("approach", Some(motion.norm()))?;
                Way::Approach(motion)
            }
            _ if self.line => Way::Line,
            _ => Way::Free,
        })
    }

    fn speed(&self, built: &model::Target) -> Option<PointSpeed> {
        self.max_speed.map(|limit| PointSpeed { link: built.link, point: built.point, limit, is_of_target: true })
    }

    pub(super) fn build_via(&self, robot: &RobotModel, world: &World) -> Checked<model::Via> {
        check_keys(self, "via")?;
        let built = self.build_with(if world.spatial { FINE } else { COARSE }, robot, world)?;
        let blend = self.blend.unwrap_or(0.0);
        refuse_given(&[("blend", blend > 0.0 && self.stop)], "cuts the corner, and so excludes `stop`")?;
        refuse_given(&[("blend", blend > 0.0 && self.at.is_none())], "needs a position")?;
        let is_off_axle = robot.as_car().is_some() && built.point != Vec3::zeros();
        refuse_given(&[("point", is_off_axle)], "does not apply to a car or a differential drive")?;
        let (way, speed) = (self.way(world)?, self.speed(&built));
        Ok(model::Via { place: Goal::Targets(vec![built]), way, blend, stop: self.stop, speed })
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

/// Refuses a sequence in which a line or an arc has no defined beginning or shape.
pub(super) fn ensure_steps_are_defined(robot: &RobotModel) -> Checked<()> {
    // Only the way to a lone alternative can depend on the step before it.
    robot.steps(0).map(drop).or_else(refuse)
}
