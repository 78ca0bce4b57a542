//! Decodes an image of any depth and colour into a bitmap.

use std::path::Path;

use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader};

use super::occupancy::{Mode, Rule, UNKNOWN};
use crate::geometry::{Bitmap, Dims};
use crate::model::cells::{bitmap_bytes, fill_row};
use crate::{Error, OccupancyGrid, Result};

/// The map, with the image's last row first.
pub(super) fn read(path: &Path, rule: &Rule) -> Result<OccupancyGrid> {
    let undecodable = |error: ImageError| {
        let cause = match error {
            ImageError::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                "the image is cut short".to_owned()
            }
            _ if is_marked_text(path) => {
                "it was saved with a byte-order mark or as UTF-16, which no image has".to_owned()
            }
            other => format!("cannot decode the image: {other}"),
        };
        Error::input(cause).in_file(path)
    };
    let opened = ImageReader::open(path).and_then(ImageReader::with_guessed_format);
    let mut reader = opened.map_err(|error| Error::io(path, error))?;
    let rule = &Rule { is_lossy: reader.format() == Some(ImageFormat::Jpeg), ..*rule };
    // The decoder's fixed memory limit would refuse large maps, so the free memory is checked instead.
    reader.no_limits();
    let decoder = reader.into_decoder().map_err(undecodable)?;
    let (width, height) = decoder.dimensions();
    let dims = Dims::planar(width as usize, height as usize);
    dims.ensure_fits(f64::from(decoder.color_type().bytes_per_pixel()) + 2.0 * bitmap_bytes(dims))
        .map_err(|e| e.in_file(path))?;

    let image = DynamicImage::from_decoder(decoder).map_err(undecodable)?;
    let cells = |rule: &Rule| {
        let mut blocked = Bitmap::new(dims);
        let seen = match &image {
            DynamicImage::ImageLuma8(pixels) => classify::<u8, 1>(pixels, rule, &mut blocked),
            DynamicImage::ImageLumaA8(pixels) => classify::<u8, 2>(pixels, rule, &mut blocked),
            DynamicImage::ImageRgb8(pixels) => classify::<u8, 3>(pixels, rule, &mut blocked),
            DynamicImage::ImageRgba8(pixels) => classify::<u8, 4>(pixels, rule, &mut blocked),
            DynamicImage::ImageLuma16(pixels) => classify::<u16, 1>(pixels, rule, &mut blocked),
            DynamicImage::ImageLumaA16(pixels) => classify::<u16, 2>(pixels, rule, &mut blocked),
            DynamicImage::ImageRgb16(pixels) => classify::<u16, 3>(pixels, rule, &mut blocked),
            DynamicImage::ImageRgba16(pixels) => classify::<u16, 4>(pixels, rule, &mut blocked),
            other => classify::<u16, 4>(&other.to_rgba16(), rule, &mut blocked),
        };
        (blocked, seen)
    };
    let (blocked, seen) = cells(rule);
    let mut map = OccupancyGrid::of_bitmap(blocked);
    map.occupied = (seen & UNKNOWN != 0).then(|| cells(&Rule { unknown_is_free: true, ..*rule }).0);
    map.is_floor_plan = true;
    if rule.mode != Mode::Trinary {
        let cost = |pixel: &[u8; 4]| {
            if pixel[3] < 255 { 0 } else { rule.cost(f64::from(luma([0, 1, 2].map(|k| pixel[k].into())))) }
        };
        let pixels = image.to_rgba8();
        let costs = Vec::from_iter(pixels.as_chunks().0.chunks(dims.size[0]).rev().flatten().map(cost));
        map.costs = crate::model::cells::unless_all_zero(costs);
    }
    Ok(map)
}

/// Whether the file is a plain-text PGM that an editor has saved with a byte-order mark or as UTF-16.
fn is_marked_text(path: &Path) -> bool {
    let mut start = [0; 2];
    let read = std::fs::File::open(path).and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start));
    read.is_ok() && matches!(start, [0xef, 0xbb] | [0xff, 0xfe] | [0xfe, 0xff] | [b'P', 0] | [0, b'P'])
}

/// The luma of ITU-R BT.601, in 16-bit fixed point.
fn luma([red, green, blue]: [u32; 3]) -> u32 {
    (19595 * red + 38470 * green + 7471 * blue + 0x8000) >> 16
}

/// Fills `blocked` from pixels of `N` samples, and returns all flags that occurred.
fn classify<T: Copy + Into<u32>, const N: usize>(samples: &[T], rule: &Rule, blocked: &mut Bitmap) -> u8 {
    let white = (1u32 << (8 * size_of::<T>())) - 1;
    let table: Vec<u8> = (0..=white).map(|grey| rule.flags(f64::from(grey * 255) / f64::from(white))).collect();
    let table = &table[..=white as usize];
    let unknown = rule.unknown();
    let flags_of = |pixel: &[T; N]| {
        let sample = |k: usize| pixel[k].into();
        if N.is_multiple_of(2) && sample(N - 1) < white {
            return unknown;
        }
        table[if N < 3 { sample(0) } else { luma([0, 1, 2].map(sample)) } as usize]
    };
    let rows = samples.as_chunks().0.chunks(blocked.dims().size[0]);
    rows.rev().enumerate().fold(0, |seen, (y, row)| seen | fill_row(blocked, y, row, flags_of))
}
