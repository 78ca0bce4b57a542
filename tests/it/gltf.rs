//! Our glTF files keep the rules of glTF 2.0 that the Khronos validator tests for the features which they use.

use base64::Engine;
use serde_json::{Value, json};

use crate::cli::{command, fault_folder};

const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

fn index(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// No list is empty, and no number was lost as `null`.
fn assert_filled(value: &Value) {
    match value {
        Value::Null => panic!("a value is null"),
        Value::Array(items) => {
            assert!(!items.is_empty(), "a list is empty");
            items.iter().for_each(assert_filled);
        }
        Value::Object(entries) => entries.values().for_each(assert_filled),
        _ => {}
    }
}

/// The rows of each accessor, after a test of its size and its stated extremes.
fn accessors(file: &Value) -> Vec<Vec<Vec<f64>>> {
    let encoded = file["buffers"][0]["uri"].as_str().map_or("", |uri| uri.split_once(',').unwrap().1);
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).unwrap();
    assert_eq!(file["buffers"][0]["byteLength"].as_u64().unwrap_or(0), bytes.len() as u64);
    let rows = |accessor: &Value| {
        let view = &file["bufferViews"][index(&accessor["bufferView"])];
        let words = bytes[index(&view["byteOffset"])..][..index(&view["byteLength"])].as_chunks().0;
        let is_float = accessor["componentType"] == 5126;
        let number =
            |&word: &[u8; 4]| if is_float { f32::from_le_bytes(word).into() } else { u32::from_le_bytes(word).into() };
        let numbers: Vec<f64> = words.iter().map(number).collect();
        let width = 1 + ["SCALAR", "VEC2", "VEC3", "VEC4"].iter().position(|kind| accessor["type"] == *kind).unwrap();
        assert!(!numbers.is_empty() && numbers.iter().all(|number| number.is_finite()));
        assert_eq!(numbers.len(), width * index(&accessor["count"]));
        for axis in (0..width).filter(|_| is_float) {
            let column = || numbers[axis..].iter().step_by(width).copied();
            for (key, extreme) in [("min", column().reduce(f64::min)), ("max", column().reduce(f64::max))] {
                assert_eq!(accessor[key][axis].as_f64().unwrap() as f32, extreme.unwrap() as f32);
            }
        }
        numbers.chunks(width).map(Vec::from).collect()
    };
    items(&file["accessors"]).iter().map(rows).collect()
}

fn assert_unit(quaternion: &[f64]) {
    assert!((quaternion.iter().map(|part| part * part).sum::<f64>() - 1.0).abs() < 1e-5, "{quaternion:?}");
    assert!(quaternion.iter().all(|part| part.abs() <= 1.0), "{quaternion:?}");
}

fn assert_valid(file: &Value) {
    assert_filled(file);
    let accessors = accessors(file);
    let mut is_used = vec![false; accessors.len()];
    let mut read = |accessor: &Value, target: Value| {
        let view = index(&file["accessors"][index(accessor)]["bufferView"]);
        assert_eq!(file["bufferViews"][view]["target"], target);
        is_used[index(accessor)] = true;
        &accessors[index(accessor)]
    };
    for primitive in items(&file["meshes"]).iter().flat_map(|mesh| items(&mesh["primitives"])) {
        let vertices = read(&primitive["attributes"]["POSITION"], json!(ARRAY_BUFFER)).len() as f64;
        let indices = read(&primitive["indices"], json!(ELEMENT_ARRAY_BUFFER));
        assert!(indices.len() % 3 == 0 && indices.iter().all(|index| index[0] < vertices));
        assert!(file["materials"][index(&primitive["material"])].is_object());
    }
    let animation = &file["animations"][0];
    for channel in items(&animation["channels"]) {
        let sampler = &animation["samplers"][index(&channel["sampler"])];
        let [times, values] = ["input", "output"].map(|key| read(&sampler[key], Value::Null));
        assert!(times[0][0] >= 0.0 && times.is_sorted_by(|earlier, later| earlier < later));
        assert_eq!(times.len(), values.len());
        if channel["target"]["path"] == "rotation" {
            values.iter().for_each(|quaternion| assert_unit(quaternion));
        }
    }
    assert!(!is_used.contains(&false));
    for node in items(&file["nodes"]) {
        assert!(node.get("mesh").or(node.get("children")).is_some());
        if let Some(rotation) = node.get("rotation") {
            assert_unit(&serde_json::from_value::<Vec<f64>>(rotation.clone()).unwrap());
        }
    }
}

#[test]
fn every_kind_of_scene_and_plan_gives_valid_gltf() {
    let scratch = fault_folder("gltf_invalid").unwrap();
    let point = scratch.read("point.toml");
    scratch.write("voxels.3dmap", "voxel 3 2 2\n1 0 0\n");
    let mover = "[[obstacle]]\nshape.sphere = 0.05\nmotion = [[0, 0.9, 0.1, 0.1], [1, 0.9, 0.1, 0.9]]\n";
    scratch.write("mover.toml", format!("{point}{mover}"));
    for (name, end) in [("brief.json", 1e-60), ("long.json", 1e14)] {
        scratch.write(
            name,
            json!({ "paths": [{ "times": [0, end], "waypoints": [vec![0.1; 3], vec![0.9; 3]] }] }).to_string(),
        );
    }
    for (line, bodies, is_animated) in [
        ("plan same.yaml --robot arm.urdf --srdf arm.srdf", 2, false),
        ("plan point.toml", 1, true),
        ("plan point.toml --goal 0.1,0.1,0.1", 1, false),
        ("plan point.toml --start nan,0,0", 0, false),
        ("plan mover.toml", 2, true),
        ("plan voxels.3dmap --start 0,0,0 --goal 2,0,0 --radius 0.2", 2, true),
        ("plan voxels.3dmap --start 1,0,0 --goal 2,0,0 --radius 0.2", 2, false),
        ("check point.toml brief.json", 1, true),
        ("check point.toml long.json", 1, true),
    ] {
        let output = command(&scratch, &format!("{line} --render scene.gltf")).output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 1)), "{line}: {output:?}");
        let file: Value = serde_json::from_str(&scratch.read("scene.gltf")).unwrap();
        assert_valid(&file);
        assert_eq!((items(&file["meshes"]).len(), file.get("animations").is_some()), (bodies, is_animated), "{line}");
    }
}
