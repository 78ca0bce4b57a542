//! Fields that need several bindings, on a device whose bindings are made small.

use super::*;

/// Slabs of uneven thickness, and obstacles so sparse that the nearest lies slabs away.
fn bitmaps() -> Vec<Bitmap> {
    let sizes = [Dims::planar(301, 610), Dims::planar(40, 3000), Dims::spatial(45, 37, 70)];
    let noisy = sizes.into_iter().flat_map(|dims| [2e-5, 0.3].map(|density| noise(dims, density)));
    noisy.chain([blobs(Dims::planar(500, 333), 40), Bitmap::new(sizes[0])]).collect()
}

#[test]
fn split_distances_voronoi_fields_and_skeletons_equal_the_twins() {
    let Some(split) = split_backend() else { return };
    for blocked in bitmaps() {
        let both = [&Cpu::new(), split];
        for (metric, border) in [Metric::L1, Metric::Euclidean].into_iter().flat_map(|m| [(m, false), (m, true)]) {
            agreed(|kernels| words(kernels.distance(&blocked, metric, border, NEVER)), &both);
        }
        agreed(|kernels| words(kernels.voronoi(&blocked, NEVER)), &both);
        agreed(|kernels| kernels.skeleton(&blocked, NEVER), &both);
    }
}

#[test]
fn split_waves_equal_the_twins() {
    let Some(split) = split_backend() else { return };
    // Its one corridor crosses every cut again and again.
    let comb = Bitmap::from_fn(Dims::planar(201, 400), |[x, y, _]| x % 20 == 19 && y != x / 20 % 2 * 399);
    for blocked in bitmaps().into_iter().skip(1).step_by(2).chain([comb]) {
        let cells = blocked.dims().cells();
        let waves = [from(0), Vec::from_iter((1..9).map(|k| Seed { cell: k * cells / 9, cost: k as u32 }))];
        for metric in [Metric::L1, Metric::Octile] {
            let spread = |kernels: &dyn Kernels| -> Result<Vec<Vec<u32>>> {
                kernels.wavefront(&blocked, metric, &waves, NEVER)?.into_iter().map(|field| words(Ok(field))).collect()
            };
            agreed(spread, &[&Cpu::new(), split]);
        }
    }
}

#[test]
fn what_cannot_be_split_is_refused_with_its_size() {
    let Some(split) = split_backend() else { return };
    let blocked = Bitmap::new(Dims::spatial(512, 512, 2));
    let errors = [
        split.voronoi(&blocked, NEVER).err(),
        split.wavefront(&blocked, Metric::L1, &[from(0)], NEVER).err(),
        split.skeleton(&blocked, NEVER).err(),
    ];
    for error in errors {
        assert!(matches!(&error, Some(Error::TooLarge(words)) if words.contains("MiB")), "{error:?}");
    }
}
