//! Finds the cell of a maze that is farthest from its walls: `cargo run --release --example field`.

use wayfield::{FieldKind, FieldOptions, Hardware, Planner, Scene};

fn main() -> wayfield::Result<()> {
    let scene = Scene::load(concat!(env!("CARGO_MANIFEST_DIR"), "/scenes/maze.toml"))?;
    let mut options = FieldOptions::default();
    options.kind = FieldKind::Distance;
    let field = Planner::new(&Hardware::default())?.field(&scene, &options)?;
    if let Some((cell, distance)) = field.values().iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)) {
        println!("{:.2?} is {distance:.2} m from the nearest wall", field.position(cell).unwrap_or_default());
    }
    Ok(())
}
