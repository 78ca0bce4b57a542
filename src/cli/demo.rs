//! `wayfield demo`: plans and draws a built-in scene.

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::input::Input;
use super::output::{self, Outcome};
use super::plan::QueryFlags;
use crate::Result;
use crate::formats::built_in::{self, SCENES};
use crate::formats::json;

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
    query: QueryFlags,
}

impl Demo {
    pub fn run(mut self) -> Result<Outcome> {
        let name = self.name.to_ascii_lowercase();
        let text = &built_in::text(&name)?;
        if self.list {
            output::print(&list(self.query.output.json))?;
        } else if self.source {
            output::print(text)?;
        } else {
            self.query.output.render.get_or_insert_with(|| format!("{name}.svg").into());
            return self.query.run(&Input::from_text(text)?);
        }
        Ok(Outcome::Yes)
    }
}

/// The built-in scenes' names and descriptions, as text or JSON.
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
