//! Every robot's motion on one clock, in the model's coordinates.

use super::sequence::progress;
use crate::base::budget::Deadline;
use crate::model::{RobotModel, System, Track, World};
use crate::{Error, Path, Result};

/// A timeline with a value or a time larger than this is refused as unusable.
const MAX_MAGNITUDE: f64 = 1e12;

/// Configurations of a whole system, to be joined by straight steps.
pub(crate) type Route = Vec<Vec<f64>>;

/// The least time in which a robot can make a step.
pub(crate) fn duration(robot: &RobotModel, from: &[f64], to: &[f64]) -> f64 {
    robot.travel(from, to).map(|(dof, distance)| distance / dof.max_speed).fold(robot.point_time(from, to), f64::max)
}

/// The least time for each step between a robot's `waypoints`, within the speed limits of its sequence too.
fn durations(world: &World, robot: &RobotModel, waypoints: &[Vec<f64>]) -> Vec<f64> {
    // Waypoints that break the sequence are refused later, whatever their times.
    let progress = robot.has_step_speeds().then(|| progress(world, robot, waypoints, &Deadline::NEVER).ok()?.ok());
    let progress = progress.flatten();
    let least = |(segment, ends): (usize, &[Vec<f64>])| {
        let in_step = progress.as_ref().map_or(0.0, |own| own.least_durations(segment, [&ends[0], &ends[1]])[1]);
        duration(robot, &ends[0], &ends[1]).max(in_step)
    };
    waypoints.windows(2).enumerate().map(least).collect()
}

/// Times from 0 for steps of the given durations. No two are equal.
fn cumulative_times(durations: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut now: f64 = 0.0;
    let ends = durations.map(|duration| {
        now = (now + duration).max(now.next_up());
        now
    });
    std::iter::once(0.0).chain(ends).collect()
}

pub(crate) struct Timeline<'a> {
    system: &'a System<'a>,
    /// One for each robot of the system.
    pub tracks: Vec<Track>,
}

impl<'a> Timeline<'a> {
    /// Times a route as fast as the speed limits allow. Its numbers are first rounded as the user's
    /// coordinates will round them, so that what is proven is exactly what is handed out.
    pub fn of_route(system: &'a System<'a>, route: &[Vec<f64>]) -> Self {
        let origin = system.world.origin;
        let share = |(robot, span): (&&RobotModel, &std::ops::Range<usize>)| -> Vec<Vec<f64>> {
            route.iter().map(|q| robot.rounded(&q[span.clone()], &origin)).collect()
        };
        let shares: Vec<Vec<Vec<f64>>> = system.robots.iter().zip(&system.spans).map(share).collect();
        let needs =
            Vec::from_iter(system.robots.iter().zip(&shares).map(|(robot, own)| durations(system.world, robot, own)));
        let times = cumulative_times((1..route.len()).map(|i| needs.iter().map(|own| own[i - 1]).fold(0.0, f64::max)));
        Self { system, tracks: shares.into_iter().map(|waypoints| Track { times: times.clone(), waypoints }).collect() }
    }

