//! The speed along a route that cars or differential drives are part of, with a stop at each cusp and each turn on the spot.
//!
//! Several robots keep the places that the plan gives them against each other. So they speed up and slow down together,
//! and all stop where one of them starts, stops or takes a corner.

use super::options::TrajectoryOptions;
use super::point::{SAME_TIME, TrajectoryPoint, append_after_wait, chords};
use super::schedule::{Waypoint, least_time};
use super::speed_profile::{ensure_few_enough, make_reachable, trapezoid};
use super::timer::Timer;
use crate::base::budget::Deadline;
use crate::model::{RobotModel, System};
use crate::verify::steering::gear;
use crate::verify::{Verifier, duration, first_fault};
use crate::{Fault, Result};

/// A step that is shorter than this many metres is a turn on the spot.
const SPIN: f64 = 1e-7;
/// A leg that is shorter than this is left out.
const NO_LENGTH: f64 = 1e-9;
/// Two legs whose unit directions differ by less than this need no stop between them. It covers the difference between
/// a car's arc and its chord.
const SAME_DIRECTION: f64 = 1e-3;

/// One step of the route. Its length is the norm of all that the robots drive, spin or move: for a lone car, metres
/// along its arc or radians on the spot.
struct Leg {
    length: f64,
    /// The change of each value for each unit of length. For a car these are the metres forwards, 0, and the radians.
    rates: Vec<f64>,
    /// The unit vector of `rates` without the turn of each car that drives. The steering may jump, so a change of
    /// curvature needs no stop.
    direction: Vec<f64>,
    top_speed: f64,
    acceleration: f64,
}

pub(super) struct DrivingTimer<'a> {
    /// On chords, as the verifier takes it, and on arcs.
    verifier: Verifier<'a>,
    system: &'a System<'a>,
    route: Vec<Waypoint>,
    legs: Vec<Leg>,
    period: f64,
}

impl<'a> DrivingTimer<'a> {
    /// In `route`, each car's waypoints are one arc apart.
    pub fn new(
        system: &'a System<'a>,
        on_arcs: &'a System<'a>,
        mut route: Vec<Waypoint>,
        options: &TrajectoryOptions,
        deadline: Deadline,
    ) -> Self {
        route.dedup_by(|next, last| {
            let is_same = Leg::new(system, last, next, options).length <= NO_LENGTH;
            if is_same {
                (last.departure, last.pause) = (next.departure, last.pause + next.pause);
            }
            is_same
        });
        let legs = route.windows(2).map(|ends| Leg::new(system, &ends[0], &ends[1], options)).collect();
        Self {
            verifier: Verifier::for_trajectory(system, deadline),
            system: on_arcs,
            route,
            legs,
            period: options.period,
        }
    }

    /// The speed along the first leg at the start, or None if the robots do not move along it.
    fn entry_speed(&self) -> Option<f64> {
        let mut velocity = Vec::new();
        for robot in &self.system.robots {
            let own = robot.start_velocity();
            match robot.as_car() {
                Some(_) => velocity.extend([own[0] * robot.start[2].cos() + own[1] * robot.start[2].sin(), 0.0, 0.0]),
                None => velocity.extend(own),
            }
        }
        let speed = norm(&velocity);
        let direction = Vec::from_iter(velocity.iter().map(|part| part / speed));
        (speed == 0.0 || self.legs.first()?.goes_in(&direction)).then_some(speed)
    }

