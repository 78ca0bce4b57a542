//! Trajectories for controllers: a plan's path with rounded corners, time-parameterized within speed and acceleration limits.
//!
//! Each corner becomes a parabola, as wide as the verifier can prove clear, and the robot stops at a
//! corner that has none. Acceleration is constant within each phase, so the limits hold exactly.

use crate::base::budget::Deadline;
use crate::model::System;
use crate::verify::{Timeline, Verifier, duration, prove};
use crate::{Error, Plan, Result, Scene};

/// How to time-parameterize a plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrajectoryOptions {
    /// The longest time between two points, in seconds. 0.01 by default.
    pub period: f64,
    /// The limit for joints to which the scene gives none. By default they reach full speed in half a second.
    pub max_acceleration: Option<f64>,
}

impl Default for TrajectoryOptions {
    fn default() -> Self {
        Self { period: 0.01, max_acceleration: None }
    }
}

/// The state of every joint at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrajectoryPoint {
    /// Seconds from the start.
    pub time: f64,
    /// One value for each joint.
    pub positions: Vec<f64>,
    /// Their rates.
    pub velocities: Vec<f64>,
    /// Their accelerations until the next point.
    pub accelerations: Vec<f64>,
}

/// A verified motion that starts and ends at rest, and keeps to the speed and acceleration limits.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// The joints' names. With several robots each is `robot/joint`.
    pub joints: Vec<String>,
    /// At most a period apart, with one wherever the acceleration changes.
    pub points: Vec<TrajectoryPoint>,
}

impl Trajectory {
    /// Time-parameterizes a solved plan.
    ///
    /// # Errors
    /// If the plan is not valid in the scene, an option is not between 0.00001 and 1e9, a robot is a car or turns freely
    /// in space, obstacles move, there would be over 10 million points, or the time-parameterized motion cannot be proven.
    pub fn new(scene: &Scene, plan: &Plan, options: &TrajectoryOptions) -> Result<Self> {
        for (name, value) in
            [("period", options.period), ("greatest acceleration", options.max_acceleration.unwrap_or(1.0))]
        {
            if !(1e-5..1e9).contains(&value) {
                return Err(Error::input(format!("the {name} must lie between 0.00001 and 1e9, not at {value}")));
            }
        }
        let system = System::new(&scene.world, &scene.robots);
        if system.has_quaternion() {
            return Err(Error::Unsupported(
                "a joint trajectory cannot hold a quaternion; use the plan's own path".into(),
            ));
        }
        if system.has_car() {
            return Err(Error::Unsupported(
                "a car has no joint trajectory; its plan's path has times and gears".into(),
            ));
        }
        if !scene.world.movers.is_empty() {
            return Err(Error::Unsupported(
                "a plan among moving obstacles holds only at its own times, so it cannot be paced anew".into(),
            ));
        }
        if let Some(fault) = crate::check(scene, plan)?.fault {
            return Err(Error::input(format!("the plan is not valid: {fault}")));
        }
        let verifier = Verifier::new(&system, Deadline::NEVER);
        let timeline = Timeline::of_paths(&system, &plan.paths)?;
        let mut route: Vec<Vec<f64>> = timeline.times().into_iter().map(|time| timeline.at(time)).collect();
        route.dedup();
        let limits = system.dofs.iter().map(|dof| {
            dof.acceleration_scale * dof.max_acceleration.or(options.max_acceleration).unwrap_or(2.0 * dof.max_speed)
        });
        let parameterizer = Parameterizer::new(&system, route, limits.collect());
        // A rounded corner would cut off the moment of a grasp.
        for rounded in [system.objects().next().is_none(), false] {
            let blends = (0..parameterizer.route.len())
                .map(|corner| if rounded { parameterizer.blend(&verifier, corner) } else { Ok(0.0) });
            let mut points = parameterizer.points(&blends.collect::<Result<Vec<f64>>>()?, options.period)?;
            let (times, route): (Vec<f64>, Vec<Vec<f64>>) =
                points.iter().map(|point| (point.time, point.positions.clone())).unzip();
            if prove(&verifier, &Timeline::timed(&system, &route, &times))?.is_ok() {
                let mut joints = Vec::new();
                for (robot, span) in system.robots.iter().zip(&system.spans) {
                    let prefix = if system.robots.len() > 1 { format!("{}/", robot.name) } else { String::new() };
                    joints.extend(robot.dofs.iter().map(|dof| format!("{prefix}{}", dof.name)));
                    for own in points.iter_mut().map(|point| &mut point.positions[span.clone()]) {
                        own.copy_from_slice(&robot.shifted(own, &scene.world.origin));
                    }
                }
                return Ok(Self { joints, points });
            }
        }
        Err(Error::Unsupported(
            "at the pace that the acceleration limits allow, the plan no longer passes the verifier".into(),
        ))
    }
}

