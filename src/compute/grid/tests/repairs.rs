//! Fields that are repaired after each of many random edits, against fields that are built afresh.

use super::*;
use crate::compute::GridKernels;
use crate::fields::repair;
use crate::geometry::Region;

/// Bitmaps that each differ from the one before in a few boxes, which are blocked or freed.
pub(super) fn edited(first: Bitmap, count: usize) -> Vec<Bitmap> {
    let dims = first.dims();
    let mut random = SmallRng::seed_from_u64(7);
    let edit = |last: &Bitmap| {
        let mut next = last.clone();
        for _ in 0..random.random_range(0..4) {
            let middle = dims.size.map(|n| random.random_range(0..n));
            let room = random.random_range(0..if dims.spatial { 2 } else { 4 });
            let value = random.random_bool(0.5);
            Region::around(dims, &[middle]).grown(room).cells().for_each(|cell| next.set(cell, value));
        }
        Some(next)
    };
    std::iter::successors(Some(first), edit).take(count).collect()
}

/// Carries a field through the edits, and requires that over half of them were repairs.
fn follow<T>(
    first: Bitmap,
    build: impl Fn(&dyn GridKernels, &Bitmap) -> T,
    repair: impl Fn(&dyn GridKernels, T, [&Bitmap; 2]) -> Option<T>,
    bits: impl Fn(&T) -> Vec<u32>,
) {
    for (kernels, count) in backends().into_iter().chain(split_backend()).zip([80, 16, 10]) {
        let bitmaps = edited(first.clone(), count);
        let mut repairs = 0;
        let mut field = build(kernels, &bitmaps[0]);
        for (edit, pair) in bitmaps.windows(2).enumerate() {
            let repaired = repair(kernels, field, [&pair[0], &pair[1]]);
            repairs += usize::from(repaired.is_some());
            field = repaired.unwrap_or_else(|| build(kernels, &pair[1]));
            assert!(bits(&field) == bits(&build(&Cpu::new(), &pair[1])), "edit {edit} on {}", kernels.backend());
        }
        assert!(2 * repairs > count, "{repairs} repairs in {count} edits of {}", first.dims());
    }
}

fn grounds() -> [Bitmap; 3] {
    [blobs(Dims::planar(330, 200), 70), noise(Dims::planar(210, 190), 0.3), noise(Dims::spatial(60, 32, 70), 0.03)]
}

#[test]
fn repaired_waves_equal_new_ones() {
    for (first, metric) in
        grounds().into_iter().flat_map(|first| [(first.clone(), Metric::L1), (first, Metric::Octile)])
    {
        let dims = first.dims();
        let goals = [1, 2, 3, 4].map(|fifths| dims.size.map(|n| n * fifths / 5));
        let seeds = [goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 }).collect()];
        follow(
            first,
            |kernels, blocked| kernels.wavefront(blocked, metric, &seeds, NEVER).unwrap().swap_remove(0),
            |kernels, field, pair| kernels.repair_wave(field, pair.map(Into::into), &goals, NEVER).unwrap(),
            |field| field.values().unwrap().to_vec(),
        );
    }
}

#[test]
fn a_repair_follows_a_door_that_shuts_and_opens_and_a_goal_that_is_buried() {
    let dims = Dims::planar(120, 100);
    let goals = [[60, 50, 0], [2, 2, 0]];
    let room = |[x, y, _]: Cell| x.max(y) == 12;
    let states = [[true, false], [true, true], [false, true], [true, true], [true, false], [false, false]];
    let bitmaps = states.map(|[shut, buried]| {
        Bitmap::from_fn(dims, |cell| room(cell) && (shut || cell != [12, 5, 0]) || buried && cell == goals[1])
    });
    let seeds = [goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 }).collect()];
    for kernels in backends() {
        let fresh = |blocked| kernels.wavefront(blocked, Metric::Octile, &seeds, NEVER).unwrap().swap_remove(0);
        let mut field = fresh(&bitmaps[0]);
        for pair in bitmaps.windows(2) {
            let repaired = kernels.repair_wave(field, [&pair[0], &pair[1]].map(Into::into), &goals, NEVER);
            field = repaired.unwrap().unwrap();
            assert!(field.values().unwrap() == fresh(&pair[1]).values().unwrap());
        }
    }
}