    /// The point at which the robots have `gone` along a leg, with this `speed` and `acceleration` along it.
    fn point(&self, index: usize, time: f64, gone: f64, speed: f64, acceleration: f64) -> TrajectoryPoint {
        let leg = &self.legs[index];
        let positions = self.system.interpolate(&self.route[index].q, &self.route[index + 1].q, gone / leg.length);
        let mut velocities = Vec::from_iter(leg.rates.iter().map(|rate| rate * speed));
        let mut accelerations = Vec::from_iter(leg.rates.iter().map(|rate| rate * acceleration));
        for (_, span) in self.system.robots.iter().zip(&self.system.spans).filter(|(robot, _)| robot.as_car().is_some())
        {
            let [x, y, heading] = [span.start, span.start + 1, span.start + 2];
            let (sin, cos) = positions[heading].sin_cos();
            let [forwards, along, inwards] = [velocities[x], accelerations[x], velocities[x] * velocities[heading]];
            (velocities[x], velocities[y]) = (forwards * cos, forwards * sin);
            (accelerations[x], accelerations[y]) = (along * cos - inwards * sin, along * sin + inwards * cos);
        }
        let lone_car = self.lone_car();
        TrajectoryPoint {
            time,
            positions,
            velocities,
            accelerations,
            speed: lone_car.map(|_| leg.rates[0] * speed),
            steering_angle: lone_car.and_then(|car| Some((car.wheelbase? * leg.rates[2] * leg.rates[0]).atan())),
        }
    }

    fn lone_car(&self) -> Option<crate::model::Car> {
        self.system.robots[0].as_car().filter(|_| self.system.robots.len() == 1)
    }

    /// The robots at rest at a waypoint, with the wheels as they were at the `last` point.
    fn rest(&self, waypoint: usize, time: f64, last: Option<&TrajectoryPoint>) -> TrajectoryPoint {
        let steering = last.and_then(|last| last.steering_angle).unwrap_or(0.0);
        TrajectoryPoint {
            speed: self.lone_car().map(|_| 0.0),
            steering_angle: self.lone_car().and_then(|car| car.wheelbase.and(Some(steering))),
            ..TrajectoryPoint::at_rest(time, self.route[waypoint].q.clone())
        }
    }

    /// Rests at a waypoint for its pause, from the time `now`. Gives the time after that.
    fn pause(&self, waypoint: usize, now: f64, points: &mut Vec<TrajectoryPoint>) -> Result<f64> {
        let pause = self.route[waypoint].pause;
        if pause > 0.0 {
            points.push(self.rest(waypoint, now, points.last()));
            append_after_wait(points, Vec::new(), now + pause, self.period)?;
        }
        Ok(now + pause)
    }
}

impl Timer for DrivingTimer<'_> {
    fn route(&self) -> &[Waypoint] {
        &self.route
    }

    fn period(&self) -> f64 {
        self.period
    }

    fn section(&self, first: usize, last: usize) -> Result<Option<Vec<TrajectoryPoint>>> {
        let legs = &self.legs[first..last];
        let Some(entry) = (if first == 0 { self.entry_speed() } else { Some(0.0) }) else { return Ok(None) };
        let mut speeds = vec![0.0; legs.len() + 1];
        for (corner, two) in (1..).zip(legs.windows(2)) {
            if self.route[first + corner].pause == 0.0 && two[0].goes_in(&two[1].direction) {
                speeds[corner] = two[0].top_speed.min(two[1].top_speed);
            }
        }
        speeds[0] = legs.first().map_or(0.0, |leg| entry.min(leg.top_speed));
        make_reachable(&mut speeds, legs.len(), |leg| (legs[leg].acceleration, legs[leg].length));
        if speeds[0] != entry || entry > 0.0 && self.route[first].pause > 0.0 {
            return Ok(None);
        }

        let mut points = Vec::new();
        let mut now = 0.0;
        for ((index, leg), ends) in (first..).zip(legs).zip(speeds.windows(2)) {
            self.verifier.deadline.check()?;
            now = self.pause(index, now, &mut points)?;
            let phases = trapezoid([ends[0], ends[1]], leg.top_speed, leg.acceleration, leg.length);
            let mut gone = 0.0;
            for (entry, rate, time) in phases.into_iter().filter(|(.., time)| *time > 0.0) {
                let parts = if time > SAME_TIME || now == 0.0 { (time / self.period).ceil() } else { 0.0 };
                ensure_few_enough(points.len() as f64 + parts, leg.rates.len())?;
                for t in (0..parts as u32).map(|part| time * f64::from(part) / parts) {
                    let speed = entry + rate * t;
                    points.push(self.point(index, now + t, gone + t * entry.midpoint(speed), speed, rate));
                }
                gone += time * (entry + rate * time / 2.0);
                now += time;
            }
        }
        now = self.pause(last, now, &mut points)?;
        points.push(self.rest(last, now, points.last()));
        Ok(Some(points))
    }

    fn fault(&self, points: &[TrajectoryPoint]) -> Result<Option<Fault>> {
        first_fault(&self.verifier, &chords(self.verifier.system, points))
    }
}

