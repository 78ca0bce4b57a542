//! Times a section of a course, and lists its points.

use super::course::Course;
use super::phase_plane::{Step, allow_overspeed, squared_speeds};
use super::run::Run;
use super::{start, steps};
use crate::Result;
use crate::base::budget::Deadline;
use crate::model::System;
use crate::motion::point::{SAME_TIME, TrajectoryPoint};
use crate::motion::speed_profile::ensure_few_enough;

/// The start velocity may differ from the first run's direction by this share of its size.
const SAME_VELOCITY: f64 = 1e-6;
/// A wait is at least this many seconds long, so that it has a point of its own.
const SHORTEST_WAIT: f64 = 10.0 * SAME_TIME;

/// The points of a motion, and the progress at each.
#[derive(Default)]
pub(super) struct Samples {
    pub points: Vec<TrajectoryPoint>,
    pub progress: Vec<f64>,
}

pub(super) struct Sampler<'a> {
    system: &'a System<'a>,
    course: &'a Course<'a>,
    period: f64,
    /// The factor by which the start may pass the limits on speed.
    overspeed: f64,
    deadline: &'a Deadline,
    samples: Samples,
    now: f64,
    /// For each car, its steering angle when it last stopped, and the time of that.
    wheels: Vec<Option<(f64, f64)>>,
}

impl<'a> Sampler<'a> {
    pub fn new(
        system: &'a System<'a>,
        course: &'a Course<'a>,
        period: f64,
        overspeed: f64,
        deadline: &'a Deadline,
    ) -> Self {
        Self { system, course, period, overspeed, deadline, samples: Samples::default(), now: 0.0, wheels: Vec::new() }
    }

    /// Whether the robots can follow the first run from their state at the start.
    pub fn can_enter(&self) -> bool {
        let can_follow = |entry: f64| self.speeds(&self.course.runs[0], self.course.runs[0].span, entry).is_some();
        self.entry_rate().is_some_and(|entry| entry == 0.0 || can_follow(entry))
    }

    /// The steps over a `span` of a run, and the squared speeds at their ends. None if the `entry` is too fast.
    fn speeds(&self, run: &Run, span: [f64; 2], entry: f64) -> Option<(Vec<Step>, Vec<f64>)> {
        let mut steps = steps::divide(self.system, self.course, run, span);
        if self.overspeed > 1.0 {
            allow_overspeed(&mut steps, entry * entry, self.overspeed);
        }
        squared_speeds(&steps, entry * entry).map(|speeds| (steps, speeds))
    }

    /// As [`Timer::section`](crate::motion::timer::Timer::section).
    pub fn section(mut self, first: usize, last: usize) -> Result<Option<Samples>> {
        let course = self.course;
        let Some(mut entry) = (if first == 0 { self.entry_rate() } else { Some(0.0) }) else { return Ok(None) };
        if entry > 0.0 && (first == last || course.route[0].pause > 0.0) {
            return Ok(None);
        }
        self.wheels =
            (0..self.system.robots.len()).map(|robot| Some((self.arrival_angle(robot, first)?, 0.0))).collect();
        let mut waypoint = first;
        while waypoint < last {
            let run = &course.runs[course.run_of(waypoint)];
            let end = run.legs.end.min(last);
            self.wait(waypoint, Some(run))?;
            if !self.drive(run, [course.marks[waypoint], course.marks[end]], entry)? {
                return Ok(None);
            }
            (waypoint, entry) = (end, 0.0);
        }
        self.wait(last, None)?;
        self.push(TrajectoryPoint::at_rest(self.now, course.positions(last)), course.marks[last]);
        if first == 0 {
            start::impose(self.system, &mut self.samples.points[0]);
        }
        Ok(Some(self.samples))
    }

    /// The rate of progress at the start, or None if the robots do not move along the first run.
    /// A velocity that is no more than noise counts as rest then.
    fn entry_rate(&self) -> Option<f64> {
        let is_at_rest = self.system.robots.iter().all(|robot| start::is_all_but_at_rest(robot));
        self.rate_along_first_run().or(is_at_rest.then_some(0.0))
    }

    fn rate_along_first_run(&self) -> Option<f64> {
        let velocity = Vec::from_iter(self.system.robots.iter().flat_map(|robot| start::velocity(robot)));
        let norm = |vector: &[f64]| vector.iter().map(|part| part * part).sum::<f64>().sqrt();
        let size = norm(&velocity);
        if size == 0.0 {
            return Some(0.0);
        }
        let direction = self.course.runs.first()?.point(0.0, [0.0, 1.0, 0.0], 0.0).velocities;
        let rate = size / norm(&direction);
        let mut errors = velocity.iter().zip(direction).map(|(given, part)| (given - rate * part).abs());
        errors.all(|error| error <= SAME_VELOCITY * size).then_some(rate)
    }

