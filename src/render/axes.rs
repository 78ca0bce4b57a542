//! The axes' values and the scale bar of a planar picture. They lie in the page's borders, so they cover nothing.

use super::canvas::{Canvas, pen};
use super::colour::{INK, WHITE};
use super::lettering;
use crate::geometry::{Grid, Vec3};

/// From the view to the axes' lines, the length of a tick, and the space around a label, in pixels.
const INSET: f64 = 3.0;
const TICK: f64 = 6.0;
const GAP: f64 = 6.0;
/// The least distance between ticks, and the least space between two labels of the x axis, in pixels.
const TICK_SPACING: f64 = 64.0;
const LABEL_SPACING: f64 = 32.0;
/// The height of the borders above and below the view, in pixels: enough for a tick and a line of text.
const BORDER: f64 = 36.0;
/// The scale bar is the longest round length that takes at most this many pixels.
const MAX_BAR: f64 = 240.0;
/// A round length is one of these times a power of ten.
const ROUND_FACTORS: [f64; 3] = [1.0, 2.0, 5.0];
/// A tick counts as within the view if it is outside by less than this fraction of a step, which is rounding error.
const TICK_ROUNDING: f64 = 1e-6;
/// More ticks than this cannot fit along an axis.
const MAX_TICKS: usize = 64;

#[derive(Clone, Copy)]
pub(super) enum Unit {
    Metres,
    Cells,
}

impl Unit {
    /// Lengths on a map whose cells have a side of 1 are counts of cells. A map with no resolution is such a map.
    pub fn of(map: Option<&Grid>) -> Self {
        if map.is_some_and(|grid| grid.cell == 1.0) { Self::Cells } else { Self::Metres }
    }

    fn label(self, length: Round) -> String {
        let name = match self {
            Self::Metres => "m",
            Self::Cells if length.value == 1.0 => "cell",
            Self::Cells => "cells",
        };
        format!("{} {name}", length.show(length.value))
    }
}

/// A length of 1, 2 or 5 times a power of ten.
#[derive(Clone, Copy)]
struct Round {
    value: f64,
    decimals: usize,
}

impl Round {
    /// The round lengths in ascending order, from a decade below `length` to some decades above.
    fn around(length: f64) -> impl DoubleEndedIterator<Item = Self> {
        let power = length.log10().floor().clamp(f64::MIN_10_EXP.into(), f64::MAX_10_EXP.into()) as i32;
        (power - 1..power + 4).flat_map(|power| {
            ROUND_FACTORS.map(|factor| Self { value: factor * 10f64.powi(power), decimals: (-power).max(0) as usize })
        })
    }

    /// A multiple of this length as text.
    fn show(self, multiple: f64) -> String {
        // Adding zero turns a negative zero into a positive one.
        format!("{:.*}", self.decimals, multiple + 0.0)
    }
}

/// A tick's coordinate in the model's frame, and its label in the user's.
type Tick = (f64, String);

pub(super) struct Axes {
    view: [Vec3; 2],
    ticks: [Vec<Tick>; 2],
    /// The scale bar's length in pixels, and its label.
    bar: Option<(f64, String)>,
}

impl Axes {
    /// The axes of the box `view`. `origin` is where the model's origin lies in the user's coordinates.
    pub fn new(view: [Vec3; 2], origin: &Vec3, unit: Unit) -> Self {
        let scale = Canvas::scale_for(view);
        let ticks_at = |axis: usize, step: Round| {
            let [low, high] = view.map(|corner| (corner[axis] + origin[axis]) / step.value);
            let numbers = (0..MAX_TICKS).map(|count| (low - TICK_ROUNDING).ceil() + count as f64);
            let values = numbers.take_while(|&number| number <= high + TICK_ROUNDING).map(|number| number * step.value);
            Vec::from_iter(values.map(|value| (value - origin[axis], step.show(value))))
        };
        let is_whole = |length: &Round| matches!(unit, Unit::Metres) || length.value >= 1.0;
        let ticks = [0, 1].map(|axis| {
            let fits = |step: &Round| {
                let label = if axis == 0 { widest(&ticks_at(axis, *step)) + LABEL_SPACING } else { 0.0 };
                step.value * scale >= label.max(TICK_SPACING)
            };
            let step = Round::around(TICK_SPACING / scale).filter(is_whole).find(fits);
            // A side too short for a tick at that step gets one at the roundest value that it has.
            let finer = Round::around(view[1][axis] - view[0][axis]).rev();
            step.into_iter()
                .chain(finer)
                .map(|step| ticks_at(axis, step))
                .find(|ticks| !ticks.is_empty())
                .unwrap_or_default()
        });
        let bar = Round::around(MAX_BAR / scale).rfind(|length| length.value * scale <= MAX_BAR);
        Self { view, ticks, bar: bar.map(|length| (length.value * scale, unit.label(length))) }
    }

