//! The end of a table that has its file.

use std::path::Path;

use serde::Serialize;
use serde_json::Value;

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::runtime::workers::Workers;
use base::storage::atomic_file::AtomicFile;
use base::storage::packing::Packing;
use readers::side::Accuracy;

use super::guard::{self, Content};
use super::parquet::{NodeType, ParquetTable};
use super::pictures;
use super::report::to_json;
use super::rows::{ColumnKind, Form, Row, TableLayout};

/// A thread formats this many rows at a time.
const PIECE_ROWS: usize = 1 << 14;

pub struct Sink {
    file: AtomicFile,
    layout: TableLayout,
    packing: Packing,
    parquet: Option<ParquetTable>,
    /// The rows of a picture, which is drawn once all are there.
    to_draw: Vec<u8>,
    /// It waits for the first rows, so that a run that is refused prints nothing.
    header: Option<String>,
}

fn failed(error: parquet::errors::ParquetError) -> Error {
    Error::system(format!(
        "the table could not be encoded as Parquet: {error}"
    ))
}

/// The JSON of a `report` without its notes and its hosts' names, which may name paths and nodes that
/// were left out. A table is passed on to others.
fn shareable(report: &impl Serialize, accuracy: Option<Accuracy>) -> Vec<u8> {
    let Ok(Value::Object(mut fields)) = serde_json::to_value(report) else {
        unreachable!("a report is a struct of plain data")
    };
    fields.remove("notes");
    let processes = fields
        .get_mut("ranks")
        .and_then(Value::as_array_mut)
        .into_iter()
        .flatten();
    processes
        .filter_map(Value::as_object_mut)
        .for_each(|process| _ = process.remove("host"));
    fields.extend(accuracy.map(|accuracy| ("checksum".into(), accuracy.checksum.into())));
    to_json(&fields)
}

impl Sink {
    /// Collective. Only the root gets one.
    pub fn create(
        team: &Team,
        path: &Path,
        layout: &TableLayout,
        force: bool,
    ) -> Result<Option<Self>> {
        let file = guard::create(team, Some(path), Content::Table(layout), force)?;
        Ok(file.map(|file| Self::new(file, layout)))
    }

    pub fn new(file: AtomicFile, layout: &TableLayout) -> Self {
        Self {
            packing: Packing::of(file.path()),
            file,
            layout: layout.clone(),
            parquet: None,
            to_draw: Vec::new(),
            header: layout.form.is_text().then(|| layout.header()),
        }
    }

    /// Gives the column of this `name` another `kind`, before the table begins.
    pub fn retype(&mut self, name: &str, kind: ColumnKind) {
        self.layout
            .columns
            .iter_mut()
            .filter(|column| column.name == name)
            .for_each(|column| column.kind = kind);
    }

    pub fn begin(&mut self, node_type: NodeType) -> Result<()> {
        if self.layout.form == Form::Parquet {
            self.parquet =
                Some(ParquetTable::new(&self.layout.columns, node_type).map_err(failed)?);
        }
        Ok(())
    }

    fn write(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.file.write(&self.packing.pack(bytes))
    }

    fn write_header(&mut self) -> Result<()> {
        self.header
            .take()
            .map_or(Ok(()), |header| self.write(header.into_bytes()))
    }

    /// Rows of text come packed already.
    pub fn put(&mut self, rows: &[u8]) -> Result<()> {
        self.write_header()?;
        if let Some(table) = &mut self.parquet {
            let bytes = table.add(rows).map_err(failed)?;
            self.write(bytes)
        } else if self.layout.form == Form::Svg {
            self.to_draw.extend_from_slice(rows);
            Ok(())
        } else {
            self.file.write(rows)
        }
    }

    /// Writes a whole table that this process has: `fill` gives the cells of each of `rows`.
    pub fn put_all<T: Sync>(
        &mut self,
        workers: &Workers,
        rows: &[T],
        fill: impl Fn(&T, &mut Row) + Sync,
    ) -> Result<()> {
        let layout = self.layout.clone();
        let packing = if layout.form.is_text() {
            self.packing
        } else {
            Packing::None
        };
        let format = |piece: &[T]| {
            let mut text = Vec::new();
            for item in piece {
                layout.write(&mut text, |row| fill(item, row));
            }
            if layout.form == Form::Json && piece.as_ptr() == rows.as_ptr() {
                text.remove(0);
            }
            packing.pack(text)
        };
        // One thread writes a group of pieces while the others begin to format the next.
        let mut put = |pieces: Vec<Vec<u8>>| pieces.iter().try_for_each(|piece| self.put(piece));
        let mut ready = Vec::new();
        for group in rows.chunks(4 * workers.engaged() * PIECE_ROWS) {
            let (written, next) =
                workers.map_beside(|| put(ready), group.chunks(PIECE_ROWS), format);
            written?;
            ready = next;
        }
        put(ready)
    }

    /// Ends the table, and returns its file, which is yet to be put in place. A JSON table ends with the
    /// fields of the `report`. It and a Parquet table hold the `accuracy` of their scores.
    pub fn finish(
        mut self,
        report: &impl Serialize,
        accuracy: Option<Accuracy>,
    ) -> Result<AtomicFile> {
        self.write_header()?;
        match (self.parquet.take(), self.layout.form) {
            (Some(table), _) => self.write(table.finish(accuracy).map_err(failed)?)?,
            (_, Form::Json) => {
                self.write([b"\n  ],", &shareable(report, accuracy)[1..]].concat())?
            }
            (_, Form::Svg) => {
                self.write(pictures::draw(&self.layout, &self.to_draw).into_bytes())?
            }
            _ => {}
        }
        Ok(self.file)
    }
}
