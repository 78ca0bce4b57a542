//! Screens sixteen noisy copies of a motion side by side. Twin of `shaders/risk.wgsl`.

use fearless_simd::{f32x16, prelude::*};

use super::clearance::{
    ClearanceQuery, MinClearance, Surroundings, Wanted, descend, descend_pair, descend_primitive, near_boxes,
};
use super::lanes::{Frame, LANES, Lanes, forward, load, place, squared_norm};
use super::loaded::Loaded;
use super::pairs::Descent;
use crate::compute::motion::noisy::{DRIFT_SPANS, LOOKAHEAD, MAX_PROBES, MIN_SPEED, NEXT_STEP, SKIPPED_STEPS};
use crate::compute::motion::{BLOCKED, BOX, FRUSTUM, NoisyMotions, Screening, drift_after};

/// What sixteen samples have drawn.
struct Draws {
    offsets: Vec<Lanes>,
    /// Empty for a value that does not drift.
    drifts: Vec<Vec<[f32; DRIFT_SPANS as usize + 1]>>,
    /// For each primitive. Empty if obstacles stay where they are.
    shifts: Vec<[Lanes; 3]>,
    /// The furthest that any primitive has moved along an axis.
    largest_shift: f32,
    /// The furthest that an obstacle in the field has moved.
    field_shift: Lanes,
}

impl Draws {
    fn new(motions: &NoisyMotions, first: u32) -> Self {
        let samples: [u32; LANES] = std::array::from_fn(|lane| first + lane as u32);
        let drifts = |dof: usize| {
            let drifting = samples.iter().filter(|_| motions.dofs[dof].drift > 0.0);
            drifting.map(|&sample| motions.drift(sample, dof)).collect()
        };
        let shift = |&owner: &u32| {
            let shifts = samples.map(|sample| motions.obstacle_shift(sample, owner));
            [0, 1, 2].map(|axis| Lanes(shifts.map(|shift| shift[axis])))
        };
        let shifts = Vec::from_iter(motions.owners.iter().filter(|_| motions.obstacle_noise > 0.0).map(shift));
        let field_shift = |sample: u32| {
            let shifts = motions.field_owners.iter().map(|&owner| motions.obstacle_shift(sample, owner));
            shifts.map(|[x, y, z]| (x * x + y * y + z * z).sqrt()).fold(0.0, f32::max)
        };
        Self {
            offsets: (0..motions.dofs.len())
                .map(|dof| Lanes(samples.map(|sample| motions.offset(sample, dof))))
                .collect(),
            drifts: (0..motions.dofs.len()).map(drifts).collect(),
            largest_shift: shifts.iter().flatten().flat_map(|lanes| lanes.0).map(f32::abs).fold(0.0, f32::max),
            shifts,
            field_shift: Lanes(samples.map(field_shift)),
        }
    }

    #[inline(always)]
    fn place_station(&self, motions: &NoisyMotions, station: usize, q: &mut [Lanes]) {
        let (spans, nominal) = motions.station(station);
        for (dof, row) in q.iter_mut().enumerate() {
            row.0 = self.offsets[dof].0.map(|offset| nominal[dof] + offset);
            row.0.iter_mut().zip(&self.drifts[dof]).for_each(|(value, drift)| *value += drift_after(drift, spans));
        }
        for first in (0..q.len()).filter(|&dof| motions.dofs[dof].quaternion_reach > 0.0) {
            for lane in 0..LANES {
                let norm = q[first..][..4].iter().map(|row| row.0[lane].powi(2)).sum::<f32>().sqrt();
                q[first..][..4].iter_mut().for_each(|row| row.0[lane] /= norm);
            }
        }
    }
}

/// The part of sixteen motions between two stations.
struct Slab {
    ends: [Vec<Lanes>; 2],
    /// The most metres that each body and then each pair moves.
    speeds: Vec<Lanes>,
    /// What each gap must exceed.
    pad: f32,
}

impl Slab {
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, motions: &NoisyMotions) {
        let [from, to] = &self.ends;
        for (speed, reaches) in self.speeds.iter_mut().zip(motions.reaches.chunks(from.len())) {
            let mut sum = f32x16::splat(simd, MIN_SPEED);
            for (dof, &reach) in reaches.iter().enumerate() {
                sum = (load(simd, &to[dof]) - load(simd, &from[dof])).abs().mul_add(reach, sum);
            }
            sum.store_array(&mut speed.0);
        }
        // The kernels turn a body along the quaternions' chord, which is not quite evenly.
        self.pad = motions.rounding;
        for (first, noise) in motions.dofs.iter().enumerate().filter(|(_, noise)| noise.quaternion_reach > 0.0) {
            let squared =
                |lane: usize| (first..first + 4).map(|dof| (to[dof].0[lane] - from[dof].0[lane]).powi(2)).sum();
            self.pad += noise.quaternion_reach * (0..LANES).map(squared).fold(0.0, f32::max).powf(1.5);
        }
    }
}

