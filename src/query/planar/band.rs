//! An elastic band (Quinlan and Khatib 1993): a chain of poses that is moved off the obstacles and to a lower cost.
//!
//! Each pass offers every pose a few small moves, sideways and in heading, and chooses among them for the whole chain
//! at once by dynamic programming. That needs no gradients, so the ridges of the clearance and the steps of a map's
//! costs do not hinder it. The moves shrink from pass to pass. A band that is collision-free stays so.

use std::f64::consts::TAU;

use smallvec::SmallVec;

use super::costs::Costs;
use super::floor::{Floor, Nearby, Pose};
use super::viterbi::cheapest_chain;
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{Vec2, shortcut, wrap_angle};

/// The cost of a metre in contact. It falls quadratically to 0 at the band's `padding`, and goes on rising in overlap.
const CONTACT_RATE: f64 = 4.0;
/// The padding is this many times the least spare width of a passage.
const PADDING_OF_SPARE: f64 = 2.0;
/// Poses are at most this many cells apart, or the hub's radius if that is more.
const SPACING_CELLS: f64 = 2.0;
/// Poses near contact are at least this many cells apart.
const LEAST_SPACING_CELLS: f64 = 0.25;
/// The first moves are this fraction of the spacing, and the last are this fraction of a pose's clearance.
const FIRST_MOVE: f64 = 0.5;
const LAST_MOVE_OF_CLEARANCE: f64 = 0.125;
/// A pose far from obstacles stops at moves of this fraction of the spacing.
const LAST_MOVE_OF_SPACING: f64 = 1.0 / 24.0;
/// The most passes with moves of one size. Fewer run if one gains less than `MIN_GAIN` times the size of its moves.
const PASSES_PER_SIZE: usize = 6;
const MIN_GAIN: f64 = 0.25;
/// The number of evenly spaced headings from which each pose first chooses.
const HEADINGS: u32 = 16;
/// A shortcut may cost this many times as much as the poses that it replaces, and keep this fraction of their clearance.
const SHORTCUT_COST: f64 = 1.002;
const SHORTCUT_CLEARANCE: f64 = 0.9;

#[derive(Clone, Copy, Debug)]
struct Knot {
    pose: Pose,
    /// Up to the band's `range`.
    clearance: f64,
    /// The cost of a metre there, and the extra cost of a metre for being near contact.
    rate: f64,
    contact_rate: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Milestone {
    pub pose: Pose,
    /// The cost of the motion up to the pose, without that of its turns.
    pub cost: f64,
}

type Candidates = SmallVec<[Knot; 9]>;

pub(crate) struct Band<'a> {
    costs: Costs<'a>,
    floor: &'a Floor<'a>,
    /// Headings are unwrapped along the chain. The first and the last pose stay where they are.
    knots: Vec<Knot>,
    /// Whether the first and the last pose may still turn.
    pub(super) ends_may_turn: [bool; 2],
    /// The clearance that a collision-free band keeps, in metres.
    least: f64,
    padding: f64,
    spacing: f64,
    /// Clearances are measured up to this distance.
    range: f64,
    is_clear: bool,
}

