//! Converts starts, goals and other configurations from the user's coordinates to the model's, which are shifted by the
//! world's origin, and tests whether a configuration is valid and meets a goal.

use super::kinematics::{quaternion, turn_between};
use super::{
    DofKind, END_TOLERANCE, Goal, GoalTolerance, Orientation, Parameterization, RobotKind, RobotModel, Sequence,
    Target, numbers,
};
use crate::geometry::{Vec3, wrap_angle};
use crate::{Error, Result};

/// A value within this distance of its goal differs from it only by rounding.
const SNAP_DISTANCE: f64 = 1e-9;
/// The largest magnitude of a configuration value that the verifier accepts.
const MAX_MAGNITUDE: f64 = 1e12;
/// How far from 1 a quaternion's length may be, as when it is typed with two decimals.
const UNIT_QUATERNION_TOLERANCE: f64 = 1e-2;
/// The tolerances of a pose goal that replaces a goal configuration.
const POSE_GOAL_RADIANS: f64 = 0.01;
const POSE_GOAL_METRES: f64 = 1e-3;

/// A message if the first four numbers of `q` are not a unit quaternion.
fn quaternion_error(q: &[f64]) -> Option<String> {
    let norm = q[..4].iter().map(|part| part * part).sum::<f64>().sqrt();
    ((norm - 1.0).abs() > UNIT_QUATERNION_TOLERANCE).then(|| format!("the quaternion has length {norm:.4}, not 1"))
}

impl RobotModel {
    /// Converts the user's values to the coordinates of a model whose origin is `origin`. A value that passes a limit
    /// only by rounding is moved onto the limit. `what` names the values in an error.
    pub fn values_from(&self, what: &str, values: &[f64], origin: &Vec3) -> Result<Vec<f64>> {
        self.ensure_count(what, values.len())?;
        Ok(self
            .shifted(values, &-origin)
            .into_iter()
            .zip(&self.dofs)
            .map(|(value, dof)| dof.onto_limit(value))
            .collect())
    }

    /// Converts the user's goal to the model's coordinates. A `None` leaves that value free, as does omitting a mobile
    /// body's orientation.
    pub fn goal_from(&self, values: Vec<Option<f64>>, origin: &Vec3) -> Result<Vec<Option<f64>>> {
        self.place_from("goal", values, origin)
    }

    /// Like [`goal_from`](Self::goal_from), for any place to reach. `what` names it in an error.
    pub fn place_from(&self, what: &str, mut values: Vec<Option<f64>>, origin: &Vec3) -> Result<Vec<Option<f64>>> {
        let positions = self.dofs.iter().filter(|dof| matches!(dof.kind, DofKind::Position(_))).count();
        if matches!(self.kind, RobotKind::Rigid | RobotKind::Car(_)) && values.len() == positions {
            values.resize(self.dofs.len(), None);
        }
        let numbers = Vec::from_iter(values.iter().map(|value| value.unwrap_or(0.0)));
        let shifted = self.values_from(what, &numbers, origin)?;
        Ok(values.iter().zip(shifted).map(|(value, shifted)| value.and(Some(shifted))).collect())
    }

    /// The group state `name` as a place to reach. A value that it does not set is free.
    pub fn named_place(&self, name: &str) -> Result<Vec<Option<f64>>> {
        let values = self.group_states.configuration(name, &Vec::from_iter(self.dof_names()), &self.held)?;
        Ok(values.into_iter().zip(&self.dofs).map(|(value, dof)| value.map(|value| dof.onto_limit(value))).collect())
    }

    /// Moves the start to the group state `name`. A value that it does not set stays as it is.
    pub fn start_in_state(&mut self, name: &str) -> Result<()> {
        let values = self.named_place(name)?;
        self.start.iter_mut().zip(values).for_each(|(start, value)| *start = value.unwrap_or(*start));
        Ok(())
    }

