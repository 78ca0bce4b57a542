//! Keeps the controller's commands within the acceleration limits.
//!
//! A command is given only if the robots could hold it for the time step and then brake to rest in a straight line,
//! or for a differential drive along its arc, clear of everything. Among still obstacles, braking is therefore a safe command at the next step too.

use std::ops::Range;

use super::State;
use crate::Result;
use crate::model::{DofKind, END_TOLERANCE};
use crate::verify::{TaskProgress, Verifier};

/// The candidate commands, as fractions of the way from full braking to the reachable velocities nearest the wanted
/// ones.
const CANDIDATE_FRACTIONS: [f64; 4] = [1.0, 0.75, 0.5, 0.25];
/// The bound on a point's speed may exceed the true speed by this fraction.
const POINT_SPEED_PRECISION: f64 = 3e-4;
/// A lateral acceleration that passes its limit by this fraction has done so by rounding.
const LATERAL_ROUNDING: f64 = 1e-9;
/// Among moving obstacles, the braking motion is approximated by this many straight segments.
const BRAKING_CHORDS: u32 = 8;

pub(super) struct Limited {
    pub velocities: Vec<f64>,
    /// Whether the robots can still stop in time. If not, the velocities brake as hard as the limits allow.
    pub can_stop: bool,
}

/// The conditions that a command, and the braking motion after it, must meet.
pub(super) struct Rules<'a> {
    pub verifier: &'a Verifier<'a>,
    /// The distance to keep beyond the margin, in metres.
    pub keep: f64,
    /// Says which of the world's tasks are kept.
    pub progress: TaskProgress,
    /// Whether the wanted velocities are on courses that stay clear of the moving obstacles.
    pub has_way_out: bool,
}

/// The velocities nearest to `wanted` that can be reached from the `last` ones, and that leave room to stop.
pub(super) fn limit(rules: &Rules, now: &State, last: &[f64], wanted: &[f64]) -> Result<Limited> {
    // The velocities of some degrees of freedom after one time step of changing in proportion, as fast as their
    // acceleration limits allow.
    let ramp = |dofs: Range<usize>| {
        let change = |dof: usize| wanted[dof] - last[dof];
        let share = (now.period / now.braking_time(dofs.clone().map(|dof| (dof, change(dof))))).min(1.0);
        Vec::from_iter(dofs.map(|dof| last[dof] + share * change(dof)))
    };
    let spans = &now.system.spans[..now.system.active().len()];
    let mut each_alone = Vec::from_iter(spans.iter().cloned().flat_map(ramp));
    for (robot, drive) in now.drives() {
        // A drive whose braking waited for its turning would overshoot its goal.
        let twist = drive.accelerated(now.twist(robot, last), now.twist(robot, wanted), now.period);
        now.set_twist(robot, twist, &mut each_alone);
    }
    // Robots that slide along each other must gain speed in the proportion that was wanted.
    let together = ramp(0..now.dofs);
    let slowing = (1.0 - now.period / now.braking_time(last.iter().copied().enumerate())).max(0.0);
    let braking = Vec::from_iter(last.iter().map(|velocity| slowing * velocity));
    let between =
        |share: f64| Vec::from_iter(braking.iter().zip(&together).map(|(from, to)| from + share * (to - from)));
    // Braking would leave a drive that is crossing in front of a person in that person's way. So a drive that has a way
    // out need only be able to stop short of where the moving obstacles are after the step.
    let way_out = (rules.has_way_out && now.q.len() > now.dofs).then(|| (each_alone.clone(), now.period));
    let first = (each_alone != together).then_some(each_alone);
    let others = first.into_iter().chain(CANDIDATE_FRACTIONS.into_iter().map(between));
    for (velocities, movers_until) in way_out.into_iter().chain(others.map(|velocities| (velocities, f64::INFINITY))) {
        let keeps_point_speeds = now.point_speed_share(0..spans.len(), &velocities) <= 1.0 + POINT_SPEED_PRECISION;
        let keeps_lateral_limits = now.drives().all(|(robot, drive)| {
            let share = |velocities: &[f64]| drive.lateral_share(now.twist(robot, velocities));
            share(&velocities) <= share(&braking).max(1.0 + LATERAL_ROUNDING)
        });
        if keeps_point_speeds && keeps_lateral_limits && can_stop(rules, now, &velocities, movers_until)? {
            return Ok(Limited { velocities, can_stop: true });
        }
    }
    Ok(Limited { can_stop: can_stop(rules, now, &braking, f64::INFINITY)?, velocities: braking })
}

/// Whether the robots can hold `velocities` for the time step and then brake: within their joints' limits, clear, and
/// with their kept tasks met. The moving obstacles are taken to halt after `movers_until` seconds.
fn can_stop(
    &Rules { verifier, keep, progress, .. }: &Rules,
    now: &State,
    velocities: &[f64],
    movers_until: f64,
) -> Result<bool> {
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
    let whole_rest = [&rest[..], &now.q[now.dofs..]].concat();
    Ok(!(0..now.dofs).any(passes_limit)
        && progress.keeps(verifier, &now.system.world.tasks, [&now.q, &whole_rest])?
        && now.first_contact(verifier, times.collect(), robots_at, movers_until, keep)?.is_none())
}
