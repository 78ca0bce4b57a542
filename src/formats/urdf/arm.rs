//! A description as the arm of a [`Robot`]: which of its joints move, and where the others are held.

use std::path::Path;
use std::sync::Arc;

use super::{Description, Setup};
use crate::geometry::Transform;
use crate::model::typed::{ArmDescription, Checked, JointChoice, Kind, Locate, Site, refuse};
use crate::model::{RobotModel, numbers};
use crate::{Result, Robot};

impl Robot {
    /// An arm from a URDF file, under the name that it has there. Its configuration has a value for each joint that
    /// moves, in the file's order.
    ///
    /// # Errors
    /// If the file or one of its meshes cannot be read or is malformed.
    pub fn from_urdf(urdf: impl AsRef<Path>) -> Result<Self> {
        Description::load(urdf.as_ref(), None).map(Self::described)
    }

    /// Like [`from_urdf`](Self::from_urdf), with the groups and the disabled collision pairs of an SRDF file.
    ///
    /// # Errors
    /// As for [`from_urdf`](Self::from_urdf).
    pub fn from_urdf_and_srdf(urdf: impl AsRef<Path>, srdf: impl AsRef<Path>) -> Result<Self> {
        Description::load(urdf.as_ref(), Some(srdf.as_ref())).map(Self::described)
    }

    /// An arm from the XML text of a URDF and an SRDF, such as a `robot_description`. Meshes are sought from the current folder.
    ///
    /// # Errors
    /// As for [`from_urdf`](Self::from_urdf).
    pub fn from_urdf_text(urdf: &str, srdf: Option<&str>) -> Result<Self> {
        let mut description = Description::parse(urdf.trim_start(), Path::new("robot.urdf"))?;
        if let Some(srdf) = srdf {
            description.add_srdf(srdf.trim_start())?;
        }
        Ok(Self::described(description))
    }

    pub(crate) fn described(description: Description) -> Self {
        Self::new(description.name.clone(), Kind::Described(Arc::new(description)), None)
    }
}

impl ArmDescription for Description {
    fn build(&self, name: &str, base: Transform, choice: &JointChoice, site: &mut Site) -> Checked<RobotModel> {
        let moving = match (&choice.joints, &choice.group) {
            (Some(_), Some(_)) => return refuse("give `joints` or `group`, not both").at("group"),
            (Some(joints), None) => Some(self.listed_joints(joints).at("joints")?),
            (None, Some(group)) => {
                let mut joints = self.group(group).at("group")?;
                if let Some(joint) = self.virtual_joint().filter(|joint| joints.contains(joint)) {
                    let joint_name = self.joint_name(joint);
                    site.warnings.push(format!("`{name}` stands at its `base`: virtual joint `{joint_name}` is held"));
                    joints.retain(|&other| other != joint);
                }
                Some(joints)
            }
            (None, None) => None,
        };
        let mut held = Vec::new();
        for (joint, value) in &choice.held {
            held.push((
                self.held_joint(joint, *value, moving.as_deref().unwrap_or_default()).at(joint).at("hold")?,
                *value,
            ));
        }
        let is_free = |joint: &usize| held.iter().all(|(other, _)| other != joint);
        let moving = moving.unwrap_or_else(|| self.active_joints().filter(is_free).collect());
        self.robot(&Setup { name, base, moving, held, bounds: site.world.bounds }, site.warnings).at("urdf")
    }
}

impl Description {
    fn listed_joints(&self, names: &[String]) -> Checked<Vec<usize>> {
        let joint = |name: &String| match self.joint(name)? {
            joint if self.is_passive(joint) => refuse(format!("joint `{name}` is passive, so no plan may move it")),
            joint if self.is_independent(joint) => Ok(joint),
            _ => refuse(format!("joint `{name}` is fixed or mimics another")),
        };
        let joints: Vec<usize> =
            names.iter().enumerate().map(|(index, name)| joint(name).at(index)).collect::<Checked<_>>()?;
        // A start lists its values in the file's joint order, so a list of joints in another order would silently swap
        // values.
        if !joints.is_sorted_by(|a, b| a < b) {
            let order = self.joint_names(joints.into_iter()).join(", ");
            return refuse(format!("list each joint once, in the URDF's order, which values follow: {order}"));
        }
        Ok(joints)
    }

    fn held_joint(&self, name: &str, value: f64, moving: &[usize]) -> Checked<usize> {
        let joint = self.joint(name)?;
        if !self.is_independent(joint) || moving.contains(&joint) {
            return refuse(format!("joint `{name}` cannot be held: it is fixed, mimics or is to move"));
        }
        if self.is_multi_dof(joint) && value != 0.0 {
            return refuse(format!("joint `{name}` has several values, and can only be held at its origin, with 0"));
        }
        self.past_limits(joint, numbers::finite(name, value)?).map_or(Ok(joint), refuse)
    }
}
