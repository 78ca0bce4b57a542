//! Wavefronts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::*;
use crate::compute::GridKernels;
use crate::compute::grid::{CostMap, Steps, UNREACHED};

fn dijkstra(blocked: &Bitmap, steps: Steps, seeds: &[Seed]) -> Vec<u32> {
    weighted_dijkstra(blocked.into(), steps, seeds)
}

/// The textbook search, with a heap.
pub(super) fn weighted_dijkstra(CostMap { blocked, weights }: CostMap, steps: Steps, seeds: &[Seed]) -> Vec<u32> {
    // What a level adds to half a step is rounded to a 256th, and the sum to a whole number.
    let toll = |step: u32, from: Cell, to: Cell| {
        weights.map_or(0, |weights| {
            let each = (f64::from(step) / 2.0 * weights.unit * 256.0).round() / 256.0;
            (each * (f64::from(weights.level(from)) + f64::from(weights.level(to)))).round() as u32
        })
    };
    let dims = blocked.dims();
    let mut costs = vec![UNREACHED; dims.cells()];
    let mut heap: BinaryHeap<_> = seeds.iter().map(|seed| Reverse((seed.cost, dims.cell(seed.cell)))).collect();
    while let Some(Reverse((cost, cell))) = heap.pop() {
        if blocked.get(cell) || costs[dims.index(cell)] != UNREACHED {
            continue;
        }
        costs[dims.index(cell)] = cost;
        for offset in cells(Dims::spatial(3, 3, 3)).map(|offset| offset.map(|v| v as i64 - 1)) {
            let moved = |part: Cell| std::array::from_fn(|k| cell[k] as i64 + offset[k] * part[k] as i64);
            let step = offset.iter().filter(|&&v| v != 0).count().checked_sub(1).map_or(0, |kind| steps[kind]);
            if step > 0 && cells(Dims::spatial(2, 2, 2)).all(|part| !blocked.get_or_outside(moved(part))) {
                let next = moved([1; 3]).map(|v| v as usize);
                heap.push(Reverse((cost + step + toll(step, cell, next), next)));
            }
        }
    }
    costs
}

fn costs_of(fields: Result<Vec<GridField>>) -> Result<Vec<(Steps, Vec<u32>)>> {
    fields?.iter().map(|field| Ok((field.steps(), field.values()?.to_vec()))).collect()
}

#[test]
fn batches_of_waves_equal_dijkstra() {
    let backends = backends();
    let mut random = SmallRng::seed_from_u64(1);
    let large = [noise(Dims::planar(200, 170), 0.38), blobs(Dims::planar(190, 140), 30), serpentine(67)];
    let spatial = [0.01, 0.6].map(|density| noise(Dims::spatial(26, 25, 27), density));
    for blocked in small_bitmaps().into_iter().chain(large).chain(spatial) {
        let dims = blocked.dims();
        let mut seed = |most| Seed { cell: random.random_range(0..dims.cells()), cost: random.random_range(0..most) };
        let waves = [(0, 1), (1, 1), (3, 5), (12, 300)].map(|(n, most)| (0..n).map(|_| seed(most)).collect::<Vec<_>>());
        for metric in [Metric::L1, Metric::Octile] {
            let found = agreed(|kernels| costs_of(kernels.wavefront(&blocked, metric, &waves, NEVER)), &backends);
            assert_eq!(found.len(), waves.len());
            for ((steps, costs), seeds) in found.into_iter().zip(&waves) {
                let scaled: Vec<_> = seeds.iter().map(|seed| Seed { cost: seed.cost * steps[0], ..*seed }).collect();
                assert!(costs == dijkstra(&blocked, steps, &scaled), "{metric} on {dims} from {seeds:?}");
            }
        }
        for steps in [[3, 0, 0], [3, 4, 5]] {
            let spread = |kernels: &dyn Kernels| {
                costs_of(kernels.spread((&blocked).into(), steps, &waves[3..], NEVER).map(Option::unwrap))
            };
            assert!(agreed(spread, &backends)[0].1 == dijkstra(&blocked, steps, &waves[3]), "{steps:?} on {dims}");
        }
    }
}

#[test]
fn a_wave_follows_a_corridor_of_over_100_000_steps() {
    let blocked = serpentine(451);
    let backends = backends();
    for metric in [Metric::L1, Metric::Octile] {
        let (steps, costs) = &agreed(|k| costs_of(k.wavefront(&blocked, metric, &[from(0)], NEVER)), &backends)[0];
        assert_eq!(costs[450 * 451], (226 * 451 + 224) * steps[0]);
        assert!(*costs == dijkstra(&blocked, *steps, &from(0)));
    }
}

