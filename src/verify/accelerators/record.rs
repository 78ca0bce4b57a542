//! The verifier's findings on recent steps, so that a path which is mostly kept is not proven all over again.
//!
//! A record belongs to one system in one world. It answers only for the very same numbers, so it adds no tolerance.

use std::sync::{Mutex, MutexGuard};

use rustc_hash::FxHashMap;

use crate::Result;
use crate::base::threads::lock;
use crate::verify::contact::Contact;
use crate::verify::contact::Nearest;
use crate::verify::pairs::Gaps;

#[derive(Clone, Copy)]
struct Finding {
    contact: Option<Contact>,
    /// Nothing comes nearer than this, within the verifier's certainty.
    distance: f64,
    /// Whether something in the step does come that near.
    attained: bool,
}

/// By the bits of a step's ends and of the gaps that it must keep.
type Findings = FxHashMap<Vec<u64>, Finding>;

/// The findings of the current query, and those of the previous one.
#[derive(Default)]
pub(crate) struct Record(Mutex<[Findings; 2]>);

impl Record {
    /// Begins a query, and forgets the findings that the previous query did not use.
    pub(super) fn begin_query(&self) {
        let mut pages = self.pages();
        pages[1] = std::mem::take(&mut pages[0]);
    }

    /// What `prove` gives for a step, and does to `nearest`, without calling it if that is known.
    pub(super) fn recall(
        &self,
        [from, to]: [&[f64]; 2],
        Gaps { margin, spare, .. }: Gaps,
        nearest: &mut Nearest,
        prove: impl FnOnce(&mut Nearest) -> Result<Option<Contact>>,
    ) -> Result<Option<Contact>> {
        let key: Vec<u64> =
            from.iter().chain(to).chain([&margin, &spare, &nearest.certainty]).map(|v| v.to_bits()).collect();
        let known = self.pages().iter().find_map(|page| page.get(&key).copied());
        let before = nearest.distance;
        let finding = match known.filter(|known| known.contact.is_some() || known.attained || before <= known.distance)
        {
            Some(known) => known,
            None => {
                Finding { contact: prove(nearest)?, distance: nearest.distance, attained: nearest.distance < before }
            }
        };
        if finding.attained {
            nearest.distance = before.min(finding.distance);
        }
        self.pages()[0].insert(key, finding);
        Ok(finding.contact)
    }

    fn pages(&self) -> MutexGuard<'_, [Findings; 2]> {
        lock(&self.0)
    }
}
