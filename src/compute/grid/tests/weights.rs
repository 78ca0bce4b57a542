//! Waves over weighted cells: fresh, descended and repaired.

use std::sync::Arc;

use pollster::block_on;

use super::waves::weighted_dijkstra;
use super::*;
use crate::compute::grid::{CostMap, GridKernels, UNREACHED, Weights};
use crate::geometry::Region;

/// Patches of any level, some single cells among them, with plain ground between.
fn patches(dims: Dims, unit: f64, random: &mut SmallRng) -> Weights {
    let mut weights = Weights { dims, levels: vec![0; dims.cells()], unit };
    (0..dims.cells() / 150 + 1).for_each(|_| patch(&mut weights, random));
    weights
}

fn patch(weights: &mut Weights, random: &mut SmallRng) {
    let dims = weights.dims;
    let level = [0, 1, u8::MAX, random.random()][random.random_range(0..4)];
    let region = Region::around(dims, &[dims.size.map(|n| random.random_range(0..n))]);
    let room = random.random_range(0..if dims.spatial { 2 } else { 4 });
    region.grown(room).cells().for_each(|cell| weights.levels[dims.index(cell)] = level);
}

#[test]
fn weighted_waves_equal_dijkstra_and_descents_cost_what_they_say() {
    let backends = Vec::from_iter(backends().into_iter().chain(split_backend()));
    let mut random = SmallRng::seed_from_u64(2);
    let large = [blobs(Dims::planar(191, 140), 30), noise(Dims::spatial(27, 25, 33), 0.01)];
    let grounds = small_bitmaps().into_iter().skip(1).step_by(5).chain(large);
    // The last unit is too large for the finest steps.
    for (blocked, unit) in grounds.zip([0.02, 0.3, 1e-7, 9.0].into_iter().cycle()) {
        let dims = blocked.dims();
        let weights = Arc::new(patches(dims, unit, &mut random));
        let map = CostMap { blocked: &blocked, weights: Some(&weights) };
        let mut seed = |cost| Seed { cell: random.random_range(0..dims.cells()), cost };
        let waves = [vec![seed(0), seed(7), seed(90)], vec![seed(0)]];
        let start = dims.cell(seed(0).cell);
        for metric in [Metric::L1, Metric::Octile] {
            let run = |kernels: &dyn Kernels| {
                let fields = block_on(kernels.weighted_wavefront(map, metric, &waves, NEVER))?;
                let values = [fields[0].values()?.to_vec(), fields[1].values()?.to_vec()];
                Ok((fields[0].steps(), values, kernels.descend(&fields[1], start, NEVER)?))
            };
            let (steps, values, path) = agreed(run, &backends);
            for (values, seeds) in values.iter().zip(&waves) {
                let scaled = Vec::from_iter(seeds.iter().map(|seed| Seed { cost: seed.cost * steps[0], ..*seed }));
                assert!(*values == weighted_dijkstra(map, steps, &scaled), "{metric} on {dims}, by {unit}");
            }
            let total = path.map_or(UNREACHED.into(), |path| map.cost_of(steps, &path));
            assert_eq!(total, u64::from(values[1][dims.index(start)]), "{metric} on {dims}, by {unit}");
        }
    }
}

#[test]
fn waves_are_repaired_after_changes_of_weights_and_of_cells() {
    let grounds =
        [(blobs(Dims::planar(233, 160), 40), Metric::Octile), (noise(Dims::spatial(41, 24, 42), 0.03), Metric::L1)];
    for (first, metric) in grounds {
        let dims = first.dims();
        let goals = [1, 2, 3, 4].map(|fifths| dims.size.map(|n| n * fifths / 5));
        let seeds = [goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 }).collect()];
        for (kernels, count) in backends().into_iter().chain(split_backend()).zip([60, 8, 8]) {
            let mut random = SmallRng::seed_from_u64(count as u64);
            let bitmaps = super::repairs::edited(first.clone(), count);
            let mut all = vec![Arc::new(patches(dims, 0.02, &mut random))];
            for last in 0..count {
                let mut next = (*all[last]).clone();
                (0..last % 4).for_each(|_| patch(&mut next, &mut random));
                all.push(Arc::new(next));
            }
            let map = |edit: usize| CostMap { blocked: &bitmaps[edit], weights: Some(&all[edit]) };
            let fresh = |kernels: &dyn Kernels, edit| {
                block_on(kernels.weighted_wavefront(map(edit), metric, &seeds, NEVER)).unwrap().swap_remove(0)
            };
            let mut field = fresh(kernels, 0);
            let mut repairs = 0;
            for edit in 1..count {
                let repaired = kernels.repair_wave(field, [map(edit - 1), map(edit)], &goals, NEVER).unwrap();
                repairs += usize::from(repaired.is_some());
                field = repaired.unwrap_or_else(|| fresh(kernels, edit));
                assert!(
                    field.values().unwrap() == fresh(&Cpu::new(), edit).values().unwrap(),
                    "edit {edit} on {}",
                    kernels.backend()
                );
            }
            assert!(2 * repairs > count, "{repairs} repairs in {count} edits of {dims}");
        }
    }
}

#[test]
fn a_device_straightens_as_its_twin_does() {
    let Some(gpu) = test_gpu() else { return };
    let mut random = SmallRng::seed_from_u64(4);
    let grounds = [
        blobs(Dims::planar(700, 140), 60),
        noise(Dims::planar(300, 280), 0.25),
        noise(Dims::spatial(47, 25, 33), 0.05),
        Bitmap::new(Dims::planar(600, 3)),
    ];
    let mut shortened = 0;
    for (blocked, is_weighted) in grounds.iter().flat_map(|blocked| [(blocked, false), (blocked, true)]) {
        let dims = blocked.dims();
        let weights = Arc::new(patches(dims, 0.004, &mut random));
        let map = CostMap { blocked, weights: is_weighted.then_some(&weights) };
        let mut free = std::iter::repeat_with(|| dims.cell(random.random_range(0..dims.cells())))
            .filter(|&cell| !blocked.get(cell));
        let goal = free.next().unwrap();
        let wave = block_on(gpu.weighted_wavefront(map, Metric::Octile, &[from(dims.index(goal))], NEVER))
            .unwrap()
            .swap_remove(0);
        for way in free.take(6).chain([goal]).filter_map(|start| gpu.descend_taut(&wave, start, NEVER).unwrap()) {
            let twin = crate::compute::pull_taut(map, &way.cells, NEVER);
            shortened += usize::from(twin.len() > 2 && twin.len() < crate::compute::corners(&way.cells).len());
            assert_eq!(way.taut, Some(twin), "{dims}, {is_weighted}");
        }
    }
    assert!(shortened > 15, "{shortened}");
}