    /// Converts the argument `name` to the model's coordinates. It must be finite and have unit quaternions, but may
    /// lie outside the joint limits.
    pub fn configuration_from(&self, name: &str, values: &[f64], origin: &Vec3) -> Result<Vec<f64>> {
        if values.len() != self.dofs.len() {
            self.ensure_count(&format!("configuration `{name}`"), values.len())?;
        }
        numbers::all_finite(name, values)?;
        // A quaternion is four degrees of freedom, and `Quaternion(0)` marks the first of them.
        let mut quaternions = (0..values.len()).filter(|&dof| self.dofs[dof].kind == DofKind::Quaternion(0));
        match quaternions.find_map(|first| quaternion_error(&values[first..])) {
            Some(cause) => Err(Error::input(format!("in `{name}`, {cause}"))),
            None => Ok(self.shifted(values, &-origin)),
        }
    }

    fn ensure_count(&self, what: &str, count: usize) -> Result<()> {
        let needed = self.dofs.len();
        if count == needed {
            return Ok(());
        }
        let names = Vec::from_iter(self.dof_names()).join(", ");
        Err(Error::input(format!("the {what} of `{}` needs {needed} values ({names}), and has {count}", self.name)))
    }

    /// The largest difference between `q` and the values of `wanted`, and the degree of freedom that has it. Angles
    /// count modulo 2π, and a quaternion equals its negative.
    pub fn mismatch(&self, q: &[f64], wanted: &[Option<f64>]) -> (f64, &str) {
        let mut worst = (0.0, "");
        for (i, dof) in self.dofs.iter().enumerate() {
            let Some(value) = wanted[i] else { continue };
            let error = match dof.kind {
                DofKind::Wrapping => wrap_angle(q[i] - value).abs(),
                DofKind::Quaternion(0) => {
                    let parts: Vec<f64> = (i..i + 4).map(|k| wanted[k].unwrap_or(q[k])).collect();
                    turn_between(&quaternion(&q[i..]), &quaternion(&parts))
                }
                DofKind::Quaternion(_) => 0.0,
                _ => (q[i] - value).abs(),
            };
            let (worst_error, _) = worst;
            if error > worst_error || error.is_nan() {
                worst = (error, &dof.name);
            }
        }
        worst
    }

    /// Puts `q` exactly on a goal configuration that it meets within rounding.
    pub fn snap_to_goal(&self, q: &mut [f64]) {
        let Goal::Configurations(choices) = &self.goal else { return };
        if let Some(choice) = choices.iter().find(|choice| self.mismatch(q, choice).0 <= END_TOLERANCE) {
            q.iter_mut().zip(choice).for_each(|(value, wanted)| {
                *value = wanted.filter(|wanted| (wanted - *value).abs() <= SNAP_DISTANCE).unwrap_or(*value)
            });
        }
    }

    /// The sets of targets of which the robot must meet one. There are none if it has goal configurations.
    pub fn target_sets(&self) -> impl Iterator<Item = &[Target]> + Clone {
        let first = if let Goal::Targets(targets) = &self.goal { Some(&targets[..]) } else { None };
        first.into_iter().flat_map(|first| std::iter::once(first).chain(self.alternatives.iter().map(Vec::as_slice)))
    }

    /// Sets the goal to meeting any one of the target `sets`, which must not be empty.
    pub fn aim_at(&mut self, mut sets: Vec<Vec<Target>>) {
        self.goal = Goal::Targets(sets.remove(0));
        self.alternatives = sets;
    }

    /// Replaces the goal, and drops the old targets' conditions on the last step: a line, an arc, an approach and a
    /// speed limit. The retreat and the vias stay.
    pub fn replace_goal(&mut self, goal: Goal) {
        self.goal = goal;
        self.alternatives.clear();
        let sequence = std::mem::take(&mut self.sequence);
        self.set_sequence(Sequence { ways_to_goal: Vec::new(), goal_speed: None, ..sequence });
    }

