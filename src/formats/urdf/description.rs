//! What a URDF and its SRDF say, and its parts by their names.

use std::path::PathBuf;
use std::sync::Arc;

use super::joint::Joint;
use crate::base::words;
use crate::geometry::{Solid, Transform};
use crate::model::{Bounds, GroupStates};
use crate::{Error, Result};

#[derive(Debug)]
pub(super) struct Semantics {
    /// Each group's name, and its joints.
    pub groups: Vec<(String, Vec<usize>)>,
    /// The pairs of links that are not checked for collision (`disabled`), and the pairs that are checked even if they
    /// are parent and child.
    pub disabled: Vec<[usize; 2]>,
    pub enabled: Vec<[usize; 2]>,
    /// The virtual joint's `parent_frame`.
    pub world_frame: Option<String>,
    /// The planar joints that move as a differential drive.
    pub differential_drives: Vec<String>,
    pub states: GroupStates,
}

#[derive(Debug)]
pub(super) struct Link {
    pub(super) name: String,
    /// The joint that carries it. The root has none, or the virtual joint.
    pub(super) joint: Option<usize>,
    pub(super) solid: Option<Arc<Solid>>,
}

/// What a URDF and its SRDF say.
#[derive(Debug)]
pub(crate) struct Description {
    pub name: String,
    /// The files that were read.
    pub sources: Vec<PathBuf>,
    /// The links, with every parent before its children.
    pub(super) links: Vec<Link>,
    /// In file order, and then the SRDF's virtual joint.
    pub(super) joints: Vec<Joint>,
    pub(super) semantics: Option<Semantics>,
    pub(super) warnings: Vec<String>,
}

/// The choices that turn a description into a robot: which joints move, and where the others are held.
pub(in crate::formats) struct Setup<'a> {
    pub name: &'a str,
    pub base: Transform,
    /// The joints that move.
    pub moving: Vec<usize>,
    /// The values at which the other joints are held. If a joint has several, the last is used.
    pub held: Vec<(usize, f64)>,
    /// Where planar and floating joints may go.
    pub bounds: Option<Bounds>,
}

impl Description {
    /// The index of a link, which is also its index in every robot built from this.
    pub fn link(&self, name: &str) -> Result<usize> {
        words::index("link", name, self.links.iter().map(|link| &*link.name))
    }

    pub fn joint(&self, name: &str) -> Result<usize> {
        words::index("joint", name, self.joints.iter().map(|joint| &*joint.name))
    }

    /// The URDF's joints that are not passive.
    pub fn active_joints(&self) -> impl Iterator<Item = usize> {
        (0..self.virtual_joint().unwrap_or(self.joints.len())).filter(|&joint| !self.is_passive(joint))
    }

    /// Whether the SRDF says that no controller drives the joint.
    pub fn is_passive(&self, joint: usize) -> bool {
        self.joints[joint].is_passive
    }

    pub fn is_multi_dof(&self, joint: usize) -> bool {
        self.joints[joint].is_multi_dof()
    }

    /// The SRDF's planar or floating joint between the world and the root link.
    pub fn virtual_joint(&self) -> Option<usize> {
        self.links[0].joint
    }

    /// The root link's name, and the name that the SRDF gives to the world's frame.
    pub fn root_frames(&self) -> impl Iterator<Item = &str> {
        let world = self.semantics.as_ref().and_then(|semantics| semantics.world_frame.as_deref());
        std::iter::once(&*self.links[0].name).chain(world)
    }

    pub fn joint_name(&self, joint: usize) -> &str {
        &self.joints[joint].name
    }

    /// The names of `joints`, in file order.
    pub fn joint_names(&self, joints: impl Iterator<Item = usize>) -> Vec<&str> {
        std::collections::BTreeSet::from_iter(joints).into_iter().map(|joint| self.joint_name(joint)).collect()
    }

    pub fn has_srdf(&self) -> bool {
        self.semantics.is_some()
    }

    /// The joints of one of the SRDF's groups, without the passive ones.
    pub fn group(&self, name: &str) -> Result<Vec<usize>> {
        let missing = || Error::input(format!("the group `{name}` needs an SRDF that defines it"));
        let groups = &self.semantics.as_ref().ok_or_else(missing)?.groups;
        let (_, joints) = &groups[words::index("group", name, groups.iter().map(|(name, _)| &**name))?];
        Ok(joints.iter().copied().filter(|&joint| !self.is_passive(joint)).collect())
    }
}
