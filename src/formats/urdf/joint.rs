//! The `<joint>` elements of a URDF.

use super::xml::Element;
use crate::Result;
use crate::geometry::{Transform, Vec3};
use crate::model::Rates;
use crate::model::numbers::NO_LENGTH;

/// How far a joint may go past 0, or past its one limit, in a direction in which it has no limit: in metres or
/// radians. Planners sample a joint's range, so it must be finite unless the joint wraps.
const OPEN_RANGE: f64 = 100.0;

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
    /// The `hard_limits`, narrowed to the soft limits of the joint's safety controller. None for a continuous, fixed,
    /// planar or floating joint.
    pub limits: Option<[f64; 2]>,
    pub hard_limits: Option<[f64; 2]>,
    /// Whether the file leaves an end of the range open, so that [`OPEN_RANGE`] closes it.
    pub has_open_range: bool,
    pub is_passive: bool,
    pub rates: Rates,
    /// The joint that this one mimics. Chains are resolved, so that leader mimics no other joint.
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
    let limits = hard_limits.map(|limits| softened(element, name, limits)).transpose()?;
    let closed = |range: Option<[f64; 2]>| closed_range(kind, range?);
    // Exporters write 0 for a limit that they do not know, and MoveIt takes no notice of the sign.
    let rate = |key: &str| -> Result<Option<f64>> {
        let rate = moving("limit").map(|limit| limit.limit(key)).transpose()?;
        Ok(rate.map(f64::abs).filter(|&rate| rate > 0.0 && rate.is_finite()))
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
        limits: closed(limits),
        hard_limits: closed(hard_limits),
        has_open_range: closed(limits).is_some_and(|range| Some(range) != limits),
        is_passive: false,
        rates: Rates {
            velocity: rate("velocity")?,
            acceleration: rate("acceleration")?.into_iter().chain(rate("deceleration")?).reduce(f64::min),
            jerk: rate("jerk")?,
        },
        mimic: moving("mimic").map(mimic).transpose()?,
    })
}

fn hard_limits(joint: Element, name: &str) -> Result<[f64; 2]> {
    let limit = joint.child("limit").ok_or_else(|| joint.error(format!("joint `{name}` needs a <limit>")))?;
    let low = limit.limit("lower")?;
    let high = limit.limit("upper")?;
    if low > high {
        return Err(limit.error(format!("the lower limit of joint `{name}` is above its upper one")));
    } else if low == high && low.is_infinite() {
        return Err(limit.error(format!("the limits of joint `{name}` leave it no finite value")));
    }
    Ok([low, high])
}

/// A range with finite ends, or None for a revolute joint that has no limit either way.
fn closed_range(kind: Kind, [low, high]: [f64; 2]) -> Option<[f64; 2]> {
    match (low.is_finite(), high.is_finite()) {
        (true, true) => Some([low, high]),
        (true, false) => Some([low, low.max(0.0) + OPEN_RANGE]),
        (false, true) => Some([high.min(0.0) - OPEN_RANGE, high]),
        (false, false) => (kind == Kind::Prismatic).then_some([-OPEN_RANGE, OPEN_RANGE]),
    }
}

/// The part of a range that is within the soft limits of the joint's safety controller.
fn softened(joint: Element, name: &str, [low, high]: [f64; 2]) -> Result<[f64; 2]> {
    let keys = ["soft_lower_limit", "soft_upper_limit"];
    let has_limits = |safety: &Element| keys.iter().any(|&key| safety.0.has_attribute(key));
    let Some(safety) = joint.child("safety_controller").filter(has_limits) else { return Ok([low, high]) };
    let [soft_low, soft_high] = keys.map(|key| safety.limit(key));
    match [low.max(soft_low?), high.min(soft_high?)] {
        [low, high] if low > high || low == high && low.is_infinite() => {
            Err(safety.error(format!("the soft limits of joint `{name}` leave it no range")))
        }
        limits => Ok(limits),
    }
}
