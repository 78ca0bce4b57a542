//! The noisy motions of a plan: as the kernel screens them, and each alone as the verifier proves it.

use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::motion::noisy::DRIFT_SPANS;
use crate::compute::motion::{BOX, CounterRng, DofNoise, MAX_GAUSSIAN, NoisyMotions, SphereModel, drift_after};
use crate::fields::{FieldCache, Fields};
use crate::geometry::{Core, Transform, Vec3};
use crate::model::{Body, DofKind, System};
use crate::query::{Coarseness, cover_bodies};
use crate::verify::Timeline;
use crate::{Result, RiskOptions};

/// No slab has more than about one part in so many of the whole motion.
const MIN_SLABS: f64 = 32.0;
/// A system with more values than this is too large for a shader's registers, and is left to the verifier.
const MAX_KERNEL_DOFS: usize = 64;
/// A bound on the kernels' rounding error, as a share of the magnitudes that go into a position.
const ROUNDING: f64 = 4e-6;
/// A bound on the rounding error of a distance from the clearance field, in cells.
const FIELD_ROUNDING: f64 = 1e-3;
/// A quaternion that moves along a chord turns a little faster in the middle, by at most about this factor.
const CHORD_SPEEDUP: f64 = 1.1;

/// The noise of one sample.
pub(super) struct Sample {
    pub number: u32,
    offsets: Vec<f32>,
    drifts: Vec<[f32; DRIFT_SPANS as usize + 1]>,
}

pub(super) struct Motions {
    pub noisy: NoisyMotions,
    /// None if no kernel can screen the motions.
    pub model: Option<SphereModel>,
    /// The time of each station, and its configuration without noise.
    pub times: Vec<f64>,
    nominal: Vec<Vec<f64>>,
    /// The kernels' frame, along whose axes the obstacles' shifts are drawn.
    frame: Transform,
}

impl Motions {
    pub fn new(
        kernels: &dyn Kernels,
        system: &System,
        timeline: &Timeline,
        options: &RiskOptions,
        deadline: &Deadline,
    ) -> Result<Self> {
        // Robots drift until the last of their paths ends.
        let drift_time = timeline.tracks[..system.active().len()]
            .iter()
            .flat_map(|track| track.times.last())
            .copied()
            .fold(0.0, f64::max);
        let span_time = if options.drift_noise > 0.0 { drift_time / f64::from(DRIFT_SPANS) } else { 0.0 };
        let (times, spans): (Vec<f64>, Vec<f32>) = stations(system, timeline, span_time).into_iter().unzip();
        let mut nominal = timeline.at_each(&times);
        for station in 1..nominal.len() {
            keep_sign_of_quaternions(system, station, &mut nominal);
        }
        let row = |(q, spans): (&Vec<f64>, f32)| {
            [spans].into_iter().chain(Vec::from_iter(q.iter().map(|&value| value as f32)))
        };
        let mut motions = Self {
            noisy: NoisyMotions {
                key: CounterRng::new(options.seed as u32, (options.seed >> 32) as u32).word(0),
                dofs: dof_noises(system, options, span_time),
                stations: nominal.iter().zip(spans).flat_map(row).collect(),
                obstacle_noise: options.obstacle_noise as f32,
                axes: if system.world.spatial { 3 } else { 2 },
                ..NoisyMotions::default()
            },
            model: None,
            times,
            nominal,
            frame: Transform::identity(),
        };
        if system.dofs.len() <= MAX_KERNEL_DOFS {
            motions.add_model(kernels, system, deadline)?;
        }
        Ok(motions)
    }

    /// For each value, a bound on its magnitude in any sample.
    fn magnitudes(&self) -> Vec<f64> {
        let magnitude = |(dof, noise): (usize, &DofNoise)| {
            let most_noise = MAX_GAUSSIAN * f64::from(noise.offset + noise.drift * (DRIFT_SPANS + 1) as f32);
            self.nominal.iter().map(|q| q[dof].abs()).fold(0.0, f64::max) + most_noise
        };
        self.noisy.dofs.iter().enumerate().map(magnitude).collect()
    }

