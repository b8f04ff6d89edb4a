//! Anybody's scores, without their graph.

use std::path::Path;

use base::cluster::team::Team;
use base::error::setting::SCORES;
use base::error::{Error, Result, counted};
use base::ids::side_table::SideTable;
use base::ids::{Ids, needs_guard};
use base::runtime::exact::Compensated;
use readers::options::ReadOptions;
use readers::side::{self, Accuracy, Entries, Purpose, Request, Source};

use crate::LoadOptions;
use crate::join::dealer::Whereabouts;
use crate::join::node_values::{Use, checked_value};

/// One side of a [`compare`](crate::compare).
#[derive(Clone)]
pub struct ScoreList {
    /// A limit on the L1 error of the scores, if one is known.
    pub error_bound: Option<f64>,
    /// It may lack nodes of its graph, whose scores are then not 0 but unknown.
    pub is_partial: bool,
    pub(crate) name: String,
    pub(crate) ids: Ids,
    pub(crate) scores: Vec<f64>,
    /// The line of each row in its file. Empty or 0 where there is no file.
    pub(crate) lines: Vec<u64>,
}

impl ScoreList {
    /// A list of each node's id as text, and its score.
    pub fn new(scores: impl IntoIterator<Item = (impl AsRef<str>, f64)>) -> Self {
        let (mut ids, mut values) = (Ids::empty(true), Vec::new());
        for (id, score) in scores {
            ids.push(id.as_ref().as_bytes());
            values.push(score);
        }
        Self::of(ids, values)
    }

    pub(crate) fn of(ids: Ids, scores: Vec<f64>) -> Self {
        Self {
            error_bound: None,
            is_partial: false,
            name: "the scores".into(),
            ids,
            scores,
            lines: Vec::new(),
        }
    }

    /// Reads a table of `node score` rows from any tool. Our own `.json` and `.parquet` tables
    /// bring their bound.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] for a file that cannot be read, or a row without a finite score.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read_with(path, &LoadOptions::default())
    }

    /// As [`Self::read`], with the encoding, the decimal mark and the sink for notes of `options`.
    pub fn read_with(path: impl AsRef<Path>, options: &LoadOptions) -> Result<Self, Error> {
        Self::of_source(Source::File(path.as_ref()), options)
    }

    /// As [`Self::read_with`], for a table in memory.
    pub fn from_table(table: &SideTable, options: &LoadOptions) -> Result<Self, Error> {
        Self::of_source(Source::Table(table, SCORES), options)
    }

    fn of_source(source: Source, options: &LoadOptions) -> Result<Self> {
        let mut team = Team::solo()?;
        team.note_sink = options.notes.clone();
        Self::read_alone(&team, source, &options.reading)
    }

    /// The `team` has one process.
    pub(crate) fn read_alone(team: &Team, source: Source, options: &ReadOptions) -> Result<Self> {
        if let Source::File(path) = source {
            team.workers
                .engage_for(path.metadata().map_or(0, |file| file.len() / 8));
        }
        let name = source.name();
        let (mut parts, mut scores, mut lines) = (Vec::new(), Vec::new(), Vec::new());
        let take = &mut |lists: &[Entries]| {
            for entries in lists {
                for entry in entries.iter() {
                    let score = checked_value(entry, Whereabouts::Elsewhere, Use::Scores);
                    scores.push(score.map_err(|cause| Error::at_line(&name, entry.line(), cause))?);
                    lines.push(entry.line());
                }
                parts.push(unguarded(entries));
            }
            Ok(())
        };
        let request = Request {
            purpose: Purpose::Scores,
            options,
            are_nodes: None,
            node_kinds: &[],
        };
        let mut reading = side::read(team, source, request, take)?;
        let are_numeric = parts.iter().all(Ids::is_numeric);
        if !are_numeric {
            parts = parts.into_iter().map(Ids::into_names).collect();
        }
        reading.remarks.push(counted(scores.len() as u64, "score"));
        team.note(format!("{name}: {}", reading.remarks.join(", ")));
        let ids = Ids::concatenate(are_numeric, parts);
        let is_intact = |accuracy: &Accuracy| {
            accuracy.checksum == Accuracy::checksum(Accuracy::hash_rows(&ids, &scores))
        };
        let error_bound = reading
            .accuracy
            .filter(is_intact)
            .map(|accuracy| accuracy.error_bound);
        if reading.accuracy.is_some() && error_bound.is_none() {
            team.note(format!(
                "{name}: its bound is not used, since its rows may have been changed"
            ));
        }
        let is_partial = reading
            .accuracy
            .is_some_and(|accuracy| accuracy.nodes > scores.len() as u64);
        Ok(Self {
            error_bound,
            is_partial,
            name,
            ids,
            scores,
            lines,
        })
    }

    pub(crate) fn total(&self) -> f64 {
        Compensated::of(self.scores.iter().copied())
    }
}

impl std::fmt::Debug for ScoreList {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            formatter,
            "ScoreList({})",
            counted(self.scores.len() as u64, "score")
        )
    }
}

/// The nodes without the apostrophes that keep a spreadsheet from running them.
fn unguarded(entries: &Entries) -> Ids {
    match &entries.nodes {
        Ids::Names(names) if entries.may_be_guarded => {
            let bare = names.iter().map(|name| {
                name.strip_prefix(b"'")
                    .filter(|bare| needs_guard(bare))
                    .unwrap_or(name)
            });
            Ids::Names(bare.collect())
        }
        nodes => nodes.clone(),
    }
}
