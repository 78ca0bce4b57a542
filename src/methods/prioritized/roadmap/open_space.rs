//! Covers all of a robot's free space with a lattice or with random samples.

use rand::RngExt;

use super::{CANDIDATES_PER_SAMPLE, DEADLINE_CHECK_PERIOD, END_SAMPLE_ODDS, Roadmap, SAMPLES, motion};
use crate::Result;
use crate::geometry::single;
use crate::model::DofKind;
use crate::query::{PlanningContext, Random};
use crate::verify::duration;

/// The most vertices that a lattice may have.
const MAX_LATTICE_POINTS: f64 = 3e5;
/// The most short edges that may join the spine to a point of the lattice.
const MAX_CONNECTOR_EDGES: f64 = 1e3;
/// How many of its nearest neighbours a random place is joined to.
const NEIGHBOURS: usize = 6;
/// Edges must keep a clearance of the sample spacing divided by this.
const SPACING_PER_PAD: f32 = 8.0;
/// Slightly under 1, so that `f32` rounding does not reject a lattice edge whose clearances just cover it.
const EDGE_CLEARANCE_FRACTION: f32 = 0.999;
/// A sample moves from the spine towards a random configuration by a log-uniform fraction between this and 1.
const MIN_STEP_FRACTION: f64 = 0.05;
/// The samples are joined to about one spine vertex per this many samples.
const SAMPLES_PER_SPINE_HUB: usize = 4;
/// A sample must keep a clearance of the sample spacing divided by this.
const SPACING_PER_SAMPLE_CLEARANCE: f32 = 4.0;

