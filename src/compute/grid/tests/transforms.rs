//! Distance, Voronoi, inflation and the pyramid.

use super::*;
use crate::compute::grid::{BORDER, UNREACHED};

fn blocked_cells(blocked: &Bitmap) -> Vec<Cell> {
    cells(blocked.dims()).filter(|&cell| blocked.get(cell)).collect()
}

fn inset(dims: Dims, cell: Cell) -> usize {
    (0..dims.axes()).map(|k| (cell[k] + 1).min(dims.size[k] - cell[k])).min().unwrap()
}

/// The small ones, and sparse ones that span several of the CPU's bands and the shader's segments.
fn bitmaps() -> Vec<Bitmap> {
    let large = [Dims::planar(4500, 70), Dims::planar(70, 4500), Dims::spatial(90, 95, 52)];
    small_bitmaps().into_iter().chain(large.map(|dims| noise(dims, 5e-5))).collect()
}

#[test]
fn distances_equal_brute_force() {
    let backends = backends();
    for blocked in bitmaps() {
        let dims = blocked.dims();
        let sites = blocked_cells(&blocked);
        for (metric, power) in [(Metric::L1, 1), (Metric::Euclidean, 2)] {
            let apart = |a: Cell, b: Cell| (0..3).map(|k| a[k].abs_diff(b[k]).pow(power)).sum::<usize>() as u32;
            let nearest = |cell| sites.iter().map(|&site| apart(cell, site)).min().unwrap_or(UNREACHED);
            let open: Vec<u32> = cells(dims).map(nearest).collect();
            let ringed = cells(dims).zip(&open).map(|(cell, &value)| value.min(inset(dims, cell).pow(power) as u32));
            for (border, expected) in [(true, ringed.collect()), (false, open)] {
                let found = agreed(|kernels| words(kernels.distance(&blocked, metric, border, NEVER)), &backends);
                assert!(found == expected, "{metric} on {dims}, border {border}");
            }
        }
    }
}

#[test]
fn voronoi_equals_brute_force_with_its_ties() {
    let backends = backends();
    for blocked in bitmaps() {
        let dims = blocked.dims();
        let sites = blocked_cells(&blocked);
        let nearest = |cell| match sites.iter().map(|&site| (squared(cell, site), site)).min() {
            Some((gap, site)) if gap <= inset(dims, cell).pow(2) => dims.index(site) as u32,
            _ => BORDER,
        };
        let found = agreed(|kernels| words(kernels.voronoi(&blocked, NEVER)), &backends);
        assert!(found.into_iter().eq(cells(dims).map(nearest)), "{dims}");
    }
}

#[test]
fn very_long_lines_saturate_or_are_refused() {
    for dims in [Dims::planar(100_000, 5), Dims::planar(5, 100_000)] {
        let blocked = Bitmap::from_fn(dims, |cell| cell == [0; 3]);
        let backends = backends();
        let ringed = agreed(|kernels| words(kernels.distance(&blocked, Metric::Euclidean, true, NEVER)), &backends);
        assert!(cells(dims).zip(ringed).all(|(at, v)| v as usize == squared(at, [0; 3]).min(inset(dims, at).pow(2))));
        for kernels in backends {
            match words(kernels.distance(&blocked, Metric::Euclidean, false, NEVER)) {
                Ok(open) => {
                    assert!(cells(dims).zip(open).all(|(at, v)| v as usize == squared(at, [0; 3]).min(1 << 30)))
                }
                Err(error) => assert!(kernels.is_software() && matches!(error, Error::TooLarge(_)), "{error}"),
            }
        }
    }
}

#[test]
fn inflation_equals_brute_force() {
    let backends = backends();
    let wide = [noise(Dims::planar(400, 190), 6e-5), noise(Dims::spatial(70, 30, 31), 1e-4)];
    for blocked in small_bitmaps().into_iter().chain(wide) {
        let dims = blocked.dims();
        let sites = blocked_cells(&blocked);
        let gap = |a: Cell, b: Cell| (0..3).map(|k| (a[k].abs_diff(b[k]) as f64 - 0.5).max(0.0).powi(2)).sum::<f64>();
        let clearance =
            |cell| sites.iter().map(|&site| gap(cell, site).sqrt()).fold(inset(dims, cell) as f64 - 0.5, f64::min);
        let clearances: Vec<f64> = cells(dims).map(clearance).collect();
        for radius in [0.0, 0.5, 0.51, 0.5f64.sqrt(), 1.5, 2.3, 7.0, 33.2, 70.0, 1e12] {
            let expected =
                Bitmap::from_fn(dims, |cell| blocked.get(cell) || clearances[dims.index(cell)] < radius - 1e-9);
            let found = agreed(|kernels| kernels.inflate(&blocked, radius, NEVER), &backends);
            assert!(found == expected, "radius {radius} on {dims}");
        }
    }
}

#[test]
fn halving_keeps_every_blocked_cell() {
    let backends = backends();
    for blocked in small_bitmaps() {
        let mut expected = Bitmap::new(blocked.dims().halved());
        blocked_cells(&blocked).into_iter().for_each(|cell| expected.set(cell.map(|v| v / 2), true));
        assert_eq!(agreed(|kernels| kernels.halve(&blocked, NEVER), &backends), expected);
    }
}
