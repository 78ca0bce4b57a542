//! A spatial plan as animated glTF 2.0, in one file.

use base64::Engine;
use serde_json::{Value, json};

use super::frames::{Frames, Model};
use super::tessellate;
use crate::model::World;

const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
/// The targets of the buffer views that hold vertices and indices.
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

/// The radius of the ball that shows a point robot, as a share of the longest side of the bounds.
const MARKER_SHARE: f64 = 0.01;
/// A shorter motion is slowed to this many seconds, so that its key frames' times differ in single precision.
const SHORTEST_ANIMATION: f64 = 1e-3;

#[derive(Default)]
struct Buffers {
    bytes: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
}

impl Buffers {
    /// Appends `words` to the buffer, and returns the index of their new accessor.
    fn add(&mut self, words: impl Iterator<Item = u32>, mut accessor: Value, target: Option<u32>) -> usize {
        let offset = self.bytes.len();
        self.bytes.extend(words.flat_map(u32::to_le_bytes));
        accessor["bufferView"] = self.views.len().into();
        let mut view = json!({ "buffer": 0, "byteOffset": offset, "byteLength": self.bytes.len() - offset });
        if let Some(target) = target {
            view["target"] = target.into();
        }
        self.views.push(view);
        self.accessors.push(accessor);
        self.accessors.len() - 1
    }

    fn floats<const N: usize>(&mut self, rows: &[[f32; N]], target: Option<u32>) -> usize {
        let extreme =
            |pick: fn(f32, f32) -> f32| Vec::from_iter((0..N).map(|k| rows.iter().map(|row| row[k]).reduce(pick)));
        let kind = ["SCALAR", "VEC2", "VEC3", "VEC4"][N - 1];
        let accessor = json!({
            "componentType": FLOAT, "type": kind, "count": rows.len(), "min": extreme(f32::min), "max": extreme(f32::max)
        });
        self.add(rows.iter().flatten().map(|value| value.to_bits()), accessor, target)
    }
}

pub(super) fn write(world: &World, frames: &Frames) -> String {
    let mut store = Buffers::default();
    let mut times = None;
    let [mut nodes, mut meshes, mut materials, mut samplers, mut channels]: [Vec<Value>; 5] = Default::default();
    for (index, model) in models(world, frames).iter().enumerate() {
        let corners = store.floats(&model.corners(), Some(ARRAY_BUFFER));
        let indices = model.mesh.triangles.as_flattened();
        let indices = store.add(
            indices.iter().copied(),
            json!({ "componentType": UNSIGNED_INT, "type": "SCALAR", "count": indices.len() }),
            Some(ELEMENT_ARRAY_BUFFER),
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
        if places.iter().any(|place| *place != places[0]) || orientations.iter().any(|turn| *turn != orientations[0]) {
            let times = *times.get_or_insert_with(|| store.floats(&key_times(&frames.times), None));
            let outputs =
                [("translation", store.floats(&places, None)), ("rotation", store.floats(&orientations, None))];
            for (path, output) in outputs {
                channels.push(json!({ "sampler": samplers.len(), "target": { "node": index, "path": path } }));
                samplers.push(json!({ "input": times, "output": output }));
            }
        }
    }
    let asset = json!({ "version": "2.0", "generator": "wayfield" });
    // glTF allows no empty list and no empty buffer.
    if nodes.is_empty() {
        return format!("{}\n", json!({ "asset": asset, "scene": 0, "scenes": [{}] }));
    }
    // In glTF, y is up.
    let root = nodes.len();
    let half = std::f64::consts::FRAC_1_SQRT_2;
    nodes.push(json!({ "name": "world", "rotation": [-half, 0, 0, half], "children": Vec::from_iter(0..root) }));
    let data = base64::engine::general_purpose::STANDARD.encode(&store.bytes);
    let mut document = json!({
        "asset": asset,
        "scene": 0, "scenes": [{ "nodes": [root] }], "nodes": nodes, "meshes": meshes, "materials": materials,
        "accessors": store.accessors, "bufferViews": store.views,
        "buffers": [{ "byteLength": store.bytes.len(), "uri": format!("data:application/octet-stream;base64,{data}") }],
    });
    if !channels.is_empty() {
        document["animations"] = json!([{ "name": "plan", "samplers": samplers, "channels": channels }]);
    }
    format!("{document}\n")
}

/// The scene's bodies, and a ball for each point robot. A body whose pose is not finite, as at a start of NaN, is left
/// out.
fn models<'a>(world: &'a World, frames: &'a Frames) -> Vec<Model<'a>> {
    let mut models = frames.models(world);
    let radius = MARKER_SHARE * world.bounds.map_or(1.0, |bounds| bounds.size.max());
    for part in frames.parts.iter().filter(|part| part.solid.nodes[0].radius == 0.0) {
        models.retain(|model| model.name != part.name || model.poses != part.poses);
        models.push(Model {
            name: &part.name,
            mesh: tessellate::ball(radius),
            colour: part.colour,
            poses: &part.poses,
        });
    }
    models.retain(|model| {
        let (places, orientations) = (model.places(), model.orientations());
        places.as_flattened().iter().chain(orientations.as_flattened()).all(|value| value.is_finite())
    });
    models
}

/// The evenly spaced `times` of two or more frames, strictly increasing in single precision.
fn key_times(times: &[f64]) -> Vec<[f32; 1]> {
    let last = times.len() - 1;
    let duration = times[last].max(SHORTEST_ANIMATION);
    (0..=last).map(|frame| [(duration * frame as f64 / last as f64) as f32]).collect()
}
