//! The launchers, faults and forecasts of `docs/clusters.md`.

mod campaign;
pub mod faults;
mod hostfiles;
mod launchers;
mod predictions;
