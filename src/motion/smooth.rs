//! Shortens a path by shortcuts and by relaxation, both in batches on the kernels.

use super::shortcut;
use crate::compute::motion::{CollisionKernels, Sampling, SphereModel};
use crate::{Error, Result};

/// Rounds of subdividing, relaxing and cutting short.
const ROUNDS: u32 = 4;
const SWEEPS: u32 = 5;
/// Smoothing ends with a round that leaves more than this share of the length.
const LITTLE_GAIN: f32 = 0.99;
/// Each waypoint costs this share of a mean edge, so that straight runs lose theirs.
const WAYPOINT_COST: f32 = 1e-3;

pub(crate) struct Smoother<'a> {
    pub model: &'a SphereModel,
    pub collision: &'a dyn CollisionKernels,
    pub sampling: Sampling,
    pub key: u32,
}

impl Smoother<'_> {
    /// A path with the same ends that is no longer. Its edges are taken to be free.
    /// When the kernels' deadline passes, the work so far is returned.
    pub fn smooth(&self, path: &[f32]) -> Result<Vec<f32>> {
        let mut path = self.unwrapped(path.chunks(self.model.dofs.len()));
        match self.shorten(&mut path) {
            Ok(()) | Err(Error::TimedOut) => Ok(path),
            Err(error) => Err(error),
        }
    }

    fn shorten(&self, path: &mut Vec<f32>) -> Result<()> {
        self.cut_short(path)?;
        for round in 0..ROUNDS {
            let before = self.length(path);
            if path.len() <= 2 * self.model.dofs.len() {
                break;
            }
            let mut finer = self.subdivided(path);
            self.collision.relax(&mut finer, SWEEPS, self.key.wrapping_add(round), self.sampling)?;
            *path = finer;
            self.cut_short(path)?;
            if self.length(path) > LITTLE_GAIN * before {
                break;
            }
        }
        Ok(())
    }

    fn length(&self, path: &[f32]) -> f32 {
        let waypoints = path.chunks(self.model.dofs.len());
        waypoints.clone().zip(waypoints.skip(1)).map(|(from, to)| self.model.distance(from, to)).sum()
    }

    /// Appends `q`, written the short way from the last waypoint of `path`.
    fn extend(&self, path: &mut Vec<f32>, q: &[f32]) {
        for (dof, &value) in self.model.dofs.iter().zip(q) {
            path.push(path.len().checked_sub(q.len()).map_or(value, |near| dof.unwrapped(path[near], value)));
        }
    }

    fn unwrapped<'q>(&self, waypoints: impl Iterator<Item = &'q [f32]>) -> Vec<f32> {
        let mut path = Vec::new();
        waypoints.for_each(|q| self.extend(&mut path, q));
        path
    }

    /// The same line with more waypoints, so that its corners can be cut.
    fn subdivided(&self, path: &[f32]) -> Vec<f32> {
        let dofs = self.model.dofs.len();
        let piece = self.length(path) / (2 * (path.len() / dofs - 1)) as f32;
        let mut finer = path[..dofs].to_vec();
        for (from, to) in path.chunks(dofs).zip(path.chunks(dofs).skip(1)) {
            let pieces = (self.model.distance(from, to) / piece).round().clamp(1.0, 8.0) as u32;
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
        let dofs = self.model.dofs.len();
        let points: Vec<&[f32]> = path.chunks(dofs).collect();
        if points.len() <= 2 {
            return Ok(());
        }
        let last = points.len() - 1;
        let chords = shortcut::chords(last);
        let mut edges = Vec::with_capacity(2 * dofs * chords.len());
        for &[from, to] in &chords {
            edges.extend(points[from]);
            self.extend(&mut edges, points[to]);
        }
        let free = self.collision.check_edges(&edges, self.sampling)?;

        let mut ways = Vec::from_iter(chords.into_iter().zip(free).filter_map(|(chord, free)| free.then_some(chord)));
        ways.extend((0..last).map(|from| [from, from + 1]));
        let per_waypoint = WAYPOINT_COST * self.length(path) / last as f32;
        let length = |[from, to]: [usize; 2]| self.model.separation(points[from], points[to]);
        let kept = shortcut::cheapest::<1>(&ways, last, 0, |way, _| (f64::from(length(ways[way]) + per_waypoint), 0));
        *path = self.unwrapped([0].into_iter().chain(kept.iter().map(|&way| ways[way][1])).map(|at| points[at]));
        if last > 16 && 2 * (kept.len() + 1) < last { self.cut_short(path) } else { Ok(()) }
    }
}
