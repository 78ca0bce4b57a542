//! An elastic band (Quinlan and Khatib 1993): a chain of poses that is moved off the obstacles and to a lower cost.
//!
//! Each pass finds a Gauss-Newton step for the poses that have not settled. Dynamic programming then chooses how much of
//! its step each pose takes, so that the cost never rises. A band that is collision-free stays so.
//!
//! The band of a car or a differential drive also pays for slipping sideways, and for turning too tightly. That penalty
//! is raised in stages, until each step is all but exactly an arc.

use std::f64::consts::TAU;
use std::ops::Range;

use smallvec::SmallVec;

use super::costs::Costs;
use super::floor::{Floor, Nearby, Pose};
use super::knot::{Gear, Knot, driving_cost, travel_cost};
use super::newton::Newton;
use super::viterbi::cheapest_chain;
use crate::Result;
use crate::base::budget::Deadline;
use crate::fields::Weighting;
use crate::geometry::{shortcut, wrap_angle};

/// Poses are at most this many cells apart, or the hub's radius, or this fraction of the body's reach, whichever is most.
const SPACING_CELLS: f64 = 2.0;
const SPACING_OF_LEVER: f64 = 0.2;
/// Poses near contact are at least this many cells apart.
const LEAST_SPACING_CELLS: f64 = 0.25;
/// A pose is added where the clearance between two falls by this fraction of theirs. That takes long to rule out if they
/// keep very little, so it is tried only above this fraction of the spare width.
const DIP: f64 = 0.15;
const LEAST_DIP_OF_SPARE: f64 = 0.02;
/// For the first probe, a clearance counts as at least this fraction of the spacing.
const LEAST_FIRST_PROBE: f64 = 0.2;
/// A pose's first probe is this fraction of its clearance, and its widest is this fraction of the spacing.
const PROBE_OF_CLEARANCE: f64 = 0.3;
const PROBE_OF_SPACING: f64 = 0.3;
/// The shares of its step that a pose may take, each with the factor by which its probe then changes.
const SHARES: [(f64, f64); 4] = [(0.0, 0.35), (0.2, 0.6), (0.5, 0.9), (1.0, 1.3)];
/// A pose has settled once its step or its probe is less than this fraction of its clearance, or once it has moved
/// with a stretch that gained less than this fraction of the spacing.
const SETTLED: f64 = 0.04;
/// This many settled poses to either side of an unsettled one move with it.
const NEIGHBOURS: usize = 5;
/// The most passes that free a band, and that improve one.
const FREEING_PASSES: usize = 24;
const IMPROVING_PASSES: usize = 16;
/// Freeing ends early if this many passes do not reduce the deepest overlap to this fraction, unless it is already slight.
const FREEING_PATIENCE: usize = 3;
const FREEING_PROGRESS: f64 = 0.75;
/// The stiffness of a drive's rules until its gears are decided.
const LOOSE: f64 = 5.0;
/// The stiffness of each stage after that, and its most passes. The last leaves a slip of about 0.1 mm in a metre.
const STIFFENING: [(f64, usize); 4] = [(20.0, 8), (200.0, 3), (3e3, 2), (5e4, 2)];
/// A step that advances by less than this fraction of what its turn counts as may become a turn on the spot.
const SPIN_ADVANCE: f64 = 0.3;
/// A change of gear is kept if it spares this fraction of the spacing in the wrong gear.
const LEAST_SHUNT: f64 = 0.1;
/// The number of evenly spaced headings from which each pose first chooses.
const HEADINGS: u32 = 16;
/// A shortcut may cost this many times as much as the poses that it replaces, and keep this fraction of their clearance.
const SHORTCUT_COST: f64 = 1.002;
const SHORTCUT_CLEARANCE: f64 = 0.9;

#[derive(Clone, Copy)]
pub(crate) struct Milestone {
    pub pose: Pose,
    /// In metres, up to about the clearance that is wanted.
    pub clearance: f64,
    /// How a drive takes the step that leads here, if that has been decided.
    pub gear: Option<Gear>,
    /// The cost of the motion up to the pose, without that of its turns.
    pub cost: f64,
}

