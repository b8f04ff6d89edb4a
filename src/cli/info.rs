//! `mpirank info`

use super::flags::{ReadFlags, choice};
use super::job::print;
use crate::cluster::team::Team;
use crate::engine::Engine;
use crate::error::Result;
use crate::forecast::{Plan, Prediction};
use crate::graph::blocks::work;
use crate::graph::dedupe::dedupe;
use crate::graph::edge_list::EdgeList;
use crate::graph::partition::Balance;
use crate::graph::statistics::Statistics;
use crate::runtime::choice::Choice;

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
    let plan = Plan::of(team, &list, args.parts.map_or(team.cluster.size(), |parts| parts as usize), args.partition)?;
    let (statistics, edges) = (Statistics::of(team, &list)?, list.edges);
    let distinct = dedupe(team, list)?;
    let counts = counts(&statistics, edges, &distinct);
    let parts = partition_table(&plan.count(team, distinct)?);
    let notes: String = team.notes().iter().map(|note| format!("read\t{note}\n")).collect();
    team.cluster.broadcast(|| print(format!("{notes}{counts}\n{parts}"))).map(|()| 0)
}

fn counts(statistics: &Statistics, edges: u64, distinct: &EdgeList) -> String {
    let (nodes, numeric) = (distinct.nodes, distinct.ids.ids.is_numeric());
    let lines: [(&str, &dyn std::fmt::Display); 11] = [
        ("ids", &if numeric { "integers" } else { "text" }),
        ("nodes", &nodes),
        ("edges", &edges),
        ("duplicate_edges", &(edges - distinct.edges)),
        ("self_loops", &statistics.self_loops),
        ("dangling_nodes", &statistics.dead_ends),
        ("nodes_without_in_edges", &statistics.without_in_edges),
        ("isolated_nodes", &statistics.isolated),
        ("mean_degree", &format!("{:.2}", edges as f64 / nodes as f64)),
        ("max_out_degree", &statistics.most_out_edges),
        ("max_in_degree", &statistics.most_in_edges),
    ];
    lines.iter().map(|(key, value)| format!("{key}\t{value}\n")).collect()
}

/// The first columns are the default engine's.
fn partition_table(prediction: &Prediction) -> String {
    let partition = prediction.partition(Engine::default());
    let total = work(partition.total_nodes(), partition.total_edges());
    let engines = || Engine::ALL.iter().map(|(engine, ..)| *engine);
    let mut text = String::from("part\tfirst_node\tnodes\tedges\twork_over_mean\tmemory_bytes");
    text.extend(engines().map(|engine| format!("\t{engine}_bytes_per_pass\t{engine}_memory_bytes")));
    for part in partition.parts() {
        let (own, own_edges) = (partition.nodes_of(part), partition.edges_of(part));
        let over_mean = work(own.len(), own_edges) as f64 * partition.parts().len() as f64 / total as f64;
        let cost = |engine| prediction.cost(engine, part);
        let memory = cost(Engine::default()).memory_bytes;
        text += &format!("\n{part}\t{}\t{}\t{own_edges}\t{over_mean:.3}\t{memory}", own.start, own.len());
        text.extend(engines().map(cost).map(|cost| format!("\t{}\t{}", cost.bytes_per_pass, cost.memory_bytes)));
    }
    text + "\n"
}
