//! Adds places beside a planar body's route, in which it can give way: lanes, and a car's sidings.

use ordered_float::OrderedFloat;
use rand::RngExt;

use super::{CANDIDATES_PER_SAMPLE, END_SAMPLE_ODDS, Roadmap, SAMPLES, Steering};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::wrap_angle;
use crate::query::Random;
use crate::query::planar::Floor;

/// Lane `n` lies `n` plus this many car widths to the side of the spine.
const LANE_OFFSET_WIDTHS: f64 = 0.25;
/// A lane change is this many times √(turning radius × lateral offset) long. Two arcs at full lock need about 2.
const LANE_CHANGE_FACTOR: f64 = 2.2;
/// The clearance that a curve's chords must keep, to cover the arcs between waypoints, in metres.
const CURVE_CLEARANCE: f64 = 0.04;
/// A siding lies within this many times the sum of a car's outer radius and turning radius of the vertex that it grows
/// from, and is joined to so many more.
const SIDING_REACH: f64 = 3.0;
const SIDING_NEIGHBOURS: usize = 2;
/// A body that can move sideways gets this many lanes on each side of the spine.
const SIDE_LANES: i32 = 6;
/// The edges of those lanes keep at least this fraction of a cell from the obstacles.
const LANE_CLEARANCE_CELLS: f64 = 0.05;

