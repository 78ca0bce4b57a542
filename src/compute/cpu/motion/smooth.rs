//! Shortens a path by shortcuts and by relaxation. Twin of `shaders/chords.wgsl` and `shaders/shortcut.wgsl`.

use super::loaded::Loaded;
use super::relax;
use crate::compute::motion::{CollisionKernels, SMOOTHING_ROUNDS, Sampling};
use crate::geometry::shortcut;
use crate::{Error, Result};

/// Smoothing ends with a round that leaves more than this share of the length.
const LITTLE_GAIN: f32 = 0.975;
/// Each waypoint costs this share of a mean edge, so that straight runs lose theirs.
const WAYPOINT_COST: f32 = 1e-3;

/// A waypoint is moved only for this share of the length.
const LEAST_GAIN: f32 = 5e-3;
/// A chord of this share of the edges that it spans runs along them, and so is free.
const STRAIGHT: f32 = 0.999_99;
/// On a path of up to this many edges, only the chords of the best way so far are tested.
const LAZY_EDGES: usize = 64;
/// More batches than any edge has.
const ALL: u32 = u32::MAX;

pub(super) struct Smoother<'a> {
    pub loaded: &'a Loaded<'a>,
    pub sampling: Sampling,
    pub key: u32,
}

impl Smoother<'_> {
    pub fn smooth(&self, path: &[f32]) -> Result<Vec<f32>> {
        let mut path = self.loaded.model.unwrapped(path.chunks(self.loaded.model.dofs.len()));
        match self.shorten(&mut path) {
            Ok(()) | Err(Error::TimedOut) => Ok(path),
            Err(error) => Err(error),
        }
    }

    fn shorten(&self, path: &mut Vec<f32>) -> Result<()> {
        self.cut_short(path)?;
        for round in 0..SMOOTHING_ROUNDS {
            let before = self.loaded.model.length(path);
            if path.len() <= 2 * self.loaded.model.dofs.len() {
                break;
            }
            let mut finer = self.subdivided(path);
            relax::sweep(self.loaded, &mut finer, LEAST_GAIN * before, self.key.wrapping_add(round), self.sampling)?;
            *path = finer;
            self.cut_short(path)?;
            if self.loaded.model.length(path) > LITTLE_GAIN * before {
                break;
            }
        }
        Ok(())
    }

    /// The same line with more waypoints, so that its corners can be cut.
    fn subdivided(&self, path: &[f32]) -> Vec<f32> {
        let dofs = self.loaded.model.dofs.len();
        let piece = self.loaded.model.length(path) / (2 * (path.len() / dofs - 1)) as f32;
        let mut finer = path[..dofs].to_vec();
        for (from, to) in path.chunks(dofs).zip(path.chunks(dofs).skip(1)) {
            let pieces = (self.loaded.model.distance(from, to) / piece).round().clamp(1.0, 8.0) as u32;
            for t in (1..pieces).map(|i| i as f32 / pieces as f32) {
                finer.extend(from.iter().zip(to).map(|(a, b)| a + (b - a) * t));
            }
            finer.extend(to);
        }
        finer
    }

    /// Takes the shortest way along the path's own edges and the free ones among a batch of chords.
    /// That is done again until few waypoints go.
    fn cut_short(&self, path: &mut Vec<f32>) -> Result<()> {
        let dofs = self.loaded.model.dofs.len();
        let points: Vec<&[f32]> = path.chunks(dofs).collect();
        if points.len() <= 2 {
            return Ok(());
        }
        self.loaded.counters.add_dispatches(1);
        let last = points.len() - 1;
        let model = self.loaded.model;
        let length = |[from, to]: [usize; 2]| model.separation(points[from], points[to]);
        let steps = Vec::from_iter((0..last).map(|from| length([from, from + 1])));
        let per_waypoint = WAYPOINT_COST * steps.iter().sum::<f32>() / last as f32;
        let mut ways = shortcut::chords(last);
        ways.extend((0..last).map(|from| [from, from + 1]));
        ways.sort_unstable();
        let mut costs = Vec::from_iter(ways.iter().map(|&way| length(way)));
        let is_straight =
            |(&[from, to], &cost): (&[usize; 2], &f32)| cost >= STRAIGHT * steps[from..to].iter().sum::<f32>();
        // How many batches of each way's samples are known to be free.
        let mut known = Vec::from_iter(ways.iter().zip(&costs).map(|way| if is_straight(way) { ALL } else { 0 }));
        let edge = |way: usize, edges: &mut Vec<f32>| {
            edges.extend(points[ways[way][0]]);
            model.extend(edges, points[ways[way][1]]);
        };
        let mut edges = Vec::new();
        if last > LAZY_EDGES {
            let unknown = Vec::from_iter((0..ways.len()).filter(|&way| known[way] == 0));
            unknown.iter().for_each(|&way| edge(way, &mut edges));
            for (way, is_free) in unknown.into_iter().zip(self.loaded.check_edges(&edges, self.sampling)?) {
                costs[way] = if is_free { costs[way] } else { f32::INFINITY };
            }
            known.fill(ALL);
        }
        let kept = loop {
            let best = shortcut::cheapest::<1>(&ways, last, 0, |way, _| (f64::from(costs[way] + per_waypoint), 0));
            // One batch on each shows most of those that are blocked, so the rest waits until all have passed that.
            let mut tests = [1, ALL].into_iter().flat_map(|until| best.iter().map(move |&way| (way, until)));
            let blocked = self.loaded.with_probe(|probe| {
                tests.find(|&(way, until)| {
                    let batches = known[way]..until;
                    known[way] = known[way].max(until);
                    edges.clear();
                    !batches.is_empty() && {
                        edge(way, &mut edges);
                        !probe.edge_is_free(&edges[..dofs], &edges[dofs..], self.sampling, batches)
                    }
                })
            });
            self.loaded.deadline.check()?;
            let Some((way, _)) = blocked else { break best };
            costs[way] = f32::INFINITY;
        };
        *path = self
            .loaded
            .model
            .unwrapped([0].into_iter().chain(kept.iter().map(|&way| ways[way][1])).map(|at| points[at]));
        if last > 16 && 2 * (kept.len() + 1) < last { self.cut_short(path) } else { Ok(()) }
    }
}
