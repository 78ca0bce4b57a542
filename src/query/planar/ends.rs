//! Joins a start or a goal that touches an obstacle to a pose with some clearance, and lists the places within a goal's
//! tolerance.

use std::f64::consts::{PI, TAU};

use super::floor::{Floor, Pose};
use crate::Result;
use crate::geometry::Vec2;
use crate::model::{Goal, GoalTolerance};
use crate::query::request::Query;
use crate::verify::Route;

/// An end with less clearance than this, in metres, is wedged.
pub(super) const WEDGED: f64 = 1e-6;
/// The steps by which an end climbs away from the obstacles, as fractions of the least spare width of a passage.
const CLIMBING_STEPS: [f64; 4] = [1.0, 0.25, 0.0625, 0.015625];
/// The most steps of each size.
const MAX_CLIMBING_STEPS: usize = 8;
/// A goal's tolerance is sampled at up to this many steps from its centre, and at this many steps to each side of its
/// heading.
const TOLERANCE_STEPS: f64 = 24.0;
const HEADING_STEPS: i32 = 8;
/// The rim of a goal's tolerance is sampled at this fraction of the spare width, up to this many times.
const RIM_OF_SPARE: f64 = 0.2;
const MAX_RIM_SAMPLES: f64 = 1e6;
const SAMPLES_PER_CLOCK_READ: usize = 256;
/// The samples keep to this fraction of the tolerance, so that rounding cannot put them outside it.
const INSIDE: f64 = 1.0 - 1e-6;
/// A metre short of the goal costs as much as this many metres of travel, so that the nearest place is chosen.
const SHORTFALL_COST: f64 = 20.0;

/// A start or a goal, as the search sees it.
#[derive(Clone)]
pub(super) struct End {
    /// The configurations from the end itself to `pose`.
    pub lead: Route,
    pub pose: Pose,
    pub clearance: f64,
    /// The cost of ending there, in metres.
    pub cost: f64,
}

impl End {
    /// The configuration `q`, with a lead to about half the spare width from the obstacles, as far as there is room.
    pub fn at(query: &Query, floor: &Floor, q: &[f64], is_start: bool) -> Result<Self> {
        let mut lead = vec![q.to_vec()];
        if is_start {
            lead.extend(query.verifier.way_out_of_margin(q)?);
        }
        let measured = |pose: Pose| (pose, floor.clearance(&pose, floor.spare));
        let (mut pose, mut clearance) = measured(floor.pose_of(&lead[lead.len() - 1]));
        let turns: &[f64] =
            if floor.turns() { &[0.0, -1.0 / floor.footprint.lever, 1.0 / floor.footprint.lever] } else { &[0.0] };
        for step in CLIMBING_STEPS.map(|fraction| fraction * floor.spare) {
            for _ in 0..MAX_CLIMBING_STEPS {
                if clearance >= floor.spare / 2.0 {
                    break;
                }
                let moves = lattice(1).flat_map(|offset| turns.iter().map(move |turn| (offset, turn)));
                let moved = moves
                    .map(|(offset, turn)| Pose { at: pose.at + offset * step, heading: pose.heading + turn * step });
                let Some(best) = moved.map(measured).max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
                let next = floor.configuration(&best.0);
                if best.1 <= clearance || !query.verifier.is_clear_from(&lead[lead.len() - 1], &next, is_start)? {
                    break;
                }
                lead.push(next);
                (pose, clearance) = best;
            }
        }
        Ok(Self { lead, pose, clearance, cost: 0.0 })
    }

    /// The lead for as long as it touches an obstacle, and the poses from there on, which a band may move.
    pub fn split_lead(mut self, floor: &Floor) -> (Route, Vec<Pose>) {
        let poses = Vec::from_iter(self.lead.iter().map(|q| floor.pose_of(q)));
        let touching =
            poses.iter().rposition(|pose| floor.clearance(pose, floor.spare) < WEDGED).map_or(0, |last| last + 1);
        self.lead.truncate(touching + 1);
        (self.lead, poses[touching..].to_vec())
    }
}