fn norm(vector: &[f64]) -> f64 {
    vector.iter().map(|part| part * part).sum::<f64>().sqrt()
}

/// What one robot does on a leg, and the limits that it sets on the share of the leg that is covered in a second.
struct Share {
    changes: Vec<f64>,
    direction: Vec<f64>,
    top_speed: f64,
    acceleration: f64,
}

impl Share {
    fn of(robot: &RobotModel, from: &[f64], to: &[f64], options: &TrajectoryOptions) -> Self {
        let limit = |dof: usize| robot.dofs[dof].acceleration_limit(options.max_acceleration);
        if robot.as_car().is_none() {
            let changes = Vec::from_iter(from.iter().zip(to).map(|(from, to)| to - from));
            let acceleration =
                (0..changes.len()).map(|dof| limit(dof) / changes[dof].abs()).fold(f64::INFINITY, f64::min);
            return Self {
                direction: changes.clone(),
                changes,
                top_speed: duration(robot, from, to).recip(),
                acceleration,
            };
        }
        let chord = robot.length(from, to);
        let turn = to[2] - from[2];
        let by_turn_rate = robot.dofs[2].max_speed / turn.abs();
        if chord < SPIN {
            let changes = vec![0.0, 0.0, turn];
            return Self {
                direction: changes.clone(),
                changes,
                top_speed: by_turn_rate,
                acceleration: limit(2) / turn.abs(),
            };
        }
        let arc = if turn == 0.0 { chord } else { chord * turn / 2.0 / (turn / 2.0).sin() };
        let forwards = f64::from(gear(from, to)) * arc;
        let by_lateral = (options.max_lateral_acceleration.unwrap_or(limit(0)) / (arc * turn.abs())).sqrt();
        Self {
            changes: vec![forwards, 0.0, turn],
            direction: vec![forwards, 0.0, 0.0],
            top_speed: (robot.dofs[0].max_speed / arc).min(by_turn_rate).min(by_lateral),
            acceleration: limit(0) / arc,
        }
    }
}

impl Leg {
    fn new(system: &System, from: &Waypoint, to: &Waypoint, options: &TrajectoryOptions) -> Self {
        let (mut rates, mut direction) = (Vec::new(), Vec::new());
        let mut top_speed = if to.pace < 1.0 { to.pace / least_time(system, &from.q, &to.q) } else { f64::INFINITY };
        let mut acceleration = f64::INFINITY;
        for (robot, span) in system.robots.iter().zip(&system.spans) {
            let share = Share::of(robot, &from.q[span.clone()], &to.q[span.clone()], options);
            rates.extend(share.changes);
            direction.extend(share.direction);
            top_speed = top_speed.min(share.top_speed);
            acceleration = acceleration.min(share.acceleration);
        }
        let length = norm(&direction);
        rates.iter_mut().chain(&mut direction).for_each(|change| *change /= length);
        Self { length, rates, direction, top_speed: top_speed * length, acceleration: acceleration * length }
    }

    fn goes_in(&self, direction: &[f64]) -> bool {
        self.direction.iter().zip(direction).all(|(own, other)| (own - other).abs() < SAME_DIRECTION)
    }
}
