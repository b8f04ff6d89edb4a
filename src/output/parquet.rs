//! A table as Parquet.

use std::sync::Arc;

use parquet::basic::{Compression, ZstdLevel};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;

use base::cluster::Cluster;
use base::ids::{Ids, Names};
use readers::side::Accuracy;
use readers::text::numbers::plain_integer;

use super::rows::{Cell, ColumnKind, TableColumn};

const GROUP_ROWS: usize = 1 << 17;

/// What the ids of a graph fit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NodeType {
    Signed,
    Unsigned,
    Text,
}

impl NodeType {
    /// Collective. For the `ids` of all processes.
    pub fn of(cluster: &Cluster, ids: &Ids) -> Self {
        let is_large = |at| ids.integer(at).is_some_and(|id| i64::try_from(id).is_err());
        if !ids.is_numeric() {
            Self::Text
        } else if cluster.any((0..ids.len()).any(is_large)) {
            Self::Unsigned
        } else {
            Self::Signed
        }
    }
}

/// Takes encoded rows, and gives the file's bytes as its row groups fill.
pub struct ParquetTable {
    writer: SerializedFileWriter<Vec<u8>>,
    columns: Vec<Values>,
}

/// One column of a row group.
struct Values {
    column: TableColumn,
    /// For each row, 1 if it has a value.
    levels: Vec<i16>,
    words: Vec<u64>,
    texts: Names,
}

impl ParquetTable {
    pub fn new(columns: &[TableColumn], node_type: NodeType) -> Result<Self> {
        let declare = |column: &TableColumn| {
            let (physical, logical) = match (column.kind, node_type) {
                (ColumnKind::Text, _) | (ColumnKind::Node, NodeType::Text) => {
                    ("binary", "(STRING)")
                }
                (ColumnKind::Node, NodeType::Unsigned) => ("int64", "(INTEGER(64,false))"),
                (ColumnKind::Node | ColumnKind::Count, _) => ("int64", ""),
                (ColumnKind::Float, _) => ("double", ""),
                (ColumnKind::Flag, _) => ("boolean", ""),
            };
            let repetition = if column.is_optional {
                "optional"
            } else {
                "required"
            };
            format!("{repetition} {physical} {} {logical};", column.name)
        };
        let fields = String::from_iter(columns.iter().map(declare));
        let schema = parse_message_type(&format!("message scores {{ {fields} }}"))?;
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_compression(Compression::ZSTD(ZstdLevel::default()));
        let writer =
            SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?;
        let values = |&column: &TableColumn| match (column.kind, node_type) {
            (ColumnKind::Node, NodeType::Text) => Values::empty(TableColumn {
                kind: ColumnKind::Text,
                ..column
            }),
            _ => Values::empty(column),
        };
        Ok(Self {
            writer,
            columns: columns.iter().map(values).collect(),
        })
    }

    pub fn add(&mut self, mut rows: &[u8]) -> Result<Vec<u8>> {
        while !rows.is_empty() {
            for values in &mut self.columns {
                values.push(Cell::decode(&mut rows).expect("rows come whole"));
            }
            if self.columns[0].levels.len() == GROUP_ROWS {
                self.write_group()?;
            }
        }
        Ok(std::mem::take(self.writer.inner_mut()))
    }

    pub fn finish(mut self, accuracy: Option<Accuracy>) -> Result<Vec<u8>> {
        if !self.columns[0].levels.is_empty() {
            self.write_group()?;
        }
        if let Some(accuracy) = accuracy {
            let json = serde_json::to_string(&accuracy).ok();
            self.writer
                .append_key_value_metadata(KeyValue::new(Accuracy::KEY.into(), json));
        }
        self.writer.into_inner()
    }

    fn write_group(&mut self) -> Result<()> {
        let mut group = self.writer.next_row_group()?;
        for values in &mut self.columns {
            let mut out = group.next_column()?.expect("the schema has these columns");
            let words = values.words.iter();
            match values.column.kind {
                ColumnKind::Text => values
                    .write::<ByteArrayType>(&mut out, values.texts.iter().map(ByteArray::from)),
                ColumnKind::Node | ColumnKind::Count => {
                    values.write::<Int64Type>(&mut out, words.map(|&word| word as i64))
                }
                ColumnKind::Float => {
                    values.write::<DoubleType>(&mut out, words.map(|&word| f64::from_bits(word)))
                }
                ColumnKind::Flag => {
                    values.write::<BoolType>(&mut out, words.map(|&word| word != 0))
                }
            }?;
            out.close()?;
            *values = Values::empty(values.column);
        }
        group.close().map(drop)
    }
}

impl Values {
    fn empty(column: TableColumn) -> Self {
        Self {
            column,
            levels: Vec::new(),
            words: Vec::new(),
            texts: Names::default(),
        }
    }

    fn push(&mut self, cell: Cell) {
        self.levels.push(i16::from(!matches!(cell, Cell::Empty)));
        match cell {
            Cell::Empty => {}
            Cell::Word(word) => self.words.push(word),
            Cell::Text(id) if self.column.kind == ColumnKind::Node => {
                self.words.extend(plain_integer(id))
            }
            Cell::Text(text) => self.texts.push(text),
        }
    }

    fn write<T: DataType>(
        &self,
        out: &mut SerializedColumnWriter,
        values: impl Iterator<Item = T::T>,
    ) -> Result<usize> {
        let levels = self.column.is_optional.then_some(&self.levels[..]);
        out.typed::<T>()
            .write_batch(&Vec::from_iter(values), levels, None)
    }
}
