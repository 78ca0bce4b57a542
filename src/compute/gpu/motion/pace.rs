//! Limits the work in a GPU submission according to the measured time of earlier ones. Windows resets a GPU that spends
//! 2 s on one submission, and the cost of testing a configuration varies a thousandfold between robots and adapters.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

/// The time that a submission should take at most.
const TARGET_TIME: Duration = Duration::from_millis(100);
/// The configurations in a submission before anything is measured. At 1 µs each, which allows for a robot of meshes
/// on an integrated GPU, that is a quarter of a second.
const FIRST_SAMPLES: usize = 1 << 18;
/// The lowest limit, in configurations per submission. Fewer do not saturate any GPU, and so take no less time.
const MIN_SAMPLES: usize = 1 << 13;
/// The largest factor by which one measurement may raise the limit, since the next queries may cost far more than the
/// measured ones. The limit never exceeds `MAX_SAMPLES`.
const MAX_GROWTH: usize = 4;
const MAX_SAMPLES: usize = 1 << 23;

/// How many configurations of one robot a submission may test.
#[derive(Debug)]
pub(in crate::compute::gpu) struct Pace(AtomicUsize);

impl Default for Pace {
    fn default() -> Self {
        Self(AtomicUsize::new(FIRST_SAMPLES))
    }
}

impl Pace {
    pub fn samples(&self) -> usize {
        self.0.load(Relaxed)
    }

    /// Updates the limit from a measurement: the device took at most `time` for this many `samples`.
    pub fn observe(&self, samples: usize, time: Duration) {
        let limit = self.samples();
        let in_target = (samples as f64 * TARGET_TIME.as_secs_f64() / time.as_secs_f64()) as usize;
        // The time of a submission that finishes within `TARGET_TIME` is mostly fixed latency, so it never lowers the
        // limit.
        let least = if time > TARGET_TIME { MIN_SAMPLES } else { limit };
        self.0.store(in_target.clamp(least, (MAX_GROWTH * limit).min(MAX_SAMPLES)), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn submissions_come_to_take_the_target_time_on_slow_and_fast_devices() {
        for nanoseconds_a_sample in [20, 100, 1000, 10_000] {
            let pace = Pace::default();
            let time = |samples: usize| Duration::from_nanos(200_000 + samples as u64 * nanoseconds_a_sample);
            for _ in 0..5 {
                pace.observe(pace.samples(), time(pace.samples()));
                pace.observe(16, time(16));
            }
            assert!(
                (TARGET_TIME / 2..=TARGET_TIME * 11 / 10).contains(&time(pace.samples())),
                "{nanoseconds_a_sample}"
            );
        }
    }
}
