// Dilates the blocked cells by some rows (chords) of a ball, with one invocation per output word.

#include dispatch
#include grid

// `Chord` in src/compute/grid/transform.rs.
struct Chord {
    dy: i32,
    dz: i32,
    reach: i32,
}

@group(0) @binding(0) var<uniform> grid: Grid;
@group(0) @binding(1) var<storage> chords: array<Chord>;
@group(0) @binding(2) var<storage> blocked: array<u32>;
@group(0) @binding(3) var<storage, read_write> grown: array<u32>;

fn widened(word: u32, reach: u32) -> u32 {
    var bits = word;
    for (var done = 0u; done < reach; ) {
        let step = min(done + 1u, reach - done);
        bits |= (bits << step) | (bits >> step);
        done += step;
    }
    return bits;
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let word = group_number(group, groups) * 64u + lane;
    let at = vec3i(cell_of(vec3u(grid.stride, grid.size.yz), word));
    if u32(at.z) >= grid.size.z {
        return;
    }
    // The grid's ends, counted from this word's first cell.
    let west = -32 * at.x;
    let east = i32(grid.size.x) - 1 + west;
    var bits = grown[word];
    for (var i = 0u; i < arrayLength(&chords) && bits != 0xffffffffu; i++) {
        let chord = chords[i];
        let yz = vec2u(at.yz + vec2i(chord.dy, chord.dz));
        if any(yz >= grid.size.yz) {
            bits = 0xffffffffu;
            break;
        }
        let own = word_of(grid, vec3u(32u * u32(at.x), yz));
        bits |=
            ~bits_between(west + chord.reach, east - chord.reach) | widened(blocked[own], u32(min(chord.reach, 31)));
        // Of the other words in the row, only the blocked cell nearest to this one matters.
        for (var away = 1; 32 * (away - 1) < chord.reach; away++) {
            if away <= at.x && blocked[own - u32(away)] != 0u {
                bits |= bits_between(0, i32(firstLeadingBit(blocked[own - u32(away)])) - 32 * away + chord.reach);
            }
            if u32(at.x + away) < grid.stride && blocked[own + u32(away)] != 0u {
                bits |= bits_between(i32(firstTrailingBit(blocked[own + u32(away)])) + 32 * away - chord.reach, 31);
            }
        }
    }
    grown[word] = bits & bits_between(0, east);
}