pub(crate) struct Band<'a> {
    costs: Costs<'a>,
    floor: &'a Floor<'a>,
    /// Headings are unwrapped along the chain. The first and the last pose stay where they are.
    knots: Vec<Knot>,
    /// Whether the first and the last pose may still turn.
    pub(super) ends_may_turn: [bool; 2],
    /// The clearance that a collision-free band keeps, in metres.
    least: f64,
    spacing: f64,
    /// Clearances are measured up to this distance.
    range: f64,
    is_clear: bool,
}

impl<'a> Band<'a> {
    /// A band through `poses`, which counts as collision-free once it keeps `least` metres.
    pub(super) fn new(costs: Costs<'a>, poses: &[Pose], least: f64) -> Self {
        let floor = costs.floor;
        let spacing = floor.hub_radius().max(SPACING_CELLS * floor.cell).max(SPACING_OF_LEVER * floor.footprint.lever);
        let range = (costs.range() + PROBE_OF_SPACING * spacing).max(spacing);
        let mut band =
            Self { costs, floor, knots: Vec::new(), ends_may_turn: [false; 2], least, spacing, range, is_clear: false };
        band.knots = poses.iter().map(|pose| band.knot(*pose, None)).collect();
        band.unwrap_headings();
        band
    }

    /// A band along a drive's path: its first configuration, and each later one with the gear that leads to it. Such a
    /// band is not kept collision-free.
    pub fn of_drive(costs: Costs<'a>, start: &[f64; 3], steps: &[([f64; 3], Gear)]) -> Self {
        let places = std::iter::once(start).chain(steps.iter().map(|(place, _)| place));
        let mut band = Self::new(costs, &Vec::from_iter(places.map(|place| costs.floor.pose_of(place))), 0.0);
        band.knots[1..].iter_mut().zip(steps).for_each(|(knot, (_, gear))| knot.gear = Some(*gear));
        band
    }

    /// Declares the band collision-free, as one through free cells is.
    pub(super) fn known_clear(self) -> Self {
        Self { is_clear: true, ..self }
    }

    pub fn poses(&self) -> Vec<Pose> {
        self.knots.iter().map(|knot| knot.pose).collect()
    }

    /// Each pose, with the cost of the motion up to it.
    pub fn milestones(&self) -> Vec<Milestone> {
        let mut milestones =
            vec![Milestone { pose: self.knots[0].pose, clearance: self.knots[0].clearance, gear: None, cost: 0.0 }];
        for step in self.knots.windows(2) {
            let [from, to] = [&step[0], &step[1]];
            let rate = from.rate.midpoint(to.rate) + self.costs.map_rate(&from.pose, &to.pose);
            let cost = milestones[milestones.len() - 1].cost + (to.pose.at - from.pose.at).norm() * rate;
            milestones.push(Milestone { pose: to.pose, clearance: to.clearance, gear: to.gear, cost });
        }
        milestones
    }

    /// Moves the band out of collision, and says whether that worked.
    pub(super) fn free(&mut self, deadline: &Deadline) -> Result<bool> {
        self.respace();
        if self.floor.turns() && !self.check() {
            self.choose_headings();
        }
        let roomy = self.costs.with_elbow_room();
        let costs = &Costs { weighting: Weighting { cost_weight: 0.0, ..roomy.weighting }, drive: None, ..roomy };
        let (mut least_depth, mut pass_of_least) = (f64::INFINITY, 0);
        for pass in 0..FREEING_PASSES {
            deadline.step()?;
            let depth = self.floor.spare - self.knots.iter().map(|knot| knot.clearance).fold(0.0, f64::min);
            if depth < (FREEING_PROGRESS * least_depth).max(2.0 * self.floor.spare) {
                (least_depth, pass_of_least) = (depth.min(least_depth), pass);
            }
            if pass > pass_of_least + FREEING_PATIENCE || self.check() {
                break;
            }
            // An overlap is measured in a way that the cost does not show, so each step is taken whole.
            let targets = Newton {
                costs,
                stiffness: 0.0,
                has_even_tension: true,
                knots: &self.knots,
                ends_may_turn: self.ends_may_turn,
            }
            .targets();
            for (at, target) in targets.iter().enumerate() {
                let pose = self.knots[at].pose;
                let share = (self.spacing / 2.0 / self.floor.motion(&pose, target)).min(1.0);
                self.knots[at] = self.knot(pose.lerp(target, share), None);
            }
            self.respace();
        }
        Ok(self.check())
    }

