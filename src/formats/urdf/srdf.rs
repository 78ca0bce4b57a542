//! The SRDF file: the virtual joint, passive joints, planning groups, and pairs of links that need no check.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::description::{Description, Semantics};
use super::joint::{Joint, Kind};
use super::xml::{self, Element};
use super::{group_states, spelling};
use crate::formats::syntax::MAX_NESTING;
use crate::{Error, Result};

impl Description {
    /// Adds what the SRDF `text` says.
    pub(in crate::formats) fn add_srdf(&mut self, text: &str) -> Result<()> {
        let document = xml::parse(text)?;
        let root = Element(document.root_element());
        let mut warnings = spelling::check(root, &spelling::SRDF)?;
        let world_frame = virtual_joint(root, self, &mut warnings)?;
        mark_passive_joints(root, self, &mut warnings)?;
        let [disabled, enabled] = collision_pairs(root, self, &mut warnings)?;
        let mut reader = Groups { root, robot: self, within: Vec::new(), known: FxHashMap::default(), warnings };
        let group = |group| Ok((Element::text(group, "name")?.into(), reader.members(group)?));
        let groups = root.all("group").map(group).collect::<Result<_>>()?;
        let warnings = reader.warnings;
        let is_drive = |property: &Element| property.0.attribute("value") == Some("diff_drive");
        let drives =
            root.all("joint_property").filter(is_drive).map(|property| Ok(property.text("joint_name")?.into()));
        let differential_drives = drives.collect::<Result<_>>()?;
        let states = group_states::read(root, self);
        self.semantics = Some(Semantics { groups, disabled, enabled, world_frame, differential_drives, states });
        self.warnings.extend(warnings);
        Ok(())
    }

    pub(super) fn ensure_holonomic(&self, joint: usize) -> Result<()> {
        let name = &self.joints[joint].name;
        if self.semantics.as_ref().is_some_and(|semantics| semantics.differential_drives.contains(name)) {
            return Err(Error::input(format!("the `motion_model` of joint `{name}`, `diff_drive`, is not supported")));
        }
        Ok(())
    }
}

/// Attaches the root link to its virtual joint, unless that is fixed, and returns the joint's parent frame.
fn virtual_joint(root: Element, robot: &mut Description, warnings: &mut Vec<String>) -> Result<Option<String>> {
    for element in root.all("virtual_joint") {
        let name = element.text("name")?;
        if element.text("child_link")? != robot.links[0].name {
            warnings.push(format!("virtual joint `{name}` is left out, since its `child_link` is not the root link"));
            continue;
        }
        let kinds = ["fixed", "planar", "floating"];
        let kind = crate::base::words::index("type", &element.text("type")?.trim().to_lowercase(), kinds.into_iter());
        let kind = [Kind::Fixed, Kind::Planar, Kind::Floating][kind.map_err(|error| element.locate(error))?];
        if kind != Kind::Fixed {
            robot.links[0].joint = Some(robot.joints.len());
            robot.joints.push(Joint::of_root(name, kind));
        }
        return Ok(Some(element.text("parent_frame")?.trim_start_matches('/').into()));
    }
    Ok(None)
}

/// Reads the `<passive_joint>` elements, which some files put inside a `<group>`.
fn mark_passive_joints(root: Element, robot: &mut Description, warnings: &mut Vec<String>) -> Result<()> {
    let parents = std::iter::once(root).chain(root.all("group"));
    for element in parents.flat_map(|parent| parent.all("passive_joint")) {
        let name = element.text("name")?;
        match robot.joint(name) {
            Ok(joint) => robot.joints[joint].is_passive = true,
            Err(_) if is_virtual_joint(root, name) => {}
            Err(error) => warnings.push(format!("a passive joint of the SRDF is left out: {}", element.locate(error))),
        }
    }
    Ok(())
}

/// Whether the SRDF has a virtual joint of this name. A fixed one is not among the robot's joints.
fn is_virtual_joint(root: Element, name: &str) -> bool {
    root.all("virtual_joint").any(|joint| joint.0.attribute("name") == Some(name))
}

