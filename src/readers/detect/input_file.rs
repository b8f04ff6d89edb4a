//! One file of the graph, with the plan by which it is read.

use std::path::Path;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use base::error::{Error, Result};
use base::runtime::workers::lock;

use super::layout::Layout;
use crate::collector::Collector;
use crate::files::Location;
use crate::files::identity::FileIdentity;
use crate::formats::Pieces;
use crate::options::ReadOptions;
use crate::plan::{Plan, Tally, Weights};
use crate::text::Text;
use crate::text::chunks::TextChunk;
use crate::text::encoding::check_utf8;
use crate::text::records::{Delimiter, Fault, Records, count_lines};

#[derive(Serialize, Deserialize)]
pub struct InputFile {
    location: Location,
    pub plan: Plan<Layout>,
    pub weights: Weights,
    /// The length of a regular file, or of a member of one. A pipe has none.
    pub len: Option<u64>,
    /// Where the data begins in the file, if its bytes can be read as they are.
    pub raw_body: Option<u64>,
    /// The length of a typical line in the head, or of the compressed bytes behind it.
    pub bytes_per_line: u64,
    /// Every process can open the file.
    pub everywhere: bool,
    /// The encoding that was asked for, if it applies to this file.
    encoding: Option<String>,
    /// Whether `::` separates the fields.
    has_double_colons: bool,
    /// What this process found at the path when the plan was made.
    #[serde(skip)]
    pub(super) identity: Option<FileIdentity>,
    /// A pipe can be opened only once, so the root keeps it.
    #[serde(skip)]
    pipe: Mutex<Option<Text>>,
}

impl InputFile {
    pub fn path(&self) -> &Path {
        self.location.path()
    }

    pub fn name(&self) -> String {
        self.location.name()
    }

    /// Whether it is a `.mpg`, which needs no parsing.
    pub fn is_stored(&self) -> bool {
        matches!(self.plan.layout, Layout::Mpg)
    }

    /// Whether it begins as the CSV files do that `convert` writes.
    pub fn is_csv_of_edges(&self) -> bool {
        let Layout::Edges(rows) = &self.plan.layout else {
            return false;
        };
        self.plan.syntax.delimiter == Delimiter::Byte(b',') && rows.has_plain_header()
    }

    /// Whether each process can read its own part of the file where it lies.
    pub fn is_seekable_everywhere(&self) -> bool {
        self.everywhere && self.raw_body.is_some()
    }

    pub fn open(&self) -> Result<Text> {
        if let Some(text) = lock(&self.pipe).take() {
            return Ok(text);
        }
        let mut text = Text::open(&self.location)?;
        if self.plan.layout.is_text() {
            text.decode(
                self.encoding
                    .as_ref()
                    .and_then(|label| encoding_rs::Encoding::for_label(label.as_bytes())),
            )?;
            if self.has_double_colons {
                text.convert_double_colons()?;
            }
            text.fill(self.plan.body)?;
        }
        Ok(text)
    }

    /// The file's pieces, of about `len` bytes where the format leaves the choice.
    pub fn cut(&self, len: usize) -> Result<Pieces<'_>> {
        let Some(parser) = self.plan.layout.parser() else {
            return Ok(Box::new(std::iter::empty()));
        };
        parser.cut(self.open()?, self.plan.body, &self.plan.syntax, len)
    }

    /// Adds the edges of one piece.
    pub fn parse(&self, piece: &[u8], position: u64, out: &mut Collector) -> Result<Tally, Fault> {
        if self.plan.layout.is_text() {
            check_utf8(piece)?;
        }
        out.reads_weights = self.weights != Weights::None;
        let records = &mut Records::new(piece, &self.plan.syntax);
        let tally = self
            .plan
            .layout
            .parser()
            .map_or(Ok(Tally::default()), |parser| {
                parser.parse(records, position, out)
            })?;
        Ok(Tally {
            comments: records.comments,
            marked: records.marked,

            ..tally
        })
    }

    pub fn error_in(&self, chunk: &TextChunk, fault: Fault) -> Error {
        if self.plan.layout.is_text() {
            chunk.error(&self.name(), fault)
        } else {
            Error::in_file(self.name(), fault.cause)
        }
    }

    /// The file is opened many times, so one that is replaced meanwhile would give parts of two
    /// graphs.
    pub fn check_unchanged(&self) -> Result<()> {
        if self.identity.is_some() && self.identity != FileIdentity::at(self.path()) {
            return Err(Error::in_file(
                self.name(),
                "the file changed while it was read; run again once it is written",
            ));
        }
        Ok(())
    }

    pub(super) fn new(text: Text, plan: Plan<Layout>, options: &ReadOptions) -> Self {
        let location = text.location.clone();
        let len = text.location.stored_len();
        let raw_body = text
            .len_in_place()
            .map(|_| (text.mark_len + plan.body) as u64);
        // A large file has longer ids further on than in its head. Erring high keeps the
        // estimate of its edges, and so of the memory that they plainly need, low.
        let bytes_per_line = (text.buffer.len() as u64 / count_lines(&text.buffer).max(1)).max(20);
        let encoding = options
            .text_encoding()
            .map(|encoding| encoding.name().to_owned())
            .filter(|name| text.codings.contains(name));
        Self {
            location,
            weights: plan.layout.weights(options),
            plan,
            len,
            raw_body,
            bytes_per_line,
            everywhere: false,
            encoding,
            has_double_colons: text.has_double_colons(),
            identity: text.identity,
            pipe: Mutex::new(len.is_none().then_some(text)),
        }
    }
}
