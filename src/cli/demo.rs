//! `wayfield demo`: the files in `scenes/`, built into the binary.

use clap::builder::PossibleValuesParser;
use clap::{ArgMatches, Args};

use super::flags::Input;
use super::output::{self, Outcome};
use super::plan::Query;
use crate::Result;
use crate::formats::json;

macro_rules! scenes {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../scenes/", $name, ".toml")))),*]
    };
}

/// Each scene's name and text. The first is the default.
const SCENES: &[(&str, &str)] = scenes![
    "piano",
    "bar",
    "maze",
    "snake",
    "tree",
    "corridor",
    "shelf",
    "pillars",
    "hole",
    "parallel_park",
    "yard",
    "four_polygons",
    "exchange",
    "square",
    "roundabout",
    "scara",
    "scara_priority",
    "pass_rod",
    "carry_rod",
    "pipes",
    "swap_sides",
    "columns",
    "handover",
    "fetch",
    "buckets",
    "regrasp",
    "relay",
    "restock",
    "three_arms",
    "gates",
    "discs"
];

/// The files that scenes name, and their text.
const FILES: [(&str, &str); 4] = [
    ("arm6.urdf", include_str!("../../scenes/arm6.urdf")),
    ("arm8.urdf", include_str!("../../scenes/arm8.urdf")),
    ("arm8.srdf", include_str!("../../scenes/arm8.srdf")),
    ("arm6.srdf", include_str!("../../scenes/arm6.srdf")),
];

const EXAMPLES: &str = "\
Examples:
  wayfield demo
  wayfield demo tree --backend gpu --render tree.png
  wayfield demo snake --source > mine.toml";

/// Plans a built-in scene and draws it, to NAME.svg unless --render is given
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct Demo {
    /// The scene
    #[arg(default_value = SCENES[0].0, ignore_case = true, value_parser = PossibleValuesParser::new(SCENES.iter().map(|scene| scene.0)))]
    name: String,
    /// Lists the scenes
    #[arg(long, conflicts_with_all = ["name", "out", "render"])]
    list: bool,
    /// Prints the scene's file, as a start for one of your own
    #[arg(long, conflicts_with_all = ["list", "json", "out", "render"])]
    source: bool,
    #[command(flatten)]
    query: Query,
}

impl Demo {
    pub fn run(mut self, matches: &ArgMatches) -> Result<Outcome> {
        let (name, text) =
            SCENES.iter().find(|(name, _)| name.eq_ignore_ascii_case(&self.name)).expect("the parser knows the names");
        let text = &self_contained(text);
        if self.list {
            output::print(&list(self.query.output.json))?;
        } else if self.source {
            output::print(text)?;
        } else {
            self.query.output.render.get_or_insert_with(|| format!("{name}.svg").into());
            return self.query.run(&Input::from_text(text)?, matches);
        }
        Ok(Outcome::Yes)
    }
}

/// The scene with each file's text in place of its name.
fn self_contained(scene: &str) -> String {
    FILES
        .iter()
        .fold(scene.into(), |scene, (name, xml)| scene.replace(&format!("\"{name}\""), &format!("'''\n{xml}'''")))
}

fn list(as_json: bool) -> String {
    // Each file opens with a comment that describes it.
    let scenes = SCENES.iter().map(|(name, text)| (name, text.lines().next().unwrap_or("").trim_start_matches("# ")));
    if as_json {
        return json::pretty(
            &scenes.map(|(name, about)| serde_json::json!({ "name": name, "about": about })).collect(),
        );
    }
    scenes.map(|(name, about)| format!("{name:<14} {about}\n")).collect()
}
