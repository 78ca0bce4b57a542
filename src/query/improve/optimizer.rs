//! Shortens many candidate paths at once. Each round proposes random shortcuts (changes) to all candidates, and tests
//! them for collisions in one batch of edges.

use ordered_float::OrderedFloat;
use rand::RngExt;

use crate::Result;
use crate::compute::motion::{CollisionKernels, Sampling, SphereModel};

/// A round proposes one change per `WIDTH_PER_CHANGE` configurations that the kernels can test at once, and at least
/// `MIN_CHANGES` in all.
const WIDTH_PER_CHANGE: usize = 64;
const MIN_CHANGES: usize = 48;
/// After a round, one candidate path is kept per this many proposed changes.
const CHANGES_PER_CANDIDATE: usize = 12;
/// A change must shorten the path by this fraction of its length, and by more if it adds waypoints.
const LEAST_GAIN: f32 = 5e-4;

pub(super) struct Optimizer<'a> {
    pub model: &'a SphereModel,
    pub collision: &'a dyn CollisionKernels,
    pub sampling: Sampling,
    /// Paths of at least two waypoints, with angles unwrapped so that each step takes the shorter arc. After a round
    /// the shortest path is first.
    pub candidates: Vec<Vec<f32>>,
}

/// Replacement waypoints for a section of a candidate. The section's first and last waypoints stay unchanged.
struct Change {
    candidate: usize,
    first: usize,
    last: usize,
    stretch: Vec<f32>,
    gain: f32,
}