    /// Lowers the cost of a collision-free band.
    pub fn improve(&mut self, deadline: &Deadline) -> Result<()> {
        self.shorten(deadline)?;
        if self.floor.has_heading {
            self.choose_headings();
        }
        self.relax(LOOSE, IMPROVING_PASSES, deadline)
    }

    /// Lowers the cost of a drive's band while it makes the steps arcs, as far as there is room.
    pub fn make_drivable(&mut self, deadline: &Deadline) -> Result<()> {
        if self.knots[1].gear.is_none() {
            self.choose_gears();
        }
        for (stage, (stiffness, passes)) in STIFFENING.into_iter().enumerate() {
            self.relax(stiffness, passes, deadline)?;
            // Arcs may have shrunk to turns on the spot.
            if stage == 0 && self.costs.drive.is_some_and(|drive| drive.least_radius == 0.0) {
                self.choose_gears();
            }
        }
        Ok(())
    }

    /// Takes the straight shortcuts that lower the cost of a collision-free band.
    pub fn shorten(&mut self, deadline: &Deadline) -> Result<()> {
        self.cut_corners(0.0, deadline)?;
        self.respace();
        Ok(())
    }

    /// Drops the poses that a straight motion can replace at almost the same cost and clearance.
    pub fn thin(&mut self, deadline: &Deadline) -> Result<()> {
        self.cut_corners(SHORTCUT_CLEARANCE, deadline)
    }

    fn knot(&self, pose: Pose, gear: Option<Gear>) -> Knot {
        let nearby = &mut Nearby::default();
        self.floor.gather(&pose.at, self.floor.footprint.outer_radius + self.range, nearby);
        let unmeasured = Knot { pose, gear, clearance: 0.0, rate: 1.0, probe: 0.0, is_settled: false };
        let knot = unmeasured.moved(&self.costs, nearby, pose, self.range);
        Knot { probe: self.first_probe(&knot), ..knot }
    }

    /// The distance that matters at a knot: about its clearance, but no more than the spacing.
    fn scale(&self, knot: &Knot) -> f64 {
        (knot.clearance.abs() + self.floor.spare / 2.0).min(self.spacing)
    }

    fn first_probe(&self, knot: &Knot) -> f64 {
        PROBE_OF_CLEARANCE * self.scale(knot).max(LEAST_FIRST_PROBE * self.spacing)
    }

    fn unwrap_headings(&mut self) {
        for at in 1..self.knots.len() {
            let before = self.knots[at - 1].pose.heading;
            let heading = &mut self.knots[at].pose.heading;
            *heading = before + wrap_angle(*heading - before);
        }
    }

    /// The cost of a step for choices between whole manoeuvres, in which a drive's slip is only estimated.
    fn rough_cost(&self, from: &Knot, to: &Knot) -> f64 {
        travel_cost(&self.costs, from, to) + self.costs.steering(&from.pose, &to.pose)
    }

    fn step_is_clear(&self, from: &Knot, to: &Knot) -> bool {
        from.clearance.min(to.clearance) > self.least
            && self.floor.is_clear([from, to].map(|knot| (knot.pose, knot.clearance)), self.least)
    }

    /// Whether the band is collision-free, which is then remembered.
    fn check(&mut self) -> bool {
        self.is_clear = self.is_clear
            || self.knots.iter().all(|knot| knot.clearance > self.least)
                && self.knots.windows(2).all(|step| self.step_is_clear(&step[0], &step[1]));
        self.is_clear
    }

