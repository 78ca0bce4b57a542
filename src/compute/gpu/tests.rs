//! The plumbing: failures become errors, and fields reach other shaders' buffers.

use super::{Gpu, devices, test_gpu};
use crate::base::budget::Deadline;
use crate::compute::grid::Seed;
use crate::compute::{Cpu, GridKernels, Kernels};
use crate::geometry::{Bitmap, Dims};
use crate::{Error, Metric};

const NEVER: &Deadline = &Deadline::NEVER;

#[test]
fn adapters_are_chosen_by_part_of_their_name() {
    assert!(matches!(Gpu::open(Some("no such adapter")), Err(Error::Device(_))));
    if test_gpu().is_some() {
        assert!(Gpu::open(Some(&devices()[0].name[..4].to_uppercase())).is_ok());
    }
}

#[test]
fn mistakes_are_errors_and_the_device_works_on() {
    let Some(gpu) = test_gpu() else { return };
    assert!(matches!(gpu.pipeline("halve", "not WGSL"), Err(Error::Device(_))));
    assert!(matches!(gpu.storage("a field", gpu.max_words() + 1), Err(Error::TooLarge(_))));
    let buffer = gpu.upload("a list", &[7u32, 8]).unwrap();
    assert!(matches!(gpu.bind("halve", "", &[&buffer]), Err(Error::Device(_))));
    assert!(matches!(gpu.batch().read::<u32>(&buffer, 1, 2, NEVER), Err(Error::Device(_))));
    assert_eq!(gpu.batch().read::<u32>(&buffer, 0, 2, NEVER).unwrap(), [7, 8]);
}

#[test]
fn a_lost_device_is_an_error() {
    let Some(gpu) = test_gpu().map(|_| Gpu::open(None).unwrap()) else { return };
    let blocked = Bitmap::new(Dims::planar(9, 9));
    let field = gpu.distance(&blocked, Metric::L1, true, NEVER).unwrap();
    gpu.lose();
    assert!(matches!(field.values(), Err(Error::Device(_))));
    assert!(matches!(gpu.voronoi(&blocked, NEVER), Err(Error::Device(_))));
}

#[test]
fn fields_are_copied_from_the_host_and_the_device() {
    let Some(gpu) = test_gpu() else { return };
    let blocked = Bitmap::new(Dims::planar(3, 1));
    let waves = [0, 2].map(|cell| vec![Seed { cell, cost: 0 }]);
    let here = Cpu::new().wavefront(&blocked, Metric::L1, &waves, NEVER).unwrap();
    let there = gpu.wavefront(&blocked, Metric::L1, &waves, NEVER).unwrap();
    let buffer = gpu.storage("fields", 7).unwrap();
    let batch = gpu.batch();
    gpu.copy_field(&here[0], &buffer, 1).unwrap();
    gpu.copy_field(&there[1], &buffer, 4).unwrap();
    assert_eq!(batch.read::<u32>(&buffer, 0, 7, NEVER).unwrap(), [0, 0, 1, 2, 2, 1, 0]);
}

#[test]
fn a_dispatch_of_over_65_535_workgroups_covers_the_grid() {
    let Some(gpu) = test_gpu() else { return };
    let blocked = Bitmap::from_fn(Dims::spatial(1, 4200, 2100), |[_, y, z]| (y + 2 * z) % 7 == 0);
    assert!(gpu.halve(&blocked, NEVER).unwrap() == blocked.halved());
}

#[test]
fn the_devices_clock_counts_the_dispatches_since_it_was_last_read() {
    let has_clock = |gpu: &Gpu| gpu.device.features().contains(wgpu::Features::TIMESTAMP_QUERY);
    let Some(gpu) = test_gpu().filter(|gpu| has_clock(gpu)).map(Gpu::fork) else { return };
    assert_eq!(gpu.device_time().unwrap(), None);
    gpu.voronoi(&Bitmap::new(Dims::planar(300, 300)), NEVER).unwrap();
    assert!(!gpu.device_time().unwrap().unwrap().is_zero());
    assert!(gpu.device_time().unwrap().unwrap().is_zero());
}