    /// The steering angle with which a car arrives at a waypoint. Until it first moves, it has the angle that it then needs.
    fn arrival_angle(&self, robot: usize, waypoint: usize) -> Option<f64> {
        self.system.robots[robot].as_car()?.wheelbase?;
        let course = self.course;
        let (before, after) = course.runs.split_at(course.runs.partition_point(|run| run.legs.start < waypoint));
        let angle_in = |run: &Run| self.angle(run, robot, course.marks[waypoint].clamp(run.span[0], run.span[1]));
        Some(before.iter().rev().chain(after).find_map(angle_in).unwrap_or(0.0))
    }

    fn angle(&self, run: &Run, robot: usize, progress: f64) -> Option<f64> {
        let drive = run.drive(robot)?;
        drive.steering_angle(run.distance(drive, progress))
    }

    /// Rests at a waypoint for its pause, and until each car has steered for the `next` run.
    fn wait(&mut self, waypoint: usize, next: Option<&Run>) -> Result<()> {
        let mark = self.course.marks[waypoint];
        let steered_at = |robot: usize| {
            let ((angle, since), run) = (self.wheels[robot]?, next?);
            Some(since + (self.angle(run, robot, mark)? - angle).abs() / run.drive(robot)?.limits.steering?.rate)
        };
        let after_pause = self.now + self.course.route[waypoint].pause;
        let departure = (0..self.wheels.len()).filter_map(steered_at).fold(after_pause, f64::max);
        if departure == self.now {
            return Ok(());
        }
        let wait = (departure - self.now).max(SHORTEST_WAIT);
        let parts = self.parts(wait, self.period)?;
        let positions = self.course.positions(waypoint);
        let lone_angles = match self.wheels[..] {
            [Some((angle, _))] => next.and_then(|run| self.angle(run, 0, mark)).map(|wanted| [angle, wanted]),
            _ => None,
        };
        for share in (0..parts).map(|part| f64::from(part) / f64::from(parts)) {
            let steering_angle = lone_angles.map(|[from, to]| from + (to - from) * share);
            let rest = TrajectoryPoint::at_rest(self.now + wait * share, positions.clone());
            self.push(TrajectoryPoint { steering_angle, ..rest }, mark);
        }
        self.now += wait;
        Ok(())
    }

    /// Follows a `span` of a run, from the rate of progress `entry` to rest. False if the entry is too fast.
    fn drive(&mut self, run: &Run, span: [f64; 2], entry: f64) -> Result<bool> {
        let Some((steps, speeds)) = self.speeds(run, span, entry) else { return Ok(false) };
        for (step, ends) in steps.iter().zip(speeds.windows(2)) {
            self.deadline.check()?;
            let [first, last] = [ends[0].sqrt(), ends[1].sqrt()];
            let time = step.length() / first.midpoint(last);
            let acceleration = (last - first) / time;
            let middle = step.span[0].midpoint(step.span[1]);
            let parts = self.parts(time, self.period.min(run.point_spacing(middle) / first.max(last)))?;
            for elapsed in (0..parts).map(|part| time * f64::from(part) / f64::from(parts)) {
                let rate = first + acceleration * elapsed;
                let progress = step.span[0] + elapsed * first.midpoint(rate);
                self.push(run.point(self.now + elapsed, [progress, rate, acceleration], middle), progress);
            }
            self.now += time;
        }
        let is_lone = self.wheels.len() == 1;
        for robot in 0..self.wheels.len() {
            // A car of a fleet steers while it waits for the others. A lone car's points show all of its steering.
            let kept = self.wheels[robot].filter(|_| is_lone).map(|(angle, _)| angle);
            if let Some(angle) = self.angle(run, robot, span[1]).or(kept) {
                self.wheels[robot] = Some((angle, self.now));
            }
        }
        Ok(true)
    }

    /// How many points a `time` needs for them to be at most `spacing` seconds apart.
    fn parts(&self, time: f64, spacing: f64) -> Result<u32> {
        let parts = (time / spacing).ceil().max(1.0);
        ensure_few_enough(self.samples.points.len() as f64 + parts, self.system.dofs.len())?;
        Ok(parts as u32)
    }

    /// Adds a point, in place of one that is at the same time. A lone robot that does not drive has a speed of 0, and
    /// keeps its steering angle.
    fn push(&mut self, mut point: TrajectoryPoint, progress: f64) {
        if let [wheels] = self.wheels[..] {
            point.speed = point.speed.or(Some(0.0));
            point.steering_angle = point.steering_angle.or(wheels.map(|(angle, _)| angle));
        }
        let Samples { points, progress: marks } = &mut self.samples;
        if points.last().is_some_and(|last| point.time - last.time < SAME_TIME) {
            if points.len() == 1 {
                return;
            }
            points.pop();
            marks.pop();
        }
        points.push(point);
        marks.push(progress);
    }
}
