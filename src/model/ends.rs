//! Starts, goals and other configurations: from the user's coordinates to the model's, and whether they are met.

use super::kinematics::{quaternion, turn_between};
use super::{DofKind, END_TOLERANCE, Goal, RobotKind, RobotModel, numbers};
use crate::geometry::{Vec3, apply, wrap_angle};
use crate::{Error, Result};

/// A value this near its goal differs from it by rounding alone.
const SNAP_DISTANCE: f64 = 1e-9;
/// The verifier computes with no larger value.
const LARGEST: f64 = 1e12;
/// How far from 1 a quaternion's length may be, as when it is typed with two decimals.
const UNIT_TOLERANCE: f64 = 1e-2;

/// Says so if the first four numbers of `q` are no unit quaternion.
fn not_unit(q: &[f64]) -> Option<String> {
    let norm = q[..4].iter().map(|part| part * part).sum::<f64>().sqrt();
    ((norm - 1.0).abs() > UNIT_TOLERANCE).then(|| format!("the quaternion has length {norm:.4}, not 1"))
}

impl RobotModel {
    /// The user's start in the coordinates of a model whose origin is `origin`, and on any limit that it just passes.
    pub fn start_from(&self, values: &[f64], origin: &Vec3) -> Result<Vec<f64>> {
        self.values_from("start", values, origin)
    }

    /// Likewise for any configuration, which an error calls `what`.
    pub fn values_from(&self, what: &str, values: &[f64], origin: &Vec3) -> Result<Vec<f64>> {
        self.ensure_count(what, values.len())?;
        Ok(self
            .shifted(values, &-origin)
            .into_iter()
            .zip(&self.dofs)
            .map(|(value, dof)| dof.onto_limit(value))
            .collect())
    }

    /// Likewise for a goal, in which None leaves a value free.
    pub fn goal_from(&self, mut values: Vec<Option<f64>>, origin: &Vec3) -> Result<Vec<Option<f64>>> {
        let positions = self.dofs.iter().filter(|dof| matches!(dof.kind, DofKind::Position(_))).count();
        if matches!(self.kind, RobotKind::Rigid | RobotKind::Car(_)) && values.len() == positions {
            values.resize(self.dofs.len(), None);
        }
        let numbers = Vec::from_iter(values.iter().map(|value| value.unwrap_or(0.0)));
        let shifted = self.values_from("goal", &numbers, origin)?;
        Ok(values.iter().zip(shifted).map(|(value, shifted)| value.and(Some(shifted))).collect())
    }

    /// The argument `name` in the model's coordinates, if poses can be computed from it. It may pass the joint limits.
    pub fn configuration_from(&self, name: &str, values: &[f64], origin: &Vec3) -> Result<Vec<f64>> {
        if values.len() != self.dofs.len() {
            self.ensure_count(&format!("configuration `{name}`"), values.len())?;
        }
        numbers::all_finite(name, values)?;
        let mut quaternions = (0..values.len()).filter(|&dof| self.dofs[dof].kind == DofKind::Quaternion(0));
        match quaternions.find_map(|first| not_unit(&values[first..])) {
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

    /// The largest difference between `q` and the values of `wanted`, and whose it is.
    /// Angles count modulo 2π, and a quaternion equals its negative.
    pub fn mismatch(&self, q: &[f64], wanted: &[Option<f64>]) -> (f64, &str) {
        let mut worst = (0.0, "");
        for (i, dof) in self.dofs.iter().enumerate() {
            let Some(value) = wanted[i] else { continue };
            let off = match dof.kind {
                DofKind::Wrapping => wrap_angle(q[i] - value).abs(),
                DofKind::Quaternion(0) => {
                    let parts: Vec<f64> = (i..i + 4).map(|k| wanted[k].unwrap_or(q[k])).collect();
                    turn_between(&quaternion(&q[i..]), &quaternion(&parts))
                }
                DofKind::Quaternion(_) => 0.0,
                _ => (q[i] - value).abs(),
            };
            if off > worst.0 || off.is_nan() {
                worst = (off, &dof.name);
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

    /// How `q` misses the robot's goal, or None if it meets it.
    pub fn goal_miss(&self, q: &[f64]) -> Option<String> {
        match &self.goal {
            Goal::Configurations(choices) => {
                let misses = choices.iter().map(|choice| self.mismatch(q, choice));
                let (off, dof) = misses.min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()))?;
                (off > END_TOLERANCE || off.is_nan()).then(|| format!("`{dof}` is {off:.6} from its goal"))
            }
            Goal::Targets(targets) => {
                let poses = self.tree.poses(q);
                targets.iter().find_map(|target| {
                    let link = &self.links[target.link];
                    let pose = link.frame.pose(&poses);
                    let off = (apply(&pose, &target.point) - target.at).norm();
                    let turned = target.orientation.and_then(|orientation| {
                        let error = orientation.error(&pose).abs();
                        (0..3)
                            .find(|&axis| error[axis] > orientation.tolerance[axis])
                            .map(|axis| (error[axis], orientation.tolerance[axis]))
                    });
                    if let Some((angle, tolerance)) = turned.filter(|_| off <= target.tolerance) {
                        return Some(format!(
                            "`{}` is turned {angle:.4} rad from its target, and the tolerance is {tolerance} rad",
                            link.name
                        ));
                    }
                    (off > target.tolerance).then(|| {
                        format!(
                            "the point on `{}` is {off:.4} m from its target, and the tolerance is {} m",
                            link.name, target.tolerance
                        )
                    })
                })
            }
        }
    }

    /// What makes `q` no configuration of this robot, collisions aside.
    pub fn illegal(&self, q: &[f64]) -> Option<String> {
        self.dofs.iter().zip(q).enumerate().find_map(|(i, (dof, &value))| match dof.kind {
            _ if !value.is_finite() => Some(format!("`{}` is {value}, not a finite number", dof.name)),
            _ if value.abs() > LARGEST => Some(format!("`{}` is {value:e}, too large to compute with", dof.name)),
            DofKind::Limited { low, high } if value < low - END_TOLERANCE || value > high + END_TOLERANCE => {
                let limit = value.clamp(low, high);
                let past = (value - limit).abs();
                let cause = dof.limited_by[usize::from(value > high)].as_ref().map(|cause| format!(", set by {cause}"));
                let cause = cause.unwrap_or_default();
                Some(format!("joint `{}` is {value}, {past:.6} past its limit of {limit}{cause}", dof.name))
            }
            DofKind::Quaternion(0) => not_unit(&q[i..]),
            _ => None,
        })
    }
}
