//! The plumbing: failures become errors, and fields reach other shaders' buffers.

use super::part::Part;
use super::resident::Resident;
use super::{Gpu, devices, test_gpu};
use crate::base::budget::Deadline;
use crate::compute::grid::{DeviceWords, GridField, Seed};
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
    let mut there = gpu.wavefront(&blocked, Metric::L1, &waves, NEVER).unwrap();
    let read =
        |fields: &[GridField]| gpu.batch().read_parts(&[gpu.in_one_part(fields).unwrap()], NEVER, <[u32]>::to_vec);
    assert_eq!(read(&there).unwrap(), [0, 1, 2, 2, 1, 0]);
    assert_eq!(read(&there[1..]).unwrap(), [2, 1, 0]);
    there.reverse();
    there.extend(here);
    assert_eq!(read(&there[..3]).unwrap(), [2, 1, 0, 0, 1, 2, 0, 1, 2]);
}

#[test]
fn a_submission_that_the_driver_drops_never_passes_for_a_field_of_zeros() {
    let Some(gpu) = test_gpu().map(|_| Gpu::open(None).unwrap()) else { return };
    let blocked = Bitmap::new(Dims::planar(9, 9));
    let before = gpu.distance(&blocked, Metric::L1, true, NEVER).unwrap().into_values(NEVER).unwrap();
    // To the host, this is a submission that was accepted and then never ran.
    *gpu.shared.tally.submitted.lock().unwrap() += 1;
    let field = gpu.distance(&blocked, Metric::L1, true, NEVER).unwrap();
    assert!(matches!(field.values(), Err(Error::Device(words)) if words.contains("dropped a submission")));
    assert!(matches!(gpu.voronoi(&blocked, NEVER), Err(Error::Device(_))));
    let again = gpu.reopened().unwrap().distance(&blocked, Metric::L1, true, NEVER).unwrap();
    assert_eq!(again.values().unwrap(), &*before);
}

#[test]
fn a_download_of_many_pieces_is_whole_and_in_order() {
    let Some(gpu) = test_gpu() else { return };
    let words = Vec::from_iter(0..9_000_000_u32);
    let buffer = gpu.upload("a field", &words).unwrap();
    let parts =
        [(0, 7_000_001), (7_000_001, 1_999_999)].map(|(start, words)| Part { buffer: buffer.clone(), start, words });
    let resident = Resident { gpu: gpu.clone(), words: Vec::from(parts).into() };
    assert!(*resident.read(NEVER).unwrap() == *words);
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
