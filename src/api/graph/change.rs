//! A graph that changes. Each version lays the lists that have changed over one loaded graph, and
//! is laid out afresh only for an exact ranking, or once there are many of them.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use base::cluster::team::Team;
use base::error::setting::{REMOVE_NODES, UNWEIGHTED};
use base::error::{Error, NoteSink, Result};
use base::runtime::array::within_memory;
use base::runtime::interrupt::Interrupt;
use base::runtime::once::made_once;
use readers::options::{NodeList, ReadOptions};
use readers::table::columns::{EdgeSlice, Table, options_for};
use solver::changes::delta::Delta;
use solver::changes::grown_ids::GrownIds;
use solver::engine::Edges;
use solver::graph::edge_list::EdgeList;
use solver::graph::weights::add_up;
use solver::nodes::groups::Groups;
use solver::nodes::ids::NodeIds;
use solver::solve::local::{Link, OutEdges};
use solver::solve::options::Options;

use super::loaded::{Input, Loaded};
use super::{Changed, Graph};
use crate::join::lists;

/// Some edges, in any form that a [`Graph`] is loaded from.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub enum EdgeData<'a> {
    /// There are none.
    #[default]
    None,
    /// Each has a source and a target.
    Pairs(&'a [(u64, u64)]),
    /// Each has a weight too.
    Triples(&'a [(u64, u64, f64)]),
    /// As for [`Graph::from_table`].
    Table(&'a dyn Table),
    /// As for [`Graph::read`].
    Files(&'a [PathBuf]),
}

/// What [`Graph::changed`] changes. Start from [`Edits::default`] and change fields.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Edits<'a> {
    /// Every copy of these edges is taken away first. Their nodes stay, and weights are ignored.
    pub remove: EdgeData<'a>,
    /// These nodes go next, with all their edges. Each must be in the graph.
    pub remove_nodes: Option<NodeList>,
    /// The edges that are added after any removal, with any new nodes.
    pub add: EdgeData<'a>,
    /// How both are read, if not with the graph's own options. Whether weights count and repeats
    /// are merged still follows the graph, and so do an undirected one's mirrors.
    pub reading: Option<ReadOptions>,
    /// A way to stop the reading from another thread.
    pub interrupt: Option<Interrupt>,
    /// Where the notes go.
    pub notes: NoteSink,
}

impl Graph {
    /// The graph after some `edits`. It shares most of its memory with this one, which stays as it
    /// is. Local push can rank it at once; the first exact ranking lays its edges out again.
    ///
    /// ```
    /// use mpirank::{EdgeData, Edits, Graph, LoadOptions};
    ///
    /// let graph = Graph::from_edges(&[(1, 2), (2, 3)], &LoadOptions::default())?;
    /// let mut edits = Edits::default();
    /// edits.remove = EdgeData::Pairs(&[(1, 2)]);
    /// edits.add = EdgeData::Pairs(&[(3, 4), (4, 2)]);
    /// let later = graph.changed(&edits)?;
    /// assert_eq!((later.nodes(), later.edges(), graph.edges()), (4, 3, 2));
    /// # Ok::<(), mpirank::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Self::read`], and [`Error::Input`] if an edge or a node to remove is not there.
    /// [`Error::Usage`] unless the graph has one process and the default engine.
    pub fn changed(&self, edits: &Edits) -> Result<Self, Error> {
        let Some(nodes) = &edits.remove_nodes else {
            return within_memory(|| self.with_edges(edits));
        };
        let removing = Edits {
            add: EdgeData::None,
            ..edits.clone()
        };
        let adding = Edits {
            remove: EdgeData::None,
            ..edits.clone()
        };
        within_memory(|| {
            self.with_edges(&removing)?
                .without(nodes, edits)?
                .with_edges(&adding)
        })
    }

    /// The graph without some `nodes`.
    fn without(&self, nodes: &NodeList, edits: &Edits) -> Result<Self> {
        let mut team = self.team_for(&Options::default())?;
        team.note_sink = edits.notes.clone();
        let (given, whole) = (self.loaded.given(&team)?, self.whole(&team)?);
        let gone = lists::numbers(
            &team,
            &whole.ids,
            nodes,
            REMOVE_NODES,
            &self.loaded.options.reading,
        )?;
        if gone.len() == whole.ids.len() {
            return Err(Error::input(format!(
                "{REMOVE_NODES} would leave no node; keep at least one"
            )));
        }
        let is_gone = |node: u32| gone.binary_search(&node).is_ok();
        let links = |node: u32| whole.edges.links(given, node).map(|(target, _)| target);
        let mut touched = gone.clone();
        if self.is_undirected() {
            touched.extend(gone.iter().flat_map(|&node| links(node)));
        } else {
            touched.extend(gone.iter().flat_map(|&node| given.sources(node)));
            touched.extend(
                whole
                    .edges
                    .pages()
                    .flat_map(|(_, replaced)| replaced)
                    .filter(|&node| links(node).any(is_gone)),
            );
        }
        touched.sort_unstable();
        touched.dedup();
        let mut edges = whole.edges.successor(0);
        for node in touched {
            edges.change(given, node, |links| {
                links.retain(|&(target, _)| !is_gone(node) && !is_gone(target));
                Ok(())
            })?;
        }
        let ids = Arc::new(whole.ids.without(&gone));
        self.version(
            &team,
            Some(ids.clone()).filter(|ids| ids.is_in_order()),
            edges,
            || ids.sorted(),
        )
    }

    /// The version with these `edges` and `ids`. If there are none, or it has changed much, it is laid out
    /// afresh with the `sorted` ids.
    fn version(
        &self,
        team: &Team,
        ids: Option<Arc<GrownIds>>,
        edges: OutEdges,
        sorted: impl FnOnce() -> Groups,
    ) -> Result<Self> {
        let Some(ids) = ids.filter(|ids| is_light(&edges, ids.added.len())) else {
            return Ok(Self::of(self.loaded.lay_out_again(
                team,
                &edges,
                sorted(),
            )?));
        };
        let changed = Changed {
            whole: self.whole(team)?.with(ids, edges),
            laid_out: OnceLock::new(),
        };
        Ok(Self {
            loaded: self.loaded.clone(),
            changed: Some(changed.into()),
        })
    }

    /// The graph after the `edits` of its edges.
    fn with_edges(&self, edits: &Edits) -> Result<Self> {
        let team = &self.team_for(&Options::default())?;
        let (given, whole) = (self.loaded.given(team)?, self.whole(team)?);
        let (removing, adding) = self.loaded.options_for(edits);
        let mut delta = Delta::new(&whole.ids);
        if let Some(list) = self.loaded.read_few(edits.remove, &removing, edits)? {
            delta.remove(list)?;
        }
        if let Some(list) = self.loaded.read_few(edits.add, &adding, edits)? {
            if list.weighted
                && !self.is_weighted()
                && list.common_weight(&Team::solo()?)? != Some(1.0)
            {
                return Err(Error::input(format!(
                    "the edges to add have weights, and the graph has none; load it with weights, \
                     or with {UNWEIGHTED} to ignore them"
                )));
            }
            delta.add(list, &self.loaded.kind)?;
        }

        let mut edges = whole.edges.successor(delta.new_ids.len());
        for removed in delta.removed.chunk_by(|one, other| one.0 == other.0) {
            edges.change(given, removed[0].0, |links| {
                remove(links, removed).map_err(|edge| delta.not_there(edge))
            })?;
        }
        for added in delta.added.chunk_by(|one, other| one.0 == other.0) {
            edges.change(given, added[0].0, |links| add(links, added, adding.dedupe))?;
        }

        let ids = match delta.new_ids.len() {
            0 => Some(whole.ids.clone()),
            _ => whole.ids.with(&delta.new_ids).map(Arc::new),
        };
        self.version(team, ids, edges, || whole.ids.sorted_with(&delta.new_ids))
    }

    /// The graph as exact rankings need it.
    pub(super) fn laid_out(&self, team: &Team) -> Result<&Arc<Loaded>> {
        let Some(Changed { whole, laid_out }) = self.changed.as_deref() else {
            return Ok(&self.loaded);
        };
        made_once(laid_out, || {
            let ids = whole.ids.sorted();
            Ok(self.loaded.lay_out_again(team, &whole.edges, ids)?.into())
        })
    }
}

impl Loaded {
    /// How the edges to remove are read, and how those to add.
    fn options_for(&self, edits: &Edits) -> (ReadOptions, ReadOptions) {
        let own = &self.options.reading;
        let mut adding = edits.reading.clone().unwrap_or_else(|| {
            let mut reading = own.clone();
            (reading.nodes, reading.node_table, reading.node_count) = (None, None, None);
            reading.listed_nodes.clear();
            reading
        });
        adding.undirected |= self.kind.is_undirected();
        adding.dedupe = own.dedupe;
        (adding.weighted, adding.unweighted) = (own.is_weighted(), own.unweighted);

        let mut removing = adding.for_ends_alone();
        removing.conditions = adding.conditions.clone();

        (removing, adding)
    }

    /// The edges in some `data` as a graph of their own, unless it leaves no node.
    fn read_few(
        &self,
        data: EdgeData,
        reading: &ReadOptions,
        edits: &Edits,
    ) -> Result<Option<EdgeList>> {
        let input = match data {
            EdgeData::None => return Ok(None),
            EdgeData::Pairs(edges) => Input::Table(&EdgeSlice(edges)),
            EdgeData::Triples(edges) => Input::Table(&EdgeSlice(edges)),
            EdgeData::Table(table) => Input::Table(table),
            EdgeData::Files(paths) => Input::files(paths),
        };
        let mut reading = match input {
            Input::Table(table) => options_for(table, reading),
            Input::Files(_) => reading.clone(),
        };
        // A stored graph knows its kinds of node. Columns that are named for them need no prefixes.
        if let Input::Table(table) = input {
            let (names, kinds) = (table.names(), &self.kind.node_kinds);
            reading.bipartite |= !kinds.is_empty() && kinds.iter().all(|kind| names.contains(kind));
        }
        let reading = &reading;
        reading.check()?;
        let mut team = self.settings.team(None)?;
        team.note_sink = edits.notes.clone();
        team.interrupt = edits.interrupt.clone().unwrap_or_default();
        // A file's layout is guessed anew, so doubts about it count. But a few edges often match no
        // map, list or condition.
        let is_filtered = reading.changes_nodes() || reading.has_conditions();
        team.expects_oddities = is_filtered || matches!(input, Input::Table(_));
        match input.read(&team, reading, false) {
            Ok(edges) => edges.into_list(&team).map(Some),
            Err(failure) if failure.is_empty() => Ok(None),
            Err(failure) => Err(failure),
        }
    }

    /// A version's `edges` between its `nodes`, as reading them would have given them.
    pub(super) fn edge_list(
        &self,
        team: &Team,
        edges: &OutEdges,
        nodes: Groups,
    ) -> Result<EdgeList> {
        const TASK_NODES: usize = 1 << 14;
        let (given, weighted) = (self.given(team)?, self.slice.has_weights());
        let Groups {
            ids,
            of_node: positions,
        } = nodes;
        let mut bundlers = team.workers.each(|| team.bundler());
        let tasks = positions.chunks(TASK_NODES).zip((0..).step_by(TASK_NODES));
        team.workers
            .map_with(&mut bundlers, tasks, |out, (sources, first)| {
                for (&source, number) in sources.iter().zip(first..) {
                    for (target, weight) in edges.links(given, number) {
                        out.push(
                            source,
                            positions[target as usize],
                            weighted.then_some(weight),
                        );
                    }
                }
            });
        let bundles = team.take_bundles(&mut bundlers)?;
        let (ids, nodes) = NodeIds::join(&team.cluster, ids);
        let list = EdgeList::new(team, nodes, weighted, bundles, ids);
        Ok(EdgeList {
            kind: self.kind.clone(),
            ..list
        })
    }

    fn lay_out_again(&self, team: &Team, edges: &OutEdges, nodes: Groups) -> Result<Self> {
        let edges = Edges::Listed(self.edge_list(team, edges, nodes)?);
        let mut graph = Self::lay_out(team, edges, &self.options, &Options::default())?;
        // This call's threads and times are not the graph's.
        graph.settings = self.settings.clone();
        Ok(graph)
    }
}

/// Whether a version with these `edges` and so many `added` nodes is still better off without a
/// layout of its own. A replaced list slows a query a little. The added ids are copied whenever one
/// joins them, and the square root balances that against the layout, which copies everything.
fn is_light(edges: &OutEdges, added: usize) -> bool {
    let size = edges.edges as usize + edges.nodes;
    edges.replaced <= 64 + edges.nodes / 8 && added <= 16 * size.isqrt()
}

/// Takes the sorted edges that are `removed` out of their source's `links`, or finds one missing.
fn remove(links: &mut Vec<Link>, removed: &[(u32, u32)]) -> Result<(), (u32, u32)> {
    let is_linked = |target| links.binary_search_by_key(&target, |link| link.0).is_ok();
    if let Some(&missing) = removed.iter().find(|(_, target)| !is_linked(*target)) {
        return Err(missing);
    }
    links.retain(|(target, _)| removed.binary_search_by_key(target, |edge| edge.1).is_err());
    Ok(())
}

fn add(links: &mut Vec<Link>, added: &[(u32, u32, f64)], dedupe: bool) -> Result<()> {
    links.extend(added.iter().map(|&(_, target, weight)| (target, weight)));
    links.sort_by_key(|&(target, weight)| (target, weight.to_bits()));
    if dedupe {
        let merged =
            |repeats: &[Link]| Ok((repeats[0].0, add_up(repeats.iter().map(|link| link.1))?));
        let repeats = links.chunk_by(|one, other| one.0 == other.0);
        *links = repeats.map(merged).collect::<Result<_>>()?;
    }
    Ok(())
}
