//! A car's paths as primitives, and what they cost.

use crate::geometry::curves::{Curve, Piece, Place, curves};
use crate::model::Car;
use crate::verify::steering::LONGEST_STEP;

/// A piece, and where it starts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Primitive {
    pub from: Place,
    pub piece: Piece,
}

impl Primitive {
    pub fn end(&self) -> Place {
        self.piece.drive(&self.from, 1.0)
    }

    /// The same primitive, driven from its end.
    pub fn reversed(&self) -> Self {
        Self { from: self.end(), piece: Piece { length: -self.piece.length, ..self.piece } }
    }

    /// How many steps of a plan it takes. Tight turns take more, so that the chords stay near the arc.
    pub fn steps(&self) -> usize {
        let length = self.piece.length.abs();
        (length / (0.999 * LONGEST_STEP)).max(length * self.piece.curvature.abs() / 0.25).ceil().max(1.0) as usize
    }

    /// The end of each step.
    pub fn waypoints(&self) -> impl Iterator<Item = Place> {
        let steps = self.steps();
        (1..=steps).map(move |step| self.piece.drive(&self.from, step as f64 / steps as f64))
    }

    /// The pieces of a curve, one after the other.
    pub fn along(from: &Place, curve: &[Piece]) -> impl Iterator<Item = Self> {
        curve
            .iter()
            .scan(*from, |from, &piece| Some(Self { from: std::mem::replace(from, piece.drive(from, 1.0)), piece }))
    }
}

/// 1 forwards, -1 backwards, and 0 before the first piece.
pub(super) type Gear = i8;

pub(super) fn gear(piece: &Piece) -> Gear {
    if piece.length < 0.0 { -1 } else { 1 }
}

pub(super) fn reversals(path: &[Primitive]) -> usize {
    path.windows(2).filter(|pair| gear(&pair[0].piece) != gear(&pair[1].piece)).count()
}

/// What driving costs, in metres forwards.
#[derive(Clone, Copy)]
pub(super) struct DrivingCosts {
    pub radius: f64,
    /// For a metre forwards and a metre backwards. It is infinite for a gear that the car lacks.
    pub rates: [f64; 2],
    pub cusp: f64,
}

impl DrivingCosts {
    pub fn new(car: &Car, reverse_penalty: f64, cusp: f64) -> Self {
        Self {
            radius: car.turning_radius,
            rates: [1.0, if car.reverse { reverse_penalty } else { f64::INFINITY }],
            cusp,
        }
    }

    /// The costs for a search that runs from the goal, and so drives everything the other way.
    pub fn in_reverse(self) -> Self {
        Self { rates: [self.rates[1], self.rates[0]], ..self }
    }

    /// The cost of `pieces` after driving in gear `before`.
    pub fn cost<'a>(&self, mut before: Gear, pieces: impl IntoIterator<Item = &'a Piece>) -> f64 {
        let cost = |piece: &Piece| {
            let changes = std::mem::replace(&mut before, gear(piece)) == -gear(piece);
            piece.length.abs() * self.rates[usize::from(piece.length < 0.0)] + if changes { self.cusp } else { 0.0 }
        };
        pieces.into_iter().map(cost).sum()
    }

    /// The cheapest curve between two places if nothing were in the way, between two gears, and its cost.
    pub fn cheapest(&self, [before, after]: [Gear; 2], from: &Place, to: &Place) -> (Curve, f64) {
        let mut best = (Curve::new(), f64::INFINITY);
        curves(from, to, self.radius, |curve| {
            let changes = curve.last().map_or(before, gear) * after < 0;
            let cost = self.cost(before, curve) + if changes { self.cusp } else { 0.0 };
            if cost < best.1 - 1e-9 {
                best = (curve.clone(), cost);
            }
        });
        best
    }
}
