//! Shortens a path by shortcuts and by relaxation. Twin of `shaders/chords.wgsl` and `shaders/shortcut.wgsl`.

use super::loaded::Loaded;
use super::relax;
use crate::compute::motion::{CollisionKernels, SMOOTHING_ROUNDS, Sampling};
use crate::geometry::shortcut;
use crate::{Error, Result};

/// Smoothing stops after a round that leaves the path longer than this fraction of its previous length.
const CONVERGED_LENGTH_RATIO: f32 = 0.975;
/// The penalty per waypoint, as a fraction of the mean edge length, so that collinear waypoints are removed.
const WAYPOINT_COST: f32 = 1e-3;

/// A waypoint is moved only if that shortens the path by at least this fraction of its length.
const MIN_GAIN: f32 = 5e-3;
/// A chord at least this fraction as long as the edges it spans coincides with them, and so needs no collision test.
const COLLINEAR_LENGTH_RATIO: f32 = 0.999_99;
/// On a path of up to this many edges, collision checking is lazy: only the chords of the current best route are
/// tested.
const LAZY_EDGES: usize = 64;
/// Subdivision cuts an edge into at most this many pieces.
const MAX_PIECES: f32 = 8.0;
/// Only a path of more edges than this gets repeated shortcut passes.
const LONG_PATH_EDGES: usize = 16;
/// More batches than any edge has.
const ALL_BATCHES: u32 = u32::MAX;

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
        self.apply_shortcuts(path)?;
        for round in 0..SMOOTHING_ROUNDS {
            let before = self.loaded.model.length(path);
            if path.len() <= 2 * self.loaded.model.dofs.len() {
                break;
            }
            let mut finer = self.subdivided(path);
            relax::sweep(self.loaded, &mut finer, MIN_GAIN * before, self.key.wrapping_add(round), self.sampling)?;
            *path = finer;
            self.apply_shortcuts(path)?;
            if self.loaded.model.length(path) > CONVERGED_LENGTH_RATIO * before {
                break;
            }
        }
        Ok(())
    }

    /// `path` with waypoints inserted along its edges, so that shortcuts can cut its corners.
    fn subdivided(&self, path: &[f32]) -> Vec<f32> {
        let dofs = self.loaded.model.dofs.len();
        let piece = self.loaded.model.length(path) / (2 * (path.len() / dofs - 1)) as f32;
        let mut finer = path[..dofs].to_vec();
        for (from, to) in path.chunks(dofs).zip(path.chunks(dofs).skip(1)) {
            let pieces = (self.loaded.model.distance(from, to) / piece).round().clamp(1.0, MAX_PIECES) as u32;
            for t in (1..pieces).map(|i| i as f32 / pieces as f32) {
                finer.extend(from.iter().zip(to).map(|(a, b)| a + (b - a) * t));
            }
            finer.extend(to);
        }
        finer
    }

    /// Replaces `path` by the shortest route over its own edges and the collision-free candidate shortcuts (chords). On
    /// a long path this repeats for as long as it removes more than half of the waypoints.
    fn apply_shortcuts(&self, path: &mut Vec<f32>) -> Result<()> {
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
        let mut chords = shortcut::chords(last);
        chords.extend((0..last).map(|from| [from, from + 1]));
        chords.sort_unstable();
        let mut costs = Vec::from_iter(chords.iter().map(|&way| length(way)));
        let is_straight = |(&[from, to], &cost): (&[usize; 2], &f32)| {
            cost >= COLLINEAR_LENGTH_RATIO * steps[from..to].iter().sum::<f32>()
        };
        // How many batches of each way's samples are known to be free.
        let mut free_batches =
            Vec::from_iter(chords.iter().zip(&costs).map(|way| if is_straight(way) { ALL_BATCHES } else { 0 }));
        let edge = |way: usize, edges: &mut Vec<f32>| {
            edges.extend(points[chords[way][0]]);
            model.extend(edges, points[chords[way][1]]);
        };
        let mut edges = Vec::new();
        if last > LAZY_EDGES {
            let unknown = Vec::from_iter((0..chords.len()).filter(|&way| free_batches[way] == 0));
            unknown.iter().for_each(|&way| edge(way, &mut edges));
            for (way, is_free) in unknown.into_iter().zip(self.loaded.check_edges(&edges, self.sampling)?) {
                costs[way] = if is_free { costs[way] } else { f32::INFINITY };
            }
            free_batches.fill(ALL_BATCHES);
        }
        let kept = loop {
            let best = shortcut::cheapest::<1>(&chords, last, 0, |way, _| (f64::from(costs[way] + per_waypoint), 0));
            // One batch per chord finds most collisions, so the remaining batches wait until every chord has passed its
            // first.
            let mut tests = [1, ALL_BATCHES].into_iter().flat_map(|until| best.iter().map(move |&way| (way, until)));
            let blocked = self.loaded.with_probe(|probe| {
                tests.find(|&(way, until)| {
                    let batches = free_batches[way]..until;
                    free_batches[way] = free_batches[way].max(until);
                    edges.clear();
                    !batches.is_empty() && {
                        edge(way, &mut edges);
                        !probe.edge_is_free(&edges[..dofs], &edges[dofs..], self.sampling, batches)
                    }
                })
            });
            self.loaded.deadline.check_work()?;
            let Some((way, _)) = blocked else { break best };
            costs[way] = f32::INFINITY;
        };
        *path = self
            .loaded
            .model
            .unwrapped([0].into_iter().chain(kept.iter().map(|&way| chords[way][1])).map(|at| points[at]));
        if last > LONG_PATH_EDGES && 2 * (kept.len() + 1) < last { self.apply_shortcuts(path) } else { Ok(()) }
    }
}
