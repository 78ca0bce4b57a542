//! What the reference proof may ask of its accelerators.

use super::discs::Discs;
use super::fleet::{self, PartProof};
use super::record::Record;
use super::screen::Screen;
use super::splines;
use super::stretches::{self, ReferenceProof};
use crate::Result;
use crate::base::budget::Deadline;
use crate::model::{System, Track};
use crate::verify::contact::{Contact, Nearest};
use crate::verify::pairs::{CollisionPair, Gaps};

#[derive(Clone, Copy)]
pub(in crate::verify) struct Accelerators<'a> {
    are_on: bool,
    record: Option<&'a Record>,
}

impl<'a> Accelerators<'a> {
    pub const ON: Self = Self { are_on: true, record: None };
    /// No accelerators: the reference proof does all the work.
    pub const OFF: Self = Self { are_on: false, record: None };

    /// All accelerators, for one more query on the system and world that `record` belongs to.
    pub fn with_record(record: &'a Record) -> Self {
        record.begin_query();
        Self { are_on: true, record: Some(record) }
    }

    /// The accelerators for another system, to which the record does not apply.
    pub fn without_record(self) -> Accelerators<'static> {
        Accelerators { are_on: self.are_on, record: None }
    }

    /// Proves a step by calling `prove`, which also updates `nearest`. If the record holds the step's result, that is
    /// used instead.
    pub fn recall(
        self,
        ends: [&[f64]; 2],
        gaps: Gaps,
        nearest: &mut Nearest,
        prove: impl FnOnce(&mut Nearest) -> Result<Option<Contact>>,
    ) -> Result<Option<Contact>> {
        match self.record {
            Some(record) => record.recall(ends, gaps, nearest, prove),
            None => prove(nearest),
        }
    }

    /// A fast first pass over the `pairs` of a step, which returns whatever it cannot prove to the caller.
    pub fn screen<'b>(
        self,
        system: &'b System<'b>,
        ends: [&'b [f64]; 2],
        pairs: &'b [CollisionPair<'b>],
        deadline: &'b Deadline,
    ) -> Screen<'b> {
        Screen::new(system, ends, pairs, self.are_on && system.world.spatial && ends[0] != ends[1], deadline)
    }

    /// The spans of time in which a lone planar body is clear. A car is so both on its chords and on its arcs, and its
    /// track must be drivable.
    pub fn clear_spans(
        self,
        reference: &dyn ReferenceProof,
        system: &System,
        tracks: &[Track],
        nearest: &mut Nearest,
    ) -> Result<Vec<[f64; 2]>> {
        match tracks {
            [track] if self.are_on && stretches::applies(system, track) => {
                stretches::clear_spans(reference, system, track, nearest)
            }
            _ => Ok(Vec::new()),
        }
    }

    /// Whether a fleet's `tracks` are certainly clear, by a proof of their parts. The tracks must be drivable.
    /// `starts_outside_margin` says whether no pair needs an allowance.
    pub fn clears_fleet(
        self,
        prove: &PartProof,
        (system, tracks): (&System, &[Track]),
        starts_outside_margin: impl FnOnce() -> Result<bool>,
        nearest: &mut Nearest,
    ) -> Result<bool> {
        Ok(self.are_on
            && fleet::applies(system, tracks)
            && starts_outside_margin()?
            && fleet::is_clear(prove, system, tracks, nearest)?)
    }

    /// Whether the cubic spline with these control points, and the chords of its pieces, certainly keep the margin. Its
    /// start must be free.
    pub fn is_spline_clear(self, reference: &dyn ReferenceProof, system: &System, controls: &[f64]) -> Result<bool> {
        Ok(self.are_on && splines::is_clear(reference, system, controls)?)
    }

    /// A quick test of whole steps, given the [`clear_spans`](Self::clear_spans).
    pub fn step_filter<'b>(self, system: &'b System<'b>, clear_spans: &'b [[f64; 2]]) -> StepFilter<'b> {
        StepFilter { clear_spans, discs: if self.are_on && system.is_crowd() { Discs::of(system) } else { None } }
    }
}

pub(in crate::verify) struct StepFilter<'a> {
    clear_spans: &'a [[f64; 2]],
    discs: Option<Discs<'a>>,
}

impl StepFilter<'_> {
    /// Whether the step between two `times` certainly keeps the margin, and cannot lower the least clearance in
    /// `nearest`.
    pub fn is_clear(&self, times: [f64; 2], [from, to]: [&[f64]; 2], nearest: &Nearest) -> bool {
        let span = self.clear_spans.get(self.clear_spans.partition_point(|span| span[1] < times[1]));
        span.is_some_and(|span| span[0] <= times[0])
            || self.discs.as_ref().is_some_and(|discs| discs.is_clear(from, to, nearest))
    }
}
