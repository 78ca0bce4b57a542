//! The hosts of the motion kernels. Each call is one readback, which the queries of a batch share.

mod calls;
pub(super) mod codegen;
mod expression;
mod growth;
mod layers;
mod loaded;
mod pace;
mod risk;
pub(super) mod robot;
mod smoothing;
mod walk;
mod work_list;
