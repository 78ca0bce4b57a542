//! One reader or writer for each file format. Every reader produces the one [`Scene`](crate::Scene) model.

mod cloud;
pub(crate) mod csv;
pub(crate) mod files;
pub(crate) mod json;
pub(crate) mod load;
pub(crate) mod maps;
mod mesh;
pub(crate) mod moveit;
pub(crate) mod npy;
pub(crate) mod numbers;
mod plan_file;
#[cfg(feature = "cli")]
pub(crate) mod request;
mod scalar;
pub(crate) mod scenario;
mod scene_file;
mod syntax;
pub(crate) mod text;
mod tpcap;
pub(crate) mod trajectory_file;
pub(crate) mod urdf;
mod words;

pub use load::LoadOptions;

/// Why a file that states version `found` is refused by a reader of version `known`.
fn wrong_version(found: f64, known: u64) -> crate::Error {
    let advice = if found > known as f64 { "; a newer wayfield is needed" } else { "" };
    crate::Error::input(format!("the file has version {found}, and this wayfield reads version {known}{advice}"))
}

fn yaml(text: &str) -> crate::Result<yaml_serde::Value> {
    syntax::yaml_depth(text)?;
    yaml_serde::from_str(text).map_err(|error| {
        syntax::malformed(format!("not valid YAML: {error}"), text, error.location().map(|place| place.line()))
    })
}
