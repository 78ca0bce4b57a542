//! Work lists, which give each workgroup of a dispatch its query: see `shaders/common/work_list.wgsl`.

/// The teams in a workgroup: see `shaders/common/teams.wgsl`.
pub(super) const TEAMS: usize = 2;

/// The most entries in a work list, which is the most workgroups along one dimension of a dispatch.
pub(super) const MAX_ENTRIES: usize = 65_535;

/// The list for layers that have these numbers of workgroups.
pub(super) fn work_list(workgroups: impl Iterator<Item = usize>) -> Vec<u32> {
    (0..).zip(workgroups).flat_map(|(layer, count)| (0..count as u32).map(move |group| layer << 16 | group)).collect()
}
