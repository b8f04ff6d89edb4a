//! All that a ranking reads beside the graph: its seeds or queries, its start and its checkpoint.
//! The solver gets them as vectors.

pub mod checkpoint;
mod queries;
pub mod seeds;

pub use self::queries::Queries;

use base::cluster::team::Team;
use base::error::Result;
use readers::options::ReadOptions;
use solver::changes::grown_ids::GrownIds;
use solver::solve::model::{Nodes, Seeds};
use solver::solve::options::Options;
use solver::solve::{Problem, Request};

use self::checkpoint::{CheckpointFile, Identity};
use crate::join::node_values::{self, Use};

/// Collective. What the options of one exact ranking name. A checkpoint needs the graph's
/// `fingerprint`.
pub fn read<'a>(
    problem: &Problem<'a>,
    reading: &ReadOptions,
    fingerprint: Option<u64>,
) -> Result<Request<'a>> {
    let Problem {
        nodes,
        slice,
        options,
    } = *problem;
    let all_nodes = slice.partition.total_nodes();
    let mut request = Request::teleporting(seeds::teleport(nodes, reading, options)?);
    if let Some(path) = &options.checkpoint {
        let identity = Identity::new(
            nodes,
            all_nodes,
            fingerprint,
            options,
            request.teleport.as_deref(),
        )?;
        request.checkpoint = Some(Box::new(CheckpointFile::new(path, identity)));
    }
    if let Some(start) = &options.start {
        let scores = node_values::read(start, nodes.team, nodes.ids, reading, Use::Start)?;
        let newcomer = (1.0 - options.damping) / all_nodes as f64;
        request.start = Some(nodes.start(scores, newcomer, options.dangling));
    }
    Ok(request)
}

/// Collective. For local push: the seeds of the `queries`, or else the one query that the `options`
/// describe. The root finds them among all `ids`, and every process gets them.
pub fn read_for_push(
    team: &Team,
    ids: &GrownIds,
    reading: &ReadOptions,
    queries: Option<&Queries>,
    options: &Options,
) -> Result<Vec<(String, Seeds)>> {
    let read = |team: &Team| {
        if queries.is_none()
            && let Some(seeds) = seeds::listed(team, |id| ids.find(id), options)
        {
            return Ok(vec![(String::new(), seeds)]);
        }
        let nodes = Nodes {
            team,
            ids: ids.merged(),
        };
        let by_position = match queries {
            Some(queries) => queries.read(nodes, reading, options)?,
            None => {
                let weights = seeds::teleport(nodes, reading, options)?;
                vec![(String::new(), Seeds::of(&weights.unwrap_or_default()))]
            }
        };
        let by_number = |(name, seeds): (String, Seeds)| {
            (name, seeds.renumbered(|position| ids.number_at(position)))
        };
        Ok(by_position.into_iter().map(by_number).collect())
    };
    let seeds = team.on_root_alone(read)?;
    Ok(team.cluster.broadcast(|| seeds.unwrap_or_default()))
}
