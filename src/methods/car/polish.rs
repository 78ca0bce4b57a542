//! Bends a car's path away from obstacles and out of costly cells, with an elastic band.

use std::ops::Range;

use super::checker::ArcChecker;
use super::drive::{DrivingCosts, Primitive, stretches_about};
use super::stations::{Station, arcs_through, straightened};
use crate::Result;
use crate::base::budget::Deadline;
use crate::query::planar::{Band, Costs, Gear};

/// A stretch is polished where a metre costs this much more than on open floor.
const NOTABLE_RATE: f64 = 0.25;
/// Such a stretch is extended to either side by this many turning radii and this many times the body's reach.
const RUN_UP: f64 = 1.5;

pub(super) struct Polisher<'a> {
    pub checker: &'a ArcChecker<'a>,
    pub band_costs: Costs<'a>,
    pub costs: &'a DrivingCosts,
    pub deadline: &'a Deadline,
}

impl Polisher<'_> {
    /// A cheaper path with the same ends. The primitives of `path` must be short, since stretches begin between them.
    pub fn polish(&self, path: &[Primitive]) -> Result<Vec<Primitive>> {
        let mut polished = Vec::new();
        let mut done = 0;
        for stretch in self.costly_stretches(path)? {
            polished.extend(&path[done..stretch.start]);
            done = stretch.end;
            let stretch = &path[stretch];
            if let Some(better) = self.by_band(stretch)? {
                polished.extend(better);
                continue;
            }
            // A manoeuvre may leave no room for any change, and the drives between its cusps still do.
            for run in stretch.chunk_by(|a, b| gear(a) == gear(b)) {
                let better = if run.len() < stretch.len() { self.by_band(run)? } else { None };
                polished.extend(better.unwrap_or_else(|| run.to_vec()));
            }
        }
        polished.extend(&path[done..]);
        Ok(polished)
    }

    fn costly_stretches(&self, path: &[Primitive]) -> Result<Vec<Range<usize>>> {
        let is_costly =
            |(primitive, toll): (&Primitive, f64)| toll > NOTABLE_RATE * self.checker.swept(&primitive.piece);
        let marks = path.iter().zip(self.checker.tolls(path)?).map(is_costly);
        let lengths = path.iter().map(|primitive| primitive.piece.length.abs());
        Ok(stretches_about(lengths, marks, RUN_UP * (self.costs.radius + self.checker.reach())))
    }

    /// None if the band comes to rest where the car cannot drive it.
    fn by_band(&self, stretch: &[Primitive]) -> Result<Option<Vec<Primitive>>> {
        let steps = stretch.iter().flat_map(|primitive| primitive.waypoints().map(|place| (place, gear(primitive))));
        let mut band = Band::of_drive(self.band_costs, &stretch[0].from, &Vec::from_iter(steps));
        band.make_drivable(self.deadline)?;
        let ends = [stretch[0].from, stretch[stretch.len() - 1].end()];
        let stations = Station::along(self.band_costs.floor, &band, ends, self.costs);
        let stations = straightened(&stations, self.costs, self.checker.reach())?;
        let steps = arcs_through(self.checker, self.costs, &stations)?;
        Ok(steps.into_iter().collect::<Option<Vec<_>>>().map(|steps| steps.concat()))
    }
}

fn gear(primitive: &Primitive) -> Gear {
    match primitive.piece {
        piece if piece.is_spin() => Gear::Spin,
        piece if piece.length < 0.0 => Gear::Backwards,
        _ => Gear::Forwards,
    }
}
