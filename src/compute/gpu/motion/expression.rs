//! Straight-line WGSL with its constants folded. Most numbers in a robot's description are 0 or ±1, and a driver may
//! not drop a product with 0, since the other factor could be infinite.

use std::fmt::{self, Display, Write};

/// A constant this close to 0 or ±1 is treated as exactly that value.
const SNAP_TOLERANCE: f32 = 2e-7;
/// Constants are kept within this, as WGSL has no infinity.
const MAX_CONSTANT: f32 = 1e30;

/// A constant, or a constant times one of a [`Code`]'s variables.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scalar {
    factor: f32,
    variable: Option<usize>,
}

pub(super) type Vector = [Scalar; 3];
/// In the order x, y, z, w.
pub(super) type Quaternion = [Scalar; 4];

pub(super) const ZERO: Scalar = Scalar { factor: 0.0, variable: None };
pub(super) const ONE: Scalar = Scalar { factor: 1.0, variable: None };

impl From<f32> for Scalar {
    fn from(value: f32) -> Self {
        let whole = value.round().clamp(-1.0, 1.0);
        let factor =
            if (value - whole).abs() <= SNAP_TOLERANCE { whole } else { value.clamp(-MAX_CONSTANT, MAX_CONSTANT) };
        Self { factor, variable: None }
    }
}

impl std::ops::Mul<f32> for Scalar {
    type Output = Self;

    fn mul(self, factor: f32) -> Self {
        Self { factor: self.factor * factor, ..self }
    }
}

impl Display for Scalar {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.variable {
            Some(number) if self.factor == 1.0 => write!(out, "v{number}"),
            Some(number) if self.factor != 0.0 => write!(out, "{:?} * v{number}", self.factor),
            _ => write!(out, "{:?}", self.factor),
        }
    }
}

/// The statements of a function's body.
#[derive(Default)]
pub(super) struct Code {
    pub text: String,
    variables: usize,
}

impl Code {
    pub fn line(&mut self, statement: impl Display) {
        writeln!(self.text, "    {statement}").expect("a string takes any text");
    }

    /// A new variable that holds a WGSL `expression`.
    pub fn variable(&mut self, expression: impl Display) -> Scalar {
        let number = self.variables;
        self.variables += 1;
        self.line(format_args!("let v{number} = {expression};"));
        Scalar { factor: 1.0, variable: Some(number) }
    }

    /// The components of a WGSL `expression` that is a vector.
    pub fn components<const N: usize>(&mut self, expression: impl Display) -> [Scalar; N] {
        let whole = self.variable(expression);
        std::array::from_fn(|index| self.variable(format_args!("{whole}[{index}]")))
    }

    /// The sum of some products.
    pub fn sum(&mut self, products: &[[Scalar; 2]]) -> Scalar {
        let mut constant = 0.0;
        // Each is a scalar, and perhaps a second variable that multiplies it.
        let mut terms: Vec<(Scalar, Option<usize>)> = Vec::new();
        for [a, b] in products {
            let factor = Scalar::from(a.factor * b.factor).factor;
            match a.variable.or(b.variable) {
                None => constant += factor,
                variable if factor != 0.0 => terms.push((Scalar { factor, variable }, a.variable.and(b.variable))),
                _ => {}
            }
        }
        let constant = Scalar::from(constant);
        if constant.factor != 0.0 {
            terms.push((constant, None));
        }
        match terms[..] {
            [] => ZERO,
            [(only, None)] => only,
            _ => {
                let write = |(scalar, second): &(Scalar, Option<usize>)| match second {
                    Some(number) => format!("{scalar} * v{number}"),
                    None => scalar.to_string(),
                };
                self.variable(Vec::from_iter(terms.iter().map(write)).join(" + "))
            }
        }
    }

    /// The quaternion product `a * b`: the rotation by `b` and then by `a`.
    pub fn product(&mut self, a: Quaternion, b: Quaternion) -> Quaternion {
        let [x, y, z] = [0, 1, 2].map(|i| {
            let [j, k] = [(i + 1) % 3, (i + 2) % 3];
            self.sum(&[[a[3], b[i]], [a[i], b[3]], [a[j], b[k]], [a[k] * -1.0, b[j]]])
        });
        [x, y, z, self.sum(&[[a[3], b[3]], [a[0] * -1.0, b[0]], [a[1] * -1.0, b[1]], [a[2] * -1.0, b[2]]])]
    }

    /// `point` rotated by `turn` and then translated by `shift`.
    pub fn place(&mut self, turn: Quaternion, shift: Vector, point: Vector) -> Vector {
        let others = |i: usize| [(i + 1) % 3, (i + 2) % 3];
        let twice_cross = [0, 1, 2].map(|i| {
            let [j, k] = others(i);
            self.sum(&[[turn[j] * 2.0, point[k]], [turn[k] * -2.0, point[j]]])
        });
        [0, 1, 2].map(|i| {
            let [j, k] = others(i);
            self.sum(&[
                [shift[i], ONE],
                [point[i], ONE],
                [turn[3], twice_cross[i]],
                [turn[j], twice_cross[k]],
                [turn[k] * -1.0, twice_cross[j]],
            ])
        })
    }
}
