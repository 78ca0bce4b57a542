//! Shortens a path by shortcuts and by relaxation, both in batches on the kernels.

use crate::compute::motion::{CollisionKernels, Sampling, SphereModel};
use crate::{Error, Result};

/// Rounds of subdividing, relaxing and cutting short.
const ROUNDS: u32 = 4;
const SWEEPS: u32 = 5;

pub(crate) struct Smoother<'a> {
    pub model: &'a SphereModel,
    pub collision: &'a dyn CollisionKernels,
    pub sampling: Sampling,
    pub key: u32,
}

impl Smoother<'_> {
    /// A path with the same ends that is no longer. Its edges are taken to be free.
    /// When the prober's deadline passes, the work so far is returned.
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
            if self.length(path) > 0.99 * before {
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
        let chords = chords(last);
        let mut edges = Vec::with_capacity(2 * dofs * chords.len());
        for &[from, to] in &chords {
            edges.extend(points[from]);
            self.extend(&mut edges, points[to]);
        }
        let free = self.collision.check_edges(&edges, self.sampling)?;

        // Each waypoint costs a little, so that straight runs lose theirs.
        let toll = 1e-3 * self.length(path) / last as f32;
        let mut best: Vec<(f32, usize)> = vec![(f32::INFINITY, 0); points.len()];
        best[0].0 = 0.0;
        let mut open = chords.iter().zip(edges.chunks(2 * dofs)).zip(free).filter(|(_, free)| *free).peekable();
        for from in 0..last {
            let chords = std::iter::from_fn(|| open.next_if(|((chord, _), _)| chord[0] == from));
            let ways = chords.map(|((chord, edge), _)| (chord[1], &edge[dofs..])).chain([(from + 1, points[from + 1])]);
            for (to, end) in ways {
                let cost = best[from].0 + self.model.distance(points[from], end) + toll;
                if cost < best[to].0 {
                    best[to] = (cost, from);
                }
            }
        }
        let kept: Vec<usize> = std::iter::successors(Some(last), |&at| (at > 0).then(|| best[at].1)).collect();
        *path = self.unwrapped(kept.iter().rev().map(|&at| points[at]));
        if last > 16 && 2 * kept.len() < last { self.cut_short(path) } else { Ok(()) }
    }
}

/// Pairs of waypoints to try joining on a path of `last` edges, in order: all distances apart, the long ones sparsely.
pub(crate) fn chords(last: usize) -> Vec<[usize; 2]> {
    let spans = std::iter::successors(Some(2), |span| Some(span + span / 2)).take_while(|&span| span < last);
    let starts = |span: usize| (0..last - span).step_by(span.div_ceil(3)).chain([last - span]);
    let mut chords: Vec<[usize; 2]> =
        spans.chain([last]).flat_map(|span| starts(span).map(move |from| [from, from + span])).collect();
    chords.sort_unstable();
    chords
}