    /// How far apart two poses may be. A corner that comes between them is then nearer by at most a quarter of their
    /// clearance.
    fn spacing_between(&self, from: &Knot, to: &Knot) -> f64 {
        let clearance = from.clearance.min(to.clearance).abs() + self.floor.spare / 2.0;
        let spacing = (2.0 * self.floor.hub_radius() * clearance).sqrt().max(clearance);
        spacing.clamp(LEAST_SPACING_CELLS * self.floor.cell, self.spacing)
    }

    /// The length of a step as far as spacing goes. A drive's turns count even if its body is round.
    fn extent(&self, from: &Knot, to: &Knot) -> f64 {
        let motion = self.floor.motion(&from.pose, &to.pose);
        if self.costs.drive.is_some() { motion.max(self.costs.length(&from.pose, &to.pose)) } else { motion }
    }

    /// A pose between two others that has far less clearance than either, as where two corners pass each other.
    fn dip(&self, from: &Knot, to: &Knot) -> Option<Pose> {
        let clearance = from.clearance.min(to.clearance).min(self.costs.range());
        let ends = [from, to].map(|knot| (knot.pose, knot.clearance));
        let is_worth_a_look = self.floor.footprint.lever > 0.0
            && !(from.is_settled && to.is_settled)
            && clearance > LEAST_DIP_OF_SPARE * self.floor.spare;
        is_worth_a_look.then(|| self.floor.tight_spot(ends, (1.0 - 2.0 * DIP) * clearance, (1.0 - DIP) * clearance))?
    }

    /// Drops poses that crowd, and adds poses where they are too far apart.
    fn respace(&mut self) {
        let mut knots = vec![self.knots[0]];
        for at in 1..self.knots.len() {
            let last = knots[knots.len() - 1];
            let knot = &self.knots[at];
            let is_needless = |next: &Knot| {
                let spacing = self.spacing_between(&last, next).min(self.spacing_between(&last, knot));
                next.gear == knot.gear
                    && !(last.is_settled && next.is_settled)
                    && self.extent(&last, next) < spacing
                    && knot.clearance > last.clearance.min(next.clearance) - DIP * self.scale(knot)
                    && self.dip(&last, next).is_none()
                    && (!self.is_clear || self.step_is_clear(&last, next))
            };
            if !self.knots.get(at + 1).is_some_and(is_needless) {
                self.fill(&last, knot, &mut knots);
            }
        }
        self.knots = knots;
    }

    /// Appends the poses after `from` up to `to`, at the spacing that their clearances call for.
    fn fill(&self, from: &Knot, to: &Knot, knots: &mut Vec<Knot>) {
        if self.extent(from, to) <= self.spacing_between(from, to) * std::f64::consts::SQRT_2 {
            knots.extend(self.dip(from, to).map(|pose| self.knot(pose, to.gear)));
            knots.push(*to);
        } else {
            let middle = self.knot(from.pose.lerp(&to.pose, 0.5), to.gear);
            self.fill(from, &middle, knots);
            self.fill(&middle, to, knots);
        }
    }

    /// Makes up to `passes` passes, with a drive's rules at this `stiffness`.
    fn relax(&mut self, stiffness: f64, passes: usize, deadline: &Deadline) -> Result<()> {
        for at in 0..self.knots.len() {
            self.knots[at] = Knot { probe: self.first_probe(&self.knots[at]), is_settled: false, ..self.knots[at] };
        }
        for _ in 0..passes {
            deadline.step()?;
            // A new pose lies on a chord and not on the arc, which a stiff band could no longer mend.
            if stiffness <= STIFFENING[1].0 {
                self.respace();
            }
            if !self.pass(stiffness) {
                break;
            }
        }
        Ok(())
    }

    /// Moves each stretch of unsettled poses once, and says whether there was one.
    fn pass(&mut self, stiffness: f64) -> bool {
        let mut stretches: Vec<Range<usize>> = Vec::new();
        for at in (0..self.knots.len()).filter(|&at| !self.knots[at].is_settled) {
            let around = at.saturating_sub(NEIGHBOURS)..self.knots.len().min(at + NEIGHBOURS + 1);
            match stretches.last_mut() {
                Some(last) if last.end >= around.start => last.end = around.end,
                _ => stretches.push(around),
            }
        }
        stretches.iter().for_each(|stretch| self.move_stretch(stretch.clone(), stiffness));
        !stretches.is_empty()
    }

