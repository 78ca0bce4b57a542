//! A robot, or several that are timed together, with the quickest motion that it would have if it were alone.

use super::rates::Rates;
use super::route::own_route;
use crate::model::{System, Track};
use crate::motion::driving::acceleration_limits;
use crate::motion::options::TrajectoryOptions;
use crate::motion::point::TrajectoryPoint;
use crate::search::planar_body::sweep;
use crate::search::precedence::{SampledPath, sample_spacing};
use crate::search::{Place, Polyline};
use crate::verify::Timeline;
use crate::{Path, Result};

pub(super) struct Group<'a> {
    /// The robots' indices in the fleet.
    pub members: Vec<usize>,
    pub system: System<'a>,
    /// The nominal motion.
    pub points: Vec<TrajectoryPoint>,
    pub rates: Rates,
    /// The points at which the group is tested against others. They are at least two points apart, so that the group can
    /// go from rest at one to rest at the next.
    pub samples: Vec<usize>,
    /// The plan's time at each sample.
    plan_times: Vec<f64>,
}

impl<'a> Group<'a> {
    /// The `members` of a `fleet` that has this `plan`. `synchronous` times them together.
    pub fn new(
        fleet: &System<'a>,
        (plan, paths): (&Timeline, &[Path]),
        members: Vec<usize>,
        options: &TrajectoryOptions,
        synchronous: impl Fn(&System, &Timeline, &[Path], &TrajectoryOptions) -> Result<Vec<TrajectoryPoint>>,
    ) -> Result<Self> {
        let system = System::new(fleet.world, members.iter().map(|&robot| fleet.robots[robot]));
        let own_plan = Timeline::of_tracks(&system, members.iter().map(|&robot| plan.tracks[robot].clone()).collect());
        let points = match &own_plan.tracks[..] {
            // A lone robot's waits and slow steps were for the others.
            [track] => {
                let own = paths.iter().find(|path| path.name == system.robots[0].name);
                let (route, clothoids) = own_route(track, own.map_or(&[], |path| &path.clothoids));
                let path = Path { clothoids, ..Path::default() };
                synchronous(&system, &Timeline::of_route(&system, &route), &[path], options)?
            }
            _ => synchronous(&system, &own_plan, &[], options)?,
        };
        let samples = samples(&system, &own_plan, &points);
        let times = own_plan.times();
        let planned = Track { waypoints: own_plan.at_each(&times), times };
        let sampled = samples.iter().map(|&sample| &points[sample].positions[..]);
        let plan_times = Polyline::new(&system, &planned).times_along(Place::default(), sampled);
        let limits = system.robots.iter().flat_map(|robot| acceleration_limits(robot, options)).collect();
        let rates = Rates::new(&system, &points, limits);
        Ok(Self { members, system, points, rates, samples, plan_times })
    }

    /// Each member's path, for the group of this `index`.
    pub fn paths(&self, index: usize) -> impl Iterator<Item = SampledPath<'_>> {
        self.system.robots.iter().zip(&self.system.spans).map(move |(robot, span)| {
            let own = Vec::from_iter(self.samples.iter().map(|&sample| &self.points[sample].positions[span.clone()]));
            SampledPath::new(index, robot, &self.plan_times, &own)
        })
    }
}

fn samples(system: &System, plan: &Timeline, points: &[TrajectoryPoint]) -> Vec<usize> {
    let spacing = |(robot, track): (&&_, &Track)| sample_spacing(robot, &track.waypoints);
    let spacings = Vec::from_iter(system.robots.iter().zip(&plan.tracks).map(spacing));
    let mut samples = vec![0];
    for point in 2..points.len().saturating_sub(2) {
        let last = samples[samples.len() - 1];
        let steps = system.split(&points[last].positions).zip(system.split(&points[point + 1].positions));
        let mut steps = steps.zip(&spacings);
        if point >= last + 2 && steps.any(|(((robot, from), (_, to)), &spacing)| sweep(robot, from, to) > spacing) {
            samples.push(point);
        }
    }
    samples.extend((points.len() > 1).then_some(points.len() - 1));
    samples
}
