//! The flags of `mpirank rank`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use base::runtime::memory::parse_size;

use crate::cli::flags::{ModelFlags, ReadFlags, choice, node_map, rows_to_write};
use crate::output::Destinations;
use crate::output::details::Extra;
use crate::output::order::Sort;
use crate::{Balance, Engine, Exclude, LoadOptions, NodeMap, NodeValues, Options, Solver};

const EXAMPLES: &str = "\
Examples:
  mpirank rank links.txt --top 20
  mpirun -n 8 mpirank rank links.txt.gz -o scores.tsv --report run.json
  mpirank rank trips.csv --columns from,to,count --source Leeds
  mpirun -n 2 mpirank rank huge.txt --engine mapreduce --memory 2G -o scores.tsv.zst";

/// Compute PageRank
#[derive(clap::Args, Clone, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    pub reading: ReadFlags,
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub solving: SolveFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "Solving")]
pub struct SolveFlags {
    /// Stop once the L1 distance from the exact scores is proven to be at most E
    #[arg(
        long,
        value_name = "E",
        default_value = "1e-9",
        allow_negative_numbers = true
    )]
    tol: f64,
    /// Push from the seeds until no residual is above E for each out-edge: approximate, but fast on
    /// any size of graph
    #[arg(
        long,
        value_name = "E",
        conflicts_with = "tol",
        allow_negative_numbers = true
    )]
    epsilon: Option<f64>,
    /// Give up after N passes, with exit code 3
    #[arg(long, value_name = "N", default_value_t = Options::default().max_iterations)]
    max_iterations: u64,
    /// Take exactly N plain power steps from the uniform vector, as LDBC Graphalytics does
    #[arg(long, value_name = "N", conflicts_with = "start")]
    iterations: Option<u64>,
    /// Stop as soon as the K best and their order are proven, or at --tol if ties prevent that
    #[arg(long, value_name = "K")]
    prove_top: Option<u64>,
    /// One personalised ranking for each query, from rows of `query node [weight]`
    #[arg(long, value_name = "FILE")]
    pub queries: Option<PathBuf>,
    /// The method
    #[arg(long, value_name = "NAME", value_parser = choice::<Solver>(), default_value_t)]
    solver: Solver,
    /// How processes share the work
    #[arg(long, value_name = "NAME", value_parser = choice::<Engine>(), default_value_t)]
    engine: Engine,
    /// For studies: gather every linking node's value in every pass, as the textbook does
    #[arg(long)]
    whole_vector: bool,

    /// What the partitions balance
    #[arg(long, value_name = "BY", value_parser = choice::<Balance>(), default_value_t)]
    partition: Balance,
    /// Give every process its own vector, and make every exchange a message
    #[arg(long)]
    no_shared_memory: bool,
    /// Threads in each process [default: its fair share of the cores that it may use]
    #[arg(short, long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Begin from earlier scores; nodes may have come or gone
    #[arg(long, value_name = "FILE")]
    pub start: Option<PathBuf>,
    /// Save progress here, and resume from here if the file exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// How often to save
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = 60.0,
        requires = "checkpoint",
        allow_negative_numbers = true
    )]
    checkpoint_every: f64,
    /// Each process's budget, such as 512M (mapreduce only)
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Where to spill under --memory [default: $TMPDIR or /tmp]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write every score: .tsv, .csv, .json or .parquet, the first three also .gz or .zst, or -;
    /// or draw the best as .svg [default: print the ten best]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Make the output a folder, in which each process writes its own part on its own host
    #[arg(long, requires = "output")]
    split_output: bool,

    /// Replace an existing file, even if it is not what this command writes
    #[arg(long)]
    force: bool,
    /// Only the K best, for each query and for each group of --within
    #[arg(long, value_name = "K")]
    top: Option<u64>,
    /// Only the nodes whose ids begin so; may be repeated
    #[arg(long, value_name = "PREFIX")]
    only: Vec<String>,
    /// Leave out each query's seeds, or their neighbours too
    #[arg(long, value_name = "WHAT", value_parser = choice::<Exclude>())]
    exclude: Option<Exclude>,
    /// Write each group's summed score, by this file's `node group` rows; or `host`, for URLs
    #[arg(long, value_name = "MAP", value_parser = node_map())]
    pub sum_by: Option<NodeMap>,
    /// Add each node's group, rank in it and score over its mean, by this file's `node group` rows; or `host`
    #[arg(long, value_name = "MAP", value_parser = node_map())]
    pub within: Option<NodeMap>,
    /// Further columns after the score
    #[arg(long, value_name = "COLUMNS", value_parser = choice::<Extra>(), value_delimiter = ',')]
    with: Vec<Extra>,
    /// The order of the rows
    #[arg(long, value_name = "BY", value_parser = choice::<Sort>(), default_value_t)]
    sort: Sort,
    /// Add a column with each node's label from this file's `node label` rows
    #[arg(long, value_name = "FILE")]
    pub labels: Option<PathBuf>,
    /// Write the run's report as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write a timeline of every process and thread, for Perfetto
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