#[test]
fn costs_turn_coarser_only_when_they_would_overflow() {
    let blocked = Bitmap::new(Dims::planar(100, 1));
    let backends = backends();
    let last_fine = (1 << 31) / 2378;
    for (cost, straight) in [(last_fine - 99, 2378), (last_fine - 98, 70), (1 << 29, 2)] {
        // A dear seed that loses to the wave is no overflow.
        let waves = [vec![Seed { cell: 0, cost }, Seed { cell: 50, cost: u32::MAX }]];
        let (steps, costs) = &agreed(|k| costs_of(k.wavefront(&blocked, Metric::Octile, &waves, NEVER)), &backends)[0];
        assert_eq!((steps[0], costs[99]), (straight, (cost + 99) * straight));
    }
    for kernels in backends {
        let waves = [vec![Seed { cell: 0, cost: (1 << 31) - 99 }]];
        assert!(matches!(kernels.wavefront(&blocked, Metric::L1, &waves, NEVER), Err(Error::TooLarge(_))));
    }
}

#[test]
fn the_shaders_read_back_rarely_and_fields_stay_on_the_device() {
    // A device of its own, since other tests add to the shared one's counts.
    let Some(gpu) = test_gpu().map(|_| Gpu::open(None).unwrap()) else { return };
    let fields = gpu.wavefront(&serpentine(101), Metric::L1, &[from(0)], NEVER).unwrap();
    let stats = gpu.stats();
    assert!(stats.readbacks > 1 && stats.dispatches >= 32 * stats.readbacks, "{stats:?}");
    assert_eq!((fields[0].values().unwrap()[1], fields[0].values().unwrap()[2]), (1, 2));
    let since = gpu.stats().since(stats);
    assert_eq!(
        (since.readbacks, since.uploaded_bytes, since.downloaded_bytes),
        (1, 0, 4 * fields[0].dims().cells() as u64)
    );
}

#[test]
fn descents_agree_and_cost_what_the_wave_says() {
    let backends = Vec::from_iter(backends().into_iter().chain(split_backend()));
    let grounds = [noise(Dims::planar(210, 190), 0.3), noise(Dims::spatial(40, 22, 50), 0.4), serpentine(101)];
    let mut refusals = 0;
    for (blocked, metric) in grounds.iter().flat_map(|blocked| [(blocked, Metric::L1), (blocked, Metric::Octile)]) {
        let dims = blocked.dims();
        // The second wave of a batch does not begin its buffer.
        let goals = [0, dims.cells() / 2].map(|first| (first..first + 9).flat_map(from).collect());
        let starts = Vec::from_iter((1..=12).map(|twelfths| dims.cell(dims.cells() * twelfths / 12 - 1)));
        let descents = |kernels: &dyn GridKernels| {
            let wave = kernels.wavefront(blocked, metric, &goals, NEVER).unwrap().swap_remove(1);
            let paths = Vec::from_iter(starts.iter().map(|&start| kernels.descend(&wave, start, NEVER).unwrap()));
            (wave.steps(), wave.values().unwrap().to_vec(), paths)
        };
        let (steps, values, paths) = descents(backends[0]);
        assert!(backends[1..].iter().all(|&kernels| descents(kernels).2 == paths), "{metric} on {dims}");
        for (path, &start) in paths.iter().zip(&starts) {
            let cost = |ends: &[Cell]| steps[(0..3).filter(|&k| ends[0][k] != ends[1][k]).count() - 1];
            let total = path.as_ref().map_or(UNREACHED, |path| path.windows(2).map(cost).sum());
            assert_eq!(total, values[dims.index(start)]);
            refusals += usize::from(path.is_none());
        }
    }
    assert!((1..50).contains(&refusals), "{refusals}");
}

#[test]
fn tables_of_steps_agree_on_all_backends_and_with_whole_fields() {
    for blocked in [noise(Dims::planar(37, 71), 0.3), serpentine(65), noise(Dims::planar(200, 100), 0.1)] {
        let dims = blocked.dims();
        let free = (0..dims.cells()).filter(|&index| !blocked.get(dims.cell(index)));
        // An odd number of entries leaves half a word.
        let wanted = Vec::from_iter(free.map(|index| index as u32).take(1501));
        let goals =
            Vec::from_iter(wanted.iter().step_by(100).take(15).map(|&cell| Seed { cell: cell as usize, cost: 0 }));
        let fill = |kernels: &dyn Kernels| {
            let mut tables = vec![7; goals.len() * wanted.len()];
            let narrow = crate::compute::grid::Tables::narrow(&mut tables);
            kernels.fill_tables((&blocked).into(), [1, 0, 0], &goals, &wanted, narrow, NEVER).map(|_| tables)
        };
        let tables = agreed(fill, &Vec::from_iter(backends().into_iter().chain(split_backend())));
        let last = words(Ok(Cpu::new().wavefront(&blocked, Metric::L1, &[vec![goals[14]]], NEVER).unwrap().remove(0)))
            .unwrap();
        assert!(tables[14 * wanted.len()..].iter().copied().eq(wanted.iter().map(|&cell| last[cell as usize] as u16)));
    }
}
