//! Every grid kernel against brute force, on both backends.

mod raster;
mod repairs;
mod ridges;
mod splits;
mod transforms;
mod waves;
mod weights;

use std::sync::LazyLock;
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::{GridField, Seed};
use crate::base::budget::Deadline;
use crate::compute::{Cpu, Gpu, Kernels, test_gpu};
use crate::fields::skeleton_potential;
use crate::geometry::{Bitmap, Cell, Convex, Dims, Grid, Transform, Vec3};
use crate::{Error, Metric, Result};

const NEVER: &Deadline = &Deadline::NEVER;

fn backends() -> Vec<&'static dyn Kernels> {
    static CPU: LazyLock<Cpu> = LazyLock::new(Cpu::new);
    let cpu: &dyn Kernels = &*CPU;
    [cpu].into_iter().chain(test_gpu().map(|gpu| gpu as &dyn Kernels)).collect()
}

/// The device, as if its bindings held 64 KiB.
fn split_backend() -> Option<&'static dyn Kernels> {
    static SPLIT: LazyLock<Option<Gpu>> = LazyLock::new(|| test_gpu().map(|gpu| gpu.with_bindings_of(1 << 14)));
    SPLIT.as_ref().map(|gpu| gpu as &dyn Kernels)
}

/// What `kernel` gives, which must be the same on every backend.
fn agreed<T: PartialEq>(kernel: impl Fn(&dyn Kernels) -> Result<T>, backends: &[&dyn Kernels]) -> T {
    let first = kernel(backends[0]).unwrap();
    assert!(backends[1..].iter().all(|&other| kernel(other).unwrap() == first), "the backends disagree");
    first
}

fn words(field: Result<GridField>) -> Result<Vec<u32>> {
    Ok(field?.values()?.to_vec())
}

fn cells(dims: Dims) -> impl Iterator<Item = Cell> {
    (0..dims.cells()).map(move |index| dims.cell(index))
}

fn noise(dims: Dims, density: f64) -> Bitmap {
    let mut random = SmallRng::seed_from_u64(dims.cells() as u64);
    Bitmap::from_fn(dims, |_| random.random_bool(density))
}

/// Round obstacles, with wide spaces between them.
fn blobs(dims: Dims, count: usize) -> Bitmap {
    let mut random = SmallRng::seed_from_u64(count as u64);
    let most = dims.size[1].min(dims.size[0]) / 8;
    let balls: Vec<(Cell, usize)> =
        (0..count).map(|_| (dims.size.map(|n| random.random_range(0..n)), random.random_range(1..most))).collect();
    Bitmap::from_fn(dims, |cell| balls.iter().any(|&(centre, radius)| squared(cell, centre) < radius * radius))
}

fn squared(a: Cell, b: Cell) -> usize {
    (0..3).map(|k| a[k].abs_diff(b[k]).pow(2)).sum()
}

/// Odd sizes, single lines and sizes about a word's or a tile's, from all free to all blocked.
fn small_bitmaps() -> Vec<Bitmap> {
    let planar = [(1, 1), (1, 131), (131, 1), (2, 2), (64, 32), (65, 33), (37, 71)].map(|(x, y)| Dims::planar(x, y));
    let spatial = [(1, 1, 1), (1, 1, 40), (9, 7, 1), (67, 5, 6), (11, 17, 19)].map(|(x, y, z)| Dims::spatial(x, y, z));
    planar.iter().chain(&spatial).flat_map(|&dims| [0.0, 0.004, 0.1, 0.35, 1.0].map(|part| noise(dims, part))).collect()
}

/// One corridor that winds through every second row.
fn serpentine(side: usize) -> Bitmap {
    Bitmap::from_fn(Dims::planar(side, side), |[x, y, _]| y % 2 == 1 && x != if y % 4 == 1 { side - 1 } else { 0 })
}

fn from(cell: usize) -> Vec<Seed> {
    vec![Seed { cell, cost: 0 }]
}

#[test]
fn every_kernel_heeds_a_deadline_that_has_passed() {
    let blocked = noise(Dims::planar(40, 40), 0.1);
    let late = &Deadline::after(Duration::ZERO);
    let grid = Grid { dims: blocked.dims(), pose: Transform::identity(), cell: 1.0 };
    for kernels in backends() {
        let errors = [
            kernels.rasterize(&grid, &[&Convex::ball(Vec3::zeros(), 3.0)], late).err(),
            kernels.halve(&blocked, late).err(),
            kernels.inflate(&blocked, 2.0, late).err(),
            kernels.distance(&blocked, Metric::L1, true, late).err(),
            kernels.voronoi(&blocked, late).err(),
            kernels.skeleton(&blocked, late).err(),
            kernels.wavefront(&blocked, Metric::Octile, &[from(0)], late).err(),
            skeleton_potential(kernels, &blocked, &[[0; 3]], 9.0, late).err(),
        ];
        assert!(errors.iter().all(|error| matches!(error, Some(Error::TimedOut))), "{errors:?}");
    }
}

#[test]
fn wrong_requests_are_errors() {
    let blocked = Bitmap::new(Dims::planar(4, 4));
    let huge = Grid { dims: Dims::spatial(1 << 16, 1 << 16, 1 << 16), pose: Transform::identity(), cell: 1.0 };
    for kernels in backends() {
        assert!(matches!(kernels.distance(&blocked, Metric::Octile, true, NEVER), Err(Error::Unsupported(_))));
        assert!(matches!(kernels.wavefront(&blocked, Metric::Euclidean, &[], NEVER), Err(Error::Unsupported(_))));
        assert!(matches!(kernels.wavefront(&blocked, Metric::L1, &[from(16)], NEVER), Err(Error::Input { .. })));
        assert!(matches!(kernels.rasterize(&huge, &[], NEVER), Err(Error::TooLarge(_))));
    }
}
