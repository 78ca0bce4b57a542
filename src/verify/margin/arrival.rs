//! An arm may end inside the margin, as it must to grasp a part or set one down. Each pair that does so may be inside
//! only on its way in, during which its distance never grows. That is the rule for a start with time reversed.
//!
//! So each such pair is followed backwards from the end with an allowance, until it is out of the margin or would come
//! nearer again. The ordinary proof covers the pair up to that time. From then on it only proves that the pair does not
//! collide, and measures its distance.
//!
//! A step of a sequence at which the arm stops counts as an end for that arm's pairs, and then as a new start.

use crate::Result;
use crate::model::RobotKind;
use crate::verify::contact::{Allowance, Contact, Nearest, TOUCH};
use crate::verify::pairs::{Collider, Gaps};
use crate::verify::sequence::{miss_of_place, progress};
use crate::verify::timeline::Timeline;
use crate::verify::verifier::Verifier;

/// The time at which a way in begins is found to within 2 to the minus this power of its step.
const BISECTIONS: u32 = 30;

/// A pair's way in to a stop or to the end of a motion.
pub(in crate::verify) struct Arrival {
    /// The pair's allowance where it arrives.
    pair: Allowance,
    /// The time from which the pair is proven to keep the rule, and the time at which it arrives.
    pub begins: f64,
    ends: f64,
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
    /// The way in of each pair that is inside the margin at a stop or at the end. `times` are those of the timeline's steps.
    pub fn all(verifier: &Verifier, timeline: &Timeline, times: &[f64]) -> Result<Vec<Self>> {
        let system = verifier.system;
        if system.world.margin == 0.0 {
            return Ok(Vec::new());
        }
        let mut arrivals = Vec::new();
        let stops = stops(verifier, timeline)?.into_iter().map(|(robot, time)| (Some(robot), time));
        for (robot, ends) in stops.chain([(None, times[times.len() - 1])]) {
            let is_own = |body: usize| robot.is_none_or(|robot| system.bodies[body].robot == robot);
            for pair in verifier.goal_allowances(&timeline.at(ends))? {
                if is_own(pair.body) || matches!(pair.other, Collider::Body(other) if is_own(other)) {
                    let earlier = &times[..times.partition_point(|&time| time <= ends)];
                    arrivals.push(Self { pair, begins: beginning(verifier, timeline, earlier, pair)?, ends });
                }
            }
        }
        Ok(arrivals)
    }

    /// Updates `allowances` for the step that begins at `time`. A pair that has just arrived at a stop gets its way out, and
    /// one on its way in gets that in place of its way out, unless it still overlaps.
    pub fn update(arrivals: &[Self], time: f64, allowances: &mut Vec<Allowance>) {
        for arrival in arrivals.iter().filter(|arrival| arrival.ends == time) {
            if let Some(own) = allowances.iter_mut().find(|own| arrival.is_of(own) && own.is_arriving) {
                *own = arrival.pair;
            }
        }
        for arrival in arrivals.iter().filter(|arrival| (arrival.begins..arrival.ends).contains(&time)) {
            match allowances.iter_mut().find(|own| arrival.is_of(own)) {
                Some(own) if own.overlaps() => {}
                Some(own) => *own = arrival.pair.arriving(),
                None => allowances.push(arrival.pair.arriving()),
            }
        }
    }

    fn is_of(&self, allowance: &Allowance) -> bool {
        (allowance.body, allowance.other) == (self.pair.body, self.pair.other)
    }
}

/// Each arm that stops at a step of its sequence, with the time of the waypoint at that place that has the least clearance.
fn stops(verifier: &Verifier, timeline: &Timeline) -> Result<Vec<(usize, f64)>> {
    let system = verifier.system;
    let mut stops = Vec::new();
    for (number, (robot, track)) in system.active().iter().zip(&timeline.tracks).enumerate() {
        if robot.kind != RobotKind::Arm || !robot.sequence.via.iter().any(|via| via.stop) {
            continue;
        }
        // A motion that breaks its sequence is refused for that.
        let Ok(progress) = progress(system.world, robot, &track.waypoints, &verifier.deadline)? else { continue };
        for (step, mark) in progress.steps.iter().zip(&progress.passings).filter(|(step, _)| step.stop) {
            let later = track.waypoints.iter().zip(&track.times).skip(mark.ceil() as usize);
            let mut nearest = (system.world.margin, None);
            for (_, &time) in later.take_while(|(q, _)| miss_of_place(robot, step, q) <= 0.0) {
                let clearance = verifier.clearance_of(number, &timeline.at(time), system.world.margin)?;
                if clearance < nearest.0 {
                    nearest = (clearance, Some(time));
                }
            }
            stops.extend(nearest.1.map(|time| (number, time)));
        }
    }
    Ok(stops)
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
