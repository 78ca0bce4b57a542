// One dispatch serves several queries, called its layers. They share the robot, and every other buffer holds the data
// of all layers. The input buffer begins with one record per layer that gives the offsets of that layer's data. Mirrors
// `compute/gpu/motion/layers.rs`.

struct Starts {
    // In rows of `tables`: the primitives, the control points, and the end of those.
    primitives: u32,
    points: u32,
    end: u32,
    // In words of the buffers of these names.
    clearance_field: u32,
    potential_fields: u32,
    input: u32,
    output: u32,
}

const STARTS_WORDS = 7u;
const INPUT_START = 5u;
const OUTPUT_START = 6u;
