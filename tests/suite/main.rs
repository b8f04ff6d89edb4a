//! Tests of the real binary under the real launcher. Each module has the name of the page of the
//! manual that it tests.

mod harness;

mod architecture;
mod clusters;
mod commands;
mod engines;
mod file_formats;
mod input_formats;
mod mathematics;
mod questions;
mod scaling;
