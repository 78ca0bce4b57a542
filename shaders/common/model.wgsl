// The robots and their world, as `compute/motion/records.rs` packs them.
//
// The host specialises the shaders to the shape of the kinematic tree, so that configurations and
// frames are indexed by constants and stay in registers. It defines DOFS, FRAMES, STACK, FIELD_AXES,
// PRIMITIVES, PLANAR, `forward` and `pose_of`. Numbers that only enter arithmetic are uniforms. Those that steer branches
// are in storage, because lavapipe compiles a shader anew for each value of such a uniform.
#include space

// The bodies come first. Each later table starts where it says here, and ends where the next starts.
struct Tables {
    // Layers share their spheres, so this counts from the start of `all_tables`.
    spheres: u32,
    pairs: u32,
    primitives: u32,
    points: u32,
    end: u32,
    // Where the potentials start among the fields, after the clearance field.
    potentials: u32,
}

// A dispatch has a layer of workgroups, along z, for each of its queries. They share `model`. The other buffers hold
// the parts of all, and this says where one query's start. Mirrors `run_layers` in `compute/gpu/calls.rs`.
struct Starts {
    tables: u32,
    fields: u32,
    input: u32,
    output: u32,
}

// Integers, because a load of floats may flush the bits of a small integer to zero.
@group(0) @binding(1) var<storage, read> all_tables: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read> all_fields: array<u32>;
// The `Starts` of each layer, and then their inputs.
@group(0) @binding(3) var<storage, read> all_inputs: array<u32>;

var<private> layer: u32;
var<private> starts: Starts;
var<private> tables: Tables;

// Every motion shader calls this first.
fn enter(number: u32) {
    _ = &all_fields;
    layer = number;
    let at = 4u * number;
    starts = Starts(all_inputs[at], all_inputs[at + 1u], all_inputs[at + 2u], all_inputs[at + 3u]);
    let first = all_tables[starts.tables];
    let second = all_tables[starts.tables + 1u];
    tables = Tables(first.x, first.y, first.z, first.w, second.x, second.y);
}

fn table(at: u32) -> vec4<u32> {
    return all_tables[starts.tables + 2u + at];
}

// One of the two halves of a `SphereRecord`.
fn sphere_words(index: u32, half: u32) -> vec4<u32> {
    return all_tables[tables.spheres + 2u * index + half];
}

fn field_word(at: u32) -> u32 {
    return all_fields[starts.fields + at];
}

fn input(at: u32) -> u32 {
    return all_inputs[starts.input + at];
}

fn input_float(at: u32) -> f32 {
    return bitcast<f32>(input(at));
}

fn floats(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(table(at));
}
