//! `mpirank suggest`

use base::error::Result;

use super::{AnswerRow, NodeQuestion};
use crate::Suggestion;
use crate::cli::job::Job;
use crate::output::rows::{ColumnKind, Row, TableColumn};

const EXAMPLES: &str = "\
Examples:
  mpirank suggest links.txt --node 42
  mpirank suggest crawl.csv --node https://example.org/shop --only https://example.org/blog/";

/// Find the new links that would raise a node's score most
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Only from the nodes whose ids begin so; may be repeated
    #[arg(long, value_name = "PREFIX")]
    only: Vec<String>,
    #[command(flatten)]
    question: NodeQuestion,
}

pub fn run(Args { question, only }: &Args, job: Job) -> Result<u8> {
    // Each link costs a solve, so a file too gets only the usual number.
    let mut options = question.options();
    options.only = only.clone();
    options.top = question.table.top;

    question.answer(job, |graph, team| {
        graph.suggest(team, &question.asked, &options)
    })
}

impl AnswerRow for Suggestion {
    const COLUMNS: &[TableColumn] = &[
        ColumnKind::Node.named("source"),
        ColumnKind::Node.named("target"),
        ColumnKind::Float.named("gain"),
    ];

    fn source(&self) -> Option<&str> {
        Some(&self.source)
    }

    fn fill(&self, row: &mut Row) {
        row.text(self.source.as_bytes());
        row.text(self.target.as_bytes());
        row.float(self.gain);
    }
}
