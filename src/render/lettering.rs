//! Numbers and units, drawn as strokes. A picture then needs no font, and looks the same as SVG and as PNG.

use super::canvas::Canvas;
use crate::formats::markup::escaped;

/// A digit's height, and the distance from one digit to the next, in the glyphs' units.
const GLYPH_HEIGHT: f64 = 10.0;
const GLYPH_ADVANCE: f64 = 8.5;
/// Pixels per unit of a glyph.
const ZOOM: f64 = 1.2;

/// The height of a line of text, in pixels.
pub(super) const HEIGHT: f64 = GLYPH_HEIGHT * ZOOM;

/// A character's path data, relative to its top left corner, and its advance. Any other character is a space.
fn glyph(character: char) -> (&'static str, f64) {
    let data = match character {
        '.' => return ("m1 9.4v.6", 4.5),
        'l' => return ("m1 0v10", 4.5),
        'm' => return ("m0 3v7m0 -5a2 2 0 0 1 4 0v5m0 -5a2 2 0 0 1 4 0v5", 10.5),
        '0' => "m0 3a3 3 0 0 1 6 0v4a3 3 0 0 1 -6 0z",
        '1' => "m1 2l2.5 -2v10",
        '2' => "m.2 2.6c.3 -3.5 5.6 -3.5 5.6 0c0 2.4 -3.3 4.4 -5.8 7.4h6",
        '3' => "m.4 1.4c1.6 -2.4 5.2 -1.4 5.2 1q0 2.2 -3 2.3q3.4 0 3.4 2.6c0 3.1 -4.6 3.5 -6 1.2",
        '4' => "m4.6 10v-10l-4.8 7h6.4",
        '5' => "m5.5 0h-4.7l-.5 4.5c2.2 -1.7 5.7 -.7 5.7 2.3c0 3.6 -4.6 4 -6 1.7",
        '6' => "m4.8 0q-4.8 .8 -4.8 7a3 3 0 0 0 6 0a3 3 0 0 0 -6 0",
        '7' => "m0 0h6l-4 10",
        '8' => "m3 4.6a2.6 2.3 0 0 1 0 -4.6a2.6 2.3 0 0 1 0 4.6a3 2.7 0 0 0 0 5.4a3 2.7 0 0 0 0 -5.4",
        '9' => "m1.2 10q4.8 -.8 4.8 -7a3 3 0 0 0 -6 0a3 3 0 0 0 6 0",
        '-' => "m.5 5.5h5",
        'c' => "m5.6 4.2a3.2 3.5 0 1 0 0 4.6",
        'e' => "m0 6.4h6c0 -4.5 -6 -4.5 -6 .1c0 3.9 4 4.1 5.6 2.5",
        's' => "m5.2 3.8c-2.4 -1.8 -7 .6 -2.3 2.6s.5 4.8 -2.7 2.7",
        _ => return ("", 5.0),
    };
    (data, GLYPH_ADVANCE)
}

/// The width of `text`, in pixels.
pub(super) fn width(text: &str) -> f64 {
    /// An advance ends with this much space, in the glyphs' units.
    const SPACE: f64 = 2.5;
    (text.chars().map(|character| glyph(character).1).sum::<f64>() - SPACE) * ZOOM
}

/// Writes `text` with its top left corner at a pixel, in the stroke of the open group.
pub(super) fn write(canvas: &mut Canvas, text: &str, [left, top]: [f64; 2]) {
    let mut data = String::new();
    let mut x = 0.0;
    for (strokes, advance) in text.chars().map(glyph) {
        data += &format!("M{x} 0{strokes}");
        x += advance;
    }
    let placement = format!("translate({left:.1} {top:.1}) scale({ZOOM})");
    canvas.path(&data, &format!("role=\"img\" aria-label=\"{}\" transform=\"{placement}\"", escaped(text)));
}
