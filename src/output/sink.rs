//! The end of a table that has its file.

use std::path::Path;

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::runtime::workers::Workers;
use base::storage::atomic_file::AtomicFile;
use base::storage::packing::Packing;
use readers::side::Accuracy;

use super::parquet::{NodeType, ParquetTable};
use super::pictures;
use super::rows::{Form, Row, TableLayout, misleading_name};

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

impl Sink {
    /// Collective. Only the root gets one.
    pub fn create(team: &Team, path: &Path, layout: &TableLayout) -> Result<Option<Self>> {
        if let Some(doubt) = misleading_name(path) {
            team.warn(doubt);
        }
        let on_root = team.cluster.is_root().then(|| Self::open(path, layout));
        team.cluster.agree(on_root.transpose())
    }

    /// A table of this process's own.
    pub fn open(path: &Path, layout: &TableLayout) -> Result<Self> {
        Ok(Self {
            file: AtomicFile::create(path)?,
            layout: layout.clone(),
            packing: Packing::of(path),
            parquet: None,
            to_draw: Vec::new(),
            header: layout.form.is_text().then(|| layout.header()),
        })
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

    /// Ends the table, and returns its file, which is yet to be put in place. A JSON table ends with the fields of the `report`,
    /// which is a JSON object, and a Parquet table with the `accuracy` of its scores.
    pub fn finish(mut self, report: &[u8], accuracy: Option<Accuracy>) -> Result<AtomicFile> {
        self.write_header()?;
        match (self.parquet.take(), self.layout.form) {
            (Some(table), _) => self.write(table.finish(accuracy).map_err(failed)?)?,
            (_, Form::Json) => self.write([b"\n  ],", &report[1..]].concat())?,
            (_, Form::Svg) => {
                self.write(pictures::draw(&self.layout, &self.to_draw).into_bytes())?
            }
            _ => {}
        }
        Ok(self.file)
    }
}