    /// A route that is timed already.
    pub fn timed<'q>(system: &'a System<'a>, route: impl Iterator<Item = &'q [f64]> + Clone, times: &[f64]) -> Self {
        let track = |span: &std::ops::Range<usize>| Track {
            times: times.to_vec(),
            waypoints: route.clone().map(|q| q[span.clone()].to_vec()).collect(),
        };
        Self { system, tracks: system.spans.iter().map(track).collect() }
    }

    /// The robots' own tracks, in a system that ends with the world's moving obstacles.
    pub fn of_tracks(system: &'a System<'a>, mut tracks: Vec<Track>) -> Self {
        tracks.extend(system.world.movers.iter().map(|mover| mover.track.clone()));
        Self { system, tracks }
    }

    /// A track for every robot of the system, with nothing added for the world's moving obstacles.
    pub(super) fn of_all_tracks(system: &'a System<'a>, tracks: Vec<Track>) -> Self {
        Self { system, tracks }
    }

    /// Reads a plan's paths. They are matched to robots by name, or in order where they have none.
    pub fn of_paths(system: &'a System<'a>, paths: &[Path]) -> Result<Self> {
        let names =
            || system.active().iter().map(|robot| format!("`{}`", robot.name)).collect::<Vec<String>>().join(", ");
        if paths.len() != system.active().len() {
            return Err(Error::input(format!(
                "the plan has {} paths, and the scene needs one each for {}",
                paths.len(),
                names()
            )));
        }
        let track = |(index, robot): (usize, &&RobotModel)| {
            let path = path_of(paths, index, robot);
            let path = path.ok_or_else(|| Error::input(format!("the plan has no path for `{}`", robot.name)))?;
            read_track(system, robot, path)
                .map_err(|cause| Error::input(format!("the path of `{}` {cause}", robot.name)))
        };
        Ok(Self::of_tracks(system, system.active().iter().enumerate().map(track).collect::<Result<_>>()?))
    }

    pub fn into_paths(self) -> Vec<Path> {
        let origin = self.system.world.origin;
        let path = |(robot, track): (&&RobotModel, Track)| Path {
            frame: self.system.world.frame.clone(),
            fixed_heading: robot.has_fixed_heading(),
            name: robot.name.clone(),
            joints: robot.dofs.iter().map(|dof| dof.name.clone()).collect(),
            gears: robot
                .as_car()
                .map(|_| track.waypoints.windows(2).map(|step| super::steering::gear(&step[0], &step[1])).collect())
                .unwrap_or_default(),
            alternative: track
                .waypoints
                .last()
                .filter(|_| robot.alternative_count() > 1)
                .and_then(|q| robot.alternative_met(q)),
            clothoids: Vec::new(),
            times: track.times,
            waypoints: track.waypoints.into_iter().map(|q| robot.shift(q, &origin)).collect(),
        };
        self.system.active().iter().zip(self.tracks).map(path).collect()
    }

    /// The motion with each step of a car as one arc. `system` is this timeline's, on arcs.
    pub fn on_arcs<'b>(&self, system: &'b System<'b>) -> Timeline<'b> {
        let driven = |(robot, track): (&&RobotModel, &Track)| match robot.as_car() {
            Some(_) => super::steering::as_arcs(track, system.world.rounding()),
            None => track.clone(),
        };
        Timeline { system, tracks: system.robots.iter().zip(&self.tracks).map(driven).collect() }
    }

    /// Whether every number is usable and time never runs backwards.
    pub fn is_playable(&self) -> bool {
        self.tracks.iter().all(|track| {
            track.times.is_sorted()
                && track.waypoints.iter().flatten().chain(&track.times).all(|value| value.abs() <= MAX_MAGNITUDE)
        })
    }

    /// Every time at which any robot is at a waypoint, in order.
    pub fn times(&self) -> Vec<f64> {
        // A crowd mostly keeps one clock, of which each track has a part.
        let longest = self.tracks.iter().map(|track| &track.times[..]).max_by_key(|times| times.len()).unwrap_or(&[]);
        let others = self.tracks.iter().filter(|track| !longest.starts_with(&track.times));
        let mut times = Vec::from_iter(others.flat_map(|track| &track.times).chain(longest).copied());
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        times
    }

    /// The system's configuration at `time`.
    pub fn at(&self, time: f64) -> Vec<f64> {
        let mut q = Vec::with_capacity(self.system.dofs.len());
        self.system
            .robots
            .iter()
            .zip(&self.tracks)
            .for_each(|(robot, track)| track.append_driven(robot, time, self.system.on_arcs, &mut q));
        q
    }

    /// When each robot comes to rest for good.
    pub fn arrivals(&self) -> impl Iterator<Item = f64> {
        self.tracks[..self.system.active().len()].iter().map(Track::arrival)
    }

    /// The configurations at several times. Going track by track spares a crowd most of its cache misses.
    pub fn at_each(&self, times: &[f64]) -> Route {
        let mut route = Vec::from_iter(times.iter().map(|_| Vec::with_capacity(self.system.dofs.len())));
        for (robot, track) in self.system.robots.iter().zip(&self.tracks) {
            times
                .iter()
                .zip(&mut route)
                .for_each(|(&time, q)| track.append_driven(robot, time, self.system.on_arcs, q));
        }
        route
    }

    pub fn length(&self) -> f64 {
        let tracks = self.system.active().iter().zip(&self.tracks);
        let steps =
            tracks.flat_map(|(robot, track)| track.waypoints.windows(2).map(|step| robot.length(&step[0], &step[1])));
        steps.fold(0.0, |sum, length| sum + length)
    }
}

/// The path of the robot in place `index`: the one of its name, or the one in its place if that has none or is alone.
pub(super) fn path_of<'a>(paths: &'a [Path], index: usize, robot: &RobotModel) -> Option<&'a Path> {
    let in_order = paths.get(index).filter(|path| path.name == robot.name || path.name.is_empty() || paths.len() == 1);
    in_order.or_else(|| paths.iter().find(|path| path.name == robot.name))
}

/// The column of each of the robot's joints among a path's `joints`. Only a path that names none is taken in order.
fn columns_of(robot: &RobotModel, joints: &[String]) -> Result<Vec<usize>, String> {
    if joints.is_empty() {
        return Ok((0..robot.dofs.len()).collect());
    }
    let columns: Option<Vec<usize>> = robot.dof_names().map(|own| joints.iter().position(|name| name == own)).collect();
    columns.filter(|columns| columns.len() == joints.len()).ok_or_else(|| {
        let unknown =
            Vec::from_iter(joints.iter().map(String::as_str).filter(|name| robot.dof_names().all(|own| own != *name)));
        let found = match unknown.is_empty() {
            true => format!("has the joints {}", joints.join(", ")),
            false => format!("has joints that the robot lacks: {}", unknown.join(", ")),
        };
        let names = Vec::from_iter(robot.dof_names()).join(", ");
        format!("{found}; name each of {names} once, or leave out `joints` to give the values in that order")
    })
}

/// A path in the robot's order of joints, or what is wrong with it. A lone path may leave out its times.
fn read_track(system: &System, robot: &RobotModel, path: &Path) -> Result<Track, String> {
    let count = robot.dofs.len();
    if path.waypoints.is_empty() {
        return Err("has no waypoints".into());
    }
    if let Some(index) = path.waypoints.iter().position(|waypoint| waypoint.len() != count) {
        return Err(format!("has {} numbers at waypoint {index}, and needs {count}", path.waypoints[index].len()));
    }
    let columns = columns_of(robot, &path.joints)?;
    let waypoint = |row: &Vec<f64>| {
        robot.shifted(&columns.iter().map(|&column| row[column]).collect::<Vec<f64>>(), &-system.world.origin)
    };
    let waypoints: Vec<Vec<f64>> = path.waypoints.iter().map(waypoint).collect();
    if robot.as_car().is_some() && !path.gears.is_empty() && path.gears.len() + 1 != waypoints.len() {
        return Err(format!("has {} gears for {} steps", path.gears.len(), waypoints.len() - 1));
    }
    let times = match path.times.len() {
        0 if system.robots.len() == 1 => cumulative_times(durations(system.world, robot, &waypoints).into_iter()),
        given if given == waypoints.len() => path.times.clone(),
        given => return Err(format!("has {given} times for {} waypoints", waypoints.len())),
    };
    Ok(Track { times, waypoints })
}
