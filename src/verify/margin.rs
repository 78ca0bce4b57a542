//! A start may lie inside the margin. Each pair that does gets an allowance: until it is out, it may get no
//! closer than it has been. All other pairs keep the whole margin. On request, a pair may likewise start in contact.

use super::contact::{Allowance, Contact, Nearest, TOUCH};
use super::pairs::Gaps;
use super::{Collider, Verifier, meshes};
use crate::Result;
use crate::model::World;

/// How many times in a step the pairs are measured again.
const STAGES: u32 = 16;
/// How much closer than it was measured a pair may get, in metres, so that it can slide at a constant distance.
const SLACK: f64 = 200.0 * TOUCH;

/// How far from a contact the way out of it leads, in metres.
const LIFT: f64 = 1e-4;

impl Verifier<'_> {
    /// The pairs that are inside the margin at `q`.
    pub fn inside_margin(&self, q: &[f64]) -> Result<Vec<Allowance>> {
        let World { margin, start_contact, .. } = *self.system.world;
        if margin == 0.0 && start_contact == 0.0 {
            return Ok(Vec::new());
        }
        let mut pairs = self.pairs([q, q], Gaps { margin, ..Gaps::default() })?;
        pairs.retain(|pair| pair.measured);
        let mut allowances = Vec::new();
        for same in pairs.chunk_by_mut(|a, b| (a.body, a.other) == (b.body, b.other)) {
            let gap = self.least_gap_among(same, q, Nearest { distance: margin, certainty: 1.0 })?;
            // Faces that cross say nothing of how deep two meshes overlap.
            let may_overlap = same[0].meshes.iter().any(Option::is_none) && gap < -TOUCH;
            if gap < margin - TOUCH {
                allowances.push(Allowance {
                    body: same[0].body,
                    other: same[0].other,
                    distance: (gap - SLACK).max(if may_overlap { -start_contact } else { 0.0 }),
                });
            }
        }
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
        allowances.retain(|allowance| allowance.distance < 0.0);
        if let Some(contact) = self.sweep([q, q], Gaps::default(), &allowances, &mut { Nearest::IGNORED })? {
            return Ok(Some(Contact { gap: self.gap_of(&contact, q)?.min(contact.gap), required: 0.0, ..contact }));
        }
        let mut pairs = self.pairs([q, q], Gaps::default())?;
        pairs.retain(|pair| allowances.iter().all(|allowed| (allowed.body, allowed.other) != (pair.body, pair.other)));
        Ok(meshes::contained(self.system, &pairs, q))
    }

    /// Like [`step`](Self::step) with the world's margin, while `allowances` last. It drops those that get out.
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
        let mut here = from.to_vec();
        let mut start = 0.0;
        while start < 1.0 {
            let end = if allowances.is_empty() { 1.0 } else { start + 1.0 / f64::from(STAGES) };
            let next = self.system.interpolate(from, to, end);
            if let Some(contact) = self.sweep([&here, &next], gaps, allowances, nearest)? {
                return Ok(Some(Contact { at: start + contact.at * (end - start), ..contact }));
            }
            let inside = self.inside_margin(&next)?;
            allowances.retain_mut(|allowance| {
                let now = inside.iter().find(|now| (now.body, now.other) == (allowance.body, allowance.other));
                now.inspect(|now| allowance.distance = allowance.distance.max(now.distance)).is_some()
            });
            here = next;
            start = end;
        }
        Ok(None)
    }

    /// If `from` is inside the margin, the place just outside that the steepest rise of its clearance leads to.
    pub fn way_out_of_margin(&self, from: &[f64]) -> Result<Option<Vec<f64>>> {
        const NEWTON_STEPS: usize = 8;
        /// The change of each value by which the slope is measured.
        const NUDGE: f64 = 1e-5;
        let wanted = (1.01 * self.system.world.margin).max(LIFT);
        let mut q = from.to_vec();
        for step in 0..NEWTON_STEPS {
            if self.inside_margin(&q)?.is_empty() {
                return Ok((step > 0 && self.is_clear_from(from, &q, true)?).then_some(q));
            }
            let clearance = self.clearance(&q, wanted)?;
            let slope = |dof: usize| {
                let mut nudged = q.clone();
                nudged[dof] += NUDGE;
                Ok((self.clearance(&nudged, wanted)? - clearance) / NUDGE)
            };
            let slopes = (0..q.len()).map(slope).collect::<Result<Vec<f64>>>()?;
            let squared = slopes.iter().map(|slope| slope * slope).sum::<f64>().max(NUDGE);
            q.iter_mut().zip(slopes).for_each(|(value, slope)| *value += slope * (wanted - clearance) / squared);
            self.system.legalise(&mut q);
        }
        Ok(None)
    }

    /// Whether a step is clear. If it leaves from the start, or on the way out of it, it has the allowances of `from`.
    pub fn is_clear_from(&self, from: &[f64], to: &[f64], is_start: bool) -> Result<bool> {
        let mut allowances = if is_start { self.inside_margin(from)? } else { Vec::new() };
        Ok(self.step_out(from, to, &mut allowances, &mut { Nearest::IGNORED })?.is_none())
    }
}
