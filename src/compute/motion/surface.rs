//! What the `cheapest` kernel searches: the grid on a submanifold around a path (Ferbach and Barraquand 1993, 4.2).
//!
//! A station is the grid's cross-section at one point of the path. The search moves forwards from station to station,
//! straight on or one step aside. Within a station it sweeps each axis in both directions, and then all axes but the
//! last again. A move costs its length times the mean of the cost rates at its ends.

use bytemuck::{Pod, Zeroable};

/// A penetration within the model's error costs this, plus up to `SHALLOW_DEPTH_COST` in proportion to its depth. The
/// shader has the same numbers.
const SHALLOW_BASE_COST: f32 = 0.1;
const SHALLOW_DEPTH_COST: f32 = 0.5;

/// Mirrored in `shaders/cheapest.wgsl`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SurfaceRecord {
    pub stations: u32,
    /// Each station is a grid of up to three axes, with this many points along each.
    pub axes: u32,
    pub side: u32,
    /// The index of the old path's point in the first station, and its increase per station. If `drift` is not 0, the
    /// axes are times, and two of them may also advance together.
    pub origin: u32,
    pub drift: u32,
    /// A point with less clearance than this is in collision, and the difference is its penetration depth.
    pub contact: f32,
    /// A penetration up to this depth may be an artefact of the sphere model, and costs little.
    pub model_error: f32,
    /// A deeper penetration costs 1 plus its depth divided by `slack`.
    pub slack: f32,
}

impl SurfaceRecord {
    /// The most points at a station. Mirrored in the shader.
    pub const MAX_WIDTH: usize = 640;

    pub fn width(&self) -> usize {
        self.side.pow(self.axes) as usize
    }

    /// The point of a station that lies on the old path.
    pub fn on_path(&self, station: usize) -> usize {
        station * (self.width() + self.drift as usize) + self.origin as usize
    }

    /// What a unit of the way costs at a point with this clearance: see [`SurfaceSearch::costs`].
    pub fn rate(&self, [base, weight]: [f32; 2], clearance: f32) -> f32 {
        let collision = match self.contact - clearance.max(0.0) {
            depth if depth > self.model_error => 1.0 + depth / self.slack,
            depth if depth > 0.0 => SHALLOW_BASE_COST + SHALLOW_DEPTH_COST * depth / self.model_error,
            _ => 0.0,
        };
        base + weight * collision
    }
}

pub(crate) struct SurfaceSearch<'a> {
    pub grid: SurfaceRecord,
    /// Those of all points, station by station. The first axis changes fastest.
    pub configurations: &'a [f32],
    /// The clearance up to which they are evaluated.
    pub range: f32,
    /// For each point, its rate if it is clear, and the weight of a collision.
    pub costs: &'a [[f32; 2]],
    /// For each station, the lengths of the moves to it, straight on and along the old path, and then of those
    /// along each axis.
    pub lengths: &'a [f32],
}

