//! An arm may end inside the margin, as it must to grasp a part or set one down. Each pair that does so may be inside
//! only on its way in, during which its distance never grows. That is the rule for a start with time reversed.
//!
//! So each such pair is followed backwards from the end with an allowance, until it is out of the margin or would come
//! nearer again. The ordinary proof covers the pair up to that time. From then on it only proves that the pair does not
//! collide, and measures its distance.

use crate::Result;
use crate::model::RobotKind;
use crate::verify::contact::{Allowance, Contact, Nearest, TOUCH};
use crate::verify::pairs::{Collider, Gaps};
use crate::verify::timeline::Timeline;
use crate::verify::verifier::Verifier;

/// The time at which a way in begins is found to within 2 to the minus this power of its step.
const BISECTIONS: u32 = 30;

/// A pair's way in to the end of a motion.
pub(in crate::verify) struct Arrival {
    /// The pair's allowance at the end.
    pair: Allowance,
    /// The time from which the pair is proven to keep the rule.
    pub begins: f64,
}

impl Verifier<'_> {
    /// The pairs that are inside the margin at `q`, and that may end a motion there: a link of an arm, and an obstacle
    /// that stands still, the map, or a link of another arm.
    pub fn goal_allowances(&self, q: &[f64]) -> Result<Vec<Allowance>> {
        let system = self.system;
        let margin = system.world.margin;
        if margin == 0.0 || system.active().iter().all(|robot| robot.kind != RobotKind::Arm) {
            return Ok(Vec::new());
        }
        let is_arm = |body: usize| system.robots[system.bodies[body].robot].kind == RobotKind::Arm;
        let mut pairs = self.pairs([q, q], Gaps { margin, ..Gaps::default() })?;
        pairs.retain(|pair| {
            pair.measured && is_arm(pair.body) && !matches!(pair.other, Collider::Body(other) if !is_arm(other))
        });
        pairs.dedup_by_key(|pair| (pair.body, pair.other));
        pairs.iter().filter_map(|pair| Allowance::at(self, pair.body, pair.other, q, 0.0).transpose()).collect()
    }

    /// What the system collides with if it ends at `q`, or comes too near, beside the pairs that may end inside the margin.
    pub fn at_goal(&self, q: &[f64]) -> Result<Option<Contact>> {
        let margin = self.system.world.margin;
        let Some(contact) = self.at(q, margin)? else { return Ok(None) };
        let allowances = if contact.gap >= -TOUCH { self.goal_allowances(q)? } else { Vec::new() };
        if allowances.is_empty() {
            return Ok(Some(contact));
        } else if let Some(collision) = self.at(q, 0.0)? {
            return Ok(Some(collision));
        }
        let waived = Vec::from_iter(allowances.iter().map(Allowance::arriving));
        self.sweep([q, q], Gaps { margin, ..Gaps::default() }, &waived, &mut { Nearest::IGNORED })
    }
}

impl Allowance {
    /// The allowance of this pair on a way in that has been proven: it need only not collide.
    fn arriving(&self) -> Self {
        Self { distance: 0.0, is_arriving: true, ..*self }
    }
}

impl Arrival {
    /// The way in of each pair that is inside the margin at the last of `times`, which are those of the timeline's steps.
    pub fn all(verifier: &Verifier, timeline: &Timeline, times: &[f64]) -> Result<Vec<Self>> {
        if verifier.system.world.margin == 0.0 {
            return Ok(Vec::new());
        }
        let pairs = verifier.goal_allowances(&timeline.at(times[times.len() - 1]))?;
        pairs.into_iter().map(|pair| Ok(Self { pair, begins: beginning(verifier, timeline, times, pair)? })).collect()
    }

    /// Puts the way in among `allowances`, in place of the pair's way out. A pair that still overlaps keeps that one.
    pub fn grant(&self, allowances: &mut Vec<Allowance>) {
        match allowances.iter_mut().find(|own| (own.body, own.other) == (self.pair.body, self.pair.other)) {
            Some(own) if own.overlaps() => {}
            Some(own) => *own = self.pair.arriving(),
            None => allowances.push(self.pair.arriving()),
        }
    }
}

/// The earliest time that is found from which a pair, with this `allowance` at the end, is only on its way in.
fn beginning(verifier: &Verifier, timeline: &Timeline, times: &[f64], mut allowance: Allowance) -> Result<f64> {
    for step in times.windows(2).rev() {
        // The pair is proven from `proven` on. If it fails on the way back to some time, that becomes `failed`.
        let [mut failed, mut proven] = [step[0], step[1]];
        let mut next = step[0];
        for _ in 0..=BISECTIONS {
            match allowance.follow(verifier, [&timeline.at(proven), &timeline.at(next)])? {
                Ok(None) => return Ok(next),
                Ok(Some(rest)) => (allowance, proven) = (rest, next),
                Err(_) => failed = next,
            }
            if proven == step[0] {
                break;
            }
            next = failed.midpoint(proven);
        }
        if proven > step[0] {
            return Ok(proven);
        }
    }
    Ok(times[0])
}
