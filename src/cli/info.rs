//! `mpirank info`

use base::cluster::team::Team;
use base::error::Result;
use base::parsed::MOST_NODES;
use base::runtime::memory::least_limit;
use solver::engine::Engine;
use solver::forecast::{Choices, PartCounts, Partitions, Prediction};
use solver::graph::blocks::work;
use solver::graph::dedupe::dedupe;
use solver::graph::edge_list::EdgeList;
use solver::graph::partition::Balance;
use solver::graph::statistics::Statistics;

use super::flags::{ReadFlags, choice};
use super::job::print;
use crate::load;

const EXAMPLES: &str = "\
Examples:
  mpirank info links.csv
  mpirank info links.txt.gz --parts 8,16,32 --per-host 8
  mpirank info --estimate 300000000,2500000000";

/// Say how a graph was read, its counts and degrees, and how it would be partitioned
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES, mut_arg("graphs", |graphs| graphs.required(false).required_unless_present("estimate")))]
pub struct Args {
    /// Show each engine's traffic and memory for P processes, and their partition; a list compares
    /// them [default: this run's, if it has several]
    #[arg(long, value_name = "P", value_delimiter = ',', value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    parts: Vec<u32>,
    /// How many of the processes share a host, and with it one vector [default: 1, or without
    /// --parts this run's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    per_host: Option<u32>,
    /// Estimate traffic and memory from a graph's size, without the graph
    #[arg(long, value_name = "NODES,EDGES", value_parser = size, conflicts_with = "graphs")]
    estimate: Option<[u64; 2]>,
    /// What the partitions balance
    #[arg(long, value_name = "BY", value_parser = choice::<Balance>(), default_value_t)]
    partition: Balance,
    #[command(flatten)]
    reading: ReadFlags,
}

fn size(text: &str) -> Result<[u64; 2], String> {
    const MOST_EDGES: f64 = 1e15;
    let count = |text: &str, most: f64| {
        text.trim()
            .parse()
            .ok()
            .filter(|count: &f64| (1.0..=most).contains(count))
            .map(|count| count as u64)
    };
    let counts = text.split_once(',').and_then(|(nodes, edges)| {
        Some([count(nodes, MOST_NODES as f64)?, count(edges, MOST_EDGES)?])
    });
    counts.ok_or_else(|| {
        format!("give up to {MOST_NODES} nodes, and the edges, such as 300000000,2.5e9")
    })
}

pub(super) fn run(args: &Args, team: &Team) -> Result<u8> {
    let parts = match (&args.parts[..], args.estimate) {
        ([], Some(_)) => vec![1, 4, 16, 64, 256],
        ([], None) if team.cluster.size() == 1 => Vec::new(),
        ([], None) => vec![team.cluster.size() as u32],
        (parts, _) => parts.into(),
    };
    let per_host = match args.per_host {
        Some(per_host) => per_host.into(),
        None if args.parts.is_empty() && args.estimate.is_none() => {
            team.cluster.max(team.machines.processes_here() as u64)
        }
        None => 1,
    };
    let text = match args.estimate {
        Some([nodes, edges]) => {
            let part = |at: usize| {
                PartCounts::estimated(
                    nodes,
                    edges,
                    parts[at].into(),
                    per_host,
                    args.reading.options().is_weighted(),
                )
            };
            plan(
                &Choices::of(&parts, |at, engine| part(at).cost(engine)),
                per_host,
            ) + &format!("assumes\t{}\n", PartCounts::ASSUMPTIONS)
        }
        None => describe(args, team, &parts, per_host)?,
    };
    team.cluster.broadcast(|| print(text)).map(|()| 0)
}