    /// Gives the kernel spheres for the bodies, and the bounds that make its answers hold for the exact geometry.
    fn add_model(&mut self, kernels: &dyn Kernels, system: &System, deadline: &Deadline) -> Result<()> {
        let world = system.world;
        let magnitudes = self.magnitudes();
        let range = |dof: usize| [-magnitudes[dof], magnitudes[dof]];
        let most_shift = MAX_GAUSSIAN * f64::from(self.noisy.obstacle_noise);
        let fields = Fields { kernels, world, cache: &FieldCache::default(), deadline };
        let Coarseness { grid, obstacle_model, excess } = Coarseness::within(system, fields, &range, most_shift)?;
        cover_bodies(kernels, system, excess);
        let model = SphereModel::new(system, &obstacle_model, excess).with_resting(|body| !system.is_active(body));

        let levers = Vec::from_iter(system.bodies.iter().map(|body| system.joint_reaches(body, &range)));
        let by_dof = |joints: &mut dyn Iterator<Item = &(usize, f64)>| {
            let mut reaches = vec![0.0; system.dofs.len()];
            joints.for_each(|&(joint, reach)| system.add_reach(joint, reach, &mut reaches));
            let is_quaternion = |dof: usize| matches!(system.dofs[dof].kind, DofKind::Quaternion(_));
            (0..reaches.len()).filter(|&dof| is_quaternion(dof)).for_each(|dof| reaches[dof] *= CHORD_SPEEDUP);
            reaches
        };
        let of_bodies = Vec::from_iter(levers.iter().map(|joints| by_dof(&mut joints.iter())));
        // A joint that carries both bodies of a pair does not change their distance.
        let of_pairs = model.pairs.iter().map(|pair| {
            let [a, b] = pair.bodies.map(|body| &levers[body as usize]);
            let is_shared = |joint: usize| [a, b].iter().all(|chain| chain.iter().any(|own| own.0 == joint));
            by_dof(&mut a.iter().chain(b).filter(|own| !is_shared(own.0)))
        });
        let noisy = &mut self.noisy;
        noisy.reaches = of_bodies.iter().cloned().chain(of_pairs).flatten().map(|reach| reach as f32).collect();
        let reach_of = |dof: usize| of_bodies.iter().map(|reaches| reaches[dof]).fold(0.0, f64::max);
        for dof in (0..system.dofs.len()).filter(|&dof| system.dofs[dof].kind == DofKind::Quaternion(0)) {
            noisy.dofs[dof].quaternion_reach = (reach_of(dof) as f32).max(f32::MIN_POSITIVE);
        }

        let is_exact = |body: &Body| body.solid.pieces().all(|piece| matches!(piece.core, Core::Point(_)));
        let body_excess = |body: &Body| if is_exact(body) { 0.0 } else { SphereModel::excess_for(body, excess) as f32 };
        noisy.excesses = system.bodies.iter().map(body_excess).collect();
        // The kernels bound a cone's distance, and exempt only so many bodies from an obstacle.
        let has_cone = model.primitives.iter().any(|record| record.kind != BOX && record.size[0] != record.size[1]);
        let is_rough = has_cone || system.bodies.len() > u64::BITS as usize;
        noisy.primitive_excess = if is_rough { excess as f32 } else { 0.0 };
        noisy.field_excess = if model.field.is_some() { grid.cell as f32 } else { 0.0 };
        noisy.owners = obstacle_model.owners.iter().map(|&owner| owner as u32).collect();
        let in_field =
            (0..world.obstacles.len()).filter(|owner| most_shift > 0.0 && !obstacle_model.owners.contains(owner));
        noisy.field_owners = in_field.map(|owner| owner as u32).collect();

        let of_motion: f64 = (0..system.dofs.len()).map(|dof| reach_of(dof) * (1.0 + magnitudes[dof])).sum();
        let origins =
            model.primitives.iter().flat_map(|record| record.to_local.map(|row| row[3]).into_iter().chain(record.size));
        let origins = origins.chain(model.joints.iter().flat_map(|joint| joint.origin.map(|row| row[3])));
        let of_world = f64::from(origins.chain(model.header.bounds).map(f32::abs).fold(0.0, f32::max));
        noisy.rounding =
            (ROUNDING * (of_motion + of_world + most_shift) + FIELD_ROUNDING * f64::from(noisy.field_excess)) as f32;
        self.frame = obstacle_model.frame;
        self.model = Some(model);
        Ok(())
    }

