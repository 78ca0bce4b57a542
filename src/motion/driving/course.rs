//! A route as smooth runs between stops. Where a run strays too far, its smoothing is tightened, and at last it gets a stop.

use std::ops::Range;

use super::clothoid::{Clothoid, Curve};
use super::leg::{self, Leg};
use super::limits::DriveLimits;
use super::run::{Drive, Motion, Run};
use super::smooth_path::{Piece, SmoothPath};
use super::smoothing::{self, Entry};
use super::start;
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::planar_norm;
use crate::model::System;
use crate::motion::options::TrajectoryOptions;
use crate::motion::schedule::Waypoint;
use crate::verify::Verifier;
use crate::verify::steering::{LONGEST_STEP, gear};

/// The least share of a robot's smoothing length. A transition that short is driven hardly faster than from a stop.
const MIN_SMOOTHING_SHARE: f64 = 1.0 / 32.0;
/// Away from a tight place, the smoothing length grows by this many metres per metre.
const SMOOTHING_GROWTH: f64 = 0.4;
/// Arcs count as one if a common curvature changes none of their turns by more than this many radians.
const SAME_TURN: f64 = 1e-9;
/// A smoothed path keeps this share of the plan's clearance, unless its smoothing length is down to the share below.
const KEPT_CLEARANCE: f64 = 0.8;
const MIN_SHARE_FOR_CLEARANCE: f64 = 0.2;
/// A smoothed pose that lies within this many metres of the plan's has lost no clearance to speak of.
const NEGLIGIBLE_OFFSET: f64 = 1e-3;
/// A smoothed pose is compared with this many waypoints of the plan to either side.
const NEIGHBOURS: usize = 2;

pub(super) struct Course<'a> {
    system: &'a System<'a>,
    options: &'a TrajectoryOptions,
    deadline: Deadline,
    /// For each robot that has wheels.
    limits: Vec<Option<DriveLimits>>,
    /// Whether robots that start moving may swing out from the planned path.
    swings_out: bool,
    /// As planned.
    pub route: Vec<Waypoint>,
    pub legs: Vec<Leg>,
    /// For each waypoint: its progress, whether the robots stop there, and its share of their smoothing lengths.
    pub marks: Vec<f64>,
    stops: Vec<bool>,
    shares: Vec<f64>,
    /// The most that the shares change per unit of progress.
    share_growth: f64,
    pub runs: Vec<Run>,
}

impl<'a> Course<'a> {
    /// None if robots that start moving cannot enter the route. With a `swing` they may swing out from it, and begin with
    /// that share of their smoothing lengths.
    pub fn new(
        system: &'a System<'a>,
        route: Vec<Waypoint>,
        options: &'a TrajectoryOptions,
        keeps_times: bool,
        swing: Option<f64>,
        deadline: Deadline,
    ) -> Result<Option<Self>> {
        let route = leg::regular(system, route)?;
        let legs = Vec::from_iter(route.windows(2).map(|ends| Leg::new(system, &ends[0], &ends[1], keeps_times)));
        let mut marks = vec![0.0];
        let mut stops = vec![true; route.len()];
        let mut first = 0;
        for (index, leg) in legs.iter().enumerate() {
            marks.push(marks[index] + leg.length);
            stops[index] = index == 0 || route[index].pause > 0.0 || !legs[first].goes_like(leg);
            first = if stops[index] { index } else { first };
        }
        let limits = Vec::from_iter(system.robots.iter().map(|robot| DriveLimits::of(robot, options)));
        let share_growth =
            SMOOTHING_GROWTH / limits.iter().flatten().map(DriveLimits::smoothing_length).fold(0.0, f64::max);
        let shares = marks.iter().map(|mark| (swing.unwrap_or(1.0) - share_growth * mark).max(1.0)).collect();
        let swings_out = swing.is_some();
        let runs = Vec::new();
        let mut course = Self {
            system,
            options,
            deadline,
            limits,
            swings_out,
            route,
            legs,
            marks,
            stops,
            shares,
            share_growth,
            runs,
        };
        Ok(course.fit_runs(0..course.legs.len())?.then_some(course))
    }

