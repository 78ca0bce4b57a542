//! The SRDF's `<group_state>` elements.

use super::description::Description;
use super::xml::Element;
use crate::Result;
use crate::formats::numerals;
use crate::model::{GroupState, GroupStates, numbers};

/// The states of an SRDF. One file often serves several variants of a robot, so a fault in a state is kept until that state
/// is asked for.
pub(super) fn read(root: Element, robot: &Description) -> GroupStates {
    let state = |element: Element| {
        let values = element.all("joint").map(|joint| values(joint, root, robot).map_err(|error| joint.locate(error)));
        Some(GroupState {
            name: element.text("name").ok()?.into(),
            values: values.collect::<Result<Vec<_>>>().map(|each| each.concat()).map_err(|error| error.to_string()),
        })
    };
    GroupStates(root.all("group_state").filter_map(state).collect())
}

/// The values that one `<joint>` of a state gives, each with the name of its degree of freedom. A mimic joint gives its
/// leader's, and a fixed joint none.
fn values(element: Element, root: Element, robot: &Description) -> Result<Vec<(String, f64)>> {
    let name = element.text("name")?;
    let joint = match robot.joint(name) {
        Err(_) if root.all("virtual_joint").any(|own| own.0.attribute("name") == Some(name)) => return Ok(Vec::new()),
        joint => joint?,
    };
    let mimic = robot.source(joint);
    if !robot.is_independent(mimic.leader) || mimic.scale == 0.0 {
        return Ok(Vec::new());
    }
    let dofs = robot.joints[mimic.leader].dofs();
    let text = element.text("value")?;
    let given: Option<Vec<f64>> = text.split_whitespace().map(numerals::parse).collect();
    let given = given.filter(|given| given.len() == dofs.len()).ok_or_else(|| {
        element.error(format!("the `value` of joint `{name}` needs {} number(s), and is \"{text}\"", dofs.len()))
    })?;
    numbers::all_finite("value", &given)?;
    Ok(dofs.into_iter().zip(given).map(|(dof, value)| (dof.name, (value - mimic.offset) / mimic.scale)).collect())
}
