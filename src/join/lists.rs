//! Lists of nodes.

use base::cluster::team::Team;
use base::error::setting::Mention;
use base::error::{Result, counted};
use base::ids::Ids;
use readers::options::{NodeList, ReadOptions};
use readers::side::{Entries, Entry, Purpose, Source};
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