    /// A white page that shows the view, with borders that are wide enough for the labels and the scale bar.
    pub fn page(&self, y_down: bool) -> Canvas {
        let width = (self.view[1].x - self.view[0].x) * Canvas::scale_for(self.view);
        let bar = self.bar.as_ref().map_or(0.0, |(length, label)| length + GAP + lettering::width(label));
        let needs = [INSET + TICK + GAP + widest(&self.ticks[1]), widest(&self.ticks[0]) / 2.0, (bar - width) / 2.0];
        Canvas::around(self.view, y_down, [(needs.into_iter().fold(BORDER, f64::max) + GAP).ceil(), BORDER])
    }

    /// Blanks what has been drawn outside the view, and draws the axes and the scale bar there.
    pub fn draw(&self, canvas: &mut Canvas) {
        let [a, b] = self.view.map(|corner| canvas.project(&corner));
        let [left, right, top, bottom] = [a.x - INSET, b.x + INSET, a.y.min(b.y) - INSET, a.y.max(b.y) + INSET];
        // A browser that fits the page to a window of another shape shows what lies beyond the page too.
        let far = canvas.size[0].max(canvas.size[1]) * 8;
        let outside = format!("M-{far} -{far}H{far}V{far}H-{far}ZM{left:.1} {top:.1}V{bottom:.1}H{right:.1}V{top:.1}Z");
        canvas.path(&outside, &format!("fill=\"{WHITE}\""));

        let ink = pen(INK.towards(WHITE, 0.15), 1.1);
        canvas.group(&format!("id=\"x-axis\" {ink}"), |canvas| {
            canvas.path(&format!("M{left:.1} {bottom:.1}H{right:.1}"), "");
            for (value, label) in &self.ticks[0] {
                let x = canvas.project(&Vec3::new(*value, 0.0, 0.0)).x;
                canvas.path(&format!("M{x:.1} {bottom:.1}v{TICK}"), "class=\"tick\"");
                lettering::write(canvas, label, [x - lettering::width(label) / 2.0, bottom + TICK + GAP]);
            }
        });
        canvas.group(&format!("id=\"y-axis\" {ink}"), |canvas| {
            canvas.path(&format!("M{left:.1} {bottom:.1}V{top:.1}"), "");
            for (value, label) in &self.ticks[1] {
                let y = canvas.project(&Vec3::new(0.0, *value, 0.0)).y;
                canvas.path(&format!("M{left:.1} {y:.1}h-{TICK}"), "class=\"tick\"");
                let corner = [left - TICK - GAP - lettering::width(label), y - lettering::HEIGHT / 2.0];
                lettering::write(canvas, label, corner);
            }
        });
        let Some((length, label)) = &self.bar else { return };
        canvas.group(&format!("id=\"scale-bar\" {ink}"), |canvas| {
            let x = a.x.min(canvas.size[0] as f64 - length - lettering::width(label) - 2.0 * GAP);
            let y = top / 2.0;
            canvas.path(&format!("M{x:.1} {y:.1}h{length:.1}"), "stroke-width=\"2.5\" stroke-linecap=\"butt\"");
            canvas.path(&format!("M{x:.1} {:.1}v{TICK}m{length:.1} 0v-{TICK}", y - TICK / 2.0), "");
            lettering::write(canvas, label, [x + length + GAP, y - lettering::HEIGHT / 2.0]);
        });
    }
}

/// The width of the widest label, in pixels.
fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(|(_, label)| lettering::width(label)).fold(0.0, f64::max)
}
