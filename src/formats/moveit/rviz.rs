//! The `.scene` text files that RViz's MoveIt panel exports, as the `PlanningScene` that they stand for.

use std::iter::Peekable;
use std::path::Path;

use serde_json::{Value, json};

use crate::base::words;
use crate::formats::files;
use crate::formats::numerals;
use crate::{Error, Result};

/// The lines that are not empty, each with its number.
struct Lines<'a>(Peekable<std::vec::IntoIter<(usize, &'a str)>>);

pub(super) fn read(path: &Path) -> Result<yaml_serde::Value> {
    let text = files::read_text(path, files::GEOMETRY_LIMIT)?;
    for (number, line) in (1..).zip(text.lines()).skip(1) {
        crate::formats::text::ensure_decoded(line, || Some(number)).map_err(|error| error.in_file(path))?;
    }
    let lines = (1..).zip(text.lines().map(str::trim)).skip(1).filter(|(_, line)| !line.is_empty());
    let mut lines = Lines(Vec::from_iter(lines).into_iter().peekable());
    let objects = std::iter::from_fn(|| lines.object().transpose()).collect::<Result<Vec<Value>>>();
    let scene = json!({ "world": { "collision_objects": objects.map_err(|error| error.in_file(path))? } });
    yaml_serde::to_value(scene).map_err(|error| Error::input(error.to_string()).in_file(path))
}

impl<'a> Lines<'a> {
    fn line(&mut self) -> Result<(usize, &'a str)> {
        self.0.next().ok_or_else(|| Error::input("the file is cut short; its last line is a full stop"))
    }

    fn numbers(&mut self, count: usize) -> Result<Vec<f64>> {
        let (number, line) = self.line()?;
        let values: Option<Vec<f64>> = line.split_whitespace().map(numerals::parse).collect();
        let values = values.filter(|values| values.len() == count && values.iter().all(|value| value.is_finite()));
        values.ok_or_else(|| Error::input(format!("this line must hold {count} numbers")).at_line(number))
    }

    fn pose(&mut self) -> Result<Value> {
        Ok(json!({ "position": self.numbers(3)?, "orientation": self.numbers(4)? }))
    }

    fn rows(&mut self, count: f64) -> Result<Vec<Vec<f64>>> {
        (0..count as usize).map(|_| self.numbers(3)).collect()
    }

    /// The next object, or None at the end.
    fn object(&mut self) -> Result<Option<Value>> {
        let name = match self.line()? {
            (_, ".") => return Ok(None),
            (number, line) => {
                line.strip_prefix('*').ok_or_else(|| Error::input("an object begins with `* NAME`").at_line(number))?
            }
        };
        // In newer files, an object has a pose of its own and subframes.
        let is_new = self.0.peek().is_some_and(|(_, line)| line.contains(' '));
        let mut object = json!({ "id": name.trim(), "pose": if is_new { self.pose()? } else { Value::Null } });
        let mut add = |key: &str, item: Value| match &mut object[key] {
            Value::Array(items) => items.push(item),
            none => *none = json!([item]),
        };
        for _ in 0..self.numbers(1)?[0] as usize {
            let (number, kind) = self.line()?;
            let primitive = |dimensions: Vec<f64>| {
                (["primitives", "primitive_poses"], json!({ "type": kind, "dimensions": dimensions }))
            };
            let ([key, poses], shape) = match kind {
                "box" => primitive(self.numbers(3)?),
                "sphere" => primitive(self.numbers(1)?),
                // The file has the radius first, and the message the height.
                "cylinder" | "cone" => primitive(self.numbers(2)?.into_iter().rev().collect()),
                "plane" => (["planes", "plane_poses"], json!({ "coef": self.numbers(4)? })),
                "mesh" => {
                    let counts = self.numbers(2)?;
                    (
                        ["meshes", "mesh_poses"],
                        json!({ "vertices": self.rows(counts[0])?, "triangles": self.rows(counts[1])? }),
                    )
                }
                other => {
                    let known = ["box", "sphere", "cylinder", "cone", "plane", "mesh"];
                    return Err(Error::input(words::unknown("shape", other, &known)).at_line(number));
                }
            };
            add(key, shape);
            add(poses, self.pose()?);
            // Its colour.
            self.numbers(4)?;
        }
        let has_subframes = is_new && self.0.peek().is_some_and(|(_, line)| line.parse::<u32>().is_ok());
        for _ in 0..if has_subframes { self.numbers(1)?[0] as usize } else { 0 } {
            add("subframe_names", self.line()?.1.into());
            add("subframe_poses", self.pose()?);
        }
        Ok(Some(object))
    }
}
