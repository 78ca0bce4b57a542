//! The SRDF file: planning groups, and pairs of links that need no check.

use rustc_hash::FxHashMap;

use super::Description;
use super::xml::{self, Element};
use crate::Result;

/// How deep groups may lie in groups.
const DEEPEST: usize = 128;

#[derive(Debug)]
pub(super) struct Semantics {
    /// Each group's name, and its joints.
    pub groups: Vec<(String, Vec<usize>)>,
    pub disabled: Vec<[usize; 2]>,
}

pub(super) fn parse(text: &str, robot: &Description) -> Result<Semantics> {
    let document = xml::parse(text)?;
    let root = Element(document.root_element());
    // One SRDF often serves several variants of a robot, and a pair with a link that is absent changes nothing.
    let link = |element: Element, key: &str| element.text(key).map(|name| robot.link(name).ok());
    let pairs = |tag: &str| -> Result<Vec<[usize; 2]>> {
        let pair = |element| Ok(link(element, "link1")?.zip(link(element, "link2")?).map(<[usize; 2]>::from));
        root.all(tag).filter_map(|element| pair(element).transpose()).collect()
    };
    let mut disabled = Vec::new();
    for element in root.all("disable_default_collisions") {
        disabled.extend(link(element, "link")?.iter().flat_map(|&a| (0..robot.links.len()).map(move |b| [a, b])));
    }
    let enabled = pairs("enable_collisions")?;
    disabled.retain(|&[a, b]| !enabled.contains(&[a, b]) && !enabled.contains(&[b, a]));
    disabled.extend(pairs("disable_collisions")?);

    let mut known = FxHashMap::default();
    let group =
        |group: Element| Ok((group.text("name")?.into(), members(group, root, robot, &mut Vec::new(), &mut known)?));
    Ok(Semantics { groups: root.all("group").map(group).collect::<Result<_>>()?, disabled })
}

/// The joints of `group`. `within` names the groups that it is being read for, and `known` holds those that
/// have been read, since groups that share groups would otherwise take exponential time.
fn members<'a>(
    group: Element<'a>,
    root: Element<'a>,
    robot: &Description,
    within: &mut Vec<&'a str>,
    known: &mut FxHashMap<roxmltree::NodeId, Vec<usize>>,
) -> Result<Vec<usize>> {
    let name = group.text("name")?;
    if within.contains(&name) {
        return Err(group.error(format!("the group `{name}` contains itself")));
    }
    if let Some(joints) = known.get(&group.0.id()) {
        return Ok(joints.clone());
    }
    if within.len() == DEEPEST {
        return Err(group.error(format!("the nesting of groups is past the limit of {DEEPEST} levels")));
    }
    within.push(name);
    let mut joints = Vec::new();
    for member in group.elements() {
        let link = |key: &str| robot.link(member.text(key)?).map_err(|error| member.locate(error));
        match member.tag() {
            "joint" => {
                let name = member.text("name")?;
                if !root.all("virtual_joint").any(|joint| joint.0.attribute("name") == Some(name)) {
                    joints.push(robot.joint(name).map_err(|error| member.locate(error))?);
                }
            }
            "link" => joints.extend(robot.links[link("name")?].joint),
            "chain" => {
                let above = |link: usize| {
                    let next = |&joint: &usize| robot.links[robot.joints[joint].parent].joint;
                    Vec::from_iter(std::iter::successors(robot.links[link].joint, next))
                };
                let (base, tip) = (above(link("base_link")?), above(link("tip_link")?));
                joints.extend(tip.iter().chain(&base).filter(|joint| base.contains(joint) != tip.contains(joint)));
            }
            "group" => {
                let groups: Vec<Element> = root.all("group").collect();
                let names: Vec<&str> = groups.iter().map(|group| group.text("name")).collect::<Result<_>>()?;
                joints.extend(members(groups[member.index_in("name", "group", &names)?], root, robot, within, known)?);
            }
            _ => {}
        }
    }
    within.pop();
    joints.sort_unstable();
    joints.dedup();
    known.insert(group.0.id(), joints.clone());
    Ok(joints)
}