impl Optimizer<'_> {
    pub fn round(&mut self, random: &mut impl RngExt) -> Result<()> {
        let model = self.model;
        let dofs = model.dofs.len();
        let count = (self.collision.width() / WIDTH_PER_CHANGE).max(MIN_CHANGES);
        let owners = (0..self.candidates.len()).cycle().take(count);
        let mut changes = Vec::from_iter(owners.filter_map(|candidate| self.propose(candidate, random)));
        changes.sort_by_cached_key(|change| OrderedFloat(-change.gain));
        // The first and last edges of a section lie on the existing path, so they need no test.
        let new_edges = |change: &Change| change.stretch.len() / dofs - 3;
        let mut edges = Vec::new();
        for change in &changes {
            (1..=new_edges(change)).for_each(|edge| edges.extend(&change.stretch[edge * dofs..][..2 * dofs]));
        }
        let mut free = self.collision.check_edges(&edges, self.sampling)?.into_iter();
        let mut taken: Vec<&Change> = Vec::new();
        for change in &changes {
            let is_apart = |other: &&Change| {
                other.candidate != change.candidate || other.last <= change.first || change.last <= other.first
            };
            let blocked = free.by_ref().take(new_edges(change)).filter(|is_free| !is_free).count();
            if blocked == 0 && taken.iter().all(is_apart) {
                taken.push(change);
            }
        }
        taken.sort_by_key(|change| std::cmp::Reverse(change.first));
        for Change { candidate, first, last, stretch, .. } in taken {
            let mut kept = Vec::from_iter(stretch.chunks(dofs));
            kept.dedup();
            self.candidates[*candidate].splice(first * dofs..(last + 1) * dofs, kept.concat());
        }
        self.candidates.sort_by_cached_key(|path| OrderedFloat(model.length(path)));
        self.candidates.truncate(count / CHANGES_PER_CANDIDATE);
        Ok(())
    }

    /// Proposes a shortcut: between two random points of a path, some or all of the joints are interpolated linearly.
    fn propose(&self, candidate: usize, random: &mut impl RngExt) -> Option<Change> {
        let model = self.model;
        let path = &self.candidates[candidate];
        let points = Vec::from_iter(path.chunks(model.dofs.len()));
        let first = random.random_range(0..points.len() - 1);
        let last = (first + random.random_range(2..5)).min(points.len() - 1);
        let mut towards = |from: usize, to: usize| {
            let share = random.random_range(-0.5f32..1.0).max(0.0);
            Vec::from_iter(points[from].iter().zip(points[to]).map(|(a, b)| a + (b - a) * share))
        };
        let [from, to] = [towards(first, first + 1), towards(last, last - 1)];
        let share_moved = random.random_range(0.0..1.5);
        let pull = random.random_range(0.0f32..2.0).min(1.0);
        let pulls = Vec::from_iter(from.iter().map(|_| if random.random::<f32>() < share_moved { pull } else { 0.0 }));
        let mut stretch = [points[first], &from].concat();
        for inner in points[first + 1..last].iter().filter(|_| pulls.iter().any(|&pull| pull < 1.0)) {
            let before = model.distance(&from, inner);
            let along = before / (before + model.distance(inner, &to)).max(f32::MIN_POSITIVE);
            let straight = from.iter().zip(&to).map(|(a, b)| a + (b - a) * along);
            stretch.extend(straight.zip(*inner).zip(&pulls).map(|((aim, own), pull)| own + (aim - own) * pull));
        }
        stretch.extend(to.iter().chain(points[last]));
        let repeated = usize::from(from == points[first]) + usize::from(to == points[last]);
        let added = (stretch.len() / from.len() - repeated) as f32 - (last + 1 - first) as f32;
        let gain = model.length(&points[first..=last].concat()) - model.length(&stretch);
        let gain = gain - LEAST_GAIN * (1.0 + 2.0 * added) * model.length(path);
        (last > first + 1 && gain > 0.0).then_some(Change { candidate, first, last, stretch, gain })
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::Scene;
    use crate::base::budget::Deadline;
    use crate::compute::{Cpu, Kernels, test_gpu};
    use crate::fields::Fields;
    use crate::model::System;

    /// The first candidate begins shorter, but the second goes round the nearer side of the ball.
    #[test]
    fn candidates_come_down_to_the_shortest_way_round_a_ball_on_both_backends() {
        let scene = Scene::from_toml(
            "world.bounds = [[0, 0, 0], [10, 10, 1]]
             obstacle = [{ shape = { cylinder = { radius = 1.9, height = 4 }, at = [5, 6, 0] } }]
             robot = [{ kind = 'translating', shape.sphere = 0.1, start = [1, 5, 0.5], goal = [9, 5, 0.5] }]",
        )
        .unwrap();
        let (world, deadline) = (&scene.world, &Deadline::NEVER);
        let system = System::new(world, &scene.robots);
        let cpu = Cpu::new();
        for kernels in std::iter::once(&cpu as &dyn Kernels).chain(test_gpu().map(|gpu| gpu as &dyn Kernels)) {
            let fields = Fields { kernels, world, cache: &Default::default(), deadline };
            let model =
                &SphereModel::new(&system, &fields.obstacle_model(world.grid(&world.bounds.unwrap())).unwrap(), 0.01);
            let by = |y: f32| {
                let corners = [[1.0, 5.0], [1.0, y], [9.0, y], [9.0, 5.0]];
                Vec::from_iter(corners.iter().flat_map(|[x, y]| {
                    [x - world.origin.x as f32, y - world.origin.y as f32, 0.5 - world.origin.z as f32]
                }))
            };
            let collision = &*kernels.load(model, deadline).unwrap();
            let sampling = Sampling { spacing: 0.05, pad: 0.0 };
            let mut optimizer = Optimizer { model, collision, sampling, candidates: vec![by(8.1), by(0.5)] };
            let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(0);
            (0..30).for_each(|_| optimizer.round(&mut random).unwrap());
            // Two tangents to a circle of radius 2 from √17 away, and the arc between them.
            let arc = 2.0 * (4f32.atan2(1.0) - (2.0 / 17f32.sqrt()).acos());
            let shortest = 2.0 * 13f32.sqrt() + 2.0 * arc;
            let length = model.length(&optimizer.candidates[0]);
            assert!((0.999 * shortest..1.005 * shortest).contains(&length), "{length} for {shortest}");
        }
    }
}