/// What one probe finds in each lane.
struct Findings<S: Simd> {
    /// How much of the slab is free on either side.
    radius: f32x16<S>,
    /// 0 in the lanes that are probed, and [`BLOCKED`] in the others, which no test then descends for.
    idle: f32x16<S>,
    pad: f32,
    /// A bit for each lane.
    deep: u64,
    certain: u64,
}

impl<S: Simd> Findings<S> {
    /// The gap above which a test cannot lower the radius.
    #[inline(always)]
    fn range(&self, speed: f32x16<S>) -> f32x16<S> {
        speed.mul_add(self.radius.max(0.0), self.idle + self.pad)
    }

    /// A test up to `range`, between shapes that stick out by `excess`.
    #[inline(always)]
    fn test(&self, range: f32x16<S>, excess: f32) -> MinClearance<S> {
        MinClearance {
            value: range,
            query: ClearanceQuery { range: 0.0, floor: -excess - self.pad, lanes: Wanted::All },
        }
    }

    #[inline(always)]
    fn record(&mut self, gap: f32x16<S>, range: f32x16<S>, speed: f32x16<S>, excess: f32) {
        let is_nearer = gap.simd_lt(range) & self.idle.simd_ge(0.0);
        self.radius = is_nearer.select(self.radius.min((gap - self.pad) / speed), self.radius);
        let deep = (is_nearer & gap.simd_le(BLOCKED)).to_bitmask();
        self.deep |= deep;
        self.certain |= if excess == 0.0 { deep } else { 0 };
    }
}

/// Screens the samples from `first` on, and gives the number of configurations that it tested.
#[inline(always)]
pub(super) fn screen<S: Simd>(
    simd: S,
    loaded: &Loaded,
    (q, frames): (&mut [Lanes], &mut [Frame]),
    motions: &NoisyMotions,
    first: u32,
    results: &mut [Screening],
) -> u64 {
    let draws = Draws::new(motions, first);
    let speeds = vec![Lanes::default(); motions.reaches.len() / q.len()];
    let mut slab = Slab { ends: [q.to_vec(), q.to_vec()], speeds, pad: 0.0 };
    draws.place_station(motions, 0, &mut slab.ends[1]);
    let min_step = motions.min_step();
    let mut evaluations = 0;
    // 1 in the lanes whose samples are done with.
    let mut ended = Lanes(std::array::from_fn(|lane| f32::from(lane >= results.len())));
    for number in 0..motions.slabs() {
        slab.ends.swap(0, 1);
        draws.place_station(motions, number + 1, &mut slab.ends[1]);
        slab.measure(simd, motions);
        let mut proven = load(simd, &ended);
        let mut step = f32x16::splat(simd, 0.5);
        let mut doubts = 0;
        for _ in 0..MAX_PROBES {
            let is_open = proven.simd_lt(1.0);
            if !is_open.any_true() {
                break;
            }
            let needed = step.min((-proven + 1.0) * 0.5).max(0.0);
            let along = (proven + needed).min(1.0);
            for (row, (from, to)) in q.iter_mut().zip(slab.ends[0].iter().zip(&slab.ends[1])) {
                (load(simd, to) - load(simd, from)).mul_add(along, load(simd, from)).store_array(&mut row.0);
            }
            forward(simd, &loaded.model.joints, q, frames);
            evaluations += LANES as u64;
            let idle = is_open.select(f32x16::splat(simd, 0.0), f32x16::splat(simd, BLOCKED));
            let mut found = Findings { radius: needed * LOOKAHEAD, idle, pad: slab.pad, deep: 0, certain: 0 };
            probe_bodies(simd, loaded, frames, motions, (&draws, &slab), &mut found);
            probe_pairs(simd, loaded, frames, motions, &slab, &mut found);
            let is_proven = found.radius.simd_ge(needed);
            let is_given_up = found.radius.simd_lt(needed) & needed.simd_le(min_step) & is_open;
            doubts |= is_given_up.to_bitmask();
            proven =
                is_proven.select(along + found.radius, is_given_up.select(along + SKIPPED_STEPS * min_step, proven));
            step = (found.radius * NEXT_STEP).max(min_step);
            for lane in lanes_in(found.deep) {
                // The later slabs are not looked at, and so are in doubt.
                results[lane].doubts |= !(motions.bit_of(number) - 1);
                let certain = if found.certain >> lane & 1 == 1 { Screening::CERTAIN } else { 0 };
                results[lane].overlap = ((number + 1) as f32 + along[lane]).to_bits() | certain;
                ended.0[lane] = 1.0;
            }
            proven = proven.max(load(simd, &ended));
        }
        for lane in lanes_in(doubts | proven.simd_lt(1.0).to_bitmask()) {
            results[lane].doubts |= motions.bit_of(number);
        }
    }
    evaluations
}

