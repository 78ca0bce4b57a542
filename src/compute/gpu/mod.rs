//! The WGSL kernels' hosts, and all that touches wgpu.

mod adapters;
mod backend;
mod batch;
mod buffers;
#[cfg(test)]
mod compilers;
mod device;
mod exchange;
mod grid;
mod host_loop;
mod motion;
mod panics;
mod part;
mod patches;
mod pool;
mod readback;
#[cfg(test)]
mod registers;
mod requests;
mod resident;
mod shaders;
mod tally;
#[cfg(test)]
mod tests;
mod timer;
mod usage;

pub(crate) use adapters::assumes_desktop;
pub use adapters::{Device, devices};
pub(crate) use device::Gpu;

/// The device that tests share. Without one, says that the test is skipped, or fails it if
/// `WAYFIELD_REQUIRE_GPU` is 1.
#[cfg(test)]
pub(crate) fn test_gpu() -> Option<&'static Gpu> {
    use std::io::Write;
    static SHARED: std::sync::OnceLock<Result<Gpu, String>> = std::sync::OnceLock::new();
    match SHARED.get_or_init(|| Gpu::open(None).map_err(|error| error.to_string())) {
        Ok(gpu) => Some(gpu),
        Err(error) => {
            let required = std::env::var("WAYFIELD_REQUIRE_GPU").is_ok_and(|value| value == "1");
            assert!(!required, "WAYFIELD_REQUIRE_GPU is set, but {error}");
            let thread = std::thread::current();
            // The test harness would swallow `eprintln!`.
            let _ =
                writeln!(std::io::stderr(), "SKIPPED the WGSL in {}: no adapter", thread.name().unwrap_or("a test"));
            None
        }
    }
}
