//! An arm's named configurations: the group states of its SRDF.

use std::sync::Arc;

use super::HeldJoints;
use crate::base::words;
use crate::{Error, Result};

/// Two values of a joint that differ by no more than this are the same.
const ROUNDING: f64 = 1e-5;

#[derive(Debug)]
pub(crate) struct GroupState {
    pub name: String,
    /// Values by the names of their degrees of freedom, or what is wrong with the state.
    pub values: Result<Vec<(String, f64)>, String>,
}

/// Several groups may each have a state of the same name.
#[derive(Clone, Debug, Default)]
pub(crate) struct GroupStates(pub Arc<[GroupState]>);

impl GroupStates {
    /// The value that the state `name` gives each of the moving degrees of freedom `dofs`, if any. Its other joints must be held where it
    /// has them.
    pub fn configuration(&self, name: &str, dofs: &[&str], held: &HeldJoints) -> Result<Vec<Option<f64>>> {
        let mut q = vec![None; dofs.len()];
        for (joint, value) in self.values(name, dofs)? {
            if let Some(dof) = dofs.iter().position(|&dof| dof == joint) {
                q[dof] = Some(value);
                continue;
            }
            // A planar or floating joint is held at its origin, where only the scalar part of its quaternion is not 0.
            let index = held.joints().iter().position(|held| held.name == joint);
            let held = index.map_or(f64::from(joint.ends_with("/rot_w")), |index| held.values[index]);
            if (held - value).abs() > ROUNDING {
                return Err(Error::input(format!(
                    "the group state `{name}` puts joint `{joint}` at {value}, but that joint is held at {held}; \
                     let it move, or hold it at {value}"
                )));
            }
        }
        Ok(q)
    }

    /// All values of the state `name`, for a robot that moves `dofs`. Of several states with that name, it is the one for
    /// exactly those joints, or else all that set any of them, such as one for each of two arms.
    pub fn values(&self, name: &str, dofs: &[&str]) -> Result<Vec<(&str, f64)>> {
        if self.0.is_empty() {
            return Err(Error::input(format!(
                "`{name}` is no list of numbers, and the robot has no SRDF with group states that it could name"
            )));
        }
        words::index("group state", name, self.0.iter().map(|state| &*state.name))?;
        let refusal = |cause: &str| Error::input(format!("the SRDF's group state `{name}` cannot be used: {cause}"));
        let named = Vec::from_iter(self.0.iter().filter(|state| state.name == name));
        let moves = |(joint, _): &(String, f64)| dofs.iter().any(|dof| dof == joint);
        let is_exact = |values: &&Vec<(String, f64)>| {
            values.iter().all(moves) && dofs.iter().all(|dof| values.iter().any(|(joint, _)| joint == dof))
        };
        let chosen = match named.iter().flat_map(|state| &state.values).find(is_exact) {
            Some(exact) => vec![exact],
            None => {
                let all = named.iter().map(|state| state.values.as_ref().map_err(|cause| refusal(cause)));
                let all = all.collect::<Result<Vec<_>>>()?;
                all.into_iter().filter(|values| values.iter().any(moves)).collect()
            }
        };
        let mut merged: Vec<(&str, f64)> = Vec::new();
        for (joint, value) in chosen.into_iter().flatten() {
            match merged.iter().find(|(other, _)| other == joint) {
                Some((_, other)) if (other - value).abs() > ROUNDING => {
                    return Err(refusal(&format!("it puts joint `{joint}` both at {other} and at {value}")));
                }
                Some(_) => {}
                None => merged.push((joint, *value)),
            }
        }
        if merged.is_empty() { Err(refusal("it sets none of the joints that move")) } else { Ok(merged) }
    }
}