    /// Replaces one whole goal configuration by the pose that `link` has there, to within a millimetre and 0.01 rad.
    pub fn pose_goal(&mut self, link: usize) {
        let Goal::Configurations(choices) = &self.goal else { return };
        let Some(q) = choices
            .first()
            .filter(|_| choices.len() == 1)
            .and_then(|q| q.iter().copied().collect::<Option<Vec<f64>>>())
        else {
            return;
        };
        let pose = self.links[link].frame.pose(&self.tree.poses(&q));
        let orientation = Orientation {
            rotation: pose.rotation,
            tolerance: Vec3::repeat(POSE_GOAL_RADIANS),
            parameterization: Parameterization::RotationVector,
        };
        self.aim_at(vec![vec![Target {
            orientation: Some(orientation),
            ..Target::near(link, pose.translation.vector, POSE_GOAL_METRES)
        }]]);
    }

    /// A message about the first of `targets` that `q` misses, if it misses any.
    pub fn target_miss(&self, targets: &[Target], q: &[f64]) -> Option<String> {
        let poses = self.tree.poses(q);
        targets.iter().find_map(|target| {
            let link = &self.links[target.link];
            target.miss(&link.name, &link.frame.pose(&poses))
        })
    }

    /// Whether `q` is near enough to a goal configuration.
    pub fn is_within_tolerance(&self, q: &[f64], wanted: &[Option<f64>]) -> bool {
        let mut rest = wanted.to_vec();
        let error = |dof: usize| {
            let error = wanted[dof].map_or(0.0, |value| q[dof] - value);
            if self.dofs[dof].kind == DofKind::Wrapping { wrap_angle(error) } else { error }
        };
        match &self.goal_tolerance {
            GoalTolerance::Exact => self.mismatch(q, wanted).0 <= END_TOLERANCE,
            GoalTolerance::Joints(limits) => {
                for (dof, [below, above]) in limits.iter().enumerate() {
                    rest[dof].take_if(|_| {
                        (-below..=*above).contains(&error(dof))
                            && !matches!(self.dofs[dof].kind, DofKind::Quaternion(_))
                    });
                }
                self.mismatch(q, &rest).0 <= END_TOLERANCE
            }
            GoalTolerance::Pose { metres, radians } => {
                let axes = self.dofs.iter().filter(|dof| matches!(dof.kind, DofKind::Position(_))).count();
                rest[..axes].fill(None);
                (0..axes).map(|dof| error(dof).powi(2)).sum::<f64>().sqrt() <= metres + END_TOLERANCE
                    && self.mismatch(q, &rest).0 <= radians + END_TOLERANCE
            }
        }
    }

    /// The number of the first of the goal's alternatives that `q` meets.
    pub fn alternative_met(&self, q: &[f64]) -> Option<usize> {
        match &self.goal {
            Goal::Configurations(choices) => choices.iter().position(|choice| self.is_within_tolerance(q, choice)),
            Goal::Targets(_) => self.target_sets().position(|targets| self.target_miss(targets, q).is_none()),
        }
    }

    pub fn alternative_count(&self) -> usize {
        if let Goal::Configurations(choices) = &self.goal { choices.len() } else { self.target_sets().count() }
    }

    /// How `q` misses the robot's goal, or None if it meets it.
    pub fn goal_miss(&self, q: &[f64]) -> Option<String> {
        match &self.goal {
            _ if self.alternative_met(q).is_some() => None,
            Goal::Configurations(choices) => {
                let misses = choices.iter().map(|choice| self.mismatch(q, choice));
                let (error, dof) = misses.min_by(|(a, _), (b, _)| a.abs().total_cmp(&b.abs()))?;
                Some(format!("`{dof}` is {error:.6} from its goal"))
            }
            Goal::Targets(targets) => self.target_miss(targets, q),
        }
    }