    fn move_stretch(&mut self, stretch: Range<usize>, stiffness: f64) {
        let ends_may_turn =
            [self.ends_may_turn[0] && stretch.start == 0, self.ends_may_turn[1] && stretch.end == self.knots.len()];
        let knots = &self.knots[stretch.clone()];
        let targets = Newton { costs: &self.costs, stiffness, has_even_tension: false, knots, ends_may_turn }.targets();
        let nearby = &mut Nearby::default();
        let mut stages = Vec::with_capacity(knots.len());
        for (knot, target) in knots.iter().zip(&targets) {
            let distance = (target.at - knot.pose.at).norm();
            self.floor.gather(&knot.pose.at, self.floor.footprint.outer_radius + self.range + distance, nearby);
            stages.push(SHARES.map(|(share, _)| match share > 0.0 && *target != knot.pose {
                true => knot.moved(&self.costs, nearby, knot.pose.lerp(target, share), self.range),
                false => *knot,
            }));
        }
        let cost = |from: &Knot, to: &Knot| {
            travel_cost(&self.costs, from, to) + driving_cost(&self.costs, from, to, stiffness)
        };
        let mut chosen = cheapest_chain(&stages, cost);
        // A move that makes a free band collide is undone, which changes the step before it too.
        let mut step = 0;
        while self.is_clear && step + 1 < stages.len() {
            let [from, to] = [step, step + 1].map(|at| &stages[at][chosen[at]]);
            if chosen[step] + chosen[step + 1] == 0 || self.step_is_clear(from, to) {
                step += 1;
            } else if chosen[step + 1] > 0 {
                chosen[step + 1] = 0;
            } else {
                chosen[step] = 0;
                step = step.saturating_sub(1);
            }
        }
        let gain = |step: usize| {
            cost(&stages[step][0], &stages[step + 1][0])
                - cost(&stages[step][chosen[step]], &stages[step + 1][chosen[step + 1]])
        };
        let has_converged = (0..stages.len() - 1).map(gain).sum::<f64>() < SETTLED * self.spacing;
        for (((at, stage), choice), target) in stretch.zip(&stages).zip(chosen).zip(&targets) {
            let knot = stage[choice];
            let probe = (knot.probe * SHARES[choice].1).min(PROBE_OF_SPACING * self.spacing);
            let negligible = SETTLED * self.scale(&knot);
            let is_settled =
                has_converged && choice > 0 || self.floor.motion(&stage[0].pose, target).min(probe) < negligible;
            self.knots[at] = Knot { probe: probe.max(negligible / 2.0), is_settled, ..knot };
        }
    }

    /// Decides the gear of each step of a drive, with few changes.
    fn choose_gears(&mut self) {
        let options = |step: &[Knot]| {
            let [advance, _, turn] = self.costs.motion(&step[0].pose, &step[1].pose);
            let tightness = (SPIN_ADVANCE * self.costs.turn_length * turn.abs() - advance.abs()).max(0.0);
            [
                (Gear::Forwards, (-advance).max(0.0) + tightness),
                (Gear::Backwards, advance.max(0.0) + tightness),
                (Gear::Spin, advance.abs()),
            ]
        };
        let stages = Vec::from_iter(self.knots.windows(2).map(options));
        let change = LEAST_SHUNT * self.spacing;
        // Each step's cost is split between the two pairs that it is in.
        let chosen = cheapest_chain(&stages, |before, after| {
            before.1.midpoint(after.1) + if before.0 == after.0 { 0.0 } else { change }
        });
        for ((knot, stage), choice) in self.knots[1..].iter_mut().zip(&stages).zip(chosen) {
            knot.gear = Some(stage[choice].0);
        }
    }