/// The points with whole coordinates of up to `reach` in size.
fn lattice(reach: i32) -> impl Iterator<Item = Vec2> {
    (-reach..=reach).flat_map(move |x| (-reach..=reach).map(move |y| Vec2::new(x.into(), y.into())))
}

/// The poses that count as having reached one of a robot's goals.
pub(super) struct GoalRegion {
    /// The position, and the heading unless it is free.
    centre: Vec<Option<f64>>,
    metres: f64,
    radians: f64,
}

impl GoalRegion {
    /// The regions of those goals that are more than one pose.
    pub fn all_of(query: &Query) -> Vec<Self> {
        let robot = query.system.robots[0];
        let Goal::Configurations(goals) = &robot.goal else { return Vec::new() };
        let (metres, radians) = match robot.goal_tolerance {
            GoalTolerance::Pose { metres, radians } => (metres, radians.min(PI)),
            _ => (0.0, 0.0),
        };
        let region = |goal: &Vec<Option<f64>>| {
            let radians = if goal.contains(&None) { PI } else { radians };
            Self { centre: goal.clone(), metres, radians }
        };
        goals.iter().map(region).filter(|region| region.metres > 0.0 || region.radians > 0.0).collect()
    }

    fn configuration(&self, offset: &Vec2, turn: f64) -> Vec<f64> {
        let changes = [offset.x, offset.y, turn];
        self.centre.iter().zip(changes).map(|(value, change)| value.unwrap_or(0.0) + change).collect()
    }

    /// Whether a hub within `distance` of `hub` could belong to a pose in the region.
    pub fn is_near(&self, floor: &Floor, hub: &Vec2, distance: f64) -> bool {
        let centre = floor.pose_of(&self.configuration(&Vec2::zeros(), 0.0));
        (hub - centre.at).norm() <= self.metres + distance + floor.footprint.hub.norm() * self.radians.min(2.0)
    }

    /// A lattice over the region, as offsets from its centre and turns.
    pub fn lattice(&self, floor: &Floor) -> Vec<(Vec2, f64)> {
        let steps = (2.0 * self.metres / floor.cell).ceil().min(TOLERANCE_STEPS);
        let step = if steps > 0.0 { self.metres / steps } else { 0.0 };
        let heading_steps =
            if floor.turns() { (self.radians / PI * f64::from(HEADING_STEPS)).ceil() as i32 } else { 0 };
        let turns = (-heading_steps..=heading_steps)
            .map(|index| self.radians * f64::from(index) / f64::from(heading_steps.max(1)));
        let offsets = lattice(steps as i32).filter(|offset| offset.norm() <= steps);
        offsets.flat_map(|offset| turns.clone().map(move |turn| (offset * step * INSIDE, turn * INSIDE))).collect()
    }

    /// Offsets round the region's edge, so close together that no passage leads between them.
    pub fn rim(&self, floor: &Floor) -> Vec<(Vec2, f64)> {
        let count = (TAU * self.metres / (RIM_OF_SPARE * floor.spare)).ceil().min(MAX_RIM_SAMPLES);
        let angles = (0..count as u32).map(|index| TAU * f64::from(index) / count);
        angles.map(|angle| (Vec2::new(angle.cos(), angle.sin()) * self.metres * INSIDE, 0.0)).collect()
    }

    /// The ends at those of the `samples` that keep more than `least` metres from the obstacles.
    pub fn ends(&self, query: &Query, floor: &Floor, samples: &[(Vec2, f64)], least: f64) -> Result<Vec<End>> {
        let mut ends = Vec::new();
        for (count, (offset, turn)) in samples.iter().enumerate() {
            query.deadline.step_every(SAMPLES_PER_CLOCK_READ, count)?;
            let q = self.configuration(offset, *turn);
            let pose = floor.pose_of(&q);
            let clearance = floor.clearance(&pose, floor.spare);
            if clearance > least {
                let cost = SHORTFALL_COST * offset.norm() + turn.abs() * floor.footprint.lever;
                ends.push(End { lead: vec![q], pose, clearance, cost });
            }
        }
        Ok(ends)
    }
}
