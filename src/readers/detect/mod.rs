//! Settling how each file of a graph is to be read.

mod data_set;
pub mod input_file;
pub mod layout;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use base::cluster::team::Team;
use base::cluster::{decode, encode};
use base::error::setting::UNWEIGHTED;
use base::error::{Error, Result, listing};
use base::ids::Names;

use self::input_file::InputFile;
use super::files::identity::{FileIdentity, are_everywhere};
use super::options::ReadOptions;
use crate::files::Location;
use crate::plan::Weights;

/// The files of a graph.
pub struct Survey {
    pub inputs: Vec<InputFile>,
    pub node_lists: NodeLists,
}

impl Survey {
    /// Whether the graph has weights. Parts with and without them are refused, since nothing says how
    /// much an edge of the one is worth in the other.
    pub fn weights(&self) -> Result<Weights> {
        let having = |weights| {
            self.inputs
                .iter()
                .find(|input| input.weights == weights && input.len != Some(0))
        };
        if let (Some(with), Some(without)) = (having(Weights::Declared), having(Weights::None)) {
            let cause = format!(
                "its edges have no weights, and those of {} have; add them, or give {UNWEIGHTED}",
                with.name()
            );
            return Err(Error::in_file(without.name(), cause));
        }
        Ok(self
            .inputs
            .iter()
            .map(|input| input.weights)
            .max()
            .unwrap_or(Weights::None))
    }
}

/// The files of a data set that list nodes, and what its edges show of their ids.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NodeLists {
    /// Each with the prefix that its ids lack, which is mostly none.
    pub parts: Vec<(Location, String)>,
    pub sampled_ids: Names,
    /// Whether the edges' dialect allows blanks in a name.
    pub spaced_names: bool,
    pub integers: bool,
}

/// Collective. The root examines the files, and every process learns what it found.
pub fn survey(team: &Team, paths: &[PathBuf], options: &ReadOptions) -> Result<Survey> {
    let cluster = &team.cluster;
    let set = cluster.agree(if cluster.is_root() {
        data_set::settle(paths, options)
    } else {
        Ok(Default::default())
    })?;
    let passed_over = cluster.broadcast(|| listing(set.passed_over.into_iter()));
    if !passed_over.is_empty() {
        team.note(format!(
            "passed over, as no part of the graph: {passed_over}"
        ));
    }
    let mut inputs = set.inputs;
    if cluster.size() > 1 {
        let told = cluster.broadcast(|| encode(&inputs));
        if !cluster.is_root() {
            inputs = decode(&told);
            for input in inputs.iter_mut() {
                input.identity = FileIdentity::at(input.path());
            }
        }
    }
    let paths: Vec<&Path> = inputs.iter().map(InputFile::path).collect();
    for (at, everywhere) in are_everywhere(team, &paths)?.into_iter().enumerate() {
        inputs[at].everywhere = everywhere;
    }
    Ok(Survey {
        inputs,
        node_lists: cluster.broadcast(|| set.node_lists),
    })
}