    /// The course of a lone robot along a `path` that is smooth already.
    pub fn along(
        system: &'a System<'a>,
        path: &SmoothPath,
        options: &'a TrajectoryOptions,
        deadline: Deadline,
    ) -> Result<Self> {
        deadline.check()?;
        let waypoint = |pose: &[f64; 3]| Waypoint::passed(pose.to_vec(), 1.0, 0.0);
        let route = Vec::from_iter(path.poses.iter().map(waypoint));
        let legs = Vec::from_iter(path.pieces.iter().map(|piece| Leg::of_length(piece.size())));
        let mut marks = vec![0.0];
        for leg in &legs {
            marks.push(marks[marks.len() - 1] + leg.length);
        }
        let limits = DriveLimits::of(system.robots[0], options).expect("the robot has wheels");
        let mut stops = vec![false; route.len()];
        let mut runs = Vec::<Run>::new();
        for pieces in path.pieces.chunk_by(Piece::runs_into) {
            let first = runs.last().map_or(0, |run| run.legs.end);
            let end = first + pieces.len();
            let motion = match pieces[0] {
                Piece::Drive { gear, .. } => {
                    let poses = Vec::from_iter(path.poses[first..=end].iter().map(|pose| Drive::mirrored(gear, pose)));
                    let shape =
                        |piece: &Piece| if let Piece::Drive { shape, .. } = *piece { Some(shape) } else { None };
                    let curve = Curve::new(&poses, pieces.iter().filter_map(shape));
                    Motion::Drive(Drive { curve, gear, limits, is_smoothed: false })
                }
                Piece::Spin(_) => {
                    let [x, y, _] = path.poses[first];
                    let ends = [first, end].map(|waypoint| vec![x, y, path.poses[waypoint][2]]);
                    Motion::Linear { ends, accelerations: start::acceleration_limits(system.robots[0], options) }
                }
            };
            runs.push(Run { legs: first..end, span: [marks[first], marks[end]], motions: vec![motion] });
            stops[first] = true;
        }
        stops[legs.len()] = true;
        let (limits, shares) = (vec![Some(limits)], Vec::new());
        Ok(Self {
            system,
            options,
            deadline,
            limits,
            swings_out: false,
            route,
            legs,
            marks,
            stops,
            shares,
            share_growth: 0.0,
            runs,
        })
    }

    /// The path of a lone robot along this course.
    pub fn smooth_path(&self) -> SmoothPath {
        let mut path = SmoothPath::starting_at(&self.route[0].q);
        for run in &self.runs {
            let end = &self.route[run.legs.end].q;
            let end = [end[0], end[1], end[2]];
            let Some(&Drive { ref curve, gear, .. }) = run.drive(0) else {
                path.push(Piece::Spin(end[2] - path.end()[2]), end);
                continue;
            };
            let starts = curve.segments[1..].iter().map(|segment| Drive::mirrored(gear, &segment.pose(segment.begin)));
            for (segment, end) in curve.segments.iter().zip(starts.chain([end])) {
                path.push(Piece::Drive { gear, shape: segment.shape }, end);
            }
        }
        path
    }

