// Lets the invocations of a workgroup agree, whatever the width of its subgroups.

const LANES = 32u;

// Two ballot boxes, so that one can be emptied while the other is in use.
var<workgroup> votes: array<atomic<u32>, 2>;
var<private> ballot_box: u32;

// Gives every invocation the bits that any offered in `bits`, or else the greatest `key`. One of the two is 0.
fn ballot(lane: u32, bits: u32, key: u32) -> u32 {
    ballot_box ^= 1u;
    atomicOr(&votes[ballot_box], bits);
    atomicMax(&votes[ballot_box], key);
    if lane == 0u {
        atomicStore(&votes[ballot_box ^ 1u], 0u);
    }
    return workgroupUniformLoad(&votes[ballot_box]);
}

// The least `owner` among the invocations that offer the least `value`, which is not negative.
fn owner_of_least(lane: u32, value: f32, owner: u32) -> u32 {
    let key = ~bitcast<u32>(value);
    let best = ballot(lane, 0u, key);
    return ~ballot(lane, 0u, select(0u, ~owner, key == best));
}
