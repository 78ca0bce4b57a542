//! A spatial plan as animated glTF 2.0, in one file.

use base64::Engine;
use serde_json::{Value, json};

use super::frames::Frames;
use crate::model::World;

const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;

#[derive(Default)]
struct Buffers {
    bytes: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
}

impl Buffers {
    /// Gives the accessor's index.
    fn add(&mut self, words: impl Iterator<Item = u32>, mut accessor: Value) -> usize {
        let offset = self.bytes.len();
        self.bytes.extend(words.flat_map(u32::to_le_bytes));
        accessor["bufferView"] = self.views.len().into();
        self.views.push(json!({ "buffer": 0, "byteOffset": offset, "byteLength": self.bytes.len() - offset }));
        self.accessors.push(accessor);
        self.accessors.len() - 1
    }

    fn floats<const N: usize>(&mut self, rows: &[[f32; N]]) -> usize {
        let extreme =
            |pick: fn(f32, f32) -> f32| Vec::from_iter((0..N).map(|k| rows.iter().map(|row| row[k]).reduce(pick)));
        let kind = ["SCALAR", "VEC2", "VEC3", "VEC4"][N - 1];
        let accessor = json!({
            "componentType": FLOAT, "type": kind, "count": rows.len(), "min": extreme(f32::min), "max": extreme(f32::max)
        });
        self.add(rows.iter().flatten().map(|value| value.to_bits()), accessor)
    }
}

pub(super) fn write(world: &World, frames: &Frames) -> String {
    let mut store = Buffers::default();
    let times = store.floats(&Vec::from_iter(frames.times.iter().map(|&time| [time as f32])));
    let [mut nodes, mut meshes, mut materials, mut samplers, mut channels]: [Vec<Value>; 5] = Default::default();
    for (index, model) in frames.models(world).iter().enumerate() {
        let corners = store.floats(&model.corners());
        let indices = model.mesh.triangles.as_flattened();
        let indices = store.add(
            indices.iter().copied(),
            json!({ "componentType": UNSIGNED_INT, "type": "SCALAR", "count": indices.len() }),
        );
        meshes.push(
            json!({ "primitives": [{ "attributes": { "POSITION": corners }, "indices": indices, "material": index }] }),
        );
        let [red, green, blue] = model.colour.0.map(|byte| (f64::from(byte) / 255.0).powf(2.2));
        materials.push(json!({
            "doubleSided": true, "pbrMetallicRoughness": { "baseColorFactor": [red, green, blue, 1], "metallicFactor": 0 }
        }));
        nodes.push(json!({ "name": model.name, "mesh": index }));
        let places = model.places();
        let orientations = model.orientations();
        if let (Some(place), Some(orientation)) = (places.first(), orientations.first()) {
            nodes[index]["translation"] = json!(place);
            nodes[index]["rotation"] = json!(orientation);
        }
        if places.len() > 1 {
            for (path, output) in [("translation", store.floats(&places)), ("rotation", store.floats(&orientations))] {
                channels.push(json!({ "sampler": samplers.len(), "target": { "node": index, "path": path } }));
                samplers.push(json!({ "input": times, "output": output }));
            }
        }
    }
    // In glTF, y is up.
    let root = nodes.len();
    let half = std::f64::consts::FRAC_1_SQRT_2;
    nodes.push(json!({ "name": "world", "rotation": [-half, 0, 0, half], "children": Vec::from_iter(0..root) }));
    let data = base64::engine::general_purpose::STANDARD.encode(&store.bytes);
    let mut document = json!({
        "asset": { "version": "2.0", "generator": "wayfield" },
        "scene": 0, "scenes": [{ "nodes": [root] }], "nodes": nodes, "meshes": meshes, "materials": materials,
        "accessors": store.accessors, "bufferViews": store.views,
        "buffers": [{ "byteLength": store.bytes.len(), "uri": format!("data:application/octet-stream;base64,{data}") }],
    });
    if !channels.is_empty() {
        document["animations"] = json!([{ "name": "plan", "samplers": samplers, "channels": channels }]);
    }
    format!("{document}\n")
}