    /// The legs on which a lone robot's smoothed path loses much of the plan's clearance, and could lose less.
    pub fn cramped_legs(&self, verifier: &Verifier) -> Result<Vec<usize>> {
        let [robot] = self.system.robots[..] else { return Ok(Vec::new()) };
        let world = self.system.world;
        let wanted = world.clearance_for(robot, true);
        let clearance =
            |q: &[f64], range: f64| verifier.clearance(q, world.margin + range).map(|gap| gap - world.margin);
        let reach = self.system.bodies.iter().map(|body| body.solid.reach).fold(0.0, f64::max);
        let mut legs = Vec::new();
        for run in self.runs.iter().filter(|run| wanted > 0.0 && run.drives().any(|drive| drive.is_smoothed)) {
            for waypoint in (run.legs.start + 1..run.legs.end).filter(|&at| self.shares[at] > MIN_SHARE_FOR_CLEARANCE) {
                let q = self.positions(waypoint);
                let [x, y, turn] = [0, 1, 2].map(|k| q[k] - self.route[waypoint].q[k]);
                if planar_norm(x, y) + reach * turn.abs() < NEGLIGIBLE_OFFSET {
                    continue;
                }
                let own = clearance(&q, wanted)?;
                let near =
                    &self.route[waypoint.saturating_sub(NEIGHBOURS)..self.route.len().min(waypoint + NEIGHBOURS + 1)];
                let mut planned = wanted;
                for waypoint in near.iter().take_while(|_| own < KEPT_CLEARANCE * wanted) {
                    planned = clearance(&waypoint.q, planned.max(0.0))?;
                }
                if own < KEPT_CLEARANCE * planned {
                    legs.push(waypoint);
                }
            }
        }
        Ok(legs)
    }

    /// The number of the leg at this `progress`.
    pub fn leg_at(&self, progress: f64) -> usize {
        self.marks[1..self.legs.len()].partition_point(|&mark| mark <= progress)
    }

    /// The number of the run that has a `leg`.
    pub fn run_of(&self, leg: usize) -> usize {
        self.runs.partition_point(|run| run.legs.end <= leg)
    }

    /// The robots' configuration at a `waypoint`, on the smoothed paths.
    pub fn positions(&self, waypoint: usize) -> Vec<f64> {
        match self.stops[waypoint] {
            true => self.route[waypoint].q.clone(),
            false => self.runs[self.run_of(waypoint)].positions(self.marks[waypoint]),
        }
    }

