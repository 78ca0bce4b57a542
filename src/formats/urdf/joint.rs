//! The `<joint>` elements of a URDF.

use super::xml::Element;
use crate::Result;
use crate::geometry::{Pose, Vec3};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Revolute,
    Continuous,
    Prismatic,
    Fixed,
    Planar,
    Floating,
}

/// A joint's value is `scale` times that of the joint `leader`, plus `offset`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mimic {
    pub leader: usize,
    pub scale: f64,
    pub offset: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Joint {
    pub name: String,
    pub kind: Kind,
    /// Indices into the links.
    pub parent: usize,
    pub child: usize,
    pub origin: Pose,
    /// A unit vector.
    pub axis: Vec3,
    /// Of a revolute or prismatic joint.
    pub limits: Option<[f64; 2]>,
    pub max_speed: Option<f64>,
    pub max_acceleration: Option<f64>,
    /// Its leader mimics no other joint.
    pub mimic: Option<Mimic>,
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
        if [index, mimic.leader].iter().any(|&joint| matches!(joints[joint].kind, Kind::Planar | Kind::Floating)) {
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
            .try_normalize(1e-12)
            .ok_or_else(|| axis.error(format!("the axis of joint `{name}` has no length")))?,
        None => Vec3::x(),
    };
    let limits = match (kind, moving("limit")) {
        (Revolute | Prismatic, None) => return Err(element.error(format!("joint `{name}` needs a <limit>"))),
        (Revolute | Prismatic, Some(limit)) => match [limit.number_or("lower", 0.0)?, limit.number_or("upper", 0.0)?] {
            [low, high] if low > high => {
                return Err(limit.error(format!("the lower limit of joint `{name}` is above its upper one")));
            }
            limits => Some(limits),
        },
        _ => None,
    };
    // Exporters write 0 for a limit that they do not know.
    let rate = |key: &str| -> Result<Option<f64>> {
        Ok(moving("limit").map(|limit| limit.number_or(key, 0.0)).transpose()?.filter(|&rate| rate > 0.0))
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
        limits,
        max_speed: rate("velocity")?,
        max_acceleration: rate("acceleration")?,
        mimic: moving("mimic").map(mimic).transpose()?,
    })
}
