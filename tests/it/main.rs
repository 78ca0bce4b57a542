//! The tests that use the crate as its users do. They share one binary, which links once.

mod support;
