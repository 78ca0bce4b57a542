//! Keeps the controller's commands within the acceleration limits.
//!
//! A command is given only if the robots could hold it for the time step and then brake to rest in a straight line,
//! clear of everything. Among still obstacles, braking is therefore a safe command at the next step too.

use super::State;
use crate::Result;
use crate::model::{DofKind, END_TOLERANCE};
use crate::verify::Verifier;

/// The commands that are tried, as shares of the way from full braking to the nearest approach to the wanted velocities.
const SHARES: [f64; 5] = [1.0, 0.75, 0.5, 0.25, 0.0];
/// Among moving obstacles, the way to rest is followed in this many chords.
const BRAKING_CHORDS: u32 = 8;

pub(super) struct Limited {
    pub velocities: Vec<f64>,
    /// Whether the robots can still stop in time. If not, the velocities brake as hard as the limits allow.
    pub can_stop: bool,
}

/// The velocities nearest to `wanted` that can be reached from the `last` ones, and that leave room to stop with `keep`
/// to spare.
pub(super) fn limit(verifier: &Verifier, now: &State, last: &[f64], wanted: &[f64], keep: f64) -> Result<Limited> {
    let mut towards = Vec::with_capacity(now.dofs);
    for span in &now.system.spans[..now.system.active().len()] {
        let change = |dof: usize| wanted[dof] - last[dof];
        let share = (now.period / now.braking_time(span.clone().map(|dof| (dof, change(dof))))).min(1.0);
        towards.extend(span.clone().map(|dof| last[dof] + share * change(dof)));
    }
    let slowing = (1.0 - now.period / now.braking_time(last.iter().copied().enumerate())).max(0.0);
    let braking = Vec::from_iter(last.iter().map(|velocity| slowing * velocity));
    for share in SHARES {
        let velocities = Vec::from_iter(braking.iter().zip(&towards).map(|(from, to)| from + share * (to - from)));
        if can_stop(verifier, now, &velocities, keep)? {
            return Ok(Limited { velocities, can_stop: true });
        }
    }
    Ok(Limited { velocities: braking, can_stop: false })
}

/// Whether the robots can hold `velocities` for the time step and then brake, within their joints' limits and clear.
fn can_stop(verifier: &Verifier, now: &State, velocities: &[f64], keep: f64) -> Result<bool> {
    let braking_time = now.braking_time(velocities.iter().copied().enumerate());
    let robots_at = |time: f64| {
        let braked = (time - now.period).clamp(0.0, braking_time);
        let lost = if braked > 0.0 { braked * braked / braking_time / 2.0 } else { 0.0 };
        now.robots_after(velocities, time - lost)
    };
    let rest = robots_at(now.period + braking_time);
    let passes_limit = |dof: usize| match now.system.dofs[dof].kind {
        DofKind::Limited { low, high } => {
            let slack = END_TOLERANCE / 2.0;
            velocities[dof] > 0.0 && rest[dof] > high + slack || velocities[dof] < 0.0 && rest[dof] < low - slack
        }
        _ => false,
    };
    let chords = if now.q.len() > now.dofs { BRAKING_CHORDS } else { 1 };
    let times = (0..=chords).map(|chord| now.period + braking_time * f64::from(chord) / f64::from(chords));
    Ok(!(0..now.dofs).any(passes_limit) && now.first_contact(verifier, times.collect(), robots_at, keep)?.is_none())
}
