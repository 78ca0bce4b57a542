//! A description as the arm of a [`Robot`]: which of its joints move, and where the others are held.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Arguments, Description, Setup};
use crate::geometry::Transform;
use crate::model::typed::{ArmDescription, Checked, JointChoice, Kind, Locate, Site, refuse};
use crate::model::{RobotModel, numbers};
use crate::{Result, Robot};

impl Robot {
    /// An arm from a URDF file, under the name that it has there. Its configuration has a value for each joint that
    /// moves, in the file's order. A file whose name ends in `.xacro` is expanded, as by [`from_xacro`](Self::from_xacro).
    ///
    /// # Errors
    /// If the file or one of its meshes cannot be read or is malformed.
    pub fn from_urdf(urdf: impl AsRef<Path>) -> Result<Self> {
        Description::load(urdf.as_ref(), None, Arguments::new()).map(Self::described)
    }

    /// Like [`from_urdf`](Self::from_urdf), with the groups and the disabled collision pairs of an SRDF file.
    ///
    /// # Errors
    /// As for [`from_urdf`](Self::from_urdf).
    pub fn from_urdf_and_srdf(urdf: impl AsRef<Path>, srdf: impl AsRef<Path>) -> Result<Self> {
        Description::load(urdf.as_ref(), Some(srdf.as_ref()), Arguments::new()).map(Self::described)
    }

    /// Like [`from_urdf`](Self::from_urdf), with the names and values of xacro `arguments` for both files. Those whose names
    /// end in `.xacro` are expanded by the Python package `xacro`: see [`set_xacro_interpreter`](crate::set_xacro_interpreter).
    ///
    /// # Errors
    /// As for [`from_urdf`](Self::from_urdf), and if that package is missing, it fails, or neither file has an argument.
    pub fn from_xacro(urdf: impl AsRef<Path>, srdf: Option<&Path>, arguments: &[(&str, &str)]) -> Result<Self> {
        Ok(Self::from_xacro_with_sources(urdf, srdf, arguments)?.0)
    }

    /// Like [`from_xacro`](Self::from_xacro), and lists every file that was read, the meshes included.
    ///
    /// # Errors
    /// As for [`from_xacro`](Self::from_xacro).
    pub fn from_xacro_with_sources(
        urdf: impl AsRef<Path>,
        srdf: Option<&Path>,
        arguments: &[(&str, &str)],
    ) -> Result<(Self, Vec<PathBuf>)> {
        let arguments = arguments.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        let description = Description::load(urdf.as_ref(), srdf, arguments)?;
        let sources = description.sources.clone();
        Ok((Self::described(description), sources))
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
            (None, Some(group)) => Some(self.moving_in_group(name, group, choice, site).at("group")?),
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
        let mut setup = Setup { name, base, moving, held, bounds: site.world.bounds };
        if let Some(state) = &choice.named_start {
            self.hold_as_in_state(state, &mut setup).at("start")?;
        }
        self.robot(&setup, site.warnings).at("urdf")
    }
}

impl Description {
    /// The joints of `group` that move. Its virtual joint is held if the user says so, or gives a start without its values.
    /// Having no bounds, a robot outside a scene holds it too.
    fn moving_in_group(&self, name: &str, group: &str, choice: &JointChoice, site: &mut Site) -> Result<Vec<usize>> {
        let mut joints = self.group(group)?;
        let Some(joint) = self.virtual_joint().filter(|joint| joints.contains(joint)) else { return Ok(joints) };
        let joint_name = self.joint_name(joint);
        let others = joints.iter().filter(|&&other| other != joint && self.is_independent(other));
        let other_values = others.map(|&other| self.joints[other].dofs().len()).sum();
        let is_held = choice.held.iter().any(|(held, _)| held == joint_name);
        let is_left_out = choice.start_length == Some(other_values);
        if is_left_out && !is_held {
            site.warnings.push(format!(
                "`{name}` stands at its `base`: virtual joint `{joint_name}` is held, since `start` has no values for it"
            ));
        }
        if is_held || is_left_out || choice.is_outside_scene {
            joints.retain(|&other| other != joint);
        }
        Ok(joints)
    }

    /// Holds the joints that do not move where the group state `name` has them, unless the user has placed them.
    fn hold_as_in_state(&self, name: &str, setup: &mut Setup) -> Checked<()> {
        let states = self.semantics.as_ref().map(|semantics| semantics.states.clone()).unwrap_or_default();
        let dofs = Vec::from_iter(
            setup
                .moving
                .iter()
                .filter(|&&joint| self.is_independent(joint))
                .flat_map(|&joint| self.joints[joint].dofs()),
        );
        let dofs = Vec::from_iter(dofs.iter().map(|dof| &*dof.name));
        for (joint_name, value) in states.values(name, &dofs)? {
            if let Ok(joint) = self.joint(joint_name)
                && !setup.moving.contains(&joint)
                && setup.held.iter().all(|&(held, _)| held != joint)
            {
                setup.held.push((self.held_joint(joint_name, value, &setup.moving)?, value));
            }
        }
        Ok(())
    }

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
