//! The space that an octomap has never observed, as an obstacle beside the octomap's occupied cubes.

use std::sync::Arc;

use super::{Body, JointKind, RobotKind, RobotModel, StaticObstacle, System, UnknownSpace, World};
use crate::geometry::{Form, PlacedForm, Solid, Transform, Vec3, apply, unapply};

/// Such an obstacle's name is this prefix, followed by its octomap's name and `>`.
const NAME_PREFIX: &str = "<unknown space of ";
/// Unknown space is kept beyond the robots' workspace by this share of the workspace's longest side.
const PADDING_FRACTION: f64 = 0.1;

impl UnknownSpace {
    /// The parts of the boxes that lie in or near `region`, in the model's coordinates like `region` itself.
    fn clipped(&self, [low, high]: &[Vec3; 2], origin: &Vec3) -> impl Iterator<Item = PlacedForm> {
        let mut pose = self.pose;
        pose.translation.vector -= origin;
        let centre = unapply(&pose, &((low + high) / 2.0));
        let half = pose.rotation.inverse().matrix().abs() * (high - low) / 2.0;
        self.boxes.iter().filter_map(move |[low, high]| {
            let low = low.sup(&(centre - half));
            let high = high.inf(&(centre + half));
            let size = high - low;
            let pose = pose * Transform::from((low + high) / 2.0);
            (size.min() > 0.0).then_some(PlacedForm { form: Form::Cuboid { size }, pose })
        })
    }
}

impl StaticObstacle {
    pub fn is_unknown_space(&self) -> bool {
        self.name.starts_with(NAME_PREFIX)
    }
}

impl World {
    /// The obstacles that a picture shows. Unknown space would enclose and hide all the rest.
    #[cfg(feature = "pictures")]
    pub fn visible_obstacles(&self) -> impl Iterator<Item = &StaticObstacle> {
        self.obstacles.iter().filter(|obstacle| !obstacle.is_unknown_space())
    }

    /// Makes `spaces` the unknown space of the obstacle named `owner`, in place of any that it had.
    ///
    /// Unless the user has chosen, unknown space blocks mobile bodies and is free for arms, as it is in MoveIt.
    pub fn set_unknown_space(&mut self, owner: &str, spaces: &[UnknownSpace], robots: &[RobotModel]) {
        let name = format!("{NAME_PREFIX}{owner}>");
        self.obstacles.retain(|obstacle| obstacle.name != name);
        self.unknown_spaces.retain(|(name, _)| name != owner);
        let is_mobile = |robot: &RobotModel| robot.kind != RobotKind::Arm && robot.object.is_none();
        let has_only_arms = !robots.is_empty() && !robots.iter().any(is_mobile);
        if spaces.is_empty() || self.unknown_is_free.unwrap_or(has_only_arms) {
            return;
        }
        self.unknown_spaces.push((owner.to_owned(), spaces.to_vec()));
        let region = padded_workspace(&System::new(self, robots));
        let forms = Vec::from_iter(spaces.iter().flat_map(|space| space.clipped(&region, &self.origin)));
        if forms.is_empty() {
            return;
        }
        let owner = self.obstacles.iter().find(|obstacle| obstacle.name == owner);
        let mut may_touch = owner.map(|owner| owner.may_touch.clone()).unwrap_or_default();
        if self.unknown_is_free.is_none() {
            for arm in robots.iter().filter(|robot| robot.kind == RobotKind::Arm) {
                may_touch.extend(arm.link_names().map(|link| [arm.name.clone(), link.to_owned()]));
            }
        }
        self.obstacles.push(StaticObstacle { name, solid: Arc::new(Solid::new(forms, true)), may_touch });
    }
}

/// The least and the greatest corner of a box that holds every point that can come within the margin of a robot.
fn padded_workspace(system: &System) -> [Vec3; 2] {
    let [low, high] = match &system.world.bounds {
        Some(bounds) => bounds.corners(),
        None => {
            let reach = system.bodies.iter().map(|body| reach(system, body)).fold(0.0, f64::max);
            [Vec3::repeat(-reach), Vec3::repeat(reach)]
        }
    };
    let padding = PADDING_FRACTION * (high - low).max() + system.world.margin;
    [low.add_scalar(-padding), high.add_scalar(padding)]
}

/// An upper bound on the distance from the model's origin to any point of an arm's `body`, in any configuration.
fn reach(system: &System, body: &Body) -> f64 {
    let ball = &body.solid.nodes[0];
    let mut reach = apply(&body.frame.offset, &ball.centre).norm() + ball.radius;
    for joint in system.tree.chain(body.frame.joint).map(|joint| &system.tree.joints[joint]) {
        reach += joint.origin.translation.vector.norm();
        if let JointKind::Prismatic(_) = joint.kind {
            let [low, high] = system.range(joint.dof).map(|end| (joint.scale * end + joint.offset).abs());
            reach += low.max(high);
        }
    }
    reach
}
