//! Drives out of the margin, or out of an allowed contact, without getting closer to the obstacle on the way.
//!
//! A body that stands along a wall swings its tail towards the wall as soon as it steers away. So it steers at each step
//! as sharply as the verifier allows, which is hardly at all at first, and more the more it already heads away.

use std::f64::consts::PI;

use super::checker::ArcChecker;
use super::drive::{DrivingCosts, Primitive};
use crate::Result;
use crate::geometry::curves::{Piece, Place};
use crate::verify::{Allowance, Nearest};

/// The length of a step, in metres, unless the turning radius times `MAX_TURN` is less. Each is one step of the plan.
const STEP: f64 = 0.05;
const MAX_TURN: f64 = 0.2;
/// The most steps of a way out.
const MAX_STEPS: usize = 600;
/// The curvatures that are tried fall by this factor, from full lock to `LEAST_LOCK` times that.
const LOCK_RATIO: f64 = 1.25;
const LEAST_LOCK: f64 = 1e-8;
/// A step first tries the curvature that is this many places sharper than the last step's.
const SHARPER: usize = 2;
/// A differential drive may first turn on the spot, in steps of this angle.
const SPIN: f64 = PI / 16.0;

/// A motion from the start, and the pairs that are still inside the margin after it, on the chords and on the arcs.
#[derive(Clone)]
struct Departure {
    path: Vec<Primitive>,
    place: Place,
    allowances: [Vec<Allowance>; 2],
}

impl Departure {
    fn is_out(&self) -> bool {
        self.allowances.iter().all(Vec::is_empty)
    }

    /// Drives on by `piece` if the verifier allows it, and says whether it did.
    fn advance(&mut self, checker: &ArcChecker, piece: Piece) -> Result<bool> {
        let to = piece.drive(&self.place, 1.0);
        let mut allowances = self.allowances.clone();
        for (verifier, allowances) in [checker.verifier, checker.on_arcs].into_iter().zip(&mut allowances) {
            if verifier.step_out(&self.place, &to, allowances, &mut { Nearest::IGNORED })?.is_some() {
                return Ok(false);
            }
        }
        self.path.push(Primitive { from: self.place, piece });
        (self.place, self.allowances) = (to, allowances);
        Ok(true)
    }

    /// Drives in one `gear` until it is out, steering as far to one `side` as it may. None if it gets stuck, or takes
    /// more than `max_steps`.
    fn steer_out(
        mut self,
        checker: &ArcChecker,
        radius: f64,
        [gear, side]: [f64; 2],
        max_steps: usize,
    ) -> Result<Option<Self>> {
        let falling = std::iter::successors(Some(1.0), |lock| Some(lock / LOCK_RATIO));
        let mut locks = Vec::from_iter(falling.take_while(|&lock| lock > LEAST_LOCK));
        let opposite = Vec::from_iter(locks.iter().rev().map(|lock| -lock));
        locks.push(0.0);
        locks.extend(opposite);
        let length = gear * STEP.min(MAX_TURN * radius);
        let mut last = 0usize;
        'steps: while !self.is_out() && self.path.len() < max_steps {
            for (index, lock) in locks.iter().enumerate().skip(last.saturating_sub(SHARPER)) {
                if self.advance(checker, Piece { curvature: side * lock / radius, length })? {
                    last = index;
                    continue 'steps;
                }
            }
            break;
        }
        Ok(self.is_out().then_some(self))
    }
}

/// The cheapest way found from `start` to a place outside the margin, which is empty if the start is one. `onwards`
/// estimates the cost from a place to the goal.
pub(super) fn leave_margin(
    checker: &ArcChecker,
    costs: &DrivingCosts,
    start: Place,
    onwards: impl Fn(&Place) -> f64,
) -> Result<Option<Vec<Primitive>>> {
    let allowances = checker.verifier.inside_margin(&start)?;
    let at_rest = Departure { path: Vec::new(), place: start, allowances: [allowances.clone(), allowances] };
    if at_rest.is_out() {
        return Ok(Some(Vec::new()));
    }
    // Turning on the spot first gives the short ways out, which then cut the long ones short.
    let mut beginnings = vec![at_rest.clone()];
    for angle in [SPIN, -SPIN].into_iter().filter(|_| costs.spins) {
        let mut turned = at_rest.clone();
        while (turned.path.len() as f64) < PI / SPIN && turned.advance(checker, Piece::spin(angle))? {
            beginnings.extend(turned.path.len().is_multiple_of(4).then(|| turned.clone()));
        }
    }
    let mut best: Option<(f64, Vec<Primitive>)> = None;
    for beginning in beginnings.into_iter().rev() {
        let gears = [1.0, -1.0].into_iter().zip(costs.rates).filter(|(_, rate)| rate.is_finite());
        for choice in gears.flat_map(|(gear, _)| [[gear, 1.0], [gear, -1.0]]) {
            let max_steps = best.as_ref().map_or(MAX_STEPS, |(_, path)| beginning.path.len() + 2 * path.len());
            let Some(Departure { path, place, .. }) =
                beginning.clone().steer_out(checker, costs.radius, choice, max_steps)?
            else {
                continue;
            };
            let cost = costs.cost(0, path.iter().map(|primitive| &primitive.piece)) + onwards(&place);
            if best.as_ref().is_none_or(|(least, _)| cost < *least) {
                best = Some((cost, path));
            }
        }
    }
    Ok(best.map(|(_, path)| path))
}
