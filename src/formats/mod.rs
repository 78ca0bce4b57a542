//! One reader or writer for each file format. Every reader produces the one [`Scene`](crate::Scene) model.

pub(crate) mod built_in;
mod cloud;
pub(crate) mod csv;
pub(crate) mod files;
mod header_lines;
mod joint_limits;
pub(crate) mod json;
pub(crate) mod load;
pub(crate) mod maps;
pub(crate) mod markup;
mod mesh;
pub(crate) mod moveit;
pub(crate) mod npy;
pub(crate) mod numerals;
mod octomap;
pub(crate) mod options;
#[cfg(feature = "cli")]
pub(crate) mod places;
mod plan_file;
mod ply;
#[cfg(feature = "cli")]
pub(crate) mod request;
mod scalar;
pub(crate) mod scenario;
mod scene_file;
mod sources;
mod syntax;
pub(crate) mod text;
mod tpcap;
pub(crate) mod trajectory_file;
pub(crate) mod urdf;
mod yaml_tags;

pub use joint_limits::JointLimits;
pub use options::LoadOptions;
pub use urdf::set_xacro_interpreter;
