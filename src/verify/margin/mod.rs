//! A start may lie inside the margin. Each pair that does gets an allowance: until it is out, it may get no
//! closer than it has been. All other pairs keep the whole margin. On request, a pair may likewise start in contact.
//! An arm may also end inside the margin, by the same rule with time reversed: see `arrival.rs`.

mod allowance;
mod arrival;
mod isolated;
mod lift;

pub(super) use arrival::Arrival;

use super::contact::{Allowance, Contact, Nearest};
use super::pairs::{CollisionPair, Gaps};
use super::{Collider, Verifier, meshes};
use crate::Result;
use crate::model::World;

/// The least clearance at the end of a way out of a contact, in metres.
const EXIT_GAP: f64 = 1e-4;
/// The way out of the margin ends at this many times the margin, so that its end is strictly outside.
const EXIT_MARGIN_FACTOR: f64 = 1.01;

impl Verifier<'_> {
    /// The pairs that are inside the margin at `q`.
    pub fn inside_margin(&self, q: &[f64]) -> Result<Vec<Allowance>> {
        let system = self.system;
        let World { margin, start_contact, .. } = *system.world;
        if margin == 0.0 && start_contact == 0.0 {
            return Ok(Vec::new());
        }
        if let Some((_, allowances)) = self.start_allowances.get().filter(|(known, _)| known == q) {
            return Ok(allowances.clone());
        }
        let mut pairs = self.pairs([q, q], Gaps { margin, ..Gaps::default() })?;
        // A base that no joint moves keeps no margin, but may start sunk into its floor.
        let may_be_sunk = |pair: &CollisionPair| {
            let is_own = matches!(pair.other, Collider::Body(other) if system.bodies[other].robot == system.bodies[pair.body].robot);
            pair.other.is_fixed_with(system, pair.body) && pair.other != Collider::Bounds && !is_own
        };
        pairs.retain(|pair| pair.measured || may_be_sunk(pair));
        pairs.dedup_by_key(|pair| (pair.body, pair.other));
        let mut allowances = Vec::new();
        for pair in &pairs {
            allowances.extend(Allowance::at(self, pair.body, pair.other, q, start_contact)?);
        }
        self.start_allowances.get_or_init(|| (q.to_vec(), allowances.clone()));
        Ok(allowances)
    }

    /// What the system collides with if it starts at `q`, beside the contacts that it may part from.
    pub fn at_start(&self, q: &[f64]) -> Result<Option<Contact>> {
        if self.free_start.get().is_some_and(|known| known == q) {
            return Ok(None);
        }
        let contact = self.at(q, 0.0)?;
        if contact.is_none() {
            self.free_start.get_or_init(|| q.to_vec());
        }
        if self.system.world.start_contact == 0.0 || contact.is_none_or(|contact| contact.other == Collider::Bounds) {
            return Ok(contact);
        }
        let mut allowances = self.inside_margin(q)?;
        allowances.retain(Allowance::overlaps);
        if let Some(contact) = self.sweep([q, q], Gaps::default(), &allowances, &mut { Nearest::IGNORED })? {
            return Ok(Some(Contact { gap: self.gap_of(&contact, q)?.min(contact.gap), ..contact }));
        }
        let mut pairs = self.pairs([q, q], Gaps::default())?;
        pairs.retain(|pair| allowances.iter().all(|allowed| (allowed.body, allowed.other) != (pair.body, pair.other)));
        Ok(meshes::contained(self.system, &pairs, q))
    }

    /// Like [`step`](Self::step) with the world's margin, while `allowances` last. If the step is clear, it shrinks
    /// them and drops those that get out.
    pub fn step_out(
        &self,
        from: &[f64],
        to: &[f64],
        allowances: &mut Vec<Allowance>,
        nearest: &mut Nearest,
    ) -> Result<Option<Contact>> {
        let gaps = Gaps { margin: self.system.world.margin, ..Gaps::default() };
        if allowances.is_empty() {
            return self.step(from, to, gaps.margin, nearest);
        }
        if let Some(contact) = self.sweep([from, to], gaps, allowances, nearest)? {
            return Ok(Some(contact));
        }
        let mut left = Vec::new();
        for allowance in &*allowances {
            match allowance.follow(self, [from, to])? {
                Ok(rest) => left.extend(rest),
                Err(contact) => return Ok(Some(contact)),
            }
        }
        *allowances = left;
        Ok(None)
    }

    /// If `from` is inside the margin, the place just outside that the steepest rise of its clearance leads to.
    pub fn way_out_of_margin(&self, from: &[f64]) -> Result<Option<Vec<f64>>> {
        const NEWTON_STEPS: usize = 8;
        /// The change of each value by which the slope is measured.
        const FINITE_DIFFERENCE_STEP: f64 = 1e-5;
        let wanted = (EXIT_MARGIN_FACTOR * self.system.world.margin).max(EXIT_GAP);
        let mut q = from.to_vec();
        for step in 0..NEWTON_STEPS {
            let allowances = self.inside_margin(&q)?;
            if allowances.is_empty() {
                return Ok((step > 0 && self.is_clear_from(from, &q, true)?).then_some(q));
            }
            let clearance_at = |q: &[f64]| {
                allowances.iter().map(|allowance| allowance.gap_at(self.system, q, wanted)).fold(wanted, f64::min)
            };
            let clearance = clearance_at(&q);
            let slope = |dof: usize| {
                let mut nudged = q.clone();
                nudged[dof] += FINITE_DIFFERENCE_STEP;
                (clearance_at(&nudged) - clearance) / FINITE_DIFFERENCE_STEP
            };
            let slopes = Vec::from_iter((0..q.len()).map(slope));
            let squared = slopes.iter().map(|slope| slope * slope).sum::<f64>().max(FINITE_DIFFERENCE_STEP);
            q.iter_mut().zip(slopes).for_each(|(value, slope)| *value += slope * (wanted - clearance) / squared);
            self.system.legalise(&mut q);
            self.deadline.check()?;
        }
        Ok(None)
    }

    /// Whether a step is clear. If it `is_leaving` an end that may be inside the margin, it has the allowances of `from`.
    pub fn is_clear_from(&self, from: &[f64], to: &[f64], is_leaving: bool) -> Result<bool> {
        let mut allowances = if is_leaving { self.inside_margin(from)? } else { Vec::new() };
        Ok(self.step_out(from, to, &mut allowances, &mut { Nearest::IGNORED })?.is_none())
    }
}
