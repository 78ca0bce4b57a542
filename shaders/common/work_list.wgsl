// A work list has an entry for each workgroup of a dispatch, so queries of any sizes share it with no idle workgroups.
// Mirrors `compute/gpu/motion/work_list.rs`.

struct WorkItem {
    layer: u32,
    // The workgroup's number among those of its layer.
    group: u32,
}

fn work_entry(layer: u32, group: u32) -> u32 {
    return (layer << 16u) | group;
}

fn work_item(entry: u32) -> WorkItem {
    return WorkItem(entry >> 16u, entry & 0xffffu);
}