#[test]
fn no_cost_stands_on_a_new_move_from_a_cell_that_loses_its_own() {
    let dims = Dims::planar(60, 60);
    let corridors =
        [[2, 2, 10, 2], [2, 2, 2, 20], [2, 8, 11, 8], [11, 3, 11, 8], [2, 20, 20, 20], [20, 3, 20, 20], [11, 3, 20, 3]];
    let is_free = |[x, y, _]: Cell| corridors.iter().any(|&[a, b, c, d]| (a..=c).contains(&x) && (b..=d).contains(&y));
    let before = Bitmap::from_fn(dims, |cell| !is_free(cell));
    // Two corridors are cut, and a diagonal opens between their ends.
    let after =
        Bitmap::from_fn(dims, |[x, y, z]| is_free([x, y, z]) == [[5, 2], [8, 8], [11, 2], [10, 3]].contains(&[x, y]));
    for kernels in backends() {
        let fresh = |blocked| kernels.wavefront(blocked, Metric::Octile, &[from(122)], NEVER).unwrap().swap_remove(0);
        let repaired = kernels.repair_wave(fresh(&before), [&before, &after].map(Into::into), &[[2, 2, 0]], NEVER);
        assert!(repaired.unwrap().unwrap().values().unwrap() == fresh(&after).values().unwrap());
    }
}

#[test]
fn waves_in_tight_mazes_are_repaired_after_many_changes_at_once() {
    let cpu = Cpu::new();
    let dims = Dims::planar(64, 48);
    let mut random = SmallRng::seed_from_u64(5);
    let fresh = |blocked: &Bitmap| cpu.wavefront(blocked, Metric::Octile, &[from(0)], NEVER).unwrap().swap_remove(0);
    for round in 0..20_000 {
        let before = Bitmap::from_fn(dims, |[x, y, _]| x.max(y) >= 10 || x + y > 0 && random.random_bool(0.25));
        let mut after = before.clone();
        for _ in 0..10 {
            let cell = [random.random_range(1..10), random.random_range(0..10), 0];
            after.set(cell, !after.get(cell));
        }
        let repaired = cpu.repair_wave(fresh(&before), [&before, &after].map(Into::into), &[[0; 3]], NEVER);
        assert!(repaired.unwrap().unwrap().values().unwrap() == fresh(&after).values().unwrap(), "round {round}");
    }
}

#[test]
fn repaired_distances_equal_new_ones() {
    for first in [noise(Dims::planar(400, 300), 0.01), noise(Dims::spatial(120, 30, 70), 0.2)] {
        follow(
            first,
            |kernels, blocked| kernels.distance(blocked, Metric::Euclidean, false, NEVER).unwrap(),
            |kernels, field, pair| repair::distance(kernels, field, pair, NEVER).unwrap(),
            |field| field.values().unwrap().to_vec(),
        );
    }
}

#[test]
fn a_distance_field_on_a_device_is_sent_only_the_edit_and_never_fetched() {
    let Some(gpu) = test_gpu().map(Gpu::fork) else { return };
    let bitmaps = edited(blobs(Dims::planar(1024, 700), 70), 5);
    let mut field = gpu.distance(&bitmaps[0], Metric::Euclidean, false, NEVER).unwrap();
    let before = gpu.stats();
    for pair in bitmaps.windows(2) {
        field = repair::distance(&*gpu, field, [&pair[0], &pair[1]], NEVER).unwrap().unwrap();
    }
    let stats = gpu.stats().since(before);
    assert!(stats.readbacks == 0 && stats.uploaded_bytes < before.uploaded_bytes / 20, "{stats:?}");
    let fresh = Cpu::new().distance(&bitmaps[4], Metric::Euclidean, false, NEVER).unwrap();
    assert!(bitmaps[0] != bitmaps[4] && field.values().unwrap() == fresh.values().unwrap());
}

#[test]
fn repaired_inflations_equal_new_ones() {
    for (first, radius) in grounds().into_iter().zip([4.3, 0.4, 1.5]) {
        follow(
            first,
            |kernels, blocked| kernels.inflate(blocked, radius, NEVER).unwrap(),
            |kernels, grown, pair| repair::inflation(kernels, &grown, pair, radius, NEVER).unwrap(),
            |grown| bytemuck::cast_slice(grown.words()).to_vec(),
        );
    }
}
