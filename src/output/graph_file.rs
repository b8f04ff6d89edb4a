//! A graph in a file: stored as `.mpg`, or as a table of its edges.

use std::path::Path;

use base::cluster::team::Team;
use base::error::{Error, Result, counted};
use base::storage::atomic_file::AtomicFile;
use solver::graph::edge_list::EdgeList;
use solver::mpg;

use super::parquet::NodeType;
use super::rows::{ColumnKind, Form, TableLayout};
use super::sink::Sink;

/// Only the root has it open.
pub enum GraphFile {
    Stored(Option<AtomicFile>),
    Table(Option<Box<Sink>>),
}

impl GraphFile {
    /// Collective. The `path` says which kind it is.
    pub fn create(team: &Team, path: &Path, weighted: bool) -> Result<Self> {
        Ok(match Form::named_by(path) {
            Some(Form::Svg) => {
                return Err(Error::usage(
                    "convert draws no pictures; write .mpg, .tsv, .csv, .json or .parquet",
                ));
            }
            Some(form) => {
                Self::Table(Sink::create(team, path, &layout(form, weighted))?.map(Box::new))
            }
            None => Self::Stored(team.create_on_root(Some(path))?.map(AtomicFile::packed)),
        })
    }

    /// Collective.
    pub fn write(self, team: &Team, list: EdgeList) -> Result<()> {
        match self {
            Self::Stored(file) => mpg::write(team, list, file),
            Self::Table(sink) => write_table(team, list, sink.map(|sink| *sink)),
        }
    }
}

fn layout(form: Form, weighted: bool) -> TableLayout {
    let mut columns = vec![
        ColumnKind::Node.named("source"),
        ColumnKind::Node.named("target"),
    ];
    columns.extend(weighted.then_some(ColumnKind::Float.named("weight")));
    TableLayout {
        form,
        name: "edges",
        columns,
    }
}

/// Collective. The root gathers and sorts the edges, so that any processes write the same bytes.
fn write_table(team: &Team, list: EdgeList, sink: Option<Sink>) -> Result<()> {
    let cluster = &team.cluster;
    let mut outboxes = vec![Vec::new(); cluster.size()];
    let as_words = |(source, target, weight): (u32, u32, f64)| {
        [
            u64::from(source) << 32 | u64::from(target),
            weight.to_bits(),
        ]
    };
    let visited = (list.bundles.into_iter()).try_for_each(|bundle| {
        bundle.visit(|edges| outboxes[0].extend(edges.iter().map(as_words)))
    });
    cluster.agree(visited)?;
    let mut edges = cluster.exchanged(outboxes).concat();
    let ids = list.ids.on_root(cluster).ids;
    let node_type = NodeType::of(cluster, &ids);
    let ends = |&[ends, _]: &[u64; 2]| [(ends >> 32) as usize, ends as u32 as usize];
    cluster.agree(sink.map_or(Ok(()), |mut sink| {
        let mut is_isolated = vec![true; list.nodes];
        edges
            .iter()
            .flat_map(ends)
            .for_each(|node| is_isolated[node] = false);
        let isolated = is_isolated
            .into_iter()
            .filter(|&is_isolated| is_isolated)
            .count();
        if isolated > 0 {
            team.warn(format!(
                "a table of edges leaves out the {} without any; .mpg keeps them",
                counted(isolated as u64, "node")
            ));
        }
        team.workers.sort_by(&mut edges, Ord::cmp);
        sink.begin(node_type)?;
        sink.put_all(&team.workers, &edges, |edge, row| {
            ends(edge)
                .into_iter()
                .for_each(|node| row.id(ids.get(node)));
            if list.weighted {
                row.float(f64::from_bits(edge[1]));
            }
        })?;
        sink.finish(b"{\n  \"directed\": true\n}\n", None)?.commit()
    }))
}