/// A straight step of the route. Lengths along it are in seconds at full speed, so speeds run from 0 to 1.
struct Leg {
    velocity: Vec<f64>,
    length: f64,
    acceleration: f64,
}

struct Parameterizer<'a> {
    system: &'a System<'a>,
    route: Vec<Vec<f64>>,
    legs: Vec<Leg>,
    limits: Vec<f64>,
}

/// The most that a rate along `direction` can change in a second.
fn allowed(limits: &[f64], direction: impl Iterator<Item = f64>) -> f64 {
    limits.iter().zip(direction).map(|(limit, part)| limit / part.abs()).fold(f64::INFINITY, f64::min)
}

impl<'a> Parameterizer<'a> {
    fn new(system: &'a System<'a>, route: Vec<Vec<f64>>, limits: Vec<f64>) -> Self {
        let leg = |step: &[Vec<f64>]| {
            let robots = system.robots.iter().zip(&system.spans);
            let length = robots
                .map(|(robot, span)| duration(robot, &step[0][span.clone()], &step[1][span.clone()]))
                .fold(0.0, f64::max);
            let velocity: Vec<f64> = step[0].iter().zip(&step[1]).map(|(from, to)| (to - from) / length).collect();
            Leg { acceleration: allowed(&limits, velocity.iter().copied()), velocity, length }
        };
        Self { system, legs: route.windows(2).map(leg).collect(), route, limits }
    }

    /// The change of velocity at an inner corner, at full speed.
    fn turn(&self, corner: usize) -> impl Iterator<Item = f64> {
        self.legs[corner - 1].velocity.iter().zip(&self.legs[corner].velocity).map(|(before, after)| after - before)
    }

