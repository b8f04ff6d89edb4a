//! Tests of the real binary under the real launcher.

mod harness;

mod archives;
mod campaign;
mod cases;
mod checkpoints;
mod cluster;
mod commands;
mod dialects;
mod documents;
mod exports;
mod faults;
mod formats;
mod launchers;
mod library;
mod limits;
mod local;
mod ordinary;
mod outputs;
mod predictions;
mod properties;
mod published;
mod queries;
mod questions;
mod released;
mod repeatable;
mod scale;
mod selection;
mod sharing;
mod solver;
mod spilling;
mod stored;
mod structure;
mod tables;
