//! Shortens a path by shortcuts and by relaxation. Twin of `shaders/chords.wgsl` and `shaders/shortcut.wgsl`.

use super::loaded::Loaded;
use super::relax;
use crate::compute::motion::{CollisionKernels, SMOOTHING_ROUNDS, Sampling};
use crate::geometry::shortcut;
use crate::{Error, Result};

/// Smoothing ends with a round that leaves more than this share of the length.
const LITTLE_GAIN: f32 = 0.99;
/// Each waypoint costs this share of a mean edge, so that straight runs lose theirs.
const WAYPOINT_COST: f32 = 1e-3;

/// A waypoint is moved only for this share of the length.
const LEAST_GAIN: f32 = 3e-3;
/// A chord of this share of the edges that it spans runs along them, and so is free.
const STRAIGHT: f32 = 0.999_99;
/// On a path of up to this many edges, only the chords of the best way so far are tested.
const LAZY_EDGES: usize = 24;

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
            let before = self.length(path);
            if path.len() <= 2 * self.loaded.model.dofs.len() {
                break;
            }
            let mut finer = self.subdivided(path);
            relax::sweep(self.loaded, &mut finer, LEAST_GAIN * before, self.key.wrapping_add(round), self.sampling)?;
            *path = finer;
            self.cut_short(path)?;
            if self.length(path) > LITTLE_GAIN * before {
                break;
            }
        }
        Ok(())
    }

    fn length(&self, path: &[f32]) -> f32 {
        let waypoints = path.chunks(self.loaded.model.dofs.len());
        waypoints.clone().zip(waypoints.skip(1)).map(|(from, to)| self.loaded.model.distance(from, to)).sum()
    }

    /// The same line with more waypoints, so that its corners can be cut.
    fn subdivided(&self, path: &[f32]) -> Vec<f32> {
        let dofs = self.loaded.model.dofs.len();
        let piece = self.length(path) / (2 * (path.len() / dofs - 1)) as f32;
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
        let mut is_known = Vec::from_iter(ways.iter().zip(&costs).map(is_straight));
        let mut edges = Vec::new();
        let kept = loop {
            let best = shortcut::cheapest::<1>(&ways, last, 0, |way, _| (f64::from(costs[way] + per_waypoint), 0));
            let mut unknown = if last <= LAZY_EDGES { best.clone() } else { Vec::from_iter(0..ways.len()) };
            unknown.retain(|&way| !std::mem::replace(&mut is_known[way], true));
            if unknown.is_empty() {
                break best;
            }
            edges.clear();
            for &way in &unknown {
                edges.extend(points[ways[way][0]]);
                model.extend(&mut edges, points[ways[way][1]]);
            }
            let free = self.loaded.check_edges(&edges, self.sampling)?;
            unknown.into_iter().zip(free).filter(|(_, free)| !free).for_each(|(way, _)| costs[way] = f32::INFINITY);
        };
        *path = self
            .loaded
            .model
            .unwrapped([0].into_iter().chain(kept.iter().map(|&way| ways[way][1])).map(|at| points[at]));
        if last > 16 && 2 * (kept.len() + 1) < last { self.cut_short(path) } else { Ok(()) }
    }
}