    /// Brings the paths nearer to the plan on these legs, which are in order. False if that cannot be done on the first.
    pub fn tighten(&mut self, faulty: &[usize]) -> Result<bool> {
        for run in std::mem::take(&mut self.runs) {
            let [first, end] = [run.legs.start, run.legs.end].map(|end| faulty.partition_point(|&leg| leg < end));
            if first == end {
                self.runs.push(run);
                continue;
            }
            let is_smoothed = run.drives().any(|drive| drive.is_smoothed);
            let has_changed = match is_smoothed {
                true => self.tighten_run(&run.legs, &faulty[first..end]),
                false => self.add_stop(&run.legs, faulty[first]),
            };
            if !has_changed && first == 0 || !self.fit_runs(run.legs)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Appends the runs over `legs`, which begin and end at stops. False if one cannot be fitted.
    fn fit_runs(&mut self, legs: Range<usize>) -> Result<bool> {
        let mut first = legs.start;
        while let Some(end) = (first + 1..=legs.end).find(|&waypoint| self.stops[waypoint]) {
            self.deadline.check()?;
            match (0..self.system.robots.len()).map(|robot| self.motion(robot, first..end)).collect() {
                Ok(motions) => {
                    self.runs.push(Run { legs: first..end, span: [self.marks[first], self.marks[end]], motions });
                    first = end;
                }
                Err(faulty) if self.tighten_run(&(first..end), &faulty) => {}
                Err(_) => return Ok(false),
            }
        }
        Ok(true)
    }

    /// What one robot does on the `legs` of a run, or the legs on which its smoothing fails.
    fn motion(&self, index: usize, legs: Range<usize>) -> Result<Motion, Vec<usize>> {
        let robot = self.system.robots[index];
        let own = |waypoint: usize| &self.route[waypoint].q[self.system.spans[index].clone()];
        let arcs = Vec::from_iter(self.legs[legs.clone()].iter().filter_map(|leg| leg.arcs[index]));
        let Some(limits) = self.limits[index].filter(|_| !arcs.is_empty()) else {
            let ends = [legs.start, legs.end].map(|waypoint| own(waypoint).to_vec());
            return Ok(Motion::Linear { ends, accelerations: start::acceleration_limits(robot, self.options) });
        };
        let gear = f64::from(gear(own(legs.start), own(legs.start + 1)));
        let poses = Vec::from_iter((legs.start..=legs.end).map(|waypoint| Drive::mirrored(gear, own(waypoint))));
        let [speed, turn_rate] = start::rates(robot);
        let speed = gear * speed;
        let entry = (legs.start == 0 && speed > 0.0).then(|| Entry {
            curvature: (turn_rate / speed).clamp(-limits.curvature, limits.curvature),
            speed,
            swings_out: self.swings_out,
        });

        let mean = (poses[arcs.len()][2] - poses[0][2]) / arcs.iter().map(|arc| arc.length).sum::<f64>();
        let curvature = entry.map_or(mean, |entry| entry.curvature);
        // Each end of an arc may be off by the rounding of the user's coordinates, in x and in y.
        let tolerance = SAME_TURN + 4.0 * curvature.abs() * self.system.world.rounding();
        let is_smoothed = arcs.iter().any(|arc| (arc.curvature - curvature).abs() * arc.length > tolerance);
        let curve = if is_smoothed {
            let arcs = Curve::new(&poses, arcs);
            let shares = self.shares[legs.start..=legs.end].windows(2);
            let longest = limits.smoothing_length();
            let lengths = Vec::from_iter(shares.map(|ends| longest * ends[0].midpoint(ends[1])));
            let fit = smoothing::fit(&arcs, &lengths, &limits, entry);
            fit.map_err(|places| Vec::from_iter(places.iter().map(|&place| legs.start + arcs.index_at(place))))?
        } else {
            Curve::new(&poses, arcs.iter().map(|arc| Clothoid::new(arc.length, [curvature; 2])))
        };
        Ok(Motion::Drive(Drive { curve, gear, limits, is_smoothed }))
    }

    /// Halves the smoothing length on the `faulty` legs of a `run`, or adds a stop where it is at its least. Says whether
    /// anything changed.
    fn tighten_run(&mut self, run: &Range<usize>, faulty: &[usize]) -> bool {
        let mut has_changed = false;
        for group in faulty.chunk_by(|a, b| b - a <= 1) {
            let shares = &mut self.shares[group[0]..=group[group.len() - 1] + 1];
            if shares.iter().any(|&share| share > MIN_SMOOTHING_SHARE) {
                shares.iter_mut().for_each(|share| *share = (*share / 2.0).max(MIN_SMOOTHING_SHARE));
                has_changed = true;
            } else {
                has_changed |= self.add_stop(run, group[group.len() / 2]);
            }
        }
        let forwards = run.clone().map(|leg| (leg, leg + 1));
        for (from, to) in forwards.clone().chain(forwards.rev().map(|(from, to)| (to, from))) {
            let growth = self.share_growth * self.legs[from.min(to)].length;
            self.shares[to] = self.shares[to].min(self.shares[from] + growth);
        }
        has_changed
    }

    /// Adds a stop inside a `run`, at the jump of curvature that bears most on a `leg`. False if it has no waypoint inside.
    fn add_stop(&mut self, run: &Range<usize>, leg: usize) -> bool {
        let place = self.marks[leg].midpoint(self.marks[leg + 1]);
        let influence = |waypoint: &usize| {
            let arcs = self.legs[waypoint - 1].arcs.iter().flatten().zip(self.legs[*waypoint].arcs.iter().flatten());
            let jump = arcs.map(|(before, after)| (after.curvature - before.curvature).abs()).fold(SAME_TURN, f64::max);
            jump / ((self.marks[*waypoint] - place).abs() + LONGEST_STEP).powi(2)
        };
        let Some(best) = (run.start + 1..run.end).max_by(|a, b| influence(a).total_cmp(&influence(b))) else {
            return false;
        };
        self.stops[best] = true;
        true
    }
}
