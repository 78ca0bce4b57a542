//! The files in `scenes/`, built into the library.

use crate::base::words;
use crate::{Result, Scene};

macro_rules! scenes {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../scenes/", $name, ".toml")))),*]
    };
}

/// Each scene's name and text. The first is the default.
pub(crate) const SCENES: &[(&str, &str)] = scenes![
    "piano",
    "bar",
    "maze",
    "snake",
    "tree",
    "corridor",
    "shelf",
    "pick_and_place",
    "seam",
    "pillars",
    "hole",
    "alpha",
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
    "levers",
    "restock",
    "three_arms",
    "press",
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

/// The text of a scene, with each file's text in place of its name.
pub(crate) fn text(name: &str) -> Result<String> {
    let (_, scene) = SCENES[words::index("built-in scene", name, SCENES.iter().map(|(name, _)| *name))?];
    Ok(FILES
        .iter()
        .fold(scene.into(), |scene, (name, xml)| scene.replace(&format!("\"{name}\""), &format!("'''\n{xml}'''"))))
}

impl Scene {
    /// One of the scenes that `wayfield demo --list` shows.
    ///
    /// # Errors
    /// If there is none of this name.
    pub fn built_in(name: &str) -> Result<Self> {
        Self::from_toml(&text(name)?)
    }
}
