//! Robots from URDF and SRDF files. A [`Description`] is read once, and gives any number of robots that share its solids.

mod arm;
mod build;
mod collision;
mod description;
mod group_states;
mod joint;
mod limits;
mod mesh_path;
mod packages;
mod source;
mod spelling;
mod srdf;
mod xacro;
mod xml;

use std::path::Path;

use crate::{Error, LoadOptions, Result};
pub(crate) use description::Description;
use description::Link;
pub(super) use description::Setup;
use joint::Joint;
pub(super) use joint::Mimic;
pub(super) use source::Reader;
pub(super) use xacro::Arguments;
pub use xacro::set_xacro_interpreter;
use xml::Element;

impl Description {
    /// The robot of a MoveIt request, whose SRDF and xacro arguments are among the `options`.
    pub fn of_request(urdf: &Path, options: &LoadOptions) -> Result<Self> {
        let argument = |text: &String| match text.split_once('=') {
            Some((name, value)) => Ok((name.trim_end_matches(':').into(), value.into())),
            None => Err(Error::input(format!("the option `xacro_arg` must be NAME:=VALUE, not `{text}`"))),
        };
        Self::load(urdf, options.srdf.as_deref(), options.xacro_arg.iter().map(argument).collect::<Result<_>>()?)
    }

    pub(super) fn load(urdf: &Path, srdf: Option<&Path>, arguments: Arguments) -> Result<Self> {
        let mut reader = Reader::new(arguments);
        let mut description = reader.read(urdf, |text| Self::parse(text, urdf))?;
        if let Some(path) = srdf {
            reader.read(path, |text| description.add_srdf(text))?;
            description.sources.push(path.to_owned());
        }
        description.completed(reader).map_err(|error| error.in_file(urdf))
    }

    /// Adds the sources and the warnings of the `reader` that has read all of its files.
    pub(super) fn completed(mut self, reader: Reader) -> Result<Self> {
        let (sources, warnings) = reader.finish()?;
        self.sources.extend(sources);
        self.warnings.extend(warnings);
        Ok(self)
    }

    /// Reads the `text` of a URDF, whose meshes are sought from `path`.
    pub(super) fn parse(text: &str, path: &Path) -> Result<Self> {
        let document = xml::parse(text)?;
        let root = Element(document.root_element());
        let mut warnings = spelling::check(root, &spelling::URDF)?;
        let [link_elements, joint_elements] = ["link", "joint"].map(|tag| Vec::from_iter(root.all(tag)));
        let link_names = names(&link_elements)?;
        let mut joints = joint::read(&joint_elements, &names(&joint_elements)?, &link_names)?;
        let order = parents_first(root, &link_names, &joints, &joint_elements)?;
        let mut new_index = vec![0; order.len()];
        for (index, &(link, _)) in order.iter().enumerate() {
            new_index[link] = index;
        }
        for joint in &mut joints {
            joint.parent = new_index[joint.parent];
            joint.child = new_index[joint.child];
        }

        let ordered: Vec<Element> = order.iter().map(|&(link, _)| link_elements[link]).collect();
        let (solids, mut sources) = collision::solids(&ordered, path, &mut warnings)?;
        if solids.iter().all(Option::is_none) {
            return Err(root.error("no link has a <collision> element, so nothing could be kept clear"));
        }
        sources.push(path.to_owned());
        let link = |((link, joint), solid): ((usize, _), _)| Link { name: link_names[link].into(), joint, solid };
        let links = order.into_iter().zip(solids).map(link).collect();
        let name = root.0.attribute("name").filter(|name| !name.is_empty()).unwrap_or("robot").into();
        Ok(Self { name, sources, links, joints, semantics: None, warnings })
    }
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
    let mut parent_joints: Vec<Option<usize>> = vec![None; links.len()];
    let mut children = vec![Vec::new(); links.len()];
    for (index, joint) in joints.iter().enumerate() {
        if let Some(other) = parent_joints[joint.child].replace(index) {
            let first = &joints[other].name;
            let second = &joint.name;
            let link = links[joint.child];
            let cause = format!("joints `{first}` and `{second}` both carry link `{link}`, which makes a loop");
            return Err(elements[index].error(cause));
        }
        children[joint.parent].push(joint.child);
    }
    let mut stack: Vec<usize> = (0..links.len()).filter(|&link| parent_joints[link].is_none()).collect();
    if stack.len() > 1 {
        let roots = Vec::from_iter(stack.iter().map(|&link| links[link])).join("`, `");
        return Err(root.error(format!("the robot has several roots: no joint carries `{roots}`")));
    }
    let mut order = Vec::new();
    while let Some(link) = stack.pop() {
        order.push((link, parent_joints[link].take()));
        stack.extend(children[link].iter().rev());
    }
    // A link that the root does not reach descends from a cycle. Following parents for long enough ends in that cycle.
    let upwards =
        std::iter::successors(parent_joints.iter().find_map(|&joint| joint), |&j| parent_joints[joints[j].parent]);
    match upwards.take(joints.len() + 1).last() {
        Some(joint) => Err(elements[joint].error(format!("joint `{}` is part of a loop", joints[joint].name))),
        None => Ok(order),
    }
}
