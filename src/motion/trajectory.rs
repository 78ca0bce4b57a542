//! Trajectories for controllers.

use super::driving;
use super::timing::Timer;
use crate::model::System;
use crate::verify::Timeline;
use crate::{Error, Plan, Result, Scene};

/// How to time-parameterize a plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrajectoryOptions {
    /// The longest time between two points, in seconds. 0.01 by default.
    pub period: f64,
    /// The limit for joints to which the scene gives none. By default they reach full speed in half a second.
    pub max_acceleration: Option<f64>,
    /// Likewise for jerk. By default the acceleration may change within one period.
    pub max_jerk: Option<f64>,
    /// For a car or a differential drive in a curve. By default, the same as along its path.
    pub max_lateral_acceleration: Option<f64>,
}

impl Default for TrajectoryOptions {
    fn default() -> Self {
        Self { period: 0.01, max_acceleration: None, max_jerk: None, max_lateral_acceleration: None }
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
    /// Their accelerations, which change evenly until the next point.
    pub accelerations: Vec<f64>,
    /// For a car or a differential drive, its speed forwards. Its turn rate is the last of the velocities.
    pub speed: Option<f64>,
    /// For a car, the angle of its front wheels, to the left.
    pub steering_angle: Option<f64>,
}

/// A verified motion from the robots' state at the start to rest, within the limits on speed, acceleration and jerk.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// The joints' names. With several robots each is `robot/joint`.
    pub joints: Vec<String>,
    /// At most a period apart. The cubic through two of them, which is also their quintic, is the curve that is proven.
    pub points: Vec<TrajectoryPoint>,
    /// The scene's [frame](Scene::frame), or else that of the plan's paths.
    pub frame: Option<String>,
    /// As for a [path](crate::Path::fixed_heading).
    pub fixed_heading: bool,
}

impl Trajectory {
    /// Time-parameterizes a solved plan.
    ///
    /// # Errors
    /// If the plan is not valid in the scene, an option is not between 0.00001 and 1e9, a robot starts too fast to stop in
    /// time, there would be over 10 million points, or the time-parameterized motion cannot be proven.
    pub fn new(scene: &Scene, plan: &Plan, options: &TrajectoryOptions) -> Result<Self> {
        let TrajectoryOptions { period, max_acceleration, max_jerk, max_lateral_acceleration } = *options;
        for (name, value) in [
            ("period", Some(period)),
            ("greatest acceleration", max_acceleration),
            ("greatest jerk", max_jerk),
            ("greatest lateral acceleration", max_lateral_acceleration),
        ] {
            if let Some(value) = value.filter(|value| !(1e-5..1e9).contains(value)) {
                return Err(Error::input(format!("the {name} must lie between 0.00001 and 1e9, not at {value}")));
            }
        }
        let system = System::new(&scene.world, &scene.robots);
        let has_jerk = max_jerk.is_some() || system.dofs.iter().any(|dof| dof.max_jerk.is_some());
        if system.has_car() && (system.robots.len() > 1 || !scene.world.movers.is_empty() || has_jerk) {
            let cause = "a car or a differential drive gets a trajectory only alone, among still obstacles, and with no jerk limit";
            return Err(Error::Unsupported(format!("{cause}; its plan's path has times and gears")));
        } else if max_lateral_acceleration.is_some() && !system.has_car() {
            return Err(Error::input("a lateral acceleration applies to a car or a differential drive"));
        }
        if let Some(fault) = crate::check(scene, plan)?.fault {
            return Err(Error::input(format!("the plan is not valid: {fault}")));
        }
        let mut timeline = Timeline::of_paths(&system, &plan.paths)?;
        timeline.tracks.truncate(system.robots.len());
        let samples = match system.with_arcs().zip(system.robots[0].as_car()) {
            Some((on_arcs, car)) => {
                let limits = driving::Limits { along: max_acceleration, across: max_lateral_acceleration };
                driving::samples(&system, car, &timeline.on_arcs(&on_arcs).tracks[0].waypoints, &limits, period)?
            }
            None => {
                let route = timeline.times().into_iter().map(|time| timeline.at(time)).collect();
                let (period, states) = Timer::new(&system, max_acceleration, max_jerk).states(route, period)?;
                states
                    .into_iter()
                    .enumerate()
                    .map(|(number, state)| (number as f64 * period, state, 0.0, None))
                    .collect()
            }
        };
        let point = |(time, [mut positions, velocities, accelerations], speed, steering_angle): driving::Sample| {
            for (robot, span) in system.robots.iter().zip(&system.spans) {
                let own = &mut positions[span.clone()];
                own.copy_from_slice(&robot.shifted(own, &scene.world.origin));
            }
            TrajectoryPoint {
                time,
                positions,
                velocities,
                accelerations,
                speed: system.has_car().then_some(speed),
                steering_angle,
            }
        };
        let names = system.robots.iter().flat_map(|robot| {
            let prefix = if system.robots.len() > 1 { format!("{}/", robot.name) } else { String::new() };
            robot.dofs.iter().map(move |dof| format!("{prefix}{}", dof.name))
        });
        Ok(Self {
            joints: names.collect(),
            points: samples.into_iter().map(point).collect(),
            frame: scene.world.frame.clone().or_else(|| plan.paths.iter().find_map(|path| path.frame.clone())),
            fixed_heading: scene.robots.iter().any(|robot| robot.has_fixed_heading()),
        })
    }
}
