//! Shortens a path by shortcuts and by relaxation. Twin of `shaders/chords.wgsl` and `shaders/shortcut.wgsl`.

use super::loaded::Loaded;
use super::relax;
use crate::compute::motion::{CollisionKernels, SMOOTHING_ROUNDS, SWEEPS, Sampling, SphereModel};
use crate::geometry::shortcut;
use crate::{Error, Result};

/// Smoothing ends with a round that leaves more than this share of the length.
const LITTLE_GAIN: f32 = 0.99;
/// Each waypoint costs this share of a mean edge, so that straight runs lose theirs.
const WAYPOINT_COST: f32 = 1e-3;

pub(super) struct Smoother<'a> {
    pub model: &'a SphereModel,
    pub collision: &'a Loaded<'a>,
    pub sampling: Sampling,
    pub key: u32,
}

impl Smoother<'_> {
    pub fn smooth(&self, path: &[f32]) -> Result<Vec<f32>> {
        let mut path = self.model.unwrapped(path.chunks(self.model.dofs.len()));
        match self.shorten(&mut path) {
            Ok(()) | Err(Error::TimedOut) => Ok(path),
            Err(error) => Err(error),
        }
    }

    fn shorten(&self, path: &mut Vec<f32>) -> Result<()> {
        self.cut_short(path)?;
        for round in 0..SMOOTHING_ROUNDS {
            let before = self.length(path);
            if path.len() <= 2 * self.model.dofs.len() {
                break;
            }
            let mut finer = self.subdivided(path);
            relax::sweep(self.collision, &mut finer, SWEEPS, self.key.wrapping_add(round), self.sampling)?;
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
            self.model.extend(&mut edges, points[to]);
        }
        let free = self.collision.check_edges(&edges, self.sampling)?;

        let mut ways = Vec::from_iter(chords.into_iter().zip(free).filter_map(|(chord, free)| free.then_some(chord)));
        ways.extend((0..last).map(|from| [from, from + 1]));
        let per_waypoint = WAYPOINT_COST * self.length(path) / last as f32;
        let length = |[from, to]: [usize; 2]| self.model.separation(points[from], points[to]);
        let kept = shortcut::cheapest::<1>(&ways, last, 0, |way, _| (f64::from(length(ways[way]) + per_waypoint), 0));
        *path = self.model.unwrapped([0].into_iter().chain(kept.iter().map(|&way| ways[way][1])).map(|at| points[at]));
        if last > 16 && 2 * (kept.len() + 1) < last { self.cut_short(path) } else { Ok(()) }
    }
}
