//! One reader or writer for each file format. Every reader produces the one [`Scene`](crate::Scene) model.

pub(crate) mod files;
pub(crate) mod json;
pub(crate) mod load;
pub(crate) mod maps;
pub(crate) mod npy;
mod numbers;
mod plan_file;
mod scene_file;
mod words;

pub use load::LoadOptions;

/// Why a file that states version `found` is refused by a reader of version `known`.
fn wrong_version(found: f64, known: u64) -> crate::Error {
    let advice = if found > known as f64 { "; a newer wayfield is needed" } else { "" };
    crate::Error::input(format!("the file has version {found}, and this wayfield reads version {known}{advice}"))
}
