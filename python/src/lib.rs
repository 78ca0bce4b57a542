//! `wayfield._native`: the typed library as Python objects. The package's Python half checks arrays, names things
//! in Python's way and documents them.

mod arrays;
mod controller;
mod errors;
mod files;
mod grid;
mod keywords;
mod kinematics;
mod planner;
mod results;
mod risk;
mod scene;
mod sweep;
mod values;
mod worker;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        controller::Controller,
        files::{JointLimitsFile, MapFile, ShapeFile},
        grid::Grid,
        keywords::{declarations, key_declarations},
        kinematics::{Kinematics, pose},
        planner::{Planner, devices},
        results::{Field, Plan, Trajectory},
        risk::Risk,
        scene::Scene,
        sweep::{Log, Missing, Results, Sweep},
        values::{BuiltShape, Description},
    };

    /// Has xacro files expanded by this interpreter, whose environment may not be on the `PATH`.
    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        if let Ok(python) = module.py().import("sys")?.getattr("executable")?.extract::<std::path::PathBuf>()
            // Where Python is embedded or frozen, the executable is another program.
            && python.file_name().is_some_and(|name| name.to_string_lossy().starts_with("python"))
        {
            wayfield::set_xacro_interpreter(python);
        }
        Ok(())
    }

    /// The `wayfield` console script. Nothing else in the package uses the command.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| wayfield::cli::run(arguments))
    }
}
