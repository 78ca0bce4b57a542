// Reductions across a workgroup that do not depend on the subgroup width. Every invocation must make each call.
// The results are uniform by WGSL's rules, so they may steer loops that hold further barriers.

const LANES = 32u;

var<workgroup> votes: atomic<u32>;

fn clear_votes(lane: u32) {
    if lane == 0u {
        atomicStore(&votes, 0u);
    }
    workgroupBarrier();
}

// The union of the bits that the invocations offer.
fn workgroup_or(lane: u32, bits: u32) -> u32 {
    clear_votes(lane);
    atomicOr(&votes, bits);
    return workgroupUniformLoad(&votes);
}

// The greatest of the keys that the invocations offer.
fn workgroup_max(lane: u32, key: u32) -> u32 {
    clear_votes(lane);
    atomicMax(&votes, key);
    return workgroupUniformLoad(&votes);
}

// A bit for each invocation whose vote is true.
fn ballot(lane: u32, vote: bool) -> u32 {
    return workgroup_or(lane, u32(vote) << lane);
}
