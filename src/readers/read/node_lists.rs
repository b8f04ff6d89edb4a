//! The nodes that lists add to a graph: `--nodes`, and a data set's own tables of nodes.

use foldhash::HashSet;

use base::cluster::team::Team;
use base::error::Result;
use base::error::setting::NODES;
use base::ids::Ids;

use crate::collector::{Collector, IdColumn};
use crate::detect::NodeLists;
use crate::options::ReadOptions;
use crate::side::{self, Entries, Purpose, Request, Source};
use crate::table::spelling::Spelling;
use crate::text::numbers::{plain_integer, whole_number};

/// Collective. Every process adds its share of the nodes to `out`.
pub fn read(
    team: &Team,
    lists: &NodeLists,
    options: &ReadOptions,
    out: &mut Collector,
) -> Result<()> {
    let given = options.nodes.as_deref().map(Source::File);
    let given = given.or(options
        .node_table
        .as_ref()
        .map(|table| Source::Table(table, NODES)));
    // The graph is not numbered yet, so a sample of its ids stands for it.
    let sampled = HashSet::from_iter(lists.sampled_ids.iter());
    let is_node = |id: &[u8]| {
        sampled.contains(id)
            || (lists.integers && plain_integer(id).or_else(|| whole_number(id)).is_some())
    };
    let are_nodes =
        |cells: &Entries| Vec::from_iter(cells.iter().map(|cell| is_node(cell.node().as_bytes())));
    let request = Request {
        purpose: Purpose::Nodes {
            spaced_names: lists.spaced_names,
        },
        options,
        are_nodes: Some(&are_nodes),
        node_kinds: &[],
    };
    let spelling = if lists.integers {
        Spelling::Integers
    } else {
        Spelling::Names
    };
    let parts = lists
        .parts
        .iter()
        .map(|(part, prefix)| (Source::Part(part), prefix.as_bytes()));
    for (source, prefix) in given
        .map(|given| (given, &b""[..]))
        .into_iter()
        .chain(parts)
    {
        let mut add = |entries: &Entries| {
            let (rows, mut digits) = (
                team.cluster.even_share(entries.len() as u64),
                itoa::Buffer::new(),
            );
            let own = entries.nodes.select(rows.start as usize..rows.end as usize);
            if let (Ids::Integers(integers), []) = (&own, prefix) {
                out.nodes(IdColumn::Integers(integers));
            } else {
                for row in 0..own.len() {
                    let id = spelling
                        .id(own.text(row, &mut digits))
                        .map_err(|cause| source.error(0, cause))?;
                    id.inspect(|id| out.node(&[prefix, id].concat()));
                }
            }
            out.end_chunk()
        };
        let reading = side::read(team, source, request, &mut |lists| {
            team.cluster.agree(lists.iter().try_for_each(&mut add))
        })?;
        team.note(format!(
            "{}: node list, {}",
            source.name(),
            reading.remarks.join(", ")
        ));
    }
    Ok(())
}
