//! `mpirank info`

use super::print;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::{Blocks, work};
use crate::graph::edge_list::{EdgeList, End};
use crate::graph::histogram::histogram;
use crate::graph::partition::{Balance, Partition};
use crate::graph::{Graph, footprint, regroup};
use crate::input::edge::{Edge, Real, Weight};
use crate::input::options::ReadOptions;

/// Say how a graph was read, its counts and degrees, and how it would be partitioned
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mpirank info links.csv\n  mpirank info links.txt.gz --parts 8")]
pub struct Args {
    /// Show the partition and memory for P processes [default: this run's]
    #[arg(long, value_name = "P", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    parts: Option<u32>,
    /// What the partitions balance
    #[arg(long, value_name = "BY", value_enum, default_value_t)]
    partition: Balance,
    #[command(flatten)]
    reading: ReadOptions,
}

pub(super) fn run(args: &Args, team: &Team) -> Result<u8> {
    // How the files were read is this command's result, so it is not said twice.
    let level = log::max_level();
    log::set_max_level(if level == log::LevelFilter::Info { log::LevelFilter::Warn } else { level });
    let text = if args.reading.weighted { describe::<Real>(args, team) } else { describe::<()>(args, team) }?;
    team.cluster.broadcast(|| print(text)).map(|()| 0)
}

/// Collective.
fn describe<W: Weight>(args: &Args, team: &Team) -> Result<String> {
    let list = Graph::<W>::read(team, &args.reading)?.into_edges(team)?;
    let (nodes, edges, numeric) = (list.nodes, list.edges, list.labels.order.numeric);
    let [dead_ends, unlinked, isolated, loops, most_out, most_in] = degrees(team, &list)?;
    let parts = args.parts.map_or(team.cluster.size(), |parts| parts as usize);
    let partition = Partition::planned(Blocks::cut(team, nodes, &list.batches, End::Target)?, parts, args.partition);
    let repeats = edges - regroup::dedupe(team, list)?.edges;

    let mut text: String = team.notes().iter().map(|note| format!("read\t{note}\n")).collect();
    text += &format!(
        "ids\t{}\nnodes\t{nodes}\nedges\t{edges}\nduplicate_edges\t{repeats}\nself_loops\t{loops}\ndangling_nodes\t{dead_ends}\n\
         nodes_without_in_edges\t{unlinked}\nisolated_nodes\t{isolated}\nmean_degree\t{:.2}\nmax_out_degree\t{most_out}\n\
         max_in_degree\t{most_in}\n\npart\tfirst_node\tnodes\tedges\twork_over_mean\tmemory_bytes\n",
        if numeric { "integers" } else { "text" },
        edges as f64 / nodes as f64
    );
    for part in partition.parts() {
        let (own, own_edges) = (partition.nodes_of(part), partition.edges_of(part));
        let share = work(own.len(), own_edges) as f64 * parts as f64 / work(nodes, edges) as f64;
        let memory = footprint::process_bytes::<W>(nodes as u64, own.len() as u64, own_edges);
        text += &format!("{part}\t{}\t{}\t{own_edges}\t{share:.3}\t{memory}\n", own.start, own.len());
    }
    Ok(text)
}

/// Collective. The nodes without out-edges, without in-edges and without either, the self-loops,
/// and the largest out-degree and in-degree.
fn degrees<W: Weight>(team: &Team, list: &EdgeList<W>) -> Result<[u64; 6]> {
    let (cluster, nodes) = (&team.cluster, list.nodes);
    let own = cluster.even_share(nodes as u64);
    let by_node = |bin: &(dyn Fn(&Edge<W>) -> usize + Sync)| {
        histogram(team, &list.batches, nodes + 1, own.start as usize..own.end as usize, bin)
    };
    let (leaving, arriving) = (by_node(&|edge| edge.source as usize)?, by_node(&|edge| edge.target as usize)?);
    // An edge of no weight goes to the spare bin, so that its source may count as a dead end.
    let carrying = by_node(&|edge| if { edge.weight }.get() > 0.0 { edge.source as usize } else { nodes })?;
    let loops = histogram(team, &list.batches, 2, 1..2, |edge| usize::from(edge.source == edge.target))?[0];
    let zeros = |degrees: &[u64]| cluster.sum(degrees.iter().filter(|&&degree| degree == 0).count() as u64);
    let most = |degrees: &[u64]| cluster.max(degrees.iter().copied().max().unwrap_or(0));
    let both: Vec<u64> = leaving.iter().zip(&arriving).map(|(leaving, arriving)| leaving + arriving).collect();
    Ok([zeros(&carrying), zeros(&arriving), zeros(&both), loops, most(&leaving), most(&arriving)])
}