    pub fn duration(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    pub fn sample(&self, number: u32) -> Sample {
        let dofs = 0..self.noisy.dofs.len();
        let has_drift = self.noisy.dofs.iter().any(|noise| noise.drift > 0.0);
        Sample {
            number,
            offsets: dofs.clone().map(|dof| self.noisy.offset(number, dof)).collect(),
            drifts: dofs.filter(|_| has_drift).map(|dof| self.noisy.drift(number, dof)).collect(),
        }
    }

    /// A sample's configuration at a station. Noise may take a joint past its limits.
    pub fn at(&self, system: &System, sample: &Sample, station: usize) -> Vec<f64> {
        let (spans, _) = self.noisy.station(station);
        let noise =
            |dof: usize| sample.offsets[dof] + sample.drifts.get(dof).map_or(0.0, |drift| drift_after(drift, spans));
        let mut q =
            Vec::from_iter(self.nominal[station].iter().enumerate().map(|(dof, value)| value + f64::from(noise(dof))));
        system.normalise_quaternions(&mut q);
        q
    }

    /// How far an obstacle has moved in a sample.
    pub fn shift(&self, sample: &Sample, obstacle: usize) -> Vec3 {
        self.frame.rotation * Vec3::from(self.noisy.obstacle_shift(sample.number, obstacle as u32).map(f64::from))
    }
}

/// The stations, of which there are at least two: their times, and the spans of drift that have passed by then.
/// `span_time` is 0 if nothing drifts.
fn stations(system: &System, timeline: &Timeline, span_time: f64) -> Vec<(f64, f32)> {
    let corners = timeline.times();
    let reaches = system.reaches();
    let motion = |ends: &[Vec<f64>]| -> f64 {
        (0..reaches.len()).map(|dof| reaches[dof] * (ends[1][dof] - ends[0][dof]).abs()).sum()
    };
    let motions = Vec::from_iter(timeline.at_each(&corners).windows(2).map(motion));
    let longest_slab = motions.iter().sum::<f64>() / MIN_SLABS;
    let mut times = vec![0.0, corners[corners.len() - 1]];
    for (ends, motion) in corners.windows(2).zip(motions) {
        let parts = (motion / longest_slab).round().max(1.0);
        times.extend((0..parts as u32).map(|part| ends[0] + (ends[1] - ends[0]) * f64::from(part) / parts));
    }
    let spans_at =
        |time: f64| if span_time > 0.0 { (time / span_time).clamp(0.0, DRIFT_SPANS.into()) as f32 } else { 0.0 };
    let draws = (1..=DRIFT_SPANS).filter(|_| span_time > 0.0).map(|span| f64::from(span) * span_time);
    let mut stations = Vec::from_iter(times.into_iter().chain(draws).map(|time| (time, spans_at(time))));
    stations.sort_by(|a, b| a.0.total_cmp(&b.0));
    stations.dedup();
    stations.extend((stations.len() == 1).then_some(stations[0]));
    stations
}

/// Of the two quaternions of a rotation, takes the one that is nearer to the station before.
fn keep_sign_of_quaternions(system: &System, station: usize, route: &mut [Vec<f64>]) {
    let nearer = system.unwrapped(&route[station - 1], &route[station]);
    for (dof, value) in nearer.into_iter().enumerate() {
        if let DofKind::Quaternion(_) = system.dofs[dof].kind {
            route[station][dof] = value;
        }
    }
}

/// Robots have the noise of execution, and obstacles that move have that of obstacles. Objects have none.
fn dof_noises(system: &System, options: &RiskOptions, span_time: f64) -> Vec<DofNoise> {
    let noise = |(dof, robot): (usize, usize)| {
        let (offset, drift) = match system.dofs[dof].kind {
            _ if system.robots[robot].object.is_some() => (0.0, 0.0),
            _ if robot < system.active().len() => (options.offset_noise, options.drift_noise * span_time.sqrt()),
            DofKind::Position(_) => (options.obstacle_noise, 0.0),
            _ => (0.0, 0.0),
        };
        DofNoise { offset: offset as f32, drift: drift as f32, quaternion_reach: 0.0 }
    };
    system.owners().enumerate().map(noise).collect()
}
