//! The YAML file of a ROS map: which image, how large its pixels are, where it lies and how to read its shades.

use std::path::{Path, PathBuf};

use yaml_serde::Value;

use super::occupancy::{Mode, Rule};
use super::pixels;
use crate::base::words;
use crate::formats::files::{self, MIB};
use crate::formats::numerals::in_yaml as number;
use crate::formats::syntax;
use crate::model::numbers;
use crate::{Error, OccupancyGrid, Pose, Result};

const KEYS: [&str; 7] = ["image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode"];

/// A key with a greater Jaro similarity to a known one is taken for its misspelling.
const MISSPELLING_SIMILARITY: f64 = 0.9;

pub(super) fn read(path: &Path, unknown_is_free: bool, sources: &mut Vec<PathBuf>) -> Result<OccupancyGrid> {
    let text = files::read_text(path, MIB)?;
    let root = syntax::yaml(&text)?;
    let header = Header { text: &text, root };
    header.refuse_misspellings()?;
    let image = header.required("image", |value| {
        value.as_str().filter(|name| !name.is_empty()).ok_or_else(|| Error::input("`image` must be a file's name"))
    })?;
    let cell = header.required("resolution", |value| numbers::positive("resolution", number("resolution", value)?))?;
    let [x, y, yaw] = header.required("origin", origin)?;
    let rule = header.rule(unknown_is_free)?;
    let image = files::beside(path, image);
    let map = pixels::read(&image, &rule).map_err(|error| match error {
        Error::Io { .. } => header.locate("image", Error::input(format!("cannot read the image {error}"))),
        other => other,
    })?;
    sources.push(image);
    Ok(map.resolution(cell).origin(Pose::planar(x, y, yaw)))
}

struct Header<'a> {
    text: &'a str,
    root: Value,
}

impl Header<'_> {
    /// Adds the line number of `key` to `error`. The YAML parser does not keep line numbers.
    fn locate(&self, key: &str, error: Error) -> Error {
        let line = self.text.lines().position(|line| line.trim_start().starts_with(key));
        line.into_iter().fold(error, |error, index| error.at_line(index + 1))
    }

    fn optional<'v, T>(&'v self, key: &str, read: impl FnOnce(&'v Value) -> Result<T>) -> Result<Option<T>> {
        self.root.get(key).map(read).transpose().map_err(|error| self.locate(key, error))
    }

    fn required<'v, T>(&'v self, key: &str, read: impl FnOnce(&'v Value) -> Result<T>) -> Result<T> {
        let missing = || Error::input(format!("`{key}` is missing; a ROS map has `image`, `resolution` and `origin`"));
        self.optional(key, read)?.ok_or_else(missing)
    }

    fn threshold(&self, key: &str) -> Result<Option<f64>> {
        self.optional(key, |value| match number(key, value)? {
            share @ 0.0..=1.0 => Ok(share),
            other => Err(Error::input(format!("`{key}` must be between 0 and 1, not {other}"))),
        })
    }

    fn rule(&self, unknown_is_free: bool) -> Result<Rule> {
        let usual = Rule::default();
        let mode = self.optional("mode", |value| match &*value.as_str().unwrap_or_default().to_lowercase() {
            "trinary" => Ok(Mode::Trinary),
            "scale" => Ok(Mode::Scale),
            "raw" => Ok(Mode::Raw),
            other => Err(Error::input(words::unknown("mode", other, &["trinary", "scale", "raw"]))),
        })?;
        let negate = self.optional("negate", |value| {
            let flag = value.as_bool().or(number("negate", value).ok().filter(|n| n.fract() == 0.0).map(|n| n != 0.0));
            flag.ok_or_else(|| Error::input("`negate` must be 0, 1, true or false"))
        })?;
        let occupied = self.threshold("occupied_thresh")?.unwrap_or(usual.occupied);
        let free = self.threshold("free_thresh")?.unwrap_or(usual.free);
        let mode = mode.unwrap_or(usual.mode);
        if free > occupied && mode != Mode::Raw {
            let cause = format!("`free_thresh` ({free}) is above `occupied_thresh` ({occupied})");
            return Err(self.locate("free_thresh", Error::input(cause)));
        }
        Ok(Rule { mode, negate: negate.unwrap_or(false), occupied, free, unknown_is_free, ..usual })
    }

    /// Refuses a key that resembles one which the file lacks. Other unknown keys pass, since tools add their own.
    fn refuse_misspellings(&self) -> Result<()> {
        let absent = Vec::from_iter(KEYS.into_iter().filter(|key| self.root.get(key).is_none()));
        let resembles_absent =
            |key: &str| absent.iter().any(|known| strsim::jaro(known, &key.to_lowercase()) > MISSPELLING_SIMILARITY);
        let mut keys = self.root.as_mapping().into_iter().flat_map(|mapping| mapping.keys()).filter_map(Value::as_str);
        match keys.find(|key| !KEYS.contains(key) && resembles_absent(key)) {
            Some(key) => Err(self.locate(key, Error::input(words::unknown("key", key, &KEYS)))),
            None => Ok(()),
        }
    }
}

fn origin(value: &Value) -> Result<[f64; 3]> {
    let Some([x, y, yaw]) = value.as_sequence().map(Vec::as_slice) else {
        return Err(Error::input("`origin` must be three numbers: [x, y, yaw]"));
    };
    if number("origin", yaw)?.is_nan() {
        return Err(Error::input(
            "the yaw in `origin` is NaN, as some map savers write it; put 0 if the map is not turned",
        ));
    }
    let [x, y, yaw] = [x, y, yaw].map(|value| numbers::finite("origin", number("origin", value)?));
    Ok([x?, y?, yaw?])
}
