//! Saves a field: as numbers, or as a picture with one pixel for each cell.

use std::path::Path;

use image::ExtendedColorType;

use super::Format;
use super::canvas::{CRISP, image_element, png};
use super::colour::{self, Colour, FLOOR, HEAT, INK, WHITE};
use crate::base::atomic;
use crate::formats::{files, npy};
use crate::{Error, Field, FieldKind, Result};

/// How many bands of shading show the contours.
const BANDS: f64 = 24.0;

impl Field {
    /// Writes the values as a NumPy array (`.npy`), or draws them with a pixel for each cell (`.png`, `.svg`).
    ///
    /// # Errors
    /// If the name has another ending, a spatial field is to be drawn, or the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let Some(format) = Self::picture_format(path)? else { return npy::write(path, &self.shape, &self.values) };
        let [height, width] = self.shape[..] else {
            return Err(Error::Unsupported("only planar fields can be drawn; save this one as .npy".into()));
        };
        self.grid.dims.ensure_fits(4.0)?;
        let mut bytes = png(self.pixels().as_flattened(), [width, height], ExtendedColorType::Rgb8)?;
        if format == Format::Svg {
            let image = image_element(&bytes, [width, height], CRISP);
            let root = format!("<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\">");
            bytes = format!("{root}\n{image}</svg>\n").into_bytes();
        }
        atomic::write(path, |out| out.write_all(&bytes))
    }

    /// The picture format that `path` asks for, or None for a NumPy array. A pipe or a device gets the array.
    pub(crate) fn picture_format(path: &Path) -> Result<Option<Format>> {
        match &*files::extension(path) {
            "png" | "svg" => Format::of(path).map(Some),
            "npy" => Ok(None),
            _ if atomic::is_stream(path) => Ok(None),
            _ => Err(Error::input("a field's name must end in .npy, .png or .svg").in_file(path)),
        }
    }

    fn pixels(&self) -> Vec<[u8; 3]> {
        let greatest = f64::from(self.values.iter().copied().filter(|value| value.is_finite()).fold(0.0, f32::max));
        let is_mask = self.kind == FieldKind::Skeleton && self.values.iter().all(|&value| value == 0.0 || value == 1.0);
        let colour_of = |value: f64| -> Colour {
            match self.kind {
                _ if !value.is_finite() => INK,
                _ if is_mask => [FLOOR, INK][value as usize],
                FieldKind::Distance if value == 0.0 => INK,
                FieldKind::Voronoi => {
                    // Hues repeat sooner than lightness, so neighbours seldom look alike.
                    colour::distinct(value as usize).towards(WHITE, 0.15 + 0.1 * (value % 7.0))
                }
                _ => {
                    let share = value / greatest.max(f64::MIN_POSITIVE);
                    colour::ramp(&HEAT, share).towards(WHITE, 0.18 * (share * BANDS).fract())
                }
            }
        };
        self.values.iter().map(|&value| colour_of(f64::from(value)).0).collect()
    }
}
