//! Python's keywords are the library's options, by the names in their declarations. This module also lists the
//! declarations of options and of the scene's keys for python/generate_options.py.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyList, PyRange, PyString, PyTuple};
use wayfield::{
    ControllerOptions, Declaration, Hardware, KeySet, Link, LoadOptions, Object, Obstacle, OptionSet, OptionValue,
    Options, Robot, SceneBuilder, SweepOptions, Target, Task, TrajectoryOptions,
};

use crate::errors::OrRaise;
use crate::values::Any;

/// No option has lists that nest deeper. The limit also ends the reading of a list that holds itself.
const MAX_LIST_DEPTH: usize = 2;

pub type Keywords<'py> = Bound<'py, PyDict>;
/// Finds an option by its name, or fails with the nearest name.
pub type Lookup = fn(&str) -> wayfield::Result<&'static Declaration>;

/// The default options, with `keywords` set.
pub fn options<S: OptionSet>(keywords: &Keywords) -> PyResult<S> {
    let mut options = S::default();
    for (name, value) in given(keywords, S::declaration)? {
        options.set(name, value).or_raise()?;
    }
    Ok(options)
}

/// The names and values of `keywords`. One that is None is left out, and so keeps its default.
pub fn given(keywords: &Keywords, lookup: Lookup) -> PyResult<Vec<(&'static str, OptionValue)>> {
    let mut given = Vec::new();
    for (name, object) in keywords {
        let name = known_name(&name, lookup)?;
        if !object.is_none() {
            given.push((name, value(name, &object)?));
        }
    }
    Ok(given)
}

/// An unknown keyword is a `TypeError`, as it is for any Python function.
pub fn known_name(name: &Any, lookup: Lookup) -> PyResult<&'static str> {
    let declaration = lookup(name.extract()?).map_err(|error| PyTypeError::new_err(error.to_string()))?;
    Ok(declaration.name)
}

/// `object` as the value of the option `name`.
pub fn value(name: &str, object: &Any) -> PyResult<OptionValue> {
    nested_value(name, object, 0)
}

fn nested_value(name: &str, object: &Any, depth: usize) -> PyResult<OptionValue> {
    // NumPy's arrays and scalars become Python's own lists and numbers.
    let is_plain = object.is_exact_instance_of::<PyString>() || object.is_exact_instance_of::<PyFloat>();
    let object = &if !is_plain && object.hasattr("tolist")? { object.call_method0("tolist")? } else { object.clone() };
    let is_list =
        object.is_instance_of::<PyList>() || object.is_instance_of::<PyTuple>() || object.is_instance_of::<PyRange>();
    if is_list && depth < MAX_LIST_DEPTH {
        let items = object.try_iter()?.map(|item| nested_value(name, &item?, depth + 1));
        Ok(OptionValue::List(items.collect::<PyResult<_>>()?))
    } else if object.is_instance_of::<PyBool>() {
        object.extract().map(OptionValue::Bool)
    } else if object.is_instance_of::<PyFloat>() {
        object.extract().map(OptionValue::Number)
    } else if object.is_instance_of::<PyString>()
        && let Ok(text) = object.extract()
    {
        Ok(OptionValue::Text(text))
    } else if let Ok(integer) = object.extract() {
        Ok(OptionValue::Integer(integer))
    } else if let Ok(number) = object.extract() {
        Ok(OptionValue::Number(number))
    } else if let Ok(path) = object.extract::<PathBuf>() {
        Ok(OptionValue::Path(path))
    } else {
        Err(PyTypeError::new_err(format!("`{name}` cannot take a {}", object.get_type().name()?)))
    }
}

/// A [`Declaration`] as a dict.
#[derive(IntoPyObject)]
pub struct Described<'py> {
    name: &'static str,
    kind: String,
    choices: Vec<&'static str>,
    help: &'static str,
    /// Left out unless it is a truth value or a number.
    default: Option<Any<'py>>,
    list_form: Option<(&'static str, &'static str)>,
    applies_to_urdf: bool,
}

/// Lists of declarations, each with its title.
type DescribedSets<'py> = Vec<(&'static str, Vec<Described<'py>>)>;

fn describe<'py>(py: Python<'py>, sets: &[(&'static str, &[Declaration])]) -> PyResult<DescribedSets<'py>> {
    let describe_one = |declaration: &Declaration| {
        let default = match declaration.default {
            Some(OptionValue::Bool(truth)) => Some(truth.into_bound_py_any(py)?),
            Some(OptionValue::Integer(number)) => Some(number.into_bound_py_any(py)?),
            Some(OptionValue::Number(number)) => Some(number.into_bound_py_any(py)?),
            _ => None,
        };
        Ok(Described {
            name: declaration.name,
            kind: format!("{:?}", declaration.kind),
            choices: declaration.choices.into(),
            help: declaration.help,
            default,
            list_form: declaration.list_form,
            applies_to_urdf: declaration.applies_to("urdf"),
        })
    };
    sets.iter().map(|&(title, set)| Ok((title, set.iter().map(describe_one).collect::<PyResult<_>>()?))).collect()
}

/// The options of each struct, from which the package's `TypedDict`s are generated.
#[pyfunction]
pub fn declarations(py: Python<'_>) -> PyResult<DescribedSets<'_>> {
    let sets = [
        ("Hardware", Hardware::declarations()),
        ("Controller", ControllerOptions::declarations()),
        ("Search", Options::declarations()),
        ("Load", LoadOptions::declarations()),
        ("Trajectory", TrajectoryOptions::declarations()),
        ("Sweep", SweepOptions::declarations()),
        ("Risk", wayfield::RiskOptions::declarations()),
        ("Matrix", wayfield::MatrixOptions::declarations()),
    ];
    describe(py, &sets)
}

/// The keys of each part of a scene, from which the fields of the package's dataclasses are generated.
#[pyfunction]
pub fn key_declarations(py: Python<'_>) -> PyResult<DescribedSets<'_>> {
    let sets = [
        ("World", SceneBuilder::declarations()),
        ("Obstacle", Obstacle::declarations()),
        ("Robot", Robot::declarations()),
        ("Link", Link::declarations()),
        ("Target", Target::declarations()),
        ("Object", Object::declarations()),
        ("Task", Task::declarations()),
    ];
    describe(py, &sets)
}
