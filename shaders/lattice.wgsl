// Collision-tests the points of a lattice's blocks, with one invocation and one result bit per point. A block has 4
// points along each axis, and the first axis changes fastest. For each block, the input holds its lowest corner and the
// clearance that its points need.
#include dispatch
#include clearance

// Mirrors `LatticeJob` in `compute/gpu/motion/loaded.rs`.
struct Job {
    steps: array<f32, 4>,
    points: u32,
}

@group(0) @binding(5) var<storage, read> jobs: array<Job>;
// Zeros at first.
@group(0) @binding(6) var<storage, read_write> is_clear: array<atomic<u32>>;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    enter(id.z);
    let job = jobs[layer];
    let point = group_number(id, groups) * 64u + lane;
    if point >= job.points {
        return;
    }
    let axes = min(DOFS, 4u);
    let block = (point >> (2u * axes)) * (axes + 1u);
    for (var axis = 0u; axis < axes; axis++) {
        q[axis] = input_float(block + axis) + f32((point >> (2u * axis)) & 3u) * job.steps[axis];
    }
    forward();
    let needed = input_float(block + axes);
    if clearance(needed, needed) >= needed {
        atomicOr(&is_clear[starts.output + point / 32u], 1u << (point % 32u));
    }
}