impl Roadmap<'_> {
    /// Adds `count` lanes on each side of a car's spine, with curves onto them and back where those are clear.
    pub fn add_lanes(&mut self, floor: &Floor, steer: &Steering, count: u32, deadline: &Deadline) -> Result<()> {
        let robot = self.system.robots[0];
        let radius = robot.as_car().map_or(0.0, |car| car.turning_radius);
        let width = 2.0 * self.system.bodies[0].solid.half_width() + self.system.world.margin;
        let spine = Vec::from_iter((0..self.len()).map(|vertex| self.at(vertex).to_vec()));
        for lateral_offset in
            (1..=count).flat_map(|lane| [-1.0, 1.0].map(|side| side * width * (LANE_OFFSET_WIDTHS + f64::from(lane))))
        {
            // The length of a lane change. Two arcs at full lock need slightly less.
            let lane_change_length = LANE_CHANGE_FACTOR * (radius * lateral_offset.abs()).sqrt();
            let stations = self.stations(lane_change_length / 2.0);
            let beside = |q: &[f64]| [q[0] - lateral_offset * q[2].sin(), q[1] + lateral_offset * q[2].cos(), q[2]];
            let lane = Vec::from_iter(stations.iter().map(|&vertex| self.add(&beside(&spine[vertex]))));
            let along = lane.windows(2).map(|pair| [pair[0], pair[1]]);
            let changes = (2..lane.len()).flat_map(|at| [[stations[at - 2], lane[at]], [lane[at - 2], stations[at]]]);
            for [from, to] in along.chain(changes) {
                deadline.check()?;
                self.join_by_curve(floor, steer, [from, to]);
            }
        }
        Ok(())
    }

    /// Grows trees of curves from a car's spine to random poses, where it can wait or get past. They reach places that
    /// lanes do not, such as those beyond its start. Each level of `effort` triples the poses.
    pub fn add_sidings(
        &mut self,
        floor: &Floor,
        steer: &Steering,
        effort: u32,
        random: &mut Random,
        deadline: &Deadline,
    ) -> Result<()> {
        let robot = self.system.robots[0];
        let reach = SIDING_REACH * (robot.outer_radius() + robot.as_car().map_or(0.0, |car| car.turning_radius));
        let mut hubs = self.stations(reach / 2.0);
        let wanted = hubs.len() + SAMPLES * 3usize.pow(effort);
        for _ in 0..CANDIDATES_PER_SAMPLE * wanted {
            deadline.check()?;
            // The ends are where a robot most often has to give way.
            let end = [0, self.goal].get(random.random_range(0..END_SAMPLE_ODDS)).copied();
            let from = end.unwrap_or_else(|| hubs[random.random_range(0..hubs.len())]);
            let near = self.at(from);
            let [x, y] = [0, 1].map(|axis| near[axis] + reach * random.random_range(-1.0..1.0));
            // It faces along the way there, forwards or backwards, whichever is the lesser turn.
            let turn = wrap_angle(2.0 * ((y - near[1]).atan2(x - near[0]) - near[2])) / 2.0;
            let q = [x, y, near[2] + turn];
            if floor.clearance(&floor.pose_of(&q), reach) <= CURVE_CLEARANCE {
                continue;
            }
            let siding = self.add(&q);
            if self.join_by_curve(floor, steer, [from, siding]) {
                let mut others = Vec::from_iter(hubs.iter().copied().filter(|&hub| hub != from));
                others.sort_by_cached_key(|&hub| OrderedFloat(robot.length(&q, self.at(hub))));
                for hub in others.into_iter().take(SIDING_NEIGHBOURS) {
                    self.join_by_curve(floor, steer, [siding, hub]);
                }
                hubs.push(siding);
            }
            if hubs.len() == wanted {
                break;
            }
        }
        Ok(())
    }

    /// Joins two vertices by a car's cheapest curve, if that is clear. Says whether it is.
    fn join_by_curve(&mut self, floor: &Floor, steer: &Steering, [from, to]: [usize; 2]) -> bool {
        let curve = [vec![self.at(from).to_vec()], steer(self.system.robots[0], [self.at(from), self.at(to)])].concat();
        let range = CURVE_CLEARANCE + floor.footprint.outer_radius;
        let mut measured = curve.iter().map(|q| floor.pose_of(q)).map(|pose| (pose, floor.clearance(&pose, range)));
        let mut before = measured.next().expect("a curve has its start");
        let is_clear = curve.len() > 1
            && measured.all(|next| {
                let ends = [std::mem::replace(&mut before, next), next];
                ends.iter().all(|(_, clearance)| *clearance > CURVE_CLEARANCE) && floor.is_clear(ends, CURVE_CLEARANCE)
            });
        if is_clear {
            let inner = Vec::from_iter(curve[1..curve.len() - 1].iter().map(|q| self.add(q)));
            [&[from], &inner[..], &[to]].concat().windows(2).for_each(|step| self.join(step[0], step[1]));
        }
        is_clear
    }

    /// Adds lanes on both sides of the spine of a planar body that can move sideways, out to `reach` metres. The lanes
    /// keep the spine's headings, and each is joined to the next, across and diagonally.
    pub fn add_side_lanes(&mut self, floor: &Floor, reach: f64, deadline: &Deadline) -> Result<()> {
        let gap = (reach / f64::from(SIDE_LANES)).max(self.motion);
        let stations = self.stations(gap);
        let least = LANE_CLEARANCE_CELLS * floor.cell;
        // For each lane from right to left, its vertex at the last station with that vertex's clearance, if it is free.
        let mut before: Vec<Option<(usize, f64)>> = Vec::new();
        for (index, &station) in stations.iter().enumerate() {
            deadline.check()?;
            let [behind, ahead] =
                [index.saturating_sub(1), (index + 1).min(stations.len() - 1)].map(|at| self.at(stations[at]));
            let (sin, cos) = (ahead[1] - behind[1]).atan2(ahead[0] - behind[0]).sin_cos();
            let row = Vec::from_iter((-SIDE_LANES..=SIDE_LANES).map(|lane| {
                let mut q = self.at(station).to_vec();
                q[0] -= gap * f64::from(lane) * sin;
                q[1] += gap * f64::from(lane) * cos;
                let clearance = floor.clearance(&floor.pose_of(&q), gap);
                (clearance > least).then(|| (if lane == 0 { station } else { self.add(&q) }, clearance))
            }));
            for (lane, here) in row.iter().enumerate() {
                let Some((to, clearance)) = *here else { continue };
                let earlier = before.iter().take(lane + 2).skip(lane.saturating_sub(1));
                for &(from, from_clearance) in earlier.chain(row.get(lane + 1)).flatten() {
                    let end = floor.pose_of(&self.system.unwrapped(self.at(from), self.at(to)));
                    let ends = [(floor.pose_of(self.at(from)), from_clearance), (end, clearance)];
                    if from.max(to) >= self.spine.len() && floor.is_clear(ends, least) {
                        self.join(from, to);
                    }
                }
            }
            before = row;
        }
        Ok(())
    }

    /// Vertices of the spine, in order from the start to the goal, that are about `gap` metres apart.
    fn stations(&self, gap: f64) -> Vec<usize> {
        let mut stations = vec![0];
        for &vertex in &self.spine {
            let is_far = self.system.robots[0].length(self.at(stations[stations.len() - 1]), self.at(vertex)) >= gap;
            stations.extend((is_far || vertex == self.goal).then_some(vertex));
        }
        stations
    }
}
