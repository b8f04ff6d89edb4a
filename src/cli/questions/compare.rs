//! `mpirank compare`

use std::path::{Path, PathBuf};

use base::cluster::team::Team;
use base::cluster::watchdog;
use base::error::{Result, counted};
use base::ids::Names;
use readers::side::Source;
use readers::text::numbers::is_weight;
use solver::nodes::groups::Groups;
use solver::nodes::ids::NodeIds;

use super::{AnswerTable, TableFlags};
use crate::cli::job::check_files;
use crate::output::labels;
use crate::output::parquet::NodeType;
use crate::output::rows::{ColumnKind, Row, TableColumn};
use crate::{Comparison, Difference, ReadOptions, ScoreList};

const EXAMPLES: &str = "\
Examples:
  mpirank compare march.parquet april.parquet
  mpirank compare ours.tsv theirs.csv --bounds 1e-9,1e-6 -o changes.csv";

const COLUMNS: [TableColumn; 7] = [
    ColumnKind::Node.named("node"),
    ColumnKind::Float.named("change"),
    ColumnKind::Float.named("score_a"),
    ColumnKind::Float.named("score_b"),
    ColumnKind::Count.optional("rank_a"),
    ColumnKind::Count.optional("rank_b"),
    ColumnKind::Flag.optional("proven"),
];

/// Say who rose and who fell between two score tables, and which moves their bounds prove
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The earlier `node score` table, from any tool
    a: PathBuf,
    /// The later one
    b: PathBuf,
    /// The tables' L1 error bounds [default: those that our .json and .parquet tables carry]
    #[arg(long, value_name = "EA,EB", value_parser = bounds, allow_hyphen_values = true)]
    bounds: Option<[f64; 2]>,
    #[command(flatten)]
    table: TableFlags,
}

fn bounds(text: &str) -> Result<[f64; 2], &'static str> {
    let bound = |text: &str| text.trim().parse().ok().filter(|&bound| is_weight(bound));
    let both = text
        .split_once(',')
        .and_then(|(a, b)| Some([bound(a)?, bound(b)?]));
    both.ok_or("give two numbers from 0 up, such as 1e-9,1e-6")
}

/// Collective. The root does the work, and the others wait for as long as it takes.
pub fn run(args: &Args, team: &Team) -> Result<u8> {
    let inputs = Vec::from_iter([&args.a, &args.b].into_iter().chain(&args.table.labels));
    let table = args.table.create(team, &COLUMNS, |outputs| {
        check_files(team, &inputs, outputs)
    })?;
    watchdog::stand_down();
    team.on_root_alone(|team| compare(args, team, table))
        .map(|_| 0)
}

fn compare(args: &Args, team: &Team, table: AnswerTable) -> Result<()> {
    let read =
        |path: &PathBuf| ScoreList::read_alone(team, Source::File(path), &ReadOptions::default());
    let mut lists = [read(&args.a)?, read(&args.b)?];
    for (list, bound) in lists.iter_mut().zip(args.bounds.into_iter().flatten()) {
        list.error_bound = Some(bound);
    }
    let comparison = Comparison::of(&team.workers, lists, args.table.rows())?;
    let labels = args
        .table
        .labels
        .as_ref()
        .map(|path| labels_of(team, &comparison, path))
        .transpose()?;
    let fill = |&at: &u32, row: &mut Row| {
        let change = comparison.change(&comparison.pairs[at as usize]);
        row.id(change.node);
        row.float(change.change);
        change.scores.into_iter().for_each(|score| row.float(score));
        change
            .ranks
            .into_iter()
            .for_each(|rank| row.optional(rank, Row::count));
        row.optional(change.proven, Row::flag);
        labels
            .iter()
            .for_each(|labels| row.text(labels.get(at as usize)));
    };
    let rows = Vec::from_iter(0..comparison.pairs.len() as u32);
    table.write(
        team,
        NodeType::of(&team.cluster, &comparison.ids),
        &rows,
        fill,
        &comparison.summary,
    )?;
    summarise(&comparison.summary);
    Ok(())
}

fn labels_of(team: &Team, comparison: &Comparison, path: &Path) -> Result<Names> {
    let ids = NodeIds::new(0, Groups::of_equals(comparison.ids.clone()).ids);
    let labels = labels::read(team, path, &ids, &ReadOptions::default())?;
    let nodes = Vec::from_iter(comparison.changes().map(|change| change.node.to_string()));
    Ok(labels::of_some(
        team,
        &ids,
        &labels,
        nodes.iter().map(|node| Some(&**node)),
    ))
}

fn summarise(summary: &Difference) {
    let Difference {
        l1_distance,
        top_overlap,
        top,
        new_nodes,
        gone_nodes,
        ..
    } = summary;
    summary
        .remarks()
        .iter()
        .for_each(|remark| log::info!("{remark}"));
    let tau = summary
        .kendall_tau
        .map_or("undefined".into(), |tau| format!("{tau:.6}"));
    log::info!(
        "l1_distance {l1_distance:.3e}, kendall_tau {tau}, top_overlap {top_overlap:.3} (of \
         {top}), new_nodes {new_nodes}, gone_nodes {gone_nodes}"
    );
    match summary.proven_changes {
        Some(proven) => log::info!("the bounds prove {}", counted(proven, "change")),
        None => log::info!(
            "no change is proven, since a bound is unknown; compare .json or .parquet tables, or \
             give --bounds"
        ),
    }
}