impl SurfaceSearch<'_> {
    /// The path between the ends of the old one, given the point `before` each. The first has none that exists.
    pub fn path(&self, before: impl Fn(usize) -> u32) -> Vec<usize> {
        let count = self.costs.len();
        let back = |&point: &usize| Some(before(point) as usize).filter(|&before| before < count);
        let last = self.grid.on_path(self.grid.stations as usize - 1);
        let mut path = Vec::from_iter(std::iter::successors(Some(last), back).take(count));
        path.reverse();
        path
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::Scene;
    use crate::base::budget::Deadline;
    use crate::compute::motion::{MotionKernels, SphereModel};
    use crate::compute::{Cpu, test_gpu};
    use crate::model::System;

    const DISCS: &str = r#"
    world.bounds = [[0, 0], [4, 4]]
    robot = [
      { name = "a", kind = "translating", shape = { circle = 0.5 }, start = [1, 1], goal = [1, 1] },
      { name = "b", kind = "translating", shape = { circle = 0.5 }, start = [3, 3], goal = [3, 3] },
    ]"#;

    /// The length of the move between two points, if there is one.
    fn length(search: &SurfaceSearch, from: usize, to: usize) -> Option<f32> {
        let grid = search.grid;
        let side = grid.side as usize;
        let station = to / grid.width();
        let own = search.lengths.chunks(2 + grid.axes as usize * (side - 1)).nth(station)?;
        let mut across = Vec::new();
        for axis in 0..grid.axes {
            let [a, b] = [from, to].map(|point| point / side.pow(axis) % side);
            let step = (a.abs_diff(b) == 1).then(|| own[2 + axis as usize * (side - 1) + a.min(b)]);
            across.extend((a != b).then_some((step, a < b)));
        }
        let direct = match (station.checked_sub(from / grid.width())?, &across[..]) {
            (0, [(step, _)]) => *step,
            (0, [(Some(one), true), (Some(other), true)]) if grid.drift > 0 => Some(one.hypot(*other)),
            (1, []) => Some(own[0]),
            (1, [(step, _)]) => step.map(|step| step.hypot(own[0])),
            _ => None,
        };
        let is_old = station > 0 && [from, to] == [grid.on_path(station - 1), grid.on_path(station)];
        direct.into_iter().chain(is_old.then_some(own[1])).reduce(f32::min)
    }

    #[test]
    fn the_cheapest_path_agrees_with_its_twin_and_with_brute_force() {
        let scene = Scene::from_toml(DISCS).unwrap();
        let model = SphereModel::of_encounters(&System::new(&scene.world, &scene.robots), 0.01);
        let cpu = Cpu::new();
        let twin = cpu.load(&model, &Deadline::NEVER).unwrap();
        let gpu = test_gpu();
        let shader = gpu.as_ref().map(|gpu| gpu.load(&model, &Deadline::NEVER).unwrap());
        let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
        // Stations, axes, side, origin and drift.
        let shapes = [[20, 1, 9, 4, 0], [12, 1, 12, 0, 1], [8, 2, 7, 24, 0], [6, 3, 5, 62, 0], [23, 2, 23, 0, 24]];
        for [stations, axes, side, origin, drift] in shapes.repeat(3) {
            let grid =
                SurfaceRecord { stations, axes, side, origin, drift, contact: 0.6, model_error: 0.3, slack: 0.5 };
            let count = stations as usize * grid.width();
            let mut draw =
                |count: usize, most: f32| Vec::from_iter((0..count).map(|_| random.random_range(0.01..most)));
            let search = SurfaceSearch {
                grid,
                configurations: &draw(4 * count, 3.0),
                range: 1.0,
                costs: &Vec::from_iter(draw(2 * count, 1.0).chunks(2).map(|two| [two[0], two[1]])),
                lengths: &draw((stations * (2 + axes * (side - 1))) as usize, 2.0),
            };
            let found = twin.evaluate(search.configurations, search.range).unwrap();
            let rate = |point: usize| grid.rate(search.costs[point], found[point].clearance);
            let step = |from: usize, to: usize| Some(length(&search, from, to)? * (rate(from) + rate(to)) / 2.0);
            let cost = |path: Vec<usize>| -> f32 {
                assert_eq!([path[0], path[path.len() - 1]], [0, stations as usize - 1].map(|end| grid.on_path(end)));
                path.windows(2).map(|pair| step(pair[0], pair[1]).expect("each move exists")).sum()
            };
            let least = cost(twin.cheapest(&search).unwrap());
            if let Some(shader) = &shader {
                assert!((cost(shader.cheapest(&search).unwrap()) - least).abs() < 1e-3 * least, "{grid:?}");
            }
            if count < 1000 {
                let pairs = (0..count).flat_map(|to| (0..count).map(move |from| (from, to)));
                let moves = Vec::from_iter(pairs.filter_map(|(from, to)| Some((from, to, step(from, to)?))));
                let mut best = vec![f32::INFINITY; count];
                best[grid.on_path(0)] = 0.0;
                while let Some(&(from, to, cost)) = moves.iter().find(|(from, to, cost)| best[*from] + cost < best[*to])
                {
                    best[to] = best[from] + cost;
                    moves.iter().for_each(|&(from, to, cost)| best[to] = best[to].min(best[from] + cost));
                }
                // With several axes, a way that winds within a station can outlast the sweeps.
                let allowed = if axes == 1 { 1.0001 } else { 1.05 };
                assert!(least <= allowed * best[grid.on_path(stations as usize - 1)], "{grid:?}");
            }
        }
    }
}
