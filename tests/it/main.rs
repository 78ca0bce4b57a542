//! The tests that use the crate as its users do. They share one binary, which links once.

mod agents;
mod allowances;
mod answers;
mod arms;
#[cfg(feature = "cli")]
mod bench;
mod browser;
mod builder;
mod cars;
mod causes;
#[cfg(feature = "cli")]
mod cli;
mod closed_loop;
mod cycle_time;
#[cfg(feature = "cli")]
mod device;
mod differential;
mod differential_control;
mod differential_motions;
mod driving;
mod ends;
mod fleet_costs;
mod fleet_loop;
mod fleet_simulator;
#[cfg(feature = "cli")]
mod gltf;
#[cfg(feature = "cli")]
mod hints;
#[cfg(feature = "cli")]
mod inverse;
mod joint_limits;
mod keys;
mod kinematics;
mod layers;
mod learning;
#[cfg(feature = "cli")]
mod limits_and_reports;
mod local;
mod lost_device;
mod manipulation;
#[cfg(all(unix, feature = "cli"))]
mod manual;
mod maps;
#[cfg(feature = "cli")]
mod matrices;
mod meshes;
#[cfg(feature = "cli")]
mod mobile;
mod motion_oracle;
mod motions;
mod moveit;
mod movers;
mod octree;
mod options;
mod oracle;
#[cfg(feature = "cli")]
mod outputs;
mod passages;
mod path_costs;
mod picking;
mod pictures;
mod planning;
mod proof;
mod queries;
#[cfg(feature = "cli")]
mod reference_frames;
#[cfg(feature = "cli")]
mod released;
mod replanning;
mod reversals;
mod risk;
mod robots;
mod scans;
mod scene_files;
mod sequences;
mod shipped_robots;
mod simulator;
mod speed_masks;
mod spoiled;
mod spoiled_binary;
mod stored;
#[cfg(feature = "cli")]
mod stream;
mod support;
#[cfg(feature = "cli")]
mod sweeps;
mod tpcap_cells;
mod trajectories;
#[cfg(feature = "cli")]
mod unknown_space;
mod whole_maps;
mod worlds;
