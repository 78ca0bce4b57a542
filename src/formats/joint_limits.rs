//! MoveIt's `joint_limits.yaml`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use yaml_serde::Value;

use super::{files, syntax};
use crate::base::words;
use crate::formats::numerals;
use crate::model::numbers;
use crate::model::typed::LimitOverrides;
use crate::model::{Dof, DofKind, Goal, Rates, RobotModel, Scaling};
use crate::{Error, Result, Robot, Scene};

const SCALING_KEYS: [&str; 2] = ["default_velocity_scaling_factor", "default_acceleration_scaling_factor"];
const UNLIMITED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// The keys that a joint's entry may have. The effort keys are ignored because they do not affect a plan, and
/// `angle_wraparound` because the URDF decides it.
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

/// The contents of MoveIt's `joint_limits.yaml`, for [`Robot::joint_limits`].
#[derive(Clone, Debug)]
pub struct JointLimits {
    root: Value,
    file: PathBuf,
}

impl JointLimits {
    /// Reads the file. Its entries are checked when the robot that has them is built.
    ///
    /// # Errors
    /// If the file cannot be read or is not YAML.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let file = path.as_ref();
        let root =
            syntax::yaml(&files::read_text(file, files::DOCUMENT_LIMIT)?).map_err(|error| error.in_file(file))?;
        Ok(Self { root, file: file.into() })
    }

    pub(super) fn apply_to(&self, robots: &mut [RobotModel], warnings: &mut Vec<String>) -> Result<()> {
        read(&self.root, robots, warnings).map_err(|error| error.in_file(&self.file))
    }
}

impl LimitOverrides for JointLimits {
    fn apply(&self, robot: &mut RobotModel, warnings: &mut Vec<String>) -> Result<()> {
        self.apply_to(std::slice::from_mut(robot), warnings)
    }
}

impl Robot {
    /// Replaces the limits of the arm's joints that `limits` names, and applies its default scaling factors.
    pub fn joint_limits(mut self, limits: JointLimits) -> Self {
        self.limit_overrides = Some(Arc::new(limits));
        self
    }
}

impl Scene {
    /// Replaces the limits of the joints that MoveIt's `joint_limits.yaml` names. Its default scaling factors apply to
    /// the robots that have those joints, unless a MoveIt request has given its own.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed, or names none of the joints that move. The scene is then as it was.
    pub fn load_joint_limits(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let mut robots = self.robots.clone();
        let mut warnings = self.warnings.clone();
        JointLimits::load(path)?.apply_to(&mut robots, &mut warnings)?;
        self.robots = robots;
        self.warnings = warnings;
        Ok(())
    }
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

/// What the file says about one joint.
struct Entry<'a> {
    name: &'a str,
    rates: Rates,
    deceleration: Option<f64>,
    /// An end that the file does not give is infinite.
    range: [f64; 2],
    /// Whether `has_position_limits` is false, which keeps a continuous joint continuous.
    denies_range: bool,
}

fn read(root: &Value, robots: &mut [RobotModel], warnings: &mut Vec<String>) -> Result<()> {
    entries(root, "a file of joint limits", &["joint_limits", SCALING_KEYS[0], SCALING_KEYS[1]])?;
    let scaling = Scaling { velocity: factor(root, SCALING_KEYS[0])?, acceleration: factor(root, SCALING_KEYS[1])? };
    let has_only_factors = root["joint_limits"].is_null() && scaling != Scaling::default();
    let listed = if has_only_factors { Vec::new() } else { entries(&root["joint_limits"], "`joint_limits`", &[])? };
    let mut joints = Vec::new();
    let mut unflagged = Vec::new();
    for (name, limits) in listed {
        entries(limits, &format!("joint `{name}`"), &KEYS)?;
        joints.push(entry(name, limits, &mut unflagged).map_err(|error| in_joint(name, error))?);
    }

    let has_joint = |robot: &RobotModel, joint: &Entry| robot.dofs.iter().any(|dof| moves(dof, joint.name));
    let unused = joints.iter().filter(|joint| !robots.iter().any(|robot| has_joint(robot, joint)));
    let unused = Vec::from_iter(unused.map(|joint| joint.name));
    let dofs = robots.iter().flat_map(|robot| &robot.dofs);
    for dof in dofs.filter(|dof| joints.iter().all(|joint| !moves(dof, joint.name))) {
        if let Some(name) = unused.iter().find(|name| is_misspelling(name, &dof.name)) {
            return Err(Error::input(format!("unknown joint `{name}`; did you mean `{}`?", dof.name)));
        }
    }
    if unused.len() == joints.len() && !has_only_factors {
        return Err(Error::input("it names none of the joints that move"));
    } else if !unused.is_empty() {
        warnings.push(format!("the joint limits of {} are not used, as no such joint moves", unused.join(", ")));
    }
    if !unflagged.is_empty() {
        let keys = unflagged.join(", ");
        warnings.push(format!("as in MoveIt, these joint limits are not used without `has_..._limits: true`: {keys}"));
    }

    for robot in robots {
        if has_only_factors || joints.iter().any(|joint| has_joint(robot, joint)) {
            let outdated = robot.default_velocity_warning();
            warnings.retain(|warning| Some(warning) != outdated.as_ref());
            limit_robot(robot, &joints, scaling)?;
            warnings.extend(robot.default_velocity_warning());
        }
    }
    Ok(())
}

/// Whether `name` differs from `joint` by at most one typing error. Names with different digits belong to different
/// joints.
fn is_misspelling(name: &str, joint: &str) -> bool {
    let digits = |text: &str| String::from_iter(text.chars().filter(char::is_ascii_digit));
    let edit_distance = strsim::damerau_levenshtein(&name.to_lowercase(), &joint.to_lowercase());
    digits(name) == digits(joint) && edit_distance <= 1
}

