// Fills stamps (src/compute/grid/stamp.rs), one invocation for each row of each stamp's box.

#include dispatch
#include grid

// The list ends in a stamp that holds only the totals of rows and planes.
struct Stamp {
    low: vec3u,
    first_row: u32,
    size: vec3u,
    first_plane: u32,
}

@group(0) @binding(0) var<uniform> grid: Grid;
@group(0) @binding(1) var<storage> stamps: array<Stamp>;
@group(0) @binding(2) var<storage> planes: array<vec4i>;
@group(0) @binding(3) var<storage, read_write> blocked: array<atomic<u32>>;

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let row = group_number(group, groups) * 64u + lane;
    var number = 0u;
    var next = arrayLength(&stamps) - 1u;
    if row >= stamps[next].first_row {
        return;
    }
    while number + 1u < next {
        let middle = (number + next) / 2u;
        if stamps[middle].first_row <= row {
            number = middle;
        } else {
            next = middle;
        }
    }
    let stamp = stamps[number];
    let at = cell_of(vec3u(1u, stamp.size.yz), row - stamp.first_row);

    var first = 0;
    var last = i32(stamp.size.x) - 1;
    let end = stamps[next].first_plane;
    for (var i = stamp.first_plane; i < end; i++) {
        let plane = planes[i];
        let limit = plane.w - plane.y * i32(at.y) - plane.z * i32(at.z);
        let cuts_first = plane.x * first > limit;
        let cuts_last = plane.x * last > limit;
        if cuts_first && cuts_last {
            return;
        } else if cuts_first {
            first = (-limit - plane.x - 1) / -plane.x;
        } else if cuts_last {
            last = limit / plane.x;
        }
    }
    first += i32(stamp.low.x);
    last += i32(stamp.low.x);
    for (var x = first & ~31; x <= last; x += 32) {
        atomicOr(&blocked[word_of(grid, vec3u(u32(x), stamp.low.yz + at.yz))], bits_between(first - x, last - x));
    }
}
