// Follows a wavefront's costs downhill while the path stays in one slab, and records its corners. In the single
// workgroup, the invocations either look ahead along the current direction or each try one of the 27 neighbour offsets.
// Twin of `cpu/descend.rs`.

#include ballot
#include descent
#include slab
#include weights

// Bounds an invocation's loops.
const MAX_ITERATIONS = 1024u;

// The offset of a step. Negative coordinates wrap around, which puts a cell before the grid's start outside it.
fn offset_of(step: u32) -> vec3u {
    return cell_of(vec3u(3u), step) - 1u;
}

fn cost_at(cell: vec3u) -> u32 {
    return value_at(cell, UNREACHED);
}

fn is_downhill(cell: vec3u, step: u32) -> bool {
    let offset = offset_of(step);
    let axes = dot(vec3u(offset != vec3u(0u)), vec3u(1u));
    if step > 26u || axes == 0u || !is_own(cell) {
        return false;
    }
    // Every cell that a diagonal passes must be free, and then the wave has reached it too.
    var highest = 0u;
    for (var mask = 0u; mask < 8u; mask++) {
        highest = max(highest, cost_at(cell + offset * cell_of(vec3u(2u), mask)));
    }
    var cost = slab.steps[axes - 1u];
    if any(weights.tolls > vec3u(0u)) && highest != UNREACHED {
        let size = slab.grid.size;
        cost +=
            toll_of(weights.tolls[axes - 1u], level_of(index_of(size, cell)) + level_of(index_of(size, cell + offset)));
    }
    return cost > 0u && highest != UNREACHED && cost_at(cell + offset) + cost == cost_at(cell);
}

@compute @workgroup_size(LANES)
fn main(@builtin(local_invocation_index) lane: u32) {
    // The reductions make these values uniform, and their barriers finish all reads before any write.
    var cell = cell_of(slab.grid.size, workgroup_or(lane, descent.cell));
    var step = workgroup_or(lane, descent.step);
    var status = workgroup_or(lane, descent.status);
    var count = workgroup_or(lane, descent.count);
    for (var looks = 0u;
        looks < MAX_ITERATIONS && status == GOING && is_own(cell) && count < arrayLength(&descent.corners); looks++) {
        let ahead = ballot(lane, is_downhill(cell + offset_of(step) * lane, step));
        let run = countTrailingZeros(~ahead);
        cell += offset_of(step) * run;
        if run > 0u {
            continue;
        }
        let choices = ballot(lane, is_downhill(cell, lane));
        step = countTrailingZeros(choices);
        if choices == 0u {
            status = select(ARRIVED, NOT_REACHED, cost_at(cell) == UNREACHED);
        }
        if lane == 0u {
            descent.corners[count] = index_of(slab.grid.size, cell);
        }
        count++;
    }
    storageBarrier();
    if lane == 0u {
        descent.cell = index_of(slab.grid.size, cell);
        descent.step = step;
        descent.status = status;
        descent.count = count;
    }
}
