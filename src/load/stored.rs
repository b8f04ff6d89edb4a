//! A stored graph among the inputs.

use std::fs::File;
use std::io::{self, Seek};

use base::cluster::team::Team;
use base::error::setting::{BIPARTITE, WEIGHTED};
use base::error::{Error, Result};
use base::parsed::{Ends, Rules, Segment, StoredIds};
use readers::detect::input_file::InputFile;
use readers::options::ReadOptions;
use solver::graph::edge_list::EdgeList;
use solver::graph::footprint;
use solver::mpg::Mpg;

/// Collective.
pub fn open(team: &Team, file: &InputFile, options: &ReadOptions) -> Result<Mpg> {
    let cluster = &team.cluster;
    let is_in_place = file.raw_body.is_some();
    let everywhere = cluster.size() == 1 || (file.everywhere && is_in_place);
    let open = || {
        if is_in_place {
            File::open(file.path()).map_err(|error| Error::reading(file.name(), &error))
        } else {
            unpack(file)
        }
    };
    let opened = cluster.agree((everywhere || cluster.is_root()).then(open).transpose())?;
    let mpg = Mpg::open(team, file.name(), opened, everywhere)?;
    let lack = if options.is_weighted() && !mpg.is_weighted() {
        Some(("holds no weights", WEIGHTED))
    } else {
        (options.bipartite && !mpg.kind().is_bipartite()).then_some(("is not bipartite", BIPARTITE))
    };
    if let Some((lack, option)) = lack {
        return Err(Error::in_file(
            file.name(),
            format!("it {lack}; convert with {option}, or leave out {option}"),
        ));
    }
    footprint::check(
        team,
        mpg.nodes() as u64,
        mpg.edges(),
        has_weights(&mpg, options),
    )
    .map(|()| mpg)
}

/// Whether it has weights that count.
pub fn has_weights(mpg: &Mpg, options: &ReadOptions) -> bool {
    mpg.is_weighted() && !options.unweighted
}

/// Records are read out of order, so a piped or compressed graph goes to a nameless file first.
fn unpack(input: &InputFile) -> Result<File> {
    let folder = std::env::temp_dir();
    let mut file =
        tempfile::tempfile_in(&folder).map_err(|error| Error::writing(&folder, &error))?;
    let blame = |error: io::Error| match error.kind() {
        io::ErrorKind::StorageFull => Error::writing(&folder, &error),
        _ => Error::reading(input.name(), &error),
    };
    io::copy(&mut input.open()?.into_reader(), &mut file)
        .and_then(|_| file.rewind())
        .map(|()| file)
        .map_err(blame)
}

/// Whether each process can take its blocks from the file just as they are.
pub fn can_stay_stored(team: &Team, mpg: &Mpg, options: &ReadOptions) -> bool {
    let has_enough_blocks = team.cluster.size() <= (mpg.blocks().len() / 8).max(4);
    let changes_edges =
        options.rules() != Rules::default() || options.dedupe || options.changes_nodes();
    has_enough_blocks && mpg.everywhere && !changes_edges && !has_weights(mpg, options)
}

/// Collective. A stored graph that joins other input has its nodes numbered anew, by their ids.
pub fn as_segment(team: &Team, list: EdgeList) -> Result<Segment> {
    let all = list
        .ids
        .redistribute(&team.cluster, &vec![0..list.nodes; team.cluster.size()]);
    let ids = team
        .cluster
        .agree(StoredIds::keep(&team.scratch, all.ids))?;
    Ok(Segment {
        bundles: list.bundles,
        ends: Ends::Listed(ids),
    })
}