/// The pairs of links whose check is disabled, and those whose check is enabled by name.
fn collision_pairs(root: Element, robot: &Description, warnings: &mut Vec<String>) -> Result<[Vec<[usize; 2]>; 2]> {
    // One SRDF often serves several variants of a robot, so it may name links that this one lacks.
    let mut absent = BTreeSet::new();
    let mut links = |tag: &str, key: &str| -> Result<Vec<Option<usize>>> {
        let names: Vec<&str> = root.all(tag).map(|element| element.text(key)).collect::<Result<_>>()?;
        let found = Vec::from_iter(names.iter().map(|&name| robot.links.iter().position(|link| link.name == name)));
        absent.extend(names.into_iter().zip(&found).filter(|(_, link)| link.is_none()).map(|(name, _)| name));
        Ok(found)
    };
    let with_all = |a: usize| (0..robot.links.len()).map(move |b| [a, b]);
    let mut disabled =
        Vec::from_iter(links("disable_default_collisions", "link")?.into_iter().flatten().flat_map(with_all));
    let mut pairs = |tag: &str| -> Result<Vec<[usize; 2]>> {
        Ok(links(tag, "link1")?.into_iter().zip(links(tag, "link2")?).filter_map(|(a, b)| Some([a?, b?])).collect())
    };
    let enabled = pairs("enable_collisions")?;
    disabled.retain(|&[a, b]| !enabled.contains(&[a, b]) && !enabled.contains(&[b, a]));
    disabled.extend(pairs("disable_collisions")?);
    if !absent.is_empty() {
        let names = Vec::from_iter(absent).join("`, `");
        warnings.push(format!("the SRDF's collision pairs name links that the URDF lacks: `{names}`"));
    }
    Ok([disabled, enabled])
}

struct Groups<'a, 'r> {
    root: Element<'a>,
    robot: &'r Description,
    /// The groups that are being read, outermost first.
    within: Vec<&'a str>,
    /// The joints of each group that has been read. Groups that share groups would otherwise take exponential time.
    known: FxHashMap<roxmltree::NodeId, Vec<usize>>,
    warnings: Vec<String>,
}

impl<'a> Groups<'a, '_> {
    /// The joints of `group`. As in MoveIt, a member that does not exist is left out with a warning.
    fn members(&mut self, group: Element<'a>) -> Result<Vec<usize>> {
        let name = group.text("name")?;
        if self.within.contains(&name) {
            return Err(group.error(format!("the group `{name}` contains itself")));
        }
        if let Some(joints) = self.known.get(&group.0.id()) {
            return Ok(joints.clone());
        }
        if self.within.len() == MAX_NESTING {
            return Err(group.error(format!("the nesting of groups is past the limit of {MAX_NESTING} levels")));
        }
        self.within.push(name);
        let mut joints = Vec::new();
        for member in group.elements() {
            let found = if member.tag() == "group" { self.subgroup(member)? } else { self.joints_of(member) };
            match found {
                Ok(found) => joints.extend(found),
                Err(error) => {
                    self.warnings.push(format!("the SRDF's group `{name}` loses a member: {}", member.locate(error)))
                }
            }
        }
        self.within.pop();
        joints.sort_unstable();
        joints.dedup();
        self.known.insert(group.0.id(), joints.clone());
        Ok(joints)
    }

    /// The inner error says that there is no such group.
    fn subgroup(&mut self, member: Element<'a>) -> Result<Result<Vec<usize>>> {
        let groups: Vec<Element> = self.root.all("group").collect();
        let names: Vec<&str> = groups.iter().map(|group| group.text("name")).collect::<Result<_>>()?;
        match member.index_in("name", "group", &names) {
            Ok(index) => self.members(groups[index]).map(Ok),
            Err(error) => Ok(Err(error)),
        }
    }

    fn joints_of(&self, member: Element) -> Result<Vec<usize>> {
        let robot = self.robot;
        let link = |key: &str| robot.link(member.text(key)?);
        Ok(match member.tag() {
            "joint" => {
                let name = member.text("name")?;
                match robot.joint(name) {
                    Err(_) if is_virtual_joint(self.root, name) => Vec::new(),
                    joint => vec![joint?],
                }
            }
            "link" => Vec::from_iter(robot.links[link("name")?].joint),
            "chain" => {
                let carrier = |link: usize| robot.links[link].joint.filter(|_| link > 0);
                let above = |link: usize| {
                    Vec::from_iter(std::iter::successors(carrier(link), |&joint| carrier(robot.joints[joint].parent)))
                };
                let base = above(link("base_link")?);
                let tip = above(link("tip_link")?);
                tip.iter().chain(&base).copied().filter(|joint| base.contains(joint) != tip.contains(joint)).collect()
            }
            _ => Vec::new(),
        })
    }
}
