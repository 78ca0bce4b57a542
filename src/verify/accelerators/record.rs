//! A cache of the verifier's results for recent steps, so that replanning does not prove unchanged steps again.
//!
//! A record belongs to one system in one world. It matches only bit-identical steps, so it adds no tolerance.

use std::sync::{Mutex, MutexGuard};

use rustc_hash::FxHashMap;

use crate::Result;
use crate::base::threads::lock;
use crate::verify::contact::Contact;
use crate::verify::contact::Nearest;
use crate::verify::pairs::Gaps;

#[derive(Clone, Copy)]
struct StepResult {
    contact: Option<Contact>,
    /// A lower bound on the step's clearance, in metres, within the verifier's precision.
    distance: f64,
    /// Whether some pair really comes as close as `distance` during the step.
    attained: bool,
}

/// Results keyed by the bits of a step's two configurations and of the gaps that it must keep.
type StepResults = FxHashMap<Vec<u64>, StepResult>;

/// The results of the current query, and those of the previous one.
#[derive(Default)]
pub(crate) struct Record(Mutex<[StepResults; 2]>);

impl Record {
    /// Begins a query, and forgets the results that the previous query did not use.
    pub(super) fn begin_query(&self) {
        let mut generations = self.generations();
        generations[1] = std::mem::take(&mut generations[0]);
    }

    /// Proves a step by calling `prove`, which also updates `nearest`. If the step's result is cached, that is used
    /// instead.
    pub(super) fn recall(
        &self,
        [from, to]: [&[f64]; 2],
        Gaps { margin, spare, .. }: Gaps,
        nearest: &mut Nearest,
        prove: impl FnOnce(&mut Nearest) -> Result<Option<Contact>>,
    ) -> Result<Option<Contact>> {
        let key: Vec<u64> =
            from.iter().chain(to).chain([&margin, &spare, &nearest.certainty]).map(|v| v.to_bits()).collect();
        let known = self.generations().iter().find_map(|results| results.get(&key).copied());
        let before = nearest.distance;
        let result = match known.filter(|known| known.contact.is_some() || known.attained || before <= known.distance) {
            Some(known) => known,
            None => {
                StepResult { contact: prove(nearest)?, distance: nearest.distance, attained: nearest.distance < before }
            }
        };
        if result.attained {
            nearest.distance = before.min(result.distance);
        }
        self.generations()[0].insert(key, result);
        Ok(result.contact)
    }

    /// The results of the current query, and then those of the previous one.
    fn generations(&self) -> MutexGuard<'_, [StepResults; 2]> {
        lock(&self.0)
    }
}
