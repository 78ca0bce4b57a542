//! The two ways to describe an arm: link by link, or by a file that another layer reads.

use super::pose::Pose;
use super::refusal::{Checked, Locate, Site, check_keys, ensure_new_name, refuse};
use super::shape::Shape;
use crate::base::declared::{Kinds, keys};
use crate::base::words;
use crate::geometry::{Transform, Vec3};
use crate::model::{self, Dof, DofKind, Frame, JointKind, Rates, RobotModel, Tree, numbers};

/// In rad/s or m/s.
const DEFAULT_MAX_SPEED: f64 = 1.0;
const MOVING_JOINTS: Kinds = Kinds { names: &["moving"], description: "a joint that moves, not to a fixed joint" };

keys! {
    /// A link of an arm, with the joint that carries it. The joint takes the link's name.
    #[derive(Clone, Debug)]
    Link {
        required {
            name: String,
        }
        structured {
            /// `None` if the link is fixed to its parent.
            joint: Option<(JointKind, DofKind)>,
            pub(crate) origin: Pose,
            pub(crate) shape: Option<Shape>,
        }
        keys {
            /// An earlier link, or `"base"`. By default it is the link before this one.
            parent: String;
            /// The joint's velocity limit. 1 rad/s or m/s by default.
            max_speed: f64, must_be(numbers::positive), only_for(MOVING_JOINTS);
            /// The joint's acceleration limit, for timed trajectories.
            max_acceleration: f64, must_be(numbers::positive), only_for(MOVING_JOINTS);
            /// The joint's jerk limit, for timed trajectories.
            max_jerk: f64, must_be(numbers::positive), only_for(MOVING_JOINTS);
        }
    }
}

impl Link {
    /// A link that is fixed to its parent.
    pub fn fixed(name: impl Into<String>) -> Self {
        Self::with_defaults(name.into())
    }

    /// A link that turns about its own z axis, between two limits.
    pub fn revolute(name: impl Into<String>, [low, high]: [f64; 2]) -> Self {
        Self { joint: Some((JointKind::Revolute, DofKind::Limited { low, high })), ..Self::fixed(name) }
    }

    /// A link that turns about its own z axis, without limits.
    pub fn continuous(name: impl Into<String>) -> Self {
        Self { joint: Some((JointKind::Revolute, DofKind::Wrapping)), ..Self::fixed(name) }
    }

    /// A link that slides along its own x axis, between two limits.
    pub fn prismatic(name: impl Into<String>, [low, high]: [f64; 2]) -> Self {
        Self { joint: Some((JointKind::Prismatic(Vec3::x()), DofKind::Limited { low, high })), ..Self::fixed(name) }
    }

    /// The joint's frame in the parent's. The joint's motion applies after it.
    pub fn origin(self, origin: Pose) -> Self {
        Self { origin, ..self }
    }

    /// The link's geometry, in its own frame.
    pub fn shape(self, shape: Shape) -> Self {
        Self { shape: Some(shape), ..self }
    }

    /// The arm that `links` make.
    pub(super) fn build_arm(name: &str, links: &[Self], base: Transform, site: &mut Site) -> Checked<RobotModel> {
        let mut arm = RobotModel::arm(name, Vec::new(), Tree::default(), Vec::new());
        for (index, link) in links.iter().enumerate() {
            link.add_to(&mut arm, &Frame::world(base), site).within("link", index, &link.name)?;
        }
        if arm.dofs.is_empty() {
            return refuse(format!("the arm `{name}` needs a `urdf`, or a link with a joint that moves"));
        }
        if arm.links.iter().all(|link| link.solid.is_none()) {
            return refuse(format!("no link of the arm `{name}` has a `shape`"));
        }
        Ok(RobotModel::arm(name, arm.dofs, arm.tree, arm.links))
    }

    fn add_to(&self, arm: &mut RobotModel, base: &Frame, site: &mut Site) -> Checked<()> {
        ensure_new_name(&self.name, arm.link_names().any(|name| name == self.name))?;
        if self.name == "base" {
            return refuse("the name `base` stands for the arm's base; choose another").at("name");
        }
        let parent = match &self.parent {
            Some(parent) => {
                let earlier = ["base"].into_iter().chain(arm.link_names());
                words::index("earlier link", parent, earlier).at("parent")?.checked_sub(1)
            }
            None => arm.links.len().checked_sub(1),
        };
        let origin = self.origin.checked("origin", site.world.spatial).at("origin")?;
        let mut frame = parent.map_or(base, |parent| &arm.links[parent].frame).then(&origin);
        check_keys(self, if self.joint.is_some() { "moving" } else { "fixed" })?;
        if let Some((joint, kind)) = self.joint {
            ensure_ordered(kind).at("limits")?;
            frame = arm.tree.push(&frame, joint, arm.dofs.len());
            let mut dof = Dof::new(&self.name, kind, self.max_speed.unwrap_or(DEFAULT_MAX_SPEED));
            dof.edit_limits(|sources| {
                sources.own = Rates { acceleration: self.max_acceleration, jerk: self.max_jerk, ..sources.own };
            });
            arm.dofs.push(dof);
        }
        let solid = self.shape.as_ref().map(|shape| shape.solid(site)).transpose()?;
        arm.links.push(model::Link { name: self.name.clone(), parent, frame, solid });
        Ok(())
    }
}

fn ensure_ordered(kind: DofKind) -> Checked<()> {
    let DofKind::Limited { low, high } = kind else { return Ok(()) };
    numbers::all_finite("limits", &[low, high])?;
    if low < high {
        Ok(())
    } else {
        refuse(format!("in `limits`, the low limit ({low}) must be below the high one ({high})"))
    }
}

/// Which joints of a described arm move, and where the others stay.
pub(crate) struct JointChoice {
    pub joints: Option<Vec<String>>,
    pub group: Option<String>,
    pub held: Vec<(String, f64)>,
    /// The group state in which the arm starts, or how many values its start has.
    pub named_start: Option<String>,
    pub start_length: Option<usize>,
    /// Whether only the arm's kinematics are wanted.
    pub is_outside_scene: bool,
}

/// Limits for an arm's joints that another layer reads from a file.
pub(crate) trait LimitOverrides: std::fmt::Debug + Send + Sync {
    fn apply(&self, robot: &mut RobotModel, warnings: &mut Vec<String>) -> crate::Result<()>;
}

/// An arm that a file describes, such as a URDF.
pub(crate) trait ArmDescription: std::fmt::Debug + Send + Sync {
    fn build(&self, name: &str, base: Transform, choice: &JointChoice, site: &mut Site) -> Checked<RobotModel>;
}
