//! MoveIt's `joint_limits.yaml`.

use std::path::Path;

use yaml_serde::Value;

use super::{files, numbers, syntax};
use crate::model::{Dof, DofKind, RobotModel, words};
use crate::{Error, Result, Scene};

const SCALINGS: [&str; 2] = ["default_velocity_scaling_factor", "default_acceleration_scaling_factor"];
/// Effort has no bearing on a plan, and the URDF says which joints wrap.
const KEYS: [&str; 14] = [
    "has_position_limits",
    "min_position",
    "max_position",
    "has_velocity_limits",
    "max_velocity",
    "has_acceleration_limits",
    "max_acceleration",
    "has_deceleration_limits",
    "max_deceleration",
    "has_jerk_limits",
    "max_jerk",
    "has_effort_limits",
    "max_effort",
    "angle_wraparound",
];

impl Scene {
    /// Replaces the limits of the joints that MoveIt's `joint_limits.yaml` names.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed, or names none of the joints that move. The scene is then as it was.
    pub fn load_joint_limits(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let mut robots = self.robots.clone();
        apply(path.as_ref(), &mut robots, &mut self.warnings).map(|()| self.robots = robots)
    }
}

pub(super) fn apply(path: &Path, robots: &mut [RobotModel], warnings: &mut Vec<String>) -> Result<()> {
    let root = syntax::yaml(&files::read_text(path, files::DOCUMENT_LIMIT)?);
    root.and_then(|root| read(&root, robots, warnings)).map_err(|error| error.in_file(path))
}

/// The entries of a map whose keys are among `known`, or are any names if none are known.
fn entries<'a>(value: &'a Value, what: &str, known: &[&str]) -> Result<Vec<(&'a str, &'a Value)>> {
    let map = value.as_mapping().ok_or_else(|| Error::input(format!("{what} must be a map")))?;
    let entry = |(key, value): (&'a Value, &'a Value)| match key.as_str().unwrap_or_default() {
        key if known.is_empty() || known.contains(&key) => Ok((key, value)),
        key => Err(Error::input(format!("in {what}: {}", words::unknown("key", key, known)))),
    };
    map.iter().map(entry).collect()
}

fn read(root: &Value, robots: &mut [RobotModel], warnings: &mut Vec<String>) -> Result<()> {
    for (key, value) in entries(root, "a file of joint limits", &["joint_limits", SCALINGS[0], SCALINGS[1]])? {
        if SCALINGS.contains(&key) && value.as_f64() != Some(1.0) {
            warnings
                .push(format!("`{key}` is a default of MoveIt's clients, and is not applied; a request's factor is"));
        }
    }
    let mut unused = Vec::new();
    let joints = entries(&root["joint_limits"], "`joint_limits`", &[])?;
    for &(name, limits) in &joints {
        entries(limits, &format!("joint `{name}`"), &KEYS)?;
        let mut named = robots.iter_mut().flat_map(|robot| &mut robot.dofs).filter(|dof| dof.name == name).peekable();
        unused.extend(named.peek().is_none().then_some(name));
        named
            .try_for_each(|dof| limit(dof, limits))
            .map_err(|error| Error::input(format!("joint `{name}`: {error}")))?;
    }
    if unused.len() == joints.len() {
        return Err(Error::input("it names none of the joints that move"));
    } else if !unused.is_empty() {
        warnings.push(format!("the joint limits of {} are not used, as no such joint moves", unused.join(", ")));
    }
    Ok(())
}

fn limit(dof: &mut Dof, limits: &Value) -> Result<()> {
    let number = |kind: &str, key: &str| match limits[format!("has_{kind}_limits")].as_bool() {
        Some(false) => Ok(None),
        None if limits[key].is_null() => Ok(None),
        _ => numbers::finite(key, numbers::in_yaml(key, &limits[key])?).map(Some),
    };
    let rate = |kind: &str| {
        let key = format!("max_{kind}");
        number(kind, &key)?.map(|value| numbers::positive(&key, value.abs())).transpose()
    };
    dof.max_speed = rate("velocity")?.unwrap_or(dof.max_speed);
    dof.max_acceleration =
        rate("acceleration")?.or(dof.max_acceleration).into_iter().chain(rate("deceleration")?).reduce(f64::min);
    dof.max_jerk = rate("jerk")?.or(dof.max_jerk);
    match (number("position", "min_position")?, number("position", "max_position")?, dof.kind) {
        (None, None, _) => {}
        (least, most, DofKind::Limited { low, high })
            if least.unwrap_or(low).max(low) < most.unwrap_or(high).min(high) =>
        {
            dof.kind = DofKind::Limited { low: least.unwrap_or(low).max(low), high: most.unwrap_or(high).min(high) };
        }
        (Some(low), Some(high), DofKind::Wrapping) if low < high => dof.kind = DofKind::Limited { low, high },
        _ => return Err(Error::input("its position limits leave it no range")),
    }
    Ok(())
}
