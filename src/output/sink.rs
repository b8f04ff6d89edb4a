//! The root's end of the score table.

use super::parquet::{NodeType, ParquetTable};
use super::report::Report;
use super::rows::{Form, Shape};
use crate::error::{Error, Result};
use crate::storage::atomic_file::AtomicFile;
use crate::storage::packing::Packing;

pub struct Sink {
    file: AtomicFile,
    shape: Shape,
    packing: Packing,
    parquet: Option<ParquetTable>,
    /// It waits for the first rows, so that a run that is refused prints nothing.
    header: Option<String>,
}

fn failed(error: parquet::errors::ParquetError) -> Error {
    Error::System(format!(
        "the scores could not be encoded as Parquet: {error}"
    ))
}

impl Sink {
    pub fn new(file: AtomicFile, shape: Shape, packing: Packing) -> Self {
        Self {
            file,
            shape,
            packing,
            parquet: None,
            header: Some(shape.header()),
        }
    }

    pub fn begin(&mut self, node_type: NodeType) -> Result<()> {
        if self.shape.form == Form::Parquet {
            self.parquet = Some(ParquetTable::new(self.shape, node_type).map_err(failed)?);
            self.header = None;
        }
        Ok(())
    }

    fn write_header(&mut self) -> Result<()> {
        self.header.take().map_or(Ok(()), |header| {
            self.file.write(&self.packing.pack(header.into_bytes()))
        })
    }

    /// Rows of text come packed already.
    pub fn put(&mut self, rows: &[u8]) -> Result<()> {
        self.write_header()?;
        match &mut self.parquet {
            Some(table) => self
                .file
                .write(&self.packing.pack(table.add(rows).map_err(failed)?)),
            None => self.file.write(rows),
        }
    }

    /// Ends the table and puts it in place. A JSON table ends with the report.
    pub fn finish(mut self, report: &Report) -> Result<()> {
        self.write_header()?;
        if let Some(table) = self.parquet {
            self.file
                .write(&self.packing.pack(table.finish().map_err(failed)?))?;
        } else if self.shape.form == Form::Json {
            self.file.write(
                &self
                    .packing
                    .pack([b"\n  ],", &report.to_json()[1..]].concat()),
            )?;
        }
        self.file.commit()
    }
}
