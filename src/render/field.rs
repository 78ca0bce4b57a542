//! Saves a field: as numbers, as a bitmap with one pixel for each cell, or as a picture with axes and a scale bar.

use std::path::Path;

use image::ExtendedColorType;

use super::Format;
use super::axes::{Axes, Unit};
use super::canvas::png;
use super::colour::{self, Colour, FLOOR, HEAT, INK, WHITE};
use super::world::{MAX_CELLS, MIN_CRISP_PIXELS};
use crate::base::atomic;
use crate::formats::{files, npy};
use crate::geometry::Vec3;
use crate::model::Bounds;
use crate::{Error, Field, FieldKind, Result};

/// How many bands of shading show the contours.
const BANDS: f64 = 24.0;

impl Field {
    /// Writes the values as a NumPy array (`.npy`), as a bitmap with a pixel for each cell (`.png`), or as the picture
    /// that [`render`](Self::render) draws (`.svg`).
    ///
    /// # Errors
    /// If the name has another ending, a spatial field is to be drawn, or the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if Self::picture_format(path)? != Some(Format::Png) {
            return self.render(path);
        }
        let size = self.planar_size()?;
        self.grid.dims.ensure_fits(4.0)?;
        let colour_of = self.palette();
        let pixels = Vec::from_iter(self.values.iter().map(|&value| colour_of(value).0));
        let bytes = png(pixels.as_flattened(), size, ExtendedColorType::Rgb8)?;
        atomic::write(path, |out| out.write_all(&bytes))
    }

    /// Draws the field as it lies in the world, with a scale bar and values along the axes (`.png`, `.svg`). A name that
    /// ends in `.npy` gets the values, as from [`save`](Self::save).
    ///
    /// # Errors
    /// If the name has another ending, a spatial field is to be drawn, or the file cannot be written.
    pub fn render(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let Some(format) = Self::picture_format(path)? else { return npy::write(path, &self.shape, &self.values) };
        let [width, height] = self.planar_size()?;
        let (origin, y_down) = self.placement();
        let axes = Axes::new(Bounds::of_grid(&self.grid).corners(), &origin, Unit::of(Some(&self.grid)));
        let mut canvas = axes.page(y_down);
        canvas.title(&format!("{} field", self.kind));

        let (mut grid, mut stride) = (self.grid, 1);
        while grid.dims.size.iter().any(|&count| count > MAX_CELLS) {
            (grid, stride) = (grid.halved(), 2 * stride);
        }
        let colour_of = self.palette();
        canvas.cells(&grid, grid.cell * canvas.scale >= MIN_CRISP_PIXELS, |x, y| {
            // A block of cells is dark if any of them is, so thin walls stay visible.
            let [xs, ys] = [(x, width), (y, height)].map(|(at, count)| at * stride..count.min((at + 1) * stride));
            let mut cells = ys.flat_map(|y| xs.clone().map(move |x| [x, y, 0]));
            let is_dark = cells.any(|cell| colour_of(self.value_of(cell)) == INK);
            if is_dark { INK } else { colour_of(self.value_of([x * stride, y * stride, 0])) }.with_alpha(255)
        })?;
        axes.draw(&mut canvas);
        super::write(canvas.finish(), format, path)
    }

    /// The counts of columns and rows, or an error for a spatial field.
    fn planar_size(&self) -> Result<[usize; 2]> {
        match self.shape[..] {
            [height, width] => Ok([width, height]),
            _ => Err(Error::Unsupported("only planar fields can be drawn; save this one as .npy".into())),
        }
    }

    /// Where the model's origin lies in the user's coordinates, and whether y runs down the page. It does if the first
    /// row of values is the grid's first.
    fn placement(&self) -> (Vec3, bool) {
        let place = |index| self.position(index).map_or(Vec3::zeros(), |at| Vec3::new(at[0], at[1], 0.0));
        let last = self.grid.dims.cells() - 1;
        let up = self.grid.pose.rotation * Vec3::y();
        let y_down = (place(last) - place(0)).dot(&up) > self.grid.cell / 2.0;
        // The first and the last cell lie on opposite sides of the grid's centre, in either order of rows.
        let centre = (self.grid.centre([0; 3]) + self.grid.centre(self.grid.dims.cell(last))) / 2.0;
        ((place(0) + place(last)) / 2.0 - centre, y_down)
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

    /// The colour of each value.
    fn palette(&self) -> impl Fn(f32) -> Colour {
        let greatest = f64::from(self.values.iter().copied().filter(|value| value.is_finite()).fold(0.0, f32::max));
        let is_mask = self.kind == FieldKind::Skeleton && self.values.iter().all(|&value| value == 0.0 || value == 1.0);
        move |value: f32| {
            let value = f64::from(value);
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
        }
    }
}