impl<'a> Band<'a> {
    /// A band through `poses`, which counts as collision-free once it keeps `least` metres.
    pub(super) fn new(costs: Costs<'a>, poses: &[Pose], least: f64) -> Self {
        let floor = costs.floor;
        let padding = PADDING_OF_SPARE * floor.spare;
        let spacing = floor.hub_radius().max(SPACING_CELLS * floor.cell);
        let range = costs.weighting.clearance.max(spacing);
        let mut band = Self {
            costs,
            floor,
            knots: Vec::new(),
            ends_may_turn: [false; 2],
            least,
            padding,
            spacing,
            range,
            is_clear: false,
        };
        band.knots = poses.iter().map(|pose| band.knot(*pose)).collect();
        band.unwrap_headings();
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
    pub fn milestones(&mut self) -> Vec<Milestone> {
        self.respace();
        let mut milestones = vec![Milestone { pose: self.knots[0].pose, cost: 0.0 }];
        for step in self.knots.windows(2) {
            let length = (step[1].pose.at - step[0].pose.at).norm();
            let cost = milestones[milestones.len() - 1].cost + length * step[0].rate.midpoint(step[1].rate);
            milestones.push(Milestone { pose: step[1].pose, cost });
        }
        milestones
    }

    fn cost(&self) -> f64 {
        self.knots.windows(2).map(|step| self.step_cost(&step[0], &step[1])).sum()
    }

    /// Moves the band out of collision, and says whether that worked.
    pub(super) fn free(&mut self, deadline: &Deadline) -> Result<bool> {
        self.respace();
        if self.floor.turns() && !self.check() {
            self.choose_headings();
        }
        for size in self.move_sizes() {
            if self.check() {
                break;
            }
            self.relax(size, deadline)?;
        }
        Ok(self.check())
    }

    /// Lowers the cost of a collision-free band.
    pub fn improve(&mut self, deadline: &Deadline) -> Result<()> {
        self.shorten(deadline)?;
        self.respace();
        if self.floor.has_heading {
            self.choose_headings();
        }
        self.move_sizes().try_for_each(|size| self.relax(size, deadline))
    }

    /// Takes the straight shortcuts that lower the cost of a collision-free band.
    pub fn shorten(&mut self, deadline: &Deadline) -> Result<()> {
        self.cut_corners(0.0, deadline)
    }

    /// Drops the poses that a straight motion can replace at almost the same cost and clearance.
    pub fn thin(&mut self, deadline: &Deadline) -> Result<()> {
        self.cut_corners(SHORTCUT_CLEARANCE, deadline)
    }

    fn knot(&self, pose: Pose) -> Knot {
        self.knot_with(pose, self.floor.clearance(&pose, self.range))
    }

    fn knot_with(&self, pose: Pose, clearance: f64) -> Knot {
        let contact_rate = CONTACT_RATE * (1.0 - clearance / self.padding).max(0.0).powi(2);
        Knot { pose, clearance, rate: self.costs.rate(&pose, clearance), contact_rate }
    }

    fn unwrap_headings(&mut self) {
        for at in 1..self.knots.len() {
            let before = self.knots[at - 1].pose.heading;
            let heading = &mut self.knots[at].pose.heading;
            *heading = before + wrap_angle(*heading - before);
        }
    }

    fn step_cost(&self, from: &Knot, to: &Knot) -> f64 {
        let rate = (from.rate + to.rate + from.contact_rate + to.contact_rate) / 2.0;
        self.costs.length(&from.pose, &to.pose) * rate + self.costs.steering(&from.pose, &to.pose)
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

    /// Drops poses that crowd, and adds poses where they are too far apart.
    fn respace(&mut self) {
        let mut knots = vec![self.knots[0]];
        for at in 1..self.knots.len() {
            let last = knots[knots.len() - 1];
            let is_needless = |next: &Knot| {
                let spacing = self.spacing_between(&last, next).min(self.spacing_between(&last, &self.knots[at]));
                self.floor.motion(&last.pose, &next.pose) < spacing
                    && (!self.is_clear || self.step_is_clear(&last, next))
            };
            if !self.knots.get(at + 1).is_some_and(is_needless) {
                self.fill(&last, &self.knots[at], &mut knots);
            }
        }
        self.knots = knots;
    }

    /// Appends the poses after `from` up to `to`, at the spacing that their clearances call for.
    fn fill(&self, from: &Knot, to: &Knot, knots: &mut Vec<Knot>) {
        if self.floor.motion(&from.pose, &to.pose) <= self.spacing_between(from, to) * std::f64::consts::SQRT_2 {
            knots.push(*to);
        } else {
            let middle = self.knot(from.pose.lerp(&to.pose, 0.5));
            self.fill(from, &middle, knots);
            self.fill(&middle, to, knots);
        }
    }

    fn move_sizes(&self) -> impl Iterator<Item = f64> + use<> {
        let finest = LAST_MOVE_OF_CLEARANCE * self.floor.spare / 2.0;
        std::iter::successors(Some(FIRST_MOVE * self.spacing), |size| Some(size / 2.0))
            .take_while(move |&size| size > finest)
    }

    /// Makes passes with moves of `size` metres, for as long as they gain.
    fn relax(&mut self, size: f64, deadline: &Deadline) -> Result<()> {
        let is_coarse = size >= LAST_MOVE_OF_SPACING * self.spacing;
        let may_move = |knot: &Knot| is_coarse || size > LAST_MOVE_OF_CLEARANCE * knot.clearance;
        let sideways: &[f64] = &[0.0, -size, size];
        let turn = size / self.floor.footprint.outer_radius.max(self.spacing);
        let turns: &[f64] = if self.floor.has_heading { &[0.0, -turn, turn] } else { &[0.0] };
        // Far from every pose that moved in the last pass, the same moves would be refused again.
        let mut unsettled = Vec::from_iter(self.knots.iter().map(may_move));
        for _ in 0..PASSES_PER_SIZE {
            if !unsettled.contains(&true) {
                break;
            }
            deadline.check()?;
            let before = self.cost();
            let moved = self.pass(|at| if unsettled[at] { (sideways, turns) } else { (&[0.0], &[0.0]) });
            for (at, flag) in unsettled.iter_mut().enumerate() {
                *flag =
                    may_move(&self.knots[at]) && moved[at.saturating_sub(2)..moved.len().min(at + 3)].contains(&true);
            }
            if before - self.cost() < MIN_GAIN * size {
                break;
            }
        }
        self.respace();
        Ok(())
    }

    /// Lets each pose take any of a few headings all round, which turns the body about where that is cheapest.
    fn choose_headings(&mut self) {
        let turns = Vec::from_iter((0..HEADINGS).map(|step| wrap_angle(TAU * f64::from(step) / f64::from(HEADINGS))));
        let original = self.knots.clone();
        for at in 1..self.knots.len() - 1 {
            let along = self.knots[at + 1].pose.at - self.knots[at - 1].pose.at;
            let best = self.costs.heading_along(along.y.atan2(along.x));
            let heading = &mut self.knots[at].pose.heading;
            // The nearest heading from which whole steps lead to the one that suits the direction of travel.
            *heading += wrap_angle((best - *heading) * f64::from(HEADINGS)) / f64::from(HEADINGS);
        }
        let stages = Vec::from_iter((0..self.knots.len()).map(|at| {
            let mut candidates = self.candidates(at, &[0.0], &turns, true);
            candidates.push(original[at]);
            candidates
        }));
        self.knots = original;
        // A turn of more than one step could pass through an obstacle that neither of its poses is near.
        let longest_turn = 1.5 * TAU / f64::from(HEADINGS);
        let cost = |from: &Knot, to: &Knot| {
            let turn = wrap_angle(to.pose.heading - from.pose.heading);
            if turn.abs() > longest_turn && self.floor.footprint.lever * turn.abs() > from.clearance + to.clearance {
                return f64::MAX / stages.len() as f64;
            }
            self.step_cost(from, &Knot { pose: Pose { heading: from.pose.heading + turn, ..to.pose }, ..*to })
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

    /// The poses that `sideways` moves and `turns` make of one, beginning with the first of each.
    fn candidates(&self, at: usize, sideways: &[f64], turns: &[f64], is_stale: bool) -> Candidates {
        let knot = self.knots[at];
        let end = [0, self.knots.len() - 1].iter().position(|&end| end == at);
        let sideways = if end.is_some() { &[0.0] } else { sideways };
        let turns = if end.is_some_and(|end| !self.ends_may_turn[end]) { &[0.0] } else { turns };
        if sideways.len() * turns.len() == 1 {
            return Candidates::from_iter([knot]);
        }
        let along = self.knots[(at + 1).min(self.knots.len() - 1)].pose.at - self.knots[at.saturating_sub(1)].pose.at;
        let along = along.try_normalize(0.0).unwrap_or_else(Vec2::x);
        let nearby = &mut Nearby::default();
        let reach = self.floor.footprint.outer_radius + self.range + sideways[sideways.len() - 1];
        self.floor.gather(&knot.pose.at, reach, nearby);
        let mut candidates = Candidates::new();
        for offset in sideways {
            for turn in turns {
                let at = knot.pose.at + Vec2::new(-along.y, along.x) * *offset;
                let pose = Pose { at, heading: knot.pose.heading + turn };
                candidates.push(match pose == knot.pose && !is_stale {
                    true => knot,
                    false => self.knot_with(pose, self.floor.clearance_among(nearby, &pose, self.range)),
                });
            }
        }
        candidates
    }

    /// Makes the cheapest combination of the `moves` of each pose, and says which poses moved.
    fn pass<'m>(&mut self, moves: impl Fn(usize) -> (&'m [f64], &'m [f64])) -> Vec<bool> {
        let candidates = |at: usize| {
            let (sideways, turns) = moves(at);
            self.candidates(at, sideways, turns, false)
        };
        let stages = Vec::from_iter((0..self.knots.len()).map(candidates));
        let mut chosen = cheapest_chain(&stages, |from, to| self.step_cost(from, to));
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
        self.knots = stages.iter().zip(&chosen).map(|(stage, &index)| stage[index]).collect();
        chosen.into_iter().map(|index| index > 0).collect()
    }

    /// Replaces runs of poses by straight motions that cost no more, and that keep the fraction `kept` of the run's
    /// least clearance.
    fn cut_corners(&mut self, kept: f64, deadline: &Deadline) -> Result<()> {
        let mut totals = vec![0.0];
        for step in self.knots.windows(2) {
            totals.push(totals[totals.len() - 1] + self.step_cost(&step[0], &step[1]));
        }
        let wanted = self.costs.weighting.clearance.max(self.padding);
        let may_cut = |from: usize, to: usize| {
            deadline.check()?;
            let run = &self.knots[from..=to];
            let least = kept * run.iter().map(|knot| knot.clearance).fold(wanted, f64::min);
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
            if self.floor.motion(&from.pose, &to.pose) > self.spacing_between(&from, &to) {
                let middle = self.knot(from.pose.lerp(&to.pose, 0.5));
                if middle.clearance < clearance.max(self.least) {
                    return false;
                }
                open.extend([(middle, to), (from, middle)]);
                continue;
            }
            budget -= self.step_cost(&from, &to);
            if budget < 0.0 || !self.step_is_clear(&from, &to) {
                return false;
            }
        }
        true
    }
}
