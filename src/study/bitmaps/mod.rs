//! Benchmarks field construction and planning on generated or user-supplied maps, for each map size and backend.

mod audit;
mod case;
mod families;
mod summary;

use std::path::PathBuf;

pub(crate) use families::{Family, SHORTEST_SIDE};
pub(crate) use summary::Work;

use super::Progress;
use super::report::{Adapter, Report};
use crate::geometry::Dims;
use crate::{Backend, Error, Hardware, Options, Planner, Result};
pub(super) use case::Case;
use summary::Row;

/// Peak memory use per map cell: on the CPU alone, and with the copies that a GPU needs.
const CPU_BYTES_PER_CELL: f64 = 6.0;
const GPU_BYTES_PER_CELL: f64 = 9.0;

/// A software (CPU-emulated) adapter is slow, so it skips larger maps unless the user selected it.
const MAX_SOFTWARE_ADAPTER_CELLS: usize = 1 << 20;

/// Where a map comes from.
pub(crate) enum Source {
    File(PathBuf),
    Generated(Family, Dims),
}

/// A backend under test, and the size of the largest map that it runs.
pub(super) struct Runner {
    pub planner: Planner,
    pub adapter: Adapter,
    pub max_cells: usize,
}

/// The backends to benchmark: the one that `hardware` names, or for `auto` both the CPU and the preferred adapter.
pub(super) fn runners(hardware: &Hardware) -> Result<Vec<Runner>> {
    let is_auto = hardware.backend == Backend::Auto && hardware.adapter.is_none();
    let mut wanted = vec![hardware.clone()];
    if is_auto {
        let backends = [Backend::Cpu].into_iter().chain(crate::devices().first().map(|_| Backend::Gpu));
        wanted = backends.map(|backend| Hardware { backend, ..hardware.clone() }).collect();
    }
    let runner = |hardware: Hardware| {
        let planner = Planner::new(&hardware)?;
        let (backend, name) = planner.backend();
        let adapter = Adapter::new(backend, name);
        Ok(Runner {
            max_cells: if is_auto && adapter.software { MAX_SOFTWARE_ADAPTER_CELLS } else { usize::MAX },
            planner,
            adapter,
        })
    };
    wanted.into_iter().map(runner).collect()
}

/// Times all of `work` on each map and each backend.
pub(crate) fn run(
    maps: &[Source],
    work: &[Work],
    hardware: &Hardware,
    options: &Options,
    progress: Progress,
) -> Result<Report> {
    let mut runners = runners(hardware)?;
    let bytes = if runners.iter().all(|runner| runner.adapter.backend == Backend::Cpu) {
        CPU_BYTES_PER_CELL
    } else {
        GPU_BYTES_PER_CELL
    };
    for source in maps {
        if let Source::Generated(_, dims) = source {
            dims.ensure_fits(bytes)?;
        }
    }
    let total = maps.len() * work.len();
    let mut rows = Vec::new();
    for (number, source) in maps.iter().enumerate() {
        let case = match source {
            Source::File(path) => Case::read(path)?,
            &Source::Generated(family, dims) => Case::generated(family, dims, options.seed),
        };
        let dims = case.map().grid.dims;
        for (done, &work) in (number * work.len()..).zip(work) {
            progress(done, total);
            for Runner { planner, adapter, .. } in runners.iter_mut().filter(|runner| dims.cells() <= runner.max_cells)
            {
                let row = match case.measure(work, planner, options) {
                    Err(error @ (Error::TimedOut | Error::TooLarge(_) | Error::Device(_))) => {
                        Row { reason: Some(error.to_string()), ..Row::new(&case.name, dims, work) }
                    }
                    row => row?,
                };
                rows.push(Row { backend: adapter.backend, adapter: adapter.name.clone(), ..row });
            }
        }
    }
    Ok(summary::report(&Vec::from_iter(runners.into_iter().map(|runner| runner.adapter)), &rows))
}