impl Roadmap<'_> {
    /// Joins those of some pairs of vertices that the kernels find a free edge between.
    fn join_free(&mut self, context: &PlanningContext, mut pairs: Vec<[usize; 2]>) -> Result<()> {
        pairs.sort_unstable();
        pairs.dedup();
        let mut edges = Vec::new();
        for &[a, b] in &pairs {
            edges.extend(self.at(a).iter().chain(&self.system.unwrapped(self.at(a), self.at(b))));
        }
        let mut sampling = context.sampling();
        sampling.pad = sampling.spacing / SPACING_PER_PAD;
        let free = context.collision.check_edges(&single(&edges), sampling)?;
        for ([a, b], _) in pairs.into_iter().zip(free).filter(|(_, free)| *free) {
            context.query.deadline.check()?;
            self.join(a, b);
        }
        Ok(())
    }

    /// Adds a lattice if the robot has at most two degrees of freedom, and otherwise random samples. Each level of
    /// `effort` triples the samples.
    pub fn add_open_space(&mut self, context: &PlanningContext, effort: u32, random: &mut Random) -> Result<()> {
        match self.reaches.len() {
            ..=2 => self.add_lattice(context),
            _ => self.add_samples(context, SAMPLES * 3usize.pow(effort), random),
        }
    }

    /// Adds a lattice over two degrees of freedom, or one. Both move at full speed along its diagonals.
    fn add_lattice(&mut self, context: &PlanningContext) -> Result<()> {
        let system = self.system;
        let first_point = self.len();
        let dofs = self.reaches.len();
        let max_point_speed: f64 =
            system.dofs.iter().zip(&self.reaches).map(|(dof, reach)| dof.max_speed * reach).sum();
        let ranges = [0, 1].map(|axis| if axis < dofs { system.range(axis) } else { [0.0; 2] });
        let wanted = [0, 1].map(|axis| {
            system.dofs.get(axis).map_or(1.0, |dof| {
                (ranges[axis][1] - ranges[axis][0]) * max_point_speed / (dof.max_speed * self.motion)
            })
        });
        let thinning = (wanted[0] * wanted[1] / MAX_LATTICE_POINTS).sqrt().max(1.0);
        // An axis cannot be thinned below one point, so the other may still have too many.
        let counts = wanted.map(|count| (count / thinning).ceil().clamp(1.0, MAX_LATTICE_POINTS) as usize);
        let steps = [0, 1].map(|axis| (ranges[axis][1] - ranges[axis][0]) / counts[axis] as f64);
        context.query.pause_before(counts[0] * counts[1])?;
        for point in 0..counts[0] * counts[1] {
            context.query.deadline.check_every(DEADLINE_CHECK_PERIOD, point)?;
            let index = [point % counts[0], point / counts[0]];
            self.configurations
                .extend((0..dofs).map(|axis| ranges[axis][0] + (index[axis] as f64 + 0.5) * steps[axis]));
        }
        let flat = single(&self.configurations[first_point * dofs..]);
        let clearances = context.collision.evaluate(&flat, (self.motion * thinning) as f32)?;
        let point_at = |index: [i64; 2]| {
            let along = |axis: usize| match system.dofs.get(axis).map(|dof| dof.kind) {
                Some(DofKind::Wrapping) => Some(index[axis].rem_euclid(counts[axis] as i64) as usize),
                _ => usize::try_from(index[axis]).ok().filter(|&at| at < counts[axis]),
            };
            Some(along(1)? * counts[0] + along(0)?)
        };
        for [dx, dy] in [[1, 0], [0, 1], [1, 1], [-1, 1]] {
            let zero = &[0.0; 2][..dofs];
            let step = &[dx as f64 * steps[0], dy as f64 * steps[1]][..dofs];
            let time = duration(system.robots[0], zero, step);
            let span = motion(&self.reaches, zero, step) as f32;
            for (point, clearance) in clearances.iter().enumerate() {
                context.query.deadline.check_every(DEADLINE_CHECK_PERIOD, point)?;
                let other = point_at([(point % counts[0]) as i64 + dx, (point / counts[0]) as i64 + dy]);
                // An edge is proven free if the clearances at its two ends add up to its motion.
                if let Some(other) = other.filter(|&other| {
                    clearance.clearance + clearances[other].clearance >= EDGE_CLEARANCE_FRACTION * span
                }) {
                    self.link(first_point + point, first_point + other, time);
                }
            }
        }
        let mut pairs = Vec::new();
        for vertex in 0..self.spine.len() {
            let low = [0, 1].map(|axis| {
                self.at(vertex)
                    .get(axis)
                    .map_or(0, |value| ((value - ranges[axis][0]) / steps[axis] - 0.5).floor() as i64)
            });
            let around = (0..4).filter_map(|corner| point_at([low[0] + corner % 2, low[1] + corner / 2]));
            pairs.extend(
                around.filter(|&point| clearances[point].clearance > 0.0).map(|point| [vertex, first_point + point]),
            );
        }
        pairs.retain(|&[a, b]| {
            motion(&self.reaches, self.at(a), &system.unwrapped(self.at(a), self.at(b)))
                <= MAX_CONNECTOR_EDGES * self.motion
        });
        self.join_free(context, pairs)
    }

    /// Adds about `count` free places at all distances from the spine, each joined to its nearest neighbours.
    fn add_samples(&mut self, context: &PlanningContext, count: usize, random: &mut Random) -> Result<()> {
        let system = self.system;
        let model = context.model;
        let spine = self.spine.len();
        let place = |_| {
            // The ends are where a robot most often has to give way.
            let near = [0, self.goal]
                .get(random.random_range(0..END_SAMPLE_ODDS))
                .copied()
                .unwrap_or_else(|| random.random_range(0..spine));
            let far = system.random_configuration(random);
            let change_probability = random.random::<f64>().sqrt();
            let step_fraction = MIN_STEP_FRACTION.powf(random.random());
            let mut q: Vec<f64> = self
                .at(near)
                .iter()
                .zip(far)
                .map(
                    |(a, b)| if random.random::<f64>() < change_probability { a + (b - a) * step_fraction } else { *a },
                )
                .collect();
            system.legalise(&mut q);
            q
        };
        let places: Vec<Vec<f64>> = (0..CANDIDATES_PER_SAMPLE * count).map(place).collect();
        let clearances = context
            .collision
            .evaluate(&places.iter().flat_map(|q| context.narrowed(q)).collect::<Vec<f32>>(), model.spacing)?;
        let mut hubs: Vec<usize> =
            (0..spine).step_by(spine.div_ceil(count / SAMPLES_PER_SPINE_HUB)).chain([self.goal]).collect();
        for (q, _) in places
            .iter()
            .zip(clearances)
            .filter(|(_, clearance)| clearance.clearance > model.spacing / SPACING_PER_SAMPLE_CLEARANCE)
            .take(count)
        {
            hubs.push(self.add(q));
        }
        let narrowed: Vec<Vec<f32>> = hubs.iter().map(|&hub| context.narrowed(self.at(hub))).collect();
        let mut pairs = Vec::new();
        for (i, q) in narrowed.iter().enumerate() {
            context.query.deadline.check()?;
            let others = (0..hubs.len()).filter(|&j| j != i && hubs[i].max(hubs[j]) >= spine);
            let mut others: Vec<(u32, usize)> =
                others.map(|j| (model.separation(q, &narrowed[j]).to_bits(), hubs[j])).collect();
            others.sort_unstable();
            pairs.extend(others.iter().take(NEIGHBOURS).map(|&(_, other)| [hubs[i].min(other), hubs[i].max(other)]));
        }
        self.join_free(context, pairs)
    }
}