fn in_joint(name: &str, error: Error) -> Error {
    Error::input(format!("joint `{name}`: {error}"))
}

fn factor(root: &Value, key: &str) -> Result<Option<f64>> {
    match root.get(key).map(|value| numerals::in_yaml(key, value)).transpose()? {
        Some(factor) if !(factor > 0.0 && factor <= 1.0) => {
            Err(Error::input(format!("`{key}` must be above 0 and at most 1, not {factor}")))
        }
        factor => Ok(factor),
    }
}

/// Reads a joint's `limits` as MoveIt does: a rate counts only under its flag, and a position whatever its flag says.
/// A rate that has no flag is added to `unflagged`.
fn entry<'a>(name: &'a str, limits: &Value, unflagged: &mut Vec<String>) -> Result<Entry<'a>> {
    let flag = |kind: &str| {
        let key = format!("has_{kind}_limits");
        let read =
            |value| syntax::yaml_flag(value).ok_or_else(|| Error::input(format!("`{key}` must be true or false")));
        limits.get(&key).map(read).transpose()
    };
    let mut rate = |kind: &str| -> Result<Option<f64>> {
        let key = format!("max_{kind}");
        match flag(kind)? {
            Some(true) => numbers::positive(&key, numerals::in_yaml(&key, &limits[&key])?.abs()).map(Some),
            Some(false) => Ok(None),
            None => {
                unflagged.extend(limits.get(&key).map(|_| format!("`{key}` of `{name}`")));
                Ok(None)
            }
        }
    };
    let position = |key: &str, unlimited: f64| match limits.get(key) {
        None => Ok(unlimited),
        Some(value) => match numbers::as_limit(numerals::in_yaml(key, value)?) {
            limit if limit == unlimited => Ok(limit),
            limit => numbers::finite(key, limit),
        },
    };
    Ok(Entry {
        name,
        rates: Rates { velocity: rate("velocity")?, acceleration: rate("acceleration")?, jerk: rate("jerk")? },
        deceleration: rate("deceleration")?,
        range: [position("min_position", UNLIMITED[0])?, position("max_position", UNLIMITED[1])?],
        denies_range: flag("position")? == Some(false),
    })
}

/// Whether `dof` is the joint called `name`, or is mimicked by it.
fn moves(dof: &Dof, name: &str) -> bool {
    dof.name == name || dof.limit_sources.followers.iter().any(|follower| follower.name == name)
}

fn limit_robot(robot: &mut RobotModel, joints: &[Entry], scaling: Scaling) -> Result<()> {
    for (index, dof) in robot.dofs.iter_mut().enumerate() {
        dof.edit_limits(|sources| {
            let earlier = sources.default_scaling;
            sources.default_scaling.velocity = scaling.velocity.or(earlier.velocity);
            sources.default_scaling.acceleration = scaling.acceleration.or(earlier.acceleration);
        });
        for joint in joints {
            joint.limit(dof).map_err(|error| in_joint(joint.name, error))?;
        }
        // The ends may pass a new limit by rounding, as 1.5708 does 90 degrees.
        robot.start[index] = dof.onto_limit(robot.start[index]);
        if let Goal::Configurations(choices) = &mut robot.goal {
            for value in choices.iter_mut().flat_map(|choice| &mut choice[index]) {
                *value = dof.onto_limit(*value);
            }
        }
    }
    Ok(())
}

impl Entry<'_> {
    /// Applies these limits to `dof`, if they are its own or those of a joint that mimics it.
    fn limit(&self, dof: &mut Dof) -> Result<()> {
        let (range, cause) = if dof.name == self.name {
            dof.edit_limits(|sources| sources.own = self.overriding(sources.own));
            (self.range, "the file of joint limits".to_owned())
        } else if let Some(index) = dof.limit_sources.followers.iter().position(|own| own.name == self.name) {
            dof.edit_limits(|sources| sources.followers[index].rates = self.overriding(sources.followers[index].rates));
            (dof.limit_sources.followers[index].leader_range(self.range), format!("its mimic joint `{}`", self.name))
        } else {
            return Ok(());
        };
        if range == UNLIMITED {
            return Ok(());
        }
        let [old_low, old_high] = match dof.kind {
            DofKind::Limited { low, high } => [low, high],
            DofKind::Wrapping if self.denies_range && dof.name == self.name => return Ok(()),
            DofKind::Wrapping => UNLIMITED,
            DofKind::Position(_) | DofKind::Quaternion(_) => {
                return Err(Error::input("it can have no position limits"));
            }
        };
        let low = range[0].max(old_low);
        let high = range[1].min(old_high);
        if low > high || low == high && old_low < old_high {
            return Err(Error::input("its position limits leave it no range"));
        } else if low.is_infinite() || high.is_infinite() {
            return Err(Error::input("a joint that turns for ever needs both `min_position` and `max_position`"));
        }
        dof.kind = DofKind::Limited { low, high };
        for (limited_by, is_narrowed) in dof.limited_by.iter_mut().zip([low > old_low, high < old_high]) {
            if is_narrowed {
                *limited_by = Some(cause.clone());
            }
        }
        Ok(())
    }

    /// The joint's limits, where it has had `earlier` ones. One limit serves for speeding up and for slowing down.
    fn overriding(&self, earlier: Rates) -> Rates {
        let rates = self.rates.or(earlier);
        // A deceleration only ever lowers the limit, the cautious default included.
        let lowered =
            |deceleration: f64| deceleration.min(rates.acceleration.unwrap_or(crate::model::DEFAULT_URDF_ACCELERATION));
        Rates { acceleration: self.deceleration.map(lowered).or(rates.acceleration), ..rates }
    }
}