/// Collective.
fn describe(args: &Args, team: &Team, parts: &[u32], per_host: u64) -> Result<String> {
    // How the files were read is this command's result, so it is not said twice.
    let level = log::max_level();
    log::set_max_level(if level == log::LevelFilter::Info {
        log::LevelFilter::Warn
    } else {
        level
    });
    let list = load::edge_list(team, &args.reading.graphs, &args.reading.options())?;
    let plans: Vec<Partitions> = parts
        .iter()
        .map(|&parts| {
            Partitions::of(
                team,
                &list,
                parts as usize,
                per_host as usize,
                args.partition,
            )
        })
        .collect::<Result<_>>()?;
    let statistics = Statistics::of(team, &list)?;
    let edges = list.edges;
    let mut distinct = dedupe(team, list)?;
    let counts = counts(&statistics, edges, &distinct);
    let mut predictions = Vec::new();
    for plan in plans {
        let is_last = predictions.len() + 1 == parts.len();
        let bundles = if is_last {
            std::mem::take(&mut distinct.bundles)
        } else {
            distinct.copy_bundles(team)?
        };
        predictions.push(plan.count(team, bundles, distinct.edges)?);
    }
    let choices = || Choices::of(parts, |at, engine| predictions[at].worst_cost(engine));
    let plan = if args.parts.is_empty() {
        String::new()
    } else {
        plan(&choices(), per_host)
    };
    let notes: String = team
        .notes()
        .iter()
        .map(|note| format!("read\t{note}\n"))
        .collect();
    let tables: String = predictions
        .iter()
        .map(|prediction| format!("\n{}", partition_table(prediction)))
        .collect();
    Ok(format!("{plan}{notes}{counts}{tables}"))
}

fn plan(choices: &Choices, per_host: u64) -> String {
    let memory = least_limit().unwrap_or(0);
    String::from_iter(choices.table().iter().map(|line| format!("plan\t{line}\n")))
        + &format!("advice\t{}\n", choices.advice(memory, per_host))
}

fn counts(statistics: &Statistics, edges: u64, distinct: &EdgeList) -> String {
    let nodes = distinct.nodes;
    let numeric = distinct.ids.ids.is_numeric();
    let lines: [(&str, &dyn std::fmt::Display); 11] = [
        ("ids", &if numeric { "integers" } else { "text" }),
        ("nodes", &nodes),
        ("edges", &edges),
        ("duplicate_edges", &(edges - distinct.edges)),
        ("self_loops", &statistics.self_loops),
        ("dangling_nodes", &statistics.dead_ends),
        ("nodes_without_in_edges", &statistics.without_in_edges),
        ("isolated_nodes", &statistics.isolated),
        (
            "mean_degree",
            &format!("{:.2}", edges as f64 / nodes as f64),
        ),
        ("max_out_degree", &statistics.most_out_edges),
        ("max_in_degree", &statistics.most_in_edges),
    ];
    lines
        .iter()
        .map(|(key, value)| format!("{key}\t{value}\n"))
        .collect()
}

/// The first columns are the default engine's.
fn partition_table(prediction: &Prediction) -> String {
    let default_engine = prediction.default_engine();
    let partition = prediction.partition(default_engine);
    let total = work(partition.total_nodes(), partition.total_edges());
    let engines = || Engine::CONCRETE.into_iter();
    let mut text = String::from("part\tfirst_node\tnodes\tedges\twork_over_mean\tmemory_bytes");
    text.extend(
        engines().map(|engine| format!("\t{engine}_bytes_per_pass\t{engine}_memory_bytes")),
    );
    for part in partition.parts() {
        let own = partition.nodes_of(part);
        let own_edges = partition.edges_of(part);
        let over_mean =
            work(own.len(), own_edges) as f64 * partition.parts().len() as f64 / total as f64;
        let cost = |engine| prediction.cost(engine, part);
        let memory = cost(default_engine).memory_bytes;
        text += &format!(
            "\n{part}\t{}\t{}\t{own_edges}\t{over_mean:.3}\t{memory}",
            own.start,
            own.len()
        );
        text.extend(
            engines()
                .map(cost)
                .map(|cost| format!("\t{}\t{}", cost.bytes_per_pass, cost.memory_bytes)),
        );
    }
    text + "\n"
}
