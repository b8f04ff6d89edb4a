//! `mpirank explain`

use base::error::Result;

use super::{AnswerRow, NodeQuestion};
use crate::Part;
use crate::cli::job::Job;
use crate::output::rows::{ColumnKind, Row, TableColumn};

const EXAMPLES: &str = "\
Examples:
  mpirank explain links.txt --node 42
  mpirank explain crawl.csv --node https://example.org/shop -o shop.svg";

/// Say where a node's score comes from, in parts that add up to it
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    question: NodeQuestion,
}

pub fn run(Args { question }: &Args, job: Job) -> Result<u8> {
    question.answer(job, |graph, team| {
        graph.explain(team, &question.asked, &question.options())
    })
}

impl AnswerRow for Part {
    const COLUMNS: &[TableColumn] = &[
        ColumnKind::Node.named("node"),
        ColumnKind::Text.named("part"),
        ColumnKind::Node.optional("source"),
        ColumnKind::Float.named("score"),
    ];

    fn source(&self) -> Option<&str> {
        self.source.as_deref()
    }

    fn fill(&self, row: &mut Row) {
        row.text(self.node.as_bytes());
        row.text(self.way.to_string().as_bytes());
        row.optional(self.source().map(str::as_bytes), Row::text);
        row.float(self.score);
    }
}
