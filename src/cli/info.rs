//! `mpirank info`

use super::flags::{ReadFlags, choice};
use super::job::print;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::{Blocks, work};
use crate::graph::dedupe::dedupe;
use crate::graph::edge_list::EdgeList;
use crate::graph::footprint;
use crate::graph::partition::{Balance, Partition};
use crate::graph::statistics::Statistics;
use crate::storage::frame::End;

/// Say how a graph was read, its counts and degrees, and how it would be partitioned
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:\n  mpirank info links.csv\n  mpirank info links.txt.gz --parts 8")]
pub struct Args {
    /// Show the partition, and each engine's traffic and memory, for P processes [default: this run's]
    #[arg(long, value_name = "P", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    parts: Option<u32>,
    /// What the partitions balance
    #[arg(long, value_name = "BY", value_parser = choice::<Balance>(), default_value_t)]
    partition: Balance,
    #[command(flatten)]
    reading: ReadFlags,
}

pub(super) fn run(args: &Args, team: &Team) -> Result<u8> {
    // How the files were read is this command's result, so it is not said twice.
    let level = log::max_level();
    log::set_max_level(if level == log::LevelFilter::Info { log::LevelFilter::Warn } else { level });
    let list = EdgeList::read(team, &args.reading.graphs, &args.reading.options())?;
    let parts = partition_table(args, team, &list)?;
    let counts = counts(team, list)?;
    let notes: String = team.notes().iter().map(|note| format!("read\t{note}\n")).collect();
    team.cluster.broadcast(|| print(format!("{notes}{counts}\n{parts}"))).map(|()| 0)
}

/// Collective.
fn counts(team: &Team, list: EdgeList) -> Result<String> {
    let (nodes, edges, numeric) = (list.nodes, list.edges, list.ids.ids.is_numeric());
    let statistics = Statistics::of(team, &list)?;
    let lines: [(&str, &dyn std::fmt::Display); 11] = [
        ("ids", &if numeric { "integers" } else { "text" }),
        ("nodes", &nodes),
        ("edges", &edges),
        ("duplicate_edges", &(edges - dedupe(team, list)?.edges)),
        ("self_loops", &statistics.self_loops),
        ("dangling_nodes", &statistics.dead_ends),
        ("nodes_without_in_edges", &statistics.without_in_edges),
        ("isolated_nodes", &statistics.isolated),
        ("mean_degree", &format!("{:.2}", edges as f64 / nodes as f64)),
        ("max_out_degree", &statistics.most_out_edges),
        ("max_in_degree", &statistics.most_in_edges),
    ];
    Ok(lines.iter().map(|(key, value)| format!("{key}\t{value}\n")).collect())
}

/// Collective.
fn partition_table(args: &Args, team: &Team, list: &EdgeList) -> Result<String> {
    let parts = args.parts.map_or(team.cluster.size(), |parts| parts as usize);
    let partition =
        Partition::planned(Blocks::cut(team, list.nodes, &list.batches, End::Target)?, parts, args.partition);
    let mut text = String::from("part\tfirst_node\tnodes\tedges\twork_over_mean\tmemory_bytes\n");
    for part in partition.parts() {
        let (own, own_edges) = (partition.nodes_of(part), partition.edges_of(part));
        let over_mean = work(own.len(), own_edges) as f64 * parts as f64 / work(list.nodes, list.edges) as f64;
        let memory = own.len() as u64 * footprint::OWN_NODE_BYTES + own_edges * footprint::edge_bytes(list.weighted);
        text += &format!("{part}\t{}\t{}\t{own_edges}\t{over_mean:.3}\t{memory}\n", own.start, own.len());
    }
    Ok(text)
}
