//! Lists of nodes.

use base::cluster::team::Team;
use base::error::setting::Mention;
use base::error::{Error, Result, counted, quoted};
use base::ids::Ids;
use readers::options::{NodeList, ReadOptions};
use readers::side::{Entries, Entry, Purpose, Source};
use solver::changes::grown_ids::GrownIds;
use solver::nodes::ids::NodeIds;

use super::dealer::{Dealer, Whereabouts};

/// Collective. For each of `ids`, whether the `list` of this `option` has it.
pub fn read(
    team: &Team,
    ids: &NodeIds,
    list: &NodeList,
    option: Mention<'static>,
    reading: &ReadOptions,
) -> Result<Vec<bool>> {
    let listed = match list {
        NodeList::List(nodes) => Entries::of_nodes(nodes),
        _ => Entries::default(),
    };
    let source = match list {
        NodeList::File(path) => Source::File(path),
        NodeList::Table(table) => Source::Table(table, option),
        NodeList::List(_) => Source::Listed(&listed, option),
    };
    let spaced_names = matches!(&ids.ids, Ids::Names(names) if names.bytes.contains(&b' '));
    let dealer = Dealer {
        team,
        ids,
        source,
        reading,
    };
    let mut is_listed = vec![false; ids.len()];
    let dealt = dealer.deal(
        Purpose::Nodes { spaced_names },
        &mut |_: Entry, whereabouts| {
            if let Whereabouts::Here(node) = whereabouts {
                is_listed[node as usize] = true;
            }
            Ok(())
        },
    )?;
    let found = is_listed.iter().filter(|&&is_listed| is_listed).count() as u64;
    dealer.conclude(dealt, format!("{} found", counted(found, "node")))?;
    Ok(is_listed)
}

/// The numbers of the nodes in a `list`, sorted, for a process that has all `ids`. Each must be there. Ids
/// that are listed take time that follows their number.
pub fn numbers(
    team: &Team,
    ids: &GrownIds,
    list: &NodeList,
    option: Mention<'static>,
    reading: &ReadOptions,
) -> Result<Vec<u32>> {
    let unknown = |id: &str| {
        format!(
            "{} is not a node of the graph; leave it out",
            quoted(id.as_bytes())
        )
    };
    let mut numbers = Vec::new();
    let source = match list {
        NodeList::File(path) => Some(Source::File(path)),
        NodeList::Table(table) => Some(Source::Table(table, option)),
        NodeList::List(listed) => {
            let find = |id: &String| {
                ids.find(id.as_bytes())
                    .ok_or_else(|| Error::input(format!("{option}: {}", unknown(id))))
            };
            numbers = listed.iter().map(find).collect::<Result<_>>()?;
            None
        }
    };
    if let Some(source) = source {
        let dealer = Dealer {
            team,
            ids: ids.merged(),
            source,
            reading,
        };
        dealer.deal(
            Purpose::Nodes { spaced_names: true },
            &mut |entry: Entry, whereabouts| {
                let Whereabouts::Here(position) = whereabouts else {
                    return Err(unknown(&entry.node()));
                };
                numbers.push(ids.number_at(position as usize));
                Ok(())
            },
        )?;
    }
    numbers.sort_unstable();
    numbers.dedup();
    Ok(numbers.into_iter().map(|number| number as u32).collect())
}
