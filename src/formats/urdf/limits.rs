//! The limits that safety controllers and mimic joints set on a joint, and the limits of joints that are held.

use std::f64::consts::TAU;

use super::joint::{Joint, Kind};
use super::{Description, Setup};
use crate::model::{Dof, DofKind, Follower, LIMIT_ROUNDING};
use crate::{Error, Result};

impl Description {
    /// Drops the soft limits of the joints' safety controllers.
    pub fn without_soft_limits(mut self) -> Self {
        for joint in &mut self.joints {
            joint.limits = joint.hard_limits;
        }
        self
    }

    /// Narrows `dof`, the value of the joint `leader`, so that every joint that mimics it keeps to its own limits.
    pub(super) fn bind_to_followers(&self, leader: usize, dof: &mut Dof) -> Result<()> {
        let [mut low, mut high] = self.joints[leader].limits.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        if let Some(hard) = self.joints[leader].hard_limits {
            dof.limited_by =
                [low > hard[0], high < hard[1]].map(|is_soft| is_soft.then(|| "its <safety_controller>".into()));
        }
        let mut repeats_each_turn = true;
        for joint in &self.joints {
            let Some(mimic) = joint.mimic.filter(|mimic| mimic.leader == leader) else { continue };
            let follower =
                Follower { name: joint.name.clone(), scale: mimic.scale, offset: mimic.offset, rates: joint.rates };
            let [follower_low, follower_high] =
                follower.leader_range(joint.limits.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]));
            dof.edit_limits(|sources| sources.followers.push(follower));
            repeats_each_turn &= joint.kind != Kind::Prismatic && mimic.scale.fract() == 0.0;
            if follower_low > high + LIMIT_ROUNDING
                || follower_high < low - LIMIT_ROUNDING
                || follower_low > follower_high
            {
                return Err(Error::input(format!(
                    "no value of joint `{}` keeps its mimic joint `{}` within its limits",
                    dof.name, joint.name
                )));
            }
            if follower_low > low {
                low = follower_low.min(high);
                dof.limited_by[0] = Some(format!("its mimic joint `{}`", joint.name));
            }
            if follower_high < high {
                high = follower_high.max(low);
                dof.limited_by[1] = Some(format!("its mimic joint `{}`", joint.name));
            }
        }
        if low.is_finite() && high.is_finite() {
            dof.kind = DofKind::Limited { low, high };
        } else if !repeats_each_turn {
            // Leader angles that differ by 2π then give different poses, so the leader cannot wrap.
            dof.kind = DofKind::Limited { low: -TAU, high: TAU };
        }
        Ok(())
    }

    /// A message if `value`, at which a joint is held, is outside that joint's limits.
    pub(in crate::formats) fn past_limits(&self, joint: usize, value: f64) -> Option<String> {
        let Joint { name, limits, .. } = &self.joints[joint];
        let [low, high] = limits.filter(|[low, high]| value < low - LIMIT_ROUNDING || value > high + LIMIT_ROUNDING)?;
        Some(format!("joint `{name}` is held at {value}, outside its limits of {low} and {high}"))
    }

    /// MoveIt's default for each joint whose limits leave out 0: the middle of its range.
    pub(in crate::formats) fn mid_range_defaults(&self) -> impl Iterator<Item = (usize, f64)> {
        let middle = |joint: &Joint| {
            joint.limits.filter(|[low, high]| *low > 0.0 || *high < 0.0).map(|[low, high]| low.midpoint(high))
        };
        self.joints.iter().enumerate().filter_map(move |(index, joint)| Some((index, middle(joint)?)))
    }

    /// Warnings for the joints that are held outside their limits, and for those whose range is narrower than the
    /// URDF's.
    pub(super) fn limit_warnings(&self, setup: &Setup, dofs: &[Dof]) -> Vec<String> {
        let mut warnings = Vec::new();
        for (index, joint) in self.joints.iter().enumerate() {
            let name = &joint.name;
            if let Some([low, high]) = joint.limits.filter(|_| joint.has_open_range && setup.moving.contains(&index)) {
                warnings.push(format!("joint `{name}` has an unlimited range, and is kept between {low} and {high}"));
            }
            if !setup.moving.contains(&self.source(index).leader) {
                warnings.extend(self.past_limits(index, self.held(index, setup)));
            } else if let Some(dof) = dofs.iter().find(|dof| dof.name == *name)
                && let DofKind::Limited { low, high } = dof.kind
                && joint
                    .limits
                    .is_none_or(|[urdf_low, urdf_high]| (urdf_high - urdf_low) - (high - low) > LIMIT_ROUNDING)
                && dof.limited_by.iter().any(Option::is_some)
            {
                let mut causes = Vec::from_iter(dof.limited_by.iter().flatten().cloned());
                causes.dedup();
                warnings.push(format!("joint `{name}` is kept between {low} and {high} by {}", causes.join(" and ")));
            }
        }
        warnings
    }
}