    /// How far before and after a corner its parabola can start and end.
    fn blend(&self, verifier: &Verifier, corner: usize) -> Result<f64> {
        const CHORDS: u32 = 16;
        if corner == 0 || corner == self.legs.len() {
            return Ok(0.0);
        }
        let before = &self.legs[corner - 1];
        let after = &self.legs[corner];
        let swing: f64 = self.turn(corner).zip(self.system.reaches()).map(|(change, reach)| change.abs() * reach).sum();
        // A parabola any wider than full speed needs gains nothing.
        let widest =
            (before.length.min(after.length) * 0.49).min(1e-9 + 0.5 / allowed(&self.limits, self.turn(corner)));
        'sizes: for size in (0..10).map(|halvings| widest / f64::from(1 << halvings)) {
            let at = |chord: u32| -> Vec<f64> {
                let t = f64::from(chord) / f64::from(CHORDS);
                let parts = self.route[corner].iter().zip(before.velocity.iter().zip(&after.velocity));
                parts.map(|(q, (u, v))| q + size * (v * t * t - u * (1.0 - t) * (1.0 - t))).collect()
            };
            // No point of a body strays farther than this from where the chords take it.
            let bulge = size * swing / f64::from(4 * CHORDS * CHORDS);
            for chord in 0..CHORDS {
                if !verifier.is_clear_by(&at(chord), &at(chord + 1), bulge)? {
                    continue 'sizes;
                }
            }
            return Ok(size);
        }
        Ok(0.0)
    }

    fn points(&self, blends: &[f64], period: f64) -> Result<Vec<TrajectoryPoint>> {
        let straight = |leg: usize| self.legs[leg].length - blends[leg] - blends[leg + 1];
        let corner_speed = |(corner, &size): (usize, &f64)| {
            if size > 0.0 { (2.0 * size * allowed(&self.limits, self.turn(corner))).sqrt().min(1.0) } else { 0.0 }
        };
        let mut speeds: Vec<f64> = blends.iter().enumerate().map(corner_speed).collect();
        let forwards = (0..self.legs.len()).map(|leg| (leg, leg, leg + 1));
        for (leg, from, to) in forwards.clone().chain(forwards.rev().map(|(leg, from, to)| (leg, to, from))) {
            speeds[to] =
                speeds[to].min((speeds[from].powi(2) + 2.0 * self.legs[leg].acceleration * straight(leg)).sqrt());
        }

        let rest = vec![0.0; self.limits.len()];
        let mut state = TrajectoryPoint {
            time: 0.0,
            positions: self.route[0].clone(),
            velocities: rest.clone(),
            accelerations: rest.clone(),
        };
        let mut points = Vec::new();
        for (index, leg) in self.legs.iter().enumerate() {
            let entry = speeds[index];
            let exit = speeds[index + 1];
            let rate = leg.acceleration;
            let top = (f64::midpoint(entry * entry, exit * exit) + rate * straight(index)).sqrt().min(1.0);
            let cruise = (straight(index) - (2.0 * top * top - entry * entry - exit * exit) / (2.0 * rate)) / top;
            // Each leg starts from the route itself, so that rounding does not add up.
            state.positions =
                self.route[index].iter().zip(&leg.velocity).map(|(q, part)| q + part * blends[index]).collect();
            state.velocities = leg.velocity.iter().map(|part| part * entry).collect();
            for (time, rate) in [((top - entry) / rate, rate), (cruise, 0.0), ((top - exit) / rate, -rate)] {
                state.run(leg.velocity.iter().map(|part| part * rate), time, period, &mut points)?;
            }
            if blends[index + 1] > 0.0 {
                let time = 2.0 * blends[index + 1] / exit;
                state.run(self.turn(index + 1).map(|change| change * exit / time), time, period, &mut points)?;
            }
        }
        points.push(TrajectoryPoint {
            positions: self.route[self.legs.len()].clone(),
            velocities: rest.clone(),
            accelerations: rest,
            ..state
        });
        Ok(points)
    }
}

impl TrajectoryPoint {
    /// Moves on through a phase of constant acceleration, and records it from its start to just before its end.
    fn run(
        &mut self,
        accelerations: impl Iterator<Item = f64>,
        time: f64,
        period: f64,
        points: &mut Vec<Self>,
    ) -> Result<()> {
        let steps = (time / period).ceil().max(1.0);
        if points.len() as f64 + steps > 1e7 {
            return Err(Error::TooLarge(
                "the trajectory would have over 10 million points; use a longer period".into(),
            ));
        }
        self.accelerations = accelerations.collect();
        let step = time.max(0.0) / steps;
        for _ in 0..steps as usize {
            // Controllers count nanoseconds, and refuse two points at one time.
            points.extend((time > 1e-7).then(|| self.clone()));
            for ((position, velocity), acceleration) in
                self.positions.iter_mut().zip(&mut self.velocities).zip(&self.accelerations)
            {
                *position += (*velocity + acceleration * step / 2.0) * step;
                *velocity += acceleration * step;
            }
            self.time += step;
        }
        Ok(())
    }
}