#[inline(always)]
fn lanes_in(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lane)
    })
}

#[inline(always)]
fn probe_bodies<S: Simd>(
    simd: S,
    loaded: &Loaded,
    frames: &[Frame],
    motions: &NoisyMotions,
    (draws, slab): (&Draws, &Slab),
    found: &mut Findings<S>,
) {
    let model = loaded.model;
    let surroundings = Surroundings { header: &model.header, squared: loaded.squared };
    // The last links move most, so they shrink the radius soonest.
    for (index, body) in model.bodies.iter().enumerate().rev().filter(|(_, body)| body.rests == 0) {
        let frame = &frames[body.frame as usize];
        let sphere = &model.spheres[body.root as usize];
        let centre = place(simd, frame, &sphere.centre);
        let speed = load(simd, &slab.speeds[index]);
        if model.header.bounded_axes > 0 || !loaded.squared.is_empty() {
            let shift = load(simd, &draws.field_shift);
            let excess = motions.excesses[index] + motions.field_excess;
            let range = found.range(speed) + shift;
            let mut least = found.test(range, excess);
            descend(simd, model, frame, (body.root, centre), &surroundings, &mut least);
            found.record(least.value - shift, range - shift, speed, excess);
        }
        if loaded.boxes.is_empty() {
            continue;
        }
        let excess = motions.excesses[index] + motions.primitive_excess;
        let range = found.range(speed);
        let mut least = found.test(range, excess);
        let reach = range + (sphere.radius + draws.largest_shift);
        let [x, y, z] = centre;
        let lows = [(x - reach).reduce_min(), (y - reach).reduce_min(), (z - reach).reduce_min()];
        let highs = [(x + reach).reduce_max(), (y + reach).reduce_max(), (z + reach).reduce_max()];
        for (group, boxes) in loaded.boxes.iter().enumerate() {
            for number in lanes_in(near_boxes(simd, boxes, lows, highs)).map(|lane| group * LANES + lane) {
                let primitive = &model.primitives[number];
                if index < 64 && primitive.exempt[index / 32] >> (index % 32) & 1 == 1 {
                    continue;
                }
                // To move the obstacle is to move the body the other way.
                let mut moved;
                let (mut frame, mut centre) = (frame, centre);
                if let Some(shift) = draws.shifts.get(number) {
                    moved = *frame;
                    for axis in 0..3 {
                        (load(simd, &frame[axis][3]) - load(simd, &shift[axis])).store_array(&mut moved[axis][3].0);
                        centre[axis] -= load(simd, &shift[axis]);
                    }
                    frame = &moved;
                }
                let root = (body.root, centre);
                match primitive.kind {
                    BOX => descend_primitive::<S, BOX>(simd, &model.spheres, frame, root, primitive, &mut least),
                    _ => descend_primitive::<S, FRUSTUM>(simd, &model.spheres, frame, root, primitive, &mut least),
                };
            }
        }
        found.record(least.value, range, speed, excess);
    }
}

#[inline(always)]
fn probe_pairs<S: Simd>(
    simd: S,
    loaded: &Loaded,
    frames: &[Frame],
    motions: &NoisyMotions,
    slab: &Slab,
    found: &mut Findings<S>,
) {
    let model = loaded.model;
    for (pair, speed) in model.pairs.iter().zip(&slab.speeds[model.bodies.len()..]) {
        let [a, b] = pair.bodies.map(|body| &model.bodies[body as usize]);
        let [first, second] = [&model.spheres[a.root as usize], &model.spheres[b.root as usize]];
        let from = place(simd, &frames[a.frame as usize], &first.centre);
        let to = place(simd, &frames[b.frame as usize], &second.centre);
        let speed = load(simd, speed);
        let excess = motions.excesses[pair.bodies[0] as usize] + motions.excesses[pair.bodies[1] as usize];
        let range = found.range(speed);
        let mut least = found.test(range, excess);
        let apart = squared_norm([to[0] - from[0], to[1] - from[1], to[2] - from[2]]);
        if least.could_fall_to_root(apart, first.radius + second.radius + pair.margin) {
            descend_pair(simd, loaded, frames, pair, &mut Descent::new(), &mut least);
            found.record(least.value, range, speed, excess);
        }
    }
}