    pub fn set_start_velocity(&mut self, values: &[f64]) -> Result<()> {
        self.start_rates.velocity = self.checked_rates("start_velocity", values)?;
        Ok(())
    }

    pub fn set_start_acceleration(&mut self, values: &[f64]) -> Result<()> {
        let is_known = !values.is_empty();
        self.start_rates.acceleration =
            if is_known { self.checked_rates("start_acceleration", values)? } else { Vec::new() };
        self.start_rates.is_acceleration_known = is_known;
        Ok(())
    }

    /// Checks that the argument `name` has one finite number per joint. Returns an empty list if all of them are 0.
    fn checked_rates(&self, name: &str, values: &[f64]) -> Result<Vec<f64>> {
        self.ensure_count(&format!("`{name}`"), values.len())?;
        numbers::all_finite(name, values)?;
        Ok(if values.iter().all(|&value| value == 0.0) { Vec::new() } else { values.into() })
    }

    /// The rate of each value at the start.
    pub fn start_velocity(&self) -> Vec<f64> {
        self.or_zeros(&self.start_rates.velocity)
    }

    /// The acceleration of each value at the start.
    pub fn start_acceleration(&self) -> Vec<f64> {
        self.or_zeros(&self.start_rates.acceleration)
    }

    fn or_zeros(&self, rates: &[f64]) -> Vec<f64> {
        if rates.is_empty() { vec![0.0; self.dofs.len()] } else { rates.to_vec() }
    }

    /// Sets the goal's tolerance: metres and radians for a mobile body, and one value or one each for an arm's joints.
    /// With metres alone, a heading that the goal gives must be met exactly.
    pub fn set_goal_tolerance(&mut self, values: &[f64]) -> Result<()> {
        const KEY: &str = "goal_tolerance";
        values.iter().try_for_each(|&value| numbers::not_negative(KEY, value).map(drop))?;
        let count = self.dofs.len();
        self.goal_tolerance = match (self.kind, values) {
            _ if matches!(self.goal, Goal::Targets(_)) => {
                return Err(Error::input(format!("`{KEY}` applies to a `goal`; a target has its own `tolerance`")));
            }
            (RobotKind::Arm, &[all]) => GoalTolerance::Joints(vec![[all; 2]; count]),
            (RobotKind::Arm, each) if each.len() == count => {
                GoalTolerance::Joints(each.iter().map(|&own| [own; 2]).collect())
            }
            (RobotKind::Arm, _) => return Err(Error::input(format!("an arm's `{KEY}` needs one number or {count}"))),
            (_, &[metres]) => GoalTolerance::Pose { metres, radians: 0.0 },
            (_, &[metres, radians]) => GoalTolerance::Pose { metres, radians },
            _ => return Err(Error::input(format!("`{KEY}` needs metres, or [metres, radians]"))),
        };
        Ok(())
    }

    /// Why `q` is not a valid configuration: a value past its limit, not finite, or no unit quaternion. Collisions are not tested.
    pub fn illegal(&self, q: &[f64]) -> Option<String> {
        self.dofs.iter().zip(q).enumerate().find_map(|(i, (dof, &value))| match dof.kind {
            _ if !value.is_finite() => Some(format!("`{}` is {value}, not a finite number", dof.name)),
            _ if value.abs() > MAX_MAGNITUDE => Some(format!("`{}` is {value:e}, too large to compute with", dof.name)),
            DofKind::Limited { low, high } if value < low - END_TOLERANCE || value > high + END_TOLERANCE => {
                let limit = value.clamp(low, high);
                let past = (value - limit).abs();
                let cause = dof.limited_by[usize::from(value > high)].as_ref().map(|cause| format!(", set by {cause}"));
                let cause = cause.unwrap_or_default();
                Some(format!("joint `{}` is {value}, {past:.6} past its limit of {limit}{cause}", dof.name))
            }
            DofKind::Quaternion(0) => quaternion_error(&q[i..]),
            _ => None,
        })
    }
}
