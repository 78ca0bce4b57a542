//! The `<joint>` elements of a URDF.

use super::xml::Element;
use crate::Result;
use crate::formats::numbers::NO_LENGTH;
use crate::geometry::{Transform, Vec3};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Kind {
    Revolute,
    Continuous,
    Prismatic,
    #[default]
    Fixed,
    Planar,
    Floating,
}

/// A joint's value is `scale` times that of the joint `leader`, plus `offset`.
#[derive(Clone, Copy, Debug)]
pub(in crate::formats) struct Mimic {
    pub leader: usize,
    pub scale: f64,
    pub offset: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Joint {
    pub name: String,
    pub kind: Kind,
    /// Indices into the links.
    pub parent: usize,
    pub child: usize,
    pub origin: Transform,
    /// A unit vector.
    pub axis: Vec3,
    /// Of a revolute or prismatic joint: its `hard_limits`, within the soft limits of its safety controller.
    pub limits: Option<[f64; 2]>,
    pub hard_limits: Option<[f64; 2]>,
    pub max_speed: Option<f64>,
    pub max_acceleration: Option<f64>,
    pub max_jerk: Option<f64>,
    /// Its leader mimics no other joint.
    pub mimic: Option<Mimic>,
}

impl Joint {
    /// A planar or floating joint that carries the root link.
    pub fn of_root(name: &str, kind: Kind) -> Self {
        Self { name: name.into(), kind, axis: Vec3::z(), ..Self::default() }
    }

    pub fn is_multi_dof(&self) -> bool {
        matches!(self.kind, Kind::Planar | Kind::Floating)
    }
}

/// Reads all of a robot's joints, whose links are among `links`.
pub(super) fn read(elements: &[Element], names: &[&str], links: &[&str]) -> Result<Vec<Joint>> {
    let mut joints: Vec<Joint> = elements.iter().map(|&element| joint(element, names, links)).collect::<Result<_>>()?;
    for (index, element) in elements.iter().enumerate() {
        let Some(mut mimic) = joints[index].mimic else { continue };
        let name = names[index];
        let mut steps = 0;
        while let Some(Mimic { leader, scale, offset }) = joints[mimic.leader].mimic {
            mimic = Mimic { leader, scale: mimic.scale * scale, offset: mimic.scale * offset + mimic.offset };
            steps += 1;
            if steps > joints.len() {
                return Err(element.error(format!("joint `{name}` mimics joints that form a loop")));
            }
        }
        if [index, mimic.leader].iter().any(|&joint| joints[joint].is_multi_dof()) {
            return Err(element.error(format!("joint `{name}`: planar and floating joints take no part in mimicry")));
        }
        joints[index].mimic = Some(mimic);
    }
    Ok(joints)
}

fn joint(element: Element, joints: &[&str], links: &[&str]) -> Result<Joint> {
    use Kind::*;
    let name = element.text("name")?;
    let kinds = ["revolute", "continuous", "prismatic", "fixed", "planar", "floating"];
    let kind = [Revolute, Continuous, Prismatic, Fixed, Planar, Floating][element.index_in("type", "type", &kinds)?];
    let [parent, child] = ["parent", "child"].map(|tag| element.required(tag)?.index_in("link", "link", links));
    let moving = |tag: &str| element.child(tag).filter(|_| kind != Fixed);
    let axis = match moving("axis").filter(|_| kind != Floating) {
        Some(axis) => Vec3::from(axis.numbers("xyz", Some([1.0, 0.0, 0.0]))?)
            .try_normalize(NO_LENGTH)
            .ok_or_else(|| axis.error(format!("the axis of joint `{name}` has no length")))?,
        None => Vec3::x(),
    };
    let hard_limits = matches!(kind, Revolute | Prismatic).then(|| hard_limits(element, name)).transpose()?;
    // Exporters write 0 for a limit that they do not know, and MoveIt takes no notice of the sign.
    let rate = |key: &str| -> Result<Option<f64>> {
        let rate = moving("limit").map(|limit| limit.number_or(key, 0.0)).transpose()?;
        Ok(rate.map(f64::abs).filter(|&rate| rate > 0.0))
    };
    let mimic = |mimic: Element| -> Result<Mimic> {
        let leader = mimic.index_in("joint", "joint", joints)?;
        Ok(Mimic { leader, scale: mimic.number_or("multiplier", 1.0)?, offset: mimic.number_or("offset", 0.0)? })
    };
    Ok(Joint {
        name: name.into(),
        kind,
        parent: parent?,
        child: child?,
        origin: element.origin()?,
        axis,
        limits: hard_limits.map(|limits| softened(element, name, limits)).transpose()?,
        hard_limits,
        max_speed: rate("velocity")?,
        max_acceleration: rate("acceleration")?.into_iter().chain(rate("deceleration")?).reduce(f64::min),
        max_jerk: rate("jerk")?,
        mimic: moving("mimic").map(mimic).transpose()?,
    })
}

fn hard_limits(joint: Element, name: &str) -> Result<[f64; 2]> {
    let limit = joint.child("limit").ok_or_else(|| joint.error(format!("joint `{name}` needs a <limit>")))?;
    let low = limit.number_or("lower", 0.0)?;
    let high = limit.number_or("upper", 0.0)?;
    if low > high {
        return Err(limit.error(format!("the lower limit of joint `{name}` is above its upper one")));
    }
    Ok([low, high])
}

/// The part of a range that is within the soft limits of the joint's safety controller.
fn softened(joint: Element, name: &str, [low, high]: [f64; 2]) -> Result<[f64; 2]> {
    let keys = ["soft_lower_limit", "soft_upper_limit"];
    let has_limits = |safety: &Element| keys.iter().any(|&key| safety.0.has_attribute(key));
    let Some(safety) = joint.child("safety_controller").filter(has_limits) else { return Ok([low, high]) };
    let [soft_low, soft_high] = keys.map(|key| safety.number_or(key, 0.0));
    match [low.max(soft_low?), high.min(soft_high?)] {
        [low, high] if low > high => Err(safety.error(format!("the soft limits of joint `{name}` leave it no range"))),
        limits => Ok(limits),
    }
}
