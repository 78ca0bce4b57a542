// A workgroup is divided into two teams of 16 invocations, each with its own task. A team tests one batch of an edge's
// samples at a time, as the CPU's SIMD lanes do, and most edges need only one batch. The teams run in lockstep, so both
// reach every barrier.
#include ballot

// Mirrors `SAMPLE_BATCH` in `compute/motion/records.rs`.
const TEAM_SIZE = 16u;
// Mirrored in `compute/gpu/motion/work_list.rs`.
const TEAMS = LANES / TEAM_SIZE;
const WHOLE_TEAM = (1u << TEAM_SIZE) - 1u;

var<workgroup> team_keys: array<atomic<u32>, TEAMS>;

// A bit for each member of this invocation's team whose vote is true.
fn team_ballot(lane: u32, vote: bool) -> u32 {
    return (ballot(lane, vote) >> (lane / TEAM_SIZE * TEAM_SIZE)) & WHOLE_TEAM;
}

// The least of the keys that this invocation's team offers.
fn team_min(lane: u32, key: u32) -> u32 {
    if lane < TEAMS {
        atomicStore(&team_keys[lane], 0xffffffffu);
    }
    workgroupBarrier();
    atomicMin(&team_keys[lane / TEAM_SIZE], key);
    workgroupBarrier();
    let least = atomicLoad(&team_keys[lane / TEAM_SIZE]);
    workgroupBarrier();
    return least;
}

// The least `owner` among the team's members that offer the least `value`, which is not negative.
fn team_argmin(lane: u32, value: f32, owner: u32) -> u32 {
    let least = team_min(lane, bitcast<u32>(value));
    return team_min(lane, select(0xffffffffu, owner, bitcast<u32>(value) == least));
}
