// Ends every submission, and counts it. Each readback brings the count along: see `compute/gpu/tally.rs`.

@group(0) @binding(0) var<storage, read_write> submissions: u32;

@compute @workgroup_size(1)
fn main() {
    submissions++;
}
