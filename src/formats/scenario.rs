//! The scenarios of the Moving AI benchmarks: rows of a map, a start, a goal and a length. Each row is
//! a query of its own (Sturtevant 2012), or an agent among the others (Stern and others 2019).

use std::path::{Path, PathBuf};

use super::files;
use super::maps::MapFormat;
use crate::{Error, LoadOptions, Result, Scene, SceneBuilder};

pub(crate) struct Row {
    map: String,
    line: usize,
    pub ends: [Vec<f64>; 2],
    /// The length of the shortest octile path, or 0 where the set gives none.
    pub optimum: f64,
}

impl Row {
    /// A map's name often holds its maker's folders, so a file of that name beside the scenario comes first.
    pub fn map(&self, scenario: &Path) -> PathBuf {
        let name = self.map.rsplit(['/', '\\']).next().unwrap_or_default();
        let [beside, as_written] = [name, &self.map].map(|name| files::beside(scenario, name));
        if beside.exists() || !as_written.exists() { beside } else { as_written }
    }
}

/// The rows of a `.scen` or a `.3dscen` file.
pub(crate) fn rows(path: &Path) -> Result<Vec<Row>> {
    parse(&files::read_text(path, files::DOCUMENT_LIMIT)?, files::extension(path) == "3dscen")
        .map_err(|error| error.in_file(path))
}

/// The first rows of a `.scen` file as one problem for grid agents.
pub(super) fn agents(path: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    let rows = rows(path)?;
    let total = rows.len();
    let rows = match options.agents {
        None => {
            return Err(Error::input(format!(
                "say with the option `agents` how many of the scenario's {total} agents to take"
            )));
        }
        Some(0) => return Err(Error::input("the number of agents must be at least 1")),
        Some(count) => (rows.get(..count))
            .ok_or_else(|| Error::input(format!("{count} agents were asked for, and the file has {total}")))?,
    };
    if *options != (LoadOptions { agents: options.agents, ..LoadOptions::default() }) {
        return Err(Error::input("a scenario fixes its agents and their map, so `agents` is its only option"));
    }
    let map = rows[0].map(path);
    let mut builder = SceneBuilder::new().map(MapFormat::MovingAi.read(&map, options, sources)?);
    sources.push(map);
    for row in rows {
        if row.map != rows[0].map {
            let cause = format!("this agent's map is {}, and the first one's is {}", row.map, rows[0].map);
            return Err(Error::input(cause).at_line(row.line));
        } else if row.ends.iter().flatten().any(|value| value.fract() != 0.0) {
            return Err(Error::input("an agent's start and goal must be whole numbers").at_line(row.line));
        }
        let [start, goal] = row.ends.each_ref().map(|end| [end[0] as i64, end[1] as i64]);
        builder = builder.agent(start, goal);
    }
    builder.build()
}

fn parse(text: &str, spatial: bool) -> Result<Vec<Row>> {
    let lines = text.lines().map(str::trim).zip(1..);
    let mut lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with("version"));
    // A voxel scenario names its map once, and a planar one in every row.
    let named = if spatial { lines.next().map(|(name, _)| name) } else { None };
    let row = |(line, number): (&str, usize)| {
        let words: Vec<&str> = if !spatial && line.contains('\t') {
            line.split('\t').collect()
        } else {
            line.split_whitespace().collect()
        };
        let (map, numbers, axes) = match (named, &words[..]) {
            (Some(map), [numbers @ .., _]) => (map, numbers, 3),
            (None, [_, map, _, _, numbers @ ..]) => (*map, numbers, 2),
            _ => ("", &[][..], 2),
        };
        let value = |word: &&str| super::numerals::parse(word.trim()).filter(|value: &f64| value.is_finite());
        let stray = numbers.iter().find(|word| value(word).is_none());
        let Some(numbers) =
            numbers.iter().map(value).collect::<Option<Vec<f64>>>().filter(|numbers| numbers.len() == 2 * axes + 1)
        else {
            let layout = match spatial {
                true => "start x y z, goal x y z, length and ratio",
                false => "bucket, map, width, height, start x y, goal x y and length",
            };
            let stray = stray.map(|word| format!("`{word:.40}` is no number; ")).unwrap_or_default();
            return Err(Error::input(format!("{stray}a query needs: {layout}")).at_line(number));
        };
        let ends = [0, axes].map(|first| numbers[first..first + axes].to_vec());
        Ok(Row { map: map.into(), line: number, ends, optimum: numbers[2 * axes] })
    };
    lines.map(row).collect()
}