impl Args {
    pub fn loading(&self) -> LoadOptions {
        let SolveFlags {
            engine,
            whole_vector,
            partition,
            no_shared_memory,
            threads,
            memory,
            scratch,
            checkpoint,
            ..
        } = self.solving.clone();
        LoadOptions {
            rank_only: true,
            reading: self.reading.options(),
            engine,
            whole_vector,
            partition,
            no_shared_memory,
            threads,
            memory,
            scratch,
            checkpoints: checkpoint.is_some(),
            ..LoadOptions::default()
        }
    }

    pub fn options(&self) -> Options {
        let (solving, output) = (self.solving.clone(), &self.output);
        let mut options = self.model.options();
        options.tolerance = solving.tol;
        options.prove_top = solving.prove_top;
        options.max_iterations = solving.max_iterations;
        options.iterations = solving.iterations;
        options.solver = solving.solver;
        options.start = solving.start.map(NodeValues::File);
        options.checkpoint = solving.checkpoint;
        options.checkpoint_every = solving.checkpoint_every;
        options.epsilon = solving.epsilon;
        options.only = output.only.clone();
        options.exclude = output.exclude;
        // Local push keeps only the best as it goes. Otherwise the table takes the best itself.
        let needs_all_rows = output.sum_by.is_some()
            || output.within.is_some()
            || output.with.contains(&Extra::LogScale);
        if options.epsilon.is_some() && !needs_all_rows {
            options.top = self.destinations().top;
        }
        options
    }

    pub fn destinations(&self) -> Destinations {
        let OutputFlags {
            output,
            split_output,
            force,
            top,
            sort,
            report,
            trace,
            labels,
            with,
            within,
            ..
        } = self.output.clone();
        let extras = (0..with.len())
            .filter(|&at| !with[..at].contains(&with[at]))
            .map(|at| with[at])
            .collect();
        let top_of_group = top.filter(|_| within.is_some());
        Destinations {
            top: rows_to_write(top, output.as_deref()).filter(|_| top_of_group.is_none()),
            top_of_group,
            has_groups: within.is_some(),
            table: output.unwrap_or("-".into()),
            is_split: split_output,
            force,
            sort,
            report,
            trace,
            has_queries: self.solving.queries.is_some(),
            has_labels: labels.is_some(),
            extras,
        }
    }

    pub fn is_for_the_screen(&self) -> bool {
        self.output
            .output
            .as_ref()
            .is_none_or(|path| path.as_os_str() == "-")
    }

    /// The flags without those in which processes may differ.
    pub fn shared(&self) -> Self {
        let mut shared = self.clone();
        shared.solving.threads = None;
        shared.solving.scratch.iter_mut().for_each(PathBuf::clear);
        shared
    }
}
