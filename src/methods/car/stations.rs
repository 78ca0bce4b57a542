//! Turns the poses of an elastic band, whose steps are nearly arcs, into a path that a car can drive exactly.

use super::checker::ArcChecker;
use super::drive::{DrivingCosts, Primitive, place};
use crate::Result;
use crate::geometry::curves::{Curve, Piece, Place, biarc};
use crate::geometry::{shortcut, wrap_angle};
use crate::query::planar::{Band, Floor, Gear};

/// A run of poses becomes a straight line if none moves by more than this fraction of its clearance, nor turns by more
/// than this many radians.
const STRAIGHT_OF_CLEARANCE: f64 = 0.02;
const STRAIGHT_ANGLE: f64 = 0.01;
/// The poses of a turn on the spot are moved together if they are less than this many metres apart.
const SPIN_DRIFT: f64 = 1e-3;
/// Positions that are closer than this, in metres, differ only by rounding.
const SAME_POSITION: f64 = 1e-10;

/// A pose of a band.
#[derive(Clone, Copy)]
pub(super) struct Station {
    pub place: Place,
    pub clearance: f64,
    /// The gear of the step that leads here, if a band has decided it.
    pub gear: Option<Gear>,
    /// The cost of the band up to here.
    pub cost: f64,
}

impl Station {
    /// The poses of a band. Its `ends` are given too, since the band has them only to within rounding. If the
    /// drive can spin, steps that hardly move become turns on the spot.
    pub fn along(floor: &Floor, band: &Band, ends: [Place; 2], costs: &DrivingCosts) -> Vec<Self> {
        let mut stations = Vec::from_iter(band.milestones().into_iter().map(|milestone| Self {
            place: place(&floor.configuration(&milestone.pose)),
            clearance: milestone.clearance,
            gear: milestone.gear,
            cost: milestone.cost,
        }));
        let last = stations.len() - 1;
        for (station, [x, y, heading]) in [0, last].into_iter().zip(ends) {
            let own = stations[station].place[2];
            stations[station].place = [x, y, own + wrap_angle(heading - own)];
        }
        // A turn on the spot takes the position of its first pose, unless it ends the band.
        let is_spin = Vec::from_iter(
            stations.windows(2).map(|step| costs.spins && step[1].is_within(SPIN_DRIFT, &step[0].place)),
        );
        let last_spins = is_spin.iter().rev().take_while(|is_spin| **is_spin).count();
        for at in 1..last {
            let fixed = stations[if at >= last - last_spins { last } else { at - usize::from(is_spin[at - 1]) }].place;
            stations[at].place[..2].copy_from_slice(&fixed[..2]);
        }
        stations
    }

    fn is_within(&self, distance: f64, other: &Place) -> bool {
        (self.place[0] - other[0]).hypot(self.place[1] - other[1]) < distance
    }

    /// The step from `before` in this station's gear, if the car can steer it.
    fn arcs_from(&self, before: &Place, costs: &DrivingCosts) -> Option<Curve> {
        if costs.spins && self.is_within(SAME_POSITION, before) {
            let turn = self.place[2] - before[2];
            return Some(Curve::from_iter((turn != 0.0).then(|| Piece::spin(turn))));
        }
        let gear = match self.gear? {
            Gear::Forwards => 1.0,
            Gear::Backwards if costs.rates[1].is_finite() => -1.0,
            _ => return None,
        };
        let arcs = biarc(before, &self.place, gear)?;
        (costs.spins || arcs.iter().all(|arc| arc.curvature.abs() * costs.radius <= 1.0)).then_some(arcs)
    }
}

/// The direction of the line between the first and the last of `run`, if all of it lies almost on that line.
fn line_through(run: &[Station], reach: f64) -> Option<f64> {
    let [[x, y, heading], last] = [run[0].place, run[run.len() - 1].place];
    let gear = run[1].gear.filter(|&gear| gear != Gear::Spin)?;
    let way = if gear == Gear::Forwards { 1.0 } else { -1.0 };
    let direction = heading + wrap_angle((way * (last[1] - y)).atan2(way * (last[0] - x)) - heading);
    let (sin, cos) = direction.sin_cos();
    let is_on_it = |station: &Station| {
        let turn = (station.place[2] - direction).abs();
        let aside = ((station.place[1] - y) * cos - (station.place[0] - x) * sin).abs();
        turn < STRAIGHT_ANGLE && aside + reach * turn < STRAIGHT_OF_CLEARANCE * station.clearance
    };
    (run.iter().all(is_on_it) && run[1..].iter().all(|station| station.gear == Some(gear))).then_some(direction)
}

/// `stations` with each run that is almost straight made exactly so. That is quicker to prove, and steadier to drive.
pub(super) fn straightened(stations: &[Station], costs: &DrivingCosts, reach: f64) -> Result<Vec<Station>> {
    let corners = shortcut::greedy(stations.len(), |from, to| Ok(line_through(&stations[from..=to], reach).is_some()))?;
    let mut kept = vec![stations[0]];
    for run in corners.windows(2).map(|pair| &stations[pair[0]..=pair[1]]) {
        // The first and the last step of a run lead onto the line and off it.
        let inner = &run[1..run.len() - 1];
        let line = (inner.len() > 1).then(|| line_through(inner, reach)).flatten().map(|direction| {
            [inner[0], inner[inner.len() - 1]]
                .map(|end| Station { place: [end.place[0], end.place[1], direction], ..end })
        });
        let can_steer = |[first, last]: &[Station; 2]| {
            first.arcs_from(&run[0].place, costs).is_some()
                && run[run.len() - 1].arcs_from(&last.place, costs).is_some()
        };
        match line.filter(can_steer) {
            Some(ends) => kept.extend(ends),
            None => kept.extend(inner),
        }
        kept.push(run[run.len() - 1]);
    }
    Ok(kept)
}

/// Each step between `stations` as a biarc or a turn on the spot, or None where the car cannot steer that or would collide.
pub(super) fn arcs_through(
    checker: &ArcChecker,
    costs: &DrivingCosts,
    stations: &[Station],
) -> Result<Vec<Option<Vec<Primitive>>>> {
    let checker = &checker.keeping_share_of(0.0);
    let curves = Vec::from_iter(stations.windows(2).map(|pair| pair[1].arcs_from(&pair[0].place, costs)));
    let primitives = |(curve, from): (&Option<Curve>, &Station)| {
        Primitive::along(&from.place, curve.as_deref().unwrap_or_default()).collect()
    };
    let screened = checker.screen_paths(curves.iter().zip(stations).map(primitives).collect(), usize::MAX)?;
    let mut steps = Vec::new();
    for (curve, path) in curves.iter().zip(screened) {
        steps.push(match path {
            Some(path) if curve.is_some() && checker.confirms(&path)? => Some(path.primitives),
            _ => None,
        });
    }
    Ok(steps)
}
