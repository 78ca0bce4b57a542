//! Robots from URDF and SRDF files. A [`Description`] is read once, and gives any number of robots that share its solids.

mod build;
mod collision;
mod joint;
mod limits;
mod spelling;
mod srdf;
mod xml;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files::{self, MIB};
use super::words;
use crate::geometry::Solid;
use crate::{Error, Result};
pub(super) use build::{Setup, attach};
use joint::Joint;
pub(super) use joint::Mimic;
use xml::Element;

#[derive(Debug)]
struct Link {
    name: String,
    /// The joint that carries it. The root has none, or the virtual joint.
    joint: Option<usize>,
    solid: Option<Arc<Solid>>,
}

/// What a URDF and its SRDF say.
#[derive(Debug)]
pub(crate) struct Description {
    pub name: String,
    /// The files that were read.
    pub sources: Vec<PathBuf>,
    /// Parents first.
    links: Vec<Link>,
    /// In file order, and then the SRDF's virtual joint.
    joints: Vec<Joint>,
    semantics: Option<srdf::Semantics>,
    warnings: Vec<String>,
}

impl Description {
    pub fn load(urdf: &Path, srdf: Option<&Path>) -> Result<Self> {
        let mut description = Self::parse(&read(urdf)?, urdf).map_err(|error| error.in_file(urdf))?;
        if let Some(path) = srdf {
            description.add_srdf(&read(path)?).map_err(|error| error.in_file(path))?;
            description.sources.push(path.to_owned());
        }
        Ok(description)
    }

    /// Reads the `text` of a URDF, whose meshes are sought from `path`.
    pub(super) fn parse(text: &str, path: &Path) -> Result<Self> {
        Self::from_root(Element(xml::parse(text)?.root_element()), path)
    }

    pub(super) fn add_srdf(&mut self, text: &str) -> Result<()> {
        srdf::add(text, self)
    }

    fn from_root(root: Element, path: &Path) -> Result<Self> {
        let [link_elements, joint_elements] = ["link", "joint"].map(|tag| Vec::from_iter(root.all(tag)));
        let link_names = names(&link_elements)?;
        let mut joints = joint::read(&joint_elements, &names(&joint_elements)?, &link_names)?;
        let order = parents_first(root, &link_names, &joints, &joint_elements)?;
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &(link, _))| places[link] = place);
        joints.iter_mut().for_each(|joint| (joint.parent, joint.child) = (places[joint.parent], places[joint.child]));

        let ordered: Vec<Element> = order.iter().map(|&(link, _)| link_elements[link]).collect();
        let (solids, mut sources) = collision::solids(&ordered, path)?;
        if solids.iter().all(Option::is_none) {
            return Err(root.error("no link has a <collision> element, so nothing could be kept clear"));
        }
        sources.push(path.to_owned());
        let link = |((link, joint), solid): ((usize, _), _)| Link { name: link_names[link].into(), joint, solid };
        let links = order.into_iter().zip(solids).map(link).collect();
        let name = root.0.attribute("name").filter(|name| !name.is_empty()).unwrap_or("robot").into();
        Ok(Self { name, sources, links, joints, semantics: None, warnings: spelling::warnings(root, "URDF") })
    }

    /// The index of a link, which is also its index in every robot built from this.
    pub fn link(&self, name: &str) -> Result<usize> {
        words::index("link", name, self.links.iter().map(|link| &*link.name))
    }

    pub fn joint(&self, name: &str) -> Result<usize> {
        words::index("joint", name, self.joints.iter().map(|joint| &*joint.name))
    }

    /// The URDF's joints.
    pub(super) fn all_joints(&self) -> impl Iterator<Item = usize> {
        0..self.virtual_joint().unwrap_or(self.joints.len())
    }

    /// The SRDF's planar or floating joint between the world and the root link.
    pub(super) fn virtual_joint(&self) -> Option<usize> {
        self.links[0].joint
    }

    /// The root link's name, and the name that the SRDF gives to the world's frame.
    pub(super) fn root_frames(&self) -> impl Iterator<Item = &str> {
        let world = self.semantics.as_ref().and_then(|semantics| semantics.world_frame.as_deref());
        std::iter::once(&*self.links[0].name).chain(world)
    }

    pub(super) fn joint_name(&self, joint: usize) -> &str {
        &self.joints[joint].name
    }

    /// The names of `joints`, in file order.
    pub(super) fn joint_names(&self, joints: impl Iterator<Item = usize>) -> Vec<&str> {
        std::collections::BTreeSet::from_iter(joints).into_iter().map(|joint| self.joint_name(joint)).collect()
    }

    pub fn has_srdf(&self) -> bool {
        self.semantics.is_some()
    }

    /// The joints of one of the SRDF's groups.
    pub fn group(&self, name: &str) -> Result<Vec<usize>> {
        let missing = || Error::input(format!("the group `{name}` needs an SRDF that defines it"));
        let groups = &self.semantics.as_ref().ok_or_else(missing)?.groups;
        Ok(groups[words::index("group", name, groups.iter().map(|group| &*group.0))?].1.clone())
    }
}

/// The text of a URDF or SRDF.
pub(super) fn read(path: &Path) -> Result<String> {
    let text = files::read_text(path, 256 * MIB)?;
    if files::extension(path) == "xacro" { Err(Error::input(xml::XACRO).in_file(path)) } else { Ok(text) }
}

/// The elements' names, which all differ.
fn names<'a>(elements: &[Element<'a>]) -> Result<Vec<&'a str>> {
    let mut seen = rustc_hash::FxHashSet::default();
    let name = |element: &Element<'a>| match element.text("name")? {
        name if seen.insert(name) => Ok(name),
        name => Err(element.error(format!("there are two {}s called `{name}`", element.tag()))),
    };
    elements.iter().map(name).collect()
}

/// Each link and the joint that carries it, depth first, provided that they form one tree.
fn parents_first(
    root: Element,
    links: &[&str],
    joints: &[Joint],
    elements: &[Element],
) -> Result<Vec<(usize, Option<usize>)>> {
    let mut carriers: Vec<Option<usize>> = vec![None; links.len()];
    let mut children = vec![Vec::new(); links.len()];
    for (index, joint) in joints.iter().enumerate() {
        if let Some(other) = carriers[joint.child].replace(index) {
            let first = &joints[other].name;
            let second = &joint.name;
            let link = links[joint.child];
            let cause = format!("joints `{first}` and `{second}` both carry link `{link}`, which makes a loop");
            return Err(elements[index].error(cause));
        }
        children[joint.parent].push(joint.child);
    }
    let mut open: Vec<usize> = (0..links.len()).filter(|&link| carriers[link].is_none()).collect();
    if open.len() > 1 {
        let roots = Vec::from_iter(open.iter().map(|&link| links[link])).join("`, `");
        return Err(root.error(format!("the robot has several roots: no joint carries `{roots}`")));
    }
    let mut order = Vec::new();
    while let Some(link) = open.pop() {
        order.push((link, carriers[link].take()));
        open.extend(children[link].iter().rev());
    }
    // What the root does not reach hangs on a loop, which enough steps upwards arrive in.
    let upwards = std::iter::successors(carriers.iter().find_map(|&joint| joint), |&j| carriers[joints[j].parent]);
    match upwards.take(joints.len() + 1).last() {
        Some(joint) => Err(elements[joint].error(format!("joint `{}` is part of a loop", joints[joint].name))),
        None => Ok(order),
    }
}
