//! Apache Parquet. A row group is the unit of work, and only the columns that a run uses are
//! decoded.

mod arrow_types;
mod column;
mod footer;
mod guards;
mod store;

use std::ops::Range;

use bytes::Bytes;
use parquet::file::reader::ChunkReader;
use serde::{Deserialize, Serialize};

use base::error::{Error, Result};

use self::footer::guarded;
use super::{Context, Division, Found, Parser, Pieces};
use crate::collector::Collector;
use crate::options::ReadOptions;
use crate::plan::{Plan, Tally};
use crate::table::columns::add_rows;
use crate::table::ends;
use crate::table::excerpt::MOST_COLUMNS;
use crate::table::selection::Selection;
use crate::text::Text;
use crate::text::chunks::TextChunk;
use crate::text::records::{Fault, Records, Syntax};

pub use self::footer::Footer;
pub use self::store::Store;

#[derive(Clone, Serialize, Deserialize)]
pub struct Parquet {
    pub footer: Footer,
    pub selection: Selection,
}

impl Parquet {
    pub fn plan(
        text: &mut Text,
        options: &ReadOptions,
        context: Context,
    ) -> Result<Found<Plan<Self>>> {
        let store = Store::of(text)?;
        let refuse = |cause| Error::in_file(&text.name, cause);
        let footer = Footer::read(&store).map_err(refuse)?;
        let schema = context.earlier.map(|earlier| &earlier.schema);
        let mut excerpt = footer.sample(&store, |excerpt, at| {
            match ends::declared(excerpt, options, schema) {
                Ok(Some(ends)) if ends.columns.contains(&at) => true,
                Ok(Some(_)) if !options.is_weighted() => {
                    excerpt.column_named(&["type"]) == Some(at)
                }
                _ => at < MOST_COLUMNS,
            }
        });
        let follows = schema.is_some_and(|schema| schema.ends_in(&excerpt).is_some());
        if !follows && context.finds_nodes(&excerpt, options) {
            return Ok(Found::Nodes);
        }
        excerpt.add_folder_columns(&text.name);
        if context.finds_other(&excerpt, options) {
            return Ok(Found::Other);
        }
        let mut remarks = vec!["Parquet".into()];
        let selection = Selection::infer(&excerpt, options, context.earlier, &mut remarks)
            .map_err(|cause| refuse(footer.check(&[0, 1]).err().unwrap_or(cause)))?;
        footer.check(&selection.columns()).map_err(refuse)?;
        let rows = footer.rows();
        let mut plan = Plan {
            remarks,
            ..Plan::opaque(Self { footer, selection }, "")
        };
        plan.size.rows = Some(rows);
        plan.guesses.has_spare_columns = excerpt.width() > 2 + usize::from(options.is_weighted());
        Ok(Found::Edges(plan))
    }

    fn stored_columns(&self) -> Vec<usize> {
        self.selection
            .columns()
            .into_iter()
            .filter(|&at| at < self.footer.width())
            .collect()
    }

    /// Adds the edges of a row group. `store_of` gives a store that has a column's position in the
    /// file.
    pub fn parse_group(
        &self,
        store_of: impl FnMut(Range<u64>) -> Store,
        group: usize,
        out: &mut Collector,
    ) -> Result<Tally, String> {
        let mut tally = Tally::default();
        let columns = self.stored_columns();
        self.footer.scan(store_of, group, &columns, |rows, cells| {
            let before = || {
                (0..group)
                    .map(|earlier| self.footer.rows_in(earlier))
                    .sum::<usize>()
                    + rows.start
            };
            self.selection.fill_constants(cells, rows.len());
            add_rows(&self.selection, cells, out, &mut tally)
                .map_err(|(row, cause)| format!("row {}: {cause}", before() + row + 1))
        })?;
        out.check_ids_are_text()?;
        tally.ignored = if self.footer.width() > columns.len() {
            tally.entries
        } else {
            0
        };
        Ok(tally.at(group as u64))
    }
}

/// For a process that lacks the file, a piece is the needed columns of a row group, end to end.
impl Parser for Parquet {
    fn parse(
        &self,
        records: &mut Records,
        group: u64,
        out: &mut Collector,
    ) -> Result<Tally, Fault> {
        let mut rest = Bytes::copy_from_slice(records.text);
        let store_of = |position: Range<u64>| Store::Memory {
            origin: position.start,
            bytes: rest.split_to(position.count()),
        };
        self.parse_group(store_of, group as usize, out)
            .map_err(|cause| Fault::new(0, cause))
    }

    fn division(&self) -> Division {
        Division::RowGroups
    }

    fn cut<'a>(&'a self, mut text: Text, _: usize, _: &'a Syntax, _: usize) -> Result<Pieces<'a>> {
        let (store, name) = (Store::of(&mut text)?, text.name);
        let piece = move |group| {
            let positions = self
                .stored_columns()
                .into_iter()
                .map(|at| self.footer.position(group, at));
            let parts = guarded(|| {
                positions
                    .map(|position| store.get_bytes(position.start, position.count()))
                    .collect()
            });
            parts
                .map(|parts: Vec<Bytes>| TextChunk::numbered(group, parts.concat()))
                .map_err(|cause| Error::in_file(&name, cause))
        };
        Ok(Box::new((0..self.footer.groups()).map(piece)))
    }

    fn selection(&self) -> Option<&Selection> {
        Some(&self.selection)
    }
}
