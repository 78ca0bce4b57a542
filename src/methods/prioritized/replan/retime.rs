//! Times a fleet's paths again, so that each robot goes as soon as those before it have passed.

use ordered_float::OrderedFloat;

use crate::Result;
use crate::model::{RobotModel, Track};
use crate::query::Query;
use crate::search::planar_body::sweep;
use crate::search::precedence::{SampledPath, dependencies, sample_spacing};
use crate::verify::duration;

/// The distance that robots keep beyond the margin, in sample spacings. A trajectory needs less, so it has room to spare.
const BUFFER: f64 = 2.0;

/// A track without its waits, and with its steps cut short.
struct Samples {
    track: Track,
    /// For each sample, whether it is one of the waypoints.
    is_waypoint: Vec<bool>,
}

impl Samples {
    fn new(robot: &RobotModel, track: &Track) -> Self {
        let spacing = sample_spacing(robot, &track.waypoints);
        let first = Track { times: vec![track.times[0]], waypoints: vec![track.waypoints[0].clone()] };
        let mut samples = Self { track: first, is_waypoint: vec![true] };
        for (times, step) in track.times.windows(2).zip(track.waypoints.windows(2)).filter(|(_, q)| q[0] != q[1]) {
            let parts = (sweep(robot, &step[0], &step[1]) / spacing).ceil().max(1.0);
            for share in (1..parts as u32).map(|part| f64::from(part) / parts) {
                let mut q = Vec::new();
                robot.interpolate(&step[0], &step[1], share, true, &mut q);
                samples.push(times[0] + share * (times[1] - times[0]), q, false);
            }
            samples.push(times[1], step[1].clone(), true);
        }
        samples
    }

    fn push(&mut self, time: f64, q: Vec<f64>, is_waypoint: bool) {
        self.track.times.push(time.max(self.track.times[self.track.times.len() - 1]));
        self.track.waypoints.push(q);
        self.is_waypoint.push(is_waypoint);
    }

    /// The least time from a sample to the next, if there is one, and otherwise 0.
    fn step_time(&self, robot: &RobotModel, sample: usize) -> f64 {
        self.track.waypoints.get(sample..sample + 2).map_or(0.0, |step| duration(robot, &step[0], &step[1]))
    }
}

/// The `tracks`, whose times are those of the last plan, as early from time 0 on as the order of that plan allows.
pub(super) fn in_the_same_order(query: &Query, mut tracks: Vec<Option<Track>>) -> Result<Vec<Option<Track>>> {
    let world = query.system.world;
    let kept = query.system.robots.iter().zip(&tracks).filter_map(|(robot, track)| Some((*robot, track.as_ref()?)));
    let fleet = Vec::from_iter(kept.map(|(robot, track)| (robot, Samples::new(robot, track))));
    let paths = Vec::from_iter(fleet.iter().enumerate().map(|(index, (robot, Samples { track, .. }))| {
        SampledPath::new(index, robot, &track.times, &Vec::from_iter(track.waypoints.iter().map(Vec::as_slice)))
    }));
    let dependencies = dependencies(&paths, world.margin, BUFFER, &query.deadline)?;

    // The old times are a topological order of the dependencies.
    let old_time = |robot: usize, sample: usize| fleet[robot].1.track.times[sample];
    let events =
        fleet.iter().enumerate().flat_map(|(robot, (_, own))| (1..own.is_waypoint.len()).map(move |at| (robot, at)));
    let mut events =
        Vec::from_iter(events.map(|(robot, sample)| (OrderedFloat(old_time(robot, sample)), robot, sample)));
    events.sort_unstable();
    let mut times = vec![vec![0.0_f64]; fleet.len()];
    let mut is_kept = Vec::from_iter(fleet.iter().map(|(_, samples)| samples.is_waypoint.clone()));
    let mut pending = Vec::from_iter(dependencies.iter().map(|own| own.iter().peekable()));
    for (OrderedFloat(planned), robot, sample) in events {
        let (model, samples) = &fleet[robot];
        let unhindered = times[robot][sample - 1] + samples.step_time(model, sample - 1);
        let mut time = unhindered;
        while let Some(first) = pending[robot].next_if(|dependency| dependency.sample == sample) {
            // Robots that are in step keep their lag, which would otherwise shrink by a sample with each replanning.
            let (other_model, other) = &fleet[first.other];
            let lag = (planned - old_time(first.other, first.other_sample))
                .min(other.step_time(other_model, first.other_sample));
            time = time.max(times[first.other][first.other_sample] + if first.is_out_of_the_way { 0.0 } else { lag });
        }
        if time > unhindered {
            is_kept[robot][sample - 1..=sample].fill(true);
        }
        times[robot].push(time);
    }

    for (((track, (robot, samples)), times), is_kept) in tracks.iter_mut().flatten().zip(&fleet).zip(times).zip(is_kept)
    {
        *track = Track { times: vec![0.0], waypoints: vec![track.waypoints[0].clone()] };
        for sample in (1..times.len()).filter(|&sample| is_kept[sample]) {
            let q = robot.rounded(&samples.track.waypoints[sample], &world.origin);
            let last = track.times.len() - 1;
            let earliest = track.times[last] + duration(robot, &track.waypoints[last], &q);
            track.times.push(times[sample].max(earliest).max(track.times[last].next_up()));
            track.waypoints.push(q);
        }
    }
    Ok(tracks)
}
