// The state of a steepest descent on a wavefront's cost field: the current cell, and the corners of the path so far.

struct Descent {
    cell: u32,
    // The last step, as a number from 0 to 26.
    step: u32,
    status: u32,
    count: u32,
    corners: array<u32>,
}

// The values of `status`.
const GOING = 0u;
const NOT_REACHED = 1u;
const ARRIVED = 2u;

@group(0) @binding(4) var<storage, read_write> descent: Descent;
