// The robots and their world, as `compute/motion/records.rs` packs them.
//
// `compute/gpu/motion/codegen.rs` writes the robots out as straight-line code, which stands before each shader: their
// forward kinematics, and the tests of their bodies' bounding spheres. Only the finer spheres are read from tables.
// No uniform steers a branch, because lavapipe compiles a shader anew for each value of one that does.
#include space
#include starts

// A row for each body and each pair, two for each sphere, and then each layer's primitives and control points.
// They are integers, because a load of floats may flush the bits of a small integer to zero.
@group(0) @binding(1) var<storage, read> tables: array<vec4<u32>>;
@group(0) @binding(2) var<storage, read> clearance_fields: array<u32>;
@group(0) @binding(3) var<storage, read> potential_fields: array<u32>;
@group(0) @binding(4) var<storage, read> inputs: array<u32>;

const PRIMITIVE_ROWS = 5u;

var<private> layer: u32;
var<private> starts: Starts;

// Every motion shader calls this first.
fn enter(number: u32) {
    _ = &tables;
    _ = &clearance_fields;
    _ = &potential_fields;
    layer = number;
    let at = STARTS_WORDS * number;
    starts = Starts(inputs[at], inputs[at + 1u], inputs[at + 2u], inputs[at + 3u], inputs[at + 4u], inputs[at + 5u],
        inputs[at + 6u]);
}

fn table(at: u32) -> vec4<u32> {
    return tables[at];
}

fn floats(at: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(tables[at]);
}

// One of the two rows of a sphere. They mirror `sphere_rows` in `compute/gpu/motion/robot.rs`.
fn sphere_words(index: u32, row: u32) -> vec4<u32> {
    return tables[BODIES + PAIRS + 2u * index + row];
}

// A sphere's centre and radius.
fn sphere(index: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(sphere_words(index, 0u));
}

// The first sphere after this one's subtree.
fn skip(index: u32) -> u32 {
    return sphere_words(index, 1u).x;
}

fn clearance_word(at: u32) -> u32 {
    return clearance_fields[starts.clearance_field + at];
}

fn potential_word(at: u32) -> u32 {
    return potential_fields[starts.potential_fields + at];
}

fn input(at: u32) -> u32 {
    return inputs[starts.input + at];
}

fn input_float(at: u32) -> f32 {
    return bitcast<f32>(input(at));
}

// Some drivers abort every loop of an invocation that has exceeded an iteration limit. This function detects that by
// checking whether a loop of two iterations still runs to its end.
fn loops_still_run() -> bool {
    var halves = 0u;
    for (var rest = clamp(starts.end, 2u, 3u); rest > 0u; rest >>= 1u) {
        halves++;
    }
    return halves == 2u;
}
