//! The order of the layers in `src/`, which `docs/architecture.md` describes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the top down. A layer uses only those after it.
const LAYERS: [&str; 17] = [
    "cli", "study", "render", "formats", "planner", "risk", "methods", "query", "control", "motion", "search",
    "fields", "verify", "compute", "model", "geometry", "base",
];

type Module = Vec<String>;

/// Each module's code, without comments and unit tests.
fn read(folder: &Path, module: &Module, sources: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = if name == "mod" || name == "lib" { module.clone() } else { [module.clone(), vec![name]].concat() };
        if own.last().is_some_and(|name| name == "tests" || name == "main") {
        } else if path.is_dir() {
            read(&path, &own, sources);
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            sources.insert(own, Vec::from_iter(code.filter(|line| !line.trim_start().starts_with("//"))).join("\n"));
        }
    }
}

/// Adds the paths that `text` begins with, such as `a::{b, c::d}`, each after `prefix`. Gives the rest of the text.
fn paths<'a>(text: &'a str, prefix: &[String], found: &mut Vec<Module>) -> &'a str {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        while !rest.trim_start().starts_with('}') {
            rest = paths(rest, prefix, found);
            rest = rest[rest.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        return &rest.trim_start()[1..];
    }
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
    let path = [prefix, &[name.to_owned()]].concat();
    rest.strip_prefix("::").map(|rest| paths(rest, &path, found)).unwrap_or_else(|| {
        found.push(path);
        rest
    })
}

/// The paths within the crate that a module's code names after one of `leads`, from the crate's root.
fn named(module: &Module, code: &str, leads: &[&str]) -> Vec<Module> {
    let mut found = Vec::new();
    for lead in leads {
        for (at, _) in code.match_indices(lead).filter(|(at, _)| !code[..*at].ends_with("::")) {
            paths(&code[at + if lead.ends_with(' ') { lead.len() } else { 0 }..], &[], &mut found);
        }
    }
    let step = |mut path: Module, name: &String| {
        match name.as_str() {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" => {}
            _ => path.push(name.clone()),
        }
        path
    };
    found.iter().map(|path| path.iter().fold(module.clone(), step)).collect()
}

/// The module that declares what a path names, following re-exports.
fn home(sources: &BTreeMap<Module, String>, path: &[String]) -> Module {
    let length = (0..=path.len()).rfind(|&length| sources.contains_key(&path[..length])).unwrap();
    let module = path[..length].to_vec();
    let exports = named(&module, &sources[&module], &["pub use ", "pub(crate) use ", "pub(super) use "]);
    let export = exports.into_iter().find(|export| export.last() == path.get(length) && export != path);
    export.map_or(module, |export| home(sources, &export))
}

/// For each module, the others that it uses.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut sources = BTreeMap::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut sources);
    let used = |(module, code): (&Module, &String)| {
        let code =
            Vec::from_iter(code.split(";\n").filter(|item| !item.contains(") use ") && !item.contains("pub use ")));
        let paths = named(module, &code.join(";\n"), &["crate::", "super::", "\nuse "]);
        (module.clone(), paths.iter().map(|path| home(&sources, path)).filter(|other| other != module).collect())
    };
    sources.iter().filter(|(module, _)| !module.is_empty()).map(used).collect()
}

#[test]
fn layers_point_down_and_no_method_uses_another() {
    let depth = |module: &Module| LAYERS.iter().position(|layer| module.first().is_some_and(|first| first == layer));
    let imports = imports();
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 5 * imports.len());
    let mut wrong = Vec::new();
    for (module, other) in imports.iter().flat_map(|(module, others)| others.iter().map(move |other| (module, other))) {
        let is_sideways =
            [module, other].iter().all(|own| own.len() > 1 && own[0] == "methods") && module[1] != other[1];
        // The proof must not rest on the kernels.
        let trusts_kernels = module[0] == "verify" && other.first().is_some_and(|layer| layer == "compute");
        if depth(module).is_none() || depth(other) < depth(module) || is_sideways || trusts_kernels {
            wrong.push(format!("{} uses {}", module.join("::"), other.join("::")));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn no_files_import_each_other_in_a_ring() {
    let mut imports = imports();
    // Whatever is left after taking away the modules at the top and at the bottom lies on a ring, or between two.
    loop {
        let before = imports.clone();
        imports.retain(|module, others| {
            others.retain(|other| before.contains_key(other));
            !others.is_empty() && before.values().any(|others| others.contains(module))
        });
        if imports.len() == before.len() {
            break;
        }
    }
    let line = |(module, others): (&Module, &BTreeSet<Module>)| {
        format!(
            "{} uses {}\n",
            module.join("::"),
            Vec::from_iter(others.iter().map(|other| other.join("::"))).join(", ")
        )
    };
    assert!(imports.is_empty(), "{}", String::from_iter(imports.iter().map(line)));
}
