//! A graph in a file: stored as `.mpg`, or as a table of its edges.

use std::path::Path;

use serde::Serialize;

use base::cluster::team::Team;
use base::error::setting::FORCE;
use base::error::{Error, Result, counted};
use base::storage::atomic_file::AtomicFile;
use readers::files::paths::has_extension;
use solver::graph::edge_list::EdgeList;
use solver::mpg;

use super::guard::{self, Content};
use super::parquet::NodeType;
use super::rows::{ColumnKind, Form, TableLayout};
use super::sink::Sink;

/// Only the root has it open.
pub struct GraphFile {
    file: Option<AtomicFile>,
    /// `None` for a stored graph.
    form: Option<Form>,
    /// Whether a table may leave out the nodes without edges.
    force: bool,
}

impl GraphFile {
    /// Collective. The `path` says which kind it is.
    pub fn create(team: &Team, path: &Path, force: bool) -> Result<Self> {
        let is_plain_text = ["txt", "tab", "edges", "edgelist", "el"]
            .iter()
            .any(|ending| has_extension(path, ending));
        let form = Form::named_by(path)
            .filter(|&form| form != Form::Svg)
            .or(is_plain_text.then_some(Form::Tsv));
        let layout = form.map(|form| layout(form, false));
        let content = layout.as_ref().map_or(Content::StoredGraph, Content::Table);
        Ok(Self {
            file: guard::create(team, Some(path), content, force)?,
            form,
            force,
        })
    }

    /// Collective.
    pub fn write(self, team: &Team, list: EdgeList) -> Result<()> {
        let Some(form) = self.form else {
            return mpg::write(team, list, self.file.map(AtomicFile::packed));
        };
        let sink = self
            .file
            .map(|file| Sink::new(file, &layout(form, list.weighted)));
        write_table(team, list, sink, form, self.force)
    }
}

/// What a JSON table has beside its edges, so that it reads back as the same graph.
#[derive(Serialize)]
struct NodeLink {
    directed: bool,
    /// All nodes, if some have no edge.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    nodes: Vec<ListedNode>,
}

#[derive(Serialize)]
struct ListedNode {
    id: String,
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
fn write_table(
    team: &Team,
    list: EdgeList,
    sink: Option<Sink>,
    form: Form,
    force: bool,
) -> Result<()> {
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
        if isolated > 0 && form != Form::Json && !force {
            return Err(Error::usage(format!(
                "a table of edges would lose the {} without any; write .mpg or .json, which keep \
                 them, or give {FORCE}",
                counted(isolated as u64, "node")
            )));
        }
        let listed = (0..ids.len()).filter(|_| isolated > 0 && form == Form::Json);
        let nodes = listed
            .map(|node| ListedNode {
                id: ids.get(node).to_string(),
            })
            .collect();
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
        sink.finish(
            &NodeLink {
                directed: true,
                nodes,
            },
            None,
        )?
        .commit()
    }))
}