    /// The pose at `at` as it is, and at each of a few headings all round. One of them suits the direction of travel.
    fn turned_all_round(&self, at: usize) -> SmallVec<[Knot; 1]> {
        let knot = self.knots[at];
        let end = [0, self.knots.len() - 1].iter().position(|&end| end == at);
        let mut candidates = SmallVec::from_iter([knot]);
        if end.is_none_or(|end| self.ends_may_turn[end]) {
            let along =
                self.knots[(at + 1).min(self.knots.len() - 1)].pose.at - self.knots[at.saturating_sub(1)].pose.at;
            let best = self.costs.heading_along(along.y.atan2(along.x));
            let nearby = &mut Nearby::default();
            self.floor.gather(&knot.pose.at, self.floor.footprint.outer_radius + self.range, nearby);
            let poses = (0..HEADINGS)
                .map(|step| Pose { heading: best + TAU * f64::from(step) / f64::from(HEADINGS), ..knot.pose });
            let turned = poses.map(|pose| knot.moved(&self.costs, nearby, pose, self.range));
            candidates.extend(turned.filter(|turned| !self.is_clear || turned.clearance > self.least));
        }
        candidates
    }

    /// Lets each pose take any of a few headings all round, which turns the body about where that is cheapest.
    fn choose_headings(&mut self) {
        let stages = Vec::from_iter((0..self.knots.len()).map(|at| self.turned_all_round(at)));
        // A turn of more than one step could pass through an obstacle that neither of its poses is near.
        let longest_turn = 1.5 * TAU / f64::from(HEADINGS);
        let cost = |from: &Knot, to: &Knot| {
            let turn = wrap_angle(to.pose.heading - from.pose.heading);
            if turn.abs() > longest_turn && self.floor.footprint.lever * turn.abs() > from.clearance + to.clearance {
                return f64::MAX / stages.len() as f64;
            }
            self.rough_cost(from, &Knot { pose: Pose { heading: from.pose.heading + turn, ..to.pose }, ..*to })
        };
        let chosen = cheapest_chain(&stages, cost);
        let turned = stages.iter().zip(chosen).map(|(stage, index)| stage[index]).collect();
        let original = std::mem::replace(&mut self.knots, turned);
        self.unwrap_headings();
        if self.is_clear {
            self.is_clear = false;
            if !self.check() {
                (self.knots, self.is_clear) = (original, true);
            }
        }
    }

    /// Replaces runs of poses by straight motions that cost no more, and that keep the fraction `kept` of the run's
    /// least clearance.
    fn cut_corners(&mut self, kept: f64, deadline: &Deadline) -> Result<()> {
        let mut totals = vec![0.0];
        for step in self.knots.windows(2) {
            totals.push(totals[totals.len() - 1] + self.rough_cost(&step[0], &step[1]));
        }
        let may_cut = |from: usize, to: usize| {
            deadline.step()?;
            let run = &self.knots[from..=to];
            let least = kept * run.iter().map(|knot| knot.clearance).fold(self.costs.range(), f64::min);
            let budget = SHORTCUT_COST * (totals[to] - totals[from]);
            Ok(self.costs_at_most(&run[0], &run[run.len() - 1], budget, least))
        };
        let kept = shortcut::greedy(self.knots.len(), may_cut)?;
        self.knots = kept.into_iter().map(|at| self.knots[at]).collect();
        Ok(())
    }

    /// Whether a straight motion is collision-free, costs at most `budget`, and keeps `clearance` at its samples.
    fn costs_at_most(&self, from: &Knot, to: &Knot, mut budget: f64, clearance: f64) -> bool {
        let mut open = vec![(*from, *to)];
        while let Some((from, to)) = open.pop() {
            if self.extent(&from, &to) > self.spacing_between(&from, &to) {
                let middle = self.knot(from.pose.lerp(&to.pose, 0.5), None);
                if middle.clearance < clearance.max(self.least) {
                    return false;
                }
                open.extend([(middle, to), (from, middle)]);
                continue;
            }
            budget -= self.rough_cost(&from, &to);
            if budget < 0.0 || !self.step_is_clear(&from, &to) {
                return false;
            }
        }
        true
    }
}
