//! A robot, or several that are timed together, with the quickest motion that it would have if it were alone.

use ordered_float::OrderedFloat;

use super::rates::Rates;
use super::route::own_route;
use crate::model::{System, Track};
use crate::motion::driving::acceleration_limits;
use crate::motion::options::TrajectoryOptions;
use crate::motion::point::TrajectoryPoint;
use crate::search::planar_body::sweep;
use crate::search::precedence::{SampledPath, sample_spacing};
use crate::search::{Line, Place};
use crate::verify::{Route, Timeline};
use crate::{Path, Result};

/// A robot cuts a corner where it is this many sample spacings beside its planned path.
const CUT_SPACINGS: f64 = 0.5;
/// The plan has a robot wait where it takes this many seconds longer than the nominal motion from one sample to the next.
const WAIT_SECONDS: f64 = 0.5;
/// The wait that makes a robot stop at a waypoint, in seconds.
const STOP_SECONDS: f64 = 1e-6;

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
    /// For a lone robot without wheels, the corners at which it stops, and for each sample the corner that it cuts there,
    /// if any. They are numbered as the waypoints of its track.
    stops: Vec<usize>,
    cut_corners: Vec<Option<usize>>,
    /// If it cuts any, each sample's place on the planned path.
    on_plan: Option<Route>,
}

impl<'a> Group<'a> {
    /// The `members` of a `fleet` that has this `plan`. `synchronous` times them together. A lone robot
    /// comes to rest at the waypoints `stops` of its track.
    pub fn new(
        fleet: &System<'a>,
        (plan, paths): (&Timeline, &[Path]),
        members: Vec<usize>,
        stops: Vec<usize>,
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
                let stops = Vec::from_iter(stops.iter().map(|&stop| &track.waypoints[stop]));
                synchronous(&system, &with_stops(&system, &route, &stops), &[path], options)?
            }
            _ => synchronous(&system, &own_plan, &[], options)?,
        };
        let samples = samples(&system, &own_plan, &points);
        let times = own_plan.times();
        let planned = Track { waypoints: own_plan.at_each(&times), times };
        let sampled = samples.iter().map(|&sample| &points[sample].positions[..]);
        let line = Line::of_track(&system, &planned);
        let places = line.places_along(Place::default(), sampled);
        let plan_times = places.iter().map(|place| place.time).collect();
        let cut_corners = match &own_plan.tracks[..] {
            [track] if !system.has_car() => cut_corners(&system, track, &places),
            _ => vec![None; places.len()],
        };
        let on_plan =
            cut_corners.iter().any(Option::is_some).then(|| places.iter().map(|place| line.at(place.mark)).collect());
        let limits = system.robots.iter().flat_map(|robot| acceleration_limits(robot, options)).collect();
        let rates = Rates::new(&system, &points, limits);
        Ok(Self { members, system, points, rates, samples, plan_times, stops, cut_corners, on_plan })
    }

    /// The stops with which the group cuts no corner where the plan has it wait, nor at these `samples`. None if it has
    /// them already.
    pub fn stops_for(&self, samples: &[usize]) -> Option<Vec<usize>> {
        let delay = |sample: usize| self.plan_times[sample] - self.points[self.samples[sample]].time;
        let waits = (1..self.samples.len()).filter(|&sample| delay(sample) - delay(sample - 1) > WAIT_SECONDS);
        let samples = waits.flat_map(|sample| [sample - 1, sample]).chain(samples.iter().copied());
        let corners = samples.filter_map(|sample| self.cut_corners[sample]);
        let mut stops = Vec::from_iter(corners.chain(self.stops.iter().copied()));
        stops.sort_unstable();
        stops.dedup();
        (stops != self.stops).then_some(stops)
    }

    /// Each member's path, for the group of this `index`. A robot that cuts corners has its planned path too: the others
    /// must keep off that as well, since the next plan still has it, and the next trajectory may cut less.
    pub fn paths(&self, index: usize) -> impl Iterator<Item = SampledPath<'_>> {
        self.system.robots.iter().zip(&self.system.spans).flat_map(move |(robot, span)| {
            let own = Vec::from_iter(self.samples.iter().map(|&sample| &self.points[sample].positions[span.clone()]));
            let driven = SampledPath::new(index, robot, &self.plan_times, &own);
            let planned = self
                .on_plan
                .as_ref()
                .map(|route| driven.beside(robot, &Vec::from_iter(route.iter().map(Vec::as_slice))));
            [driven].into_iter().chain(planned)
        })
    }
}

/// A lone robot's `route` at full speed, with a short wait at each of the `stops`.
fn with_stops<'a>(system: &'a System<'a>, route: &[Vec<f64>], stops: &[&Vec<f64>]) -> Timeline<'a> {
    let quickest = Timeline::of_route(system, route).tracks.swap_remove(0);
    let (mut track, mut delay) = (Track { times: Vec::new(), waypoints: Vec::new() }, 0.0);
    for ((time, q), given) in quickest.times.into_iter().zip(quickest.waypoints).zip(route) {
        if stops.contains(&given) {
            track.times.push(time + delay);
            track.waypoints.push(q.clone());
            delay += STOP_SECONDS;
        }
        track.times.push(time + delay);
        track.waypoints.push(q);
    }
    Timeline::of_tracks(system, vec![track])
}

/// For each of a lone robot's `places` that is clearly beside its `track`, the nearest corner along that track.
fn cut_corners(system: &System, track: &Track, places: &[Place]) -> Vec<Option<usize>> {
    let line = Line::of_track(system, track);
    let corners = Vec::from_iter((0..track.waypoints.len()).filter(|&waypoint| line.is_corner(waypoint)));
    let cut = CUT_SPACINGS * sample_spacing(system.robots[0], &track.waypoints);
    let nearest = |place: &Place| {
        corners.iter().copied().min_by_key(|&corner| OrderedFloat((line.marks[corner] - place.mark).abs()))
    };
    places.iter().map(|place| if place.distance > cut { nearest(place) } else { None }).collect()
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
