//! The score table as Parquet.

use std::sync::Arc;

use parquet::basic::{Compression, ZstdLevel};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::rows::Shape;
use crate::ids::Names;
use crate::input::text::numbers::plain_integer;

const GROUP_ROWS: usize = 1 << 17;

/// What the ids of a graph fit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NodeType {
    Signed,
    Unsigned,
    Text,
}

/// Takes encoded rows, and gives the file's bytes as its row groups fill.
pub struct ParquetTable {
    writer: SerializedFileWriter<Vec<u8>>,
    shape: Shape,
    node_type: NodeType,
    scores: Vec<f64>,
    extras: Vec<[i64; 3]>,
    /// Queries, nodes and labels.
    texts: [Names; 3],
}

impl ParquetTable {
    pub fn new(shape: Shape, node_type: NodeType) -> Result<Self> {
        let query = if shape.has_queries {
            "required binary query (STRING);"
        } else {
            ""
        };
        let label = if shape.has_labels {
            "required binary label (STRING);"
        } else {
            ""
        };
        let node = match node_type {
            NodeType::Signed => "int64 node",
            NodeType::Unsigned => "int64 node (INTEGER(64,false))",
            NodeType::Text => "binary node (STRING)",
        };
        let extras = String::from_iter(
            shape
                .extras()
                .map(|extra| format!("required int64 {extra};")),
        );
        let schema = parse_message_type(&format!(
            "message scores {{ {query} required {node}; required double score; {extras} {label} }}"
        ))?;
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_compression(Compression::ZSTD(ZstdLevel::default()));
        let writer =
            SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?;
        Ok(Self {
            writer,
            shape,
            node_type,
            scores: Vec::new(),
            extras: Vec::new(),
            texts: Default::default(),
        })
    }

    pub fn add(&mut self, mut rows: &[u8]) -> Result<Vec<u8>> {
        while let Some((score, rest)) = rows.split_first_chunk() {
            self.scores.push(f64::from_le_bytes(*score));
            let (extras, rest) = rest.split_at(size_of::<[i64; 3]>());
            self.extras.push(bytemuck::pod_read_unaligned(extras));
            rows = self.texts.iter_mut().fold(rest, |rest, texts| {
                let (text, rest) = rest[4..]
                    .split_at(u32::from_le(bytemuck::pod_read_unaligned(&rest[..4])) as usize);
                texts.push(text);
                rest
            });
            if self.scores.len() == GROUP_ROWS {
                self.write_group()?;
            }
        }
        Ok(std::mem::take(self.writer.inner_mut()))
    }

    pub fn finish(mut self) -> Result<Vec<u8>> {
        if !self.scores.is_empty() {
            self.write_group()?;
        }
        self.writer.into_inner()
    }

    fn write_group(&mut self) -> Result<()> {
        let [queries, nodes, labels] = std::mem::take(&mut self.texts);
        let scores = std::mem::take(&mut self.scores);
        let as_text = |texts: Names| Values::Texts(texts.iter().map(ByteArray::from).collect());
        let mut columns = Vec::from_iter(self.shape.has_queries.then(|| as_text(queries)));
        columns.push(match self.node_type {
            NodeType::Text => as_text(nodes),
            _ => Values::Integers(
                nodes
                    .iter()
                    .filter_map(plain_integer)
                    .map(|id| id as i64)
                    .collect(),
            ),
        });
        columns.push(Values::Floats(scores));
        let extras = std::mem::take(&mut self.extras);
        columns.extend(
            (0..self.shape.extras().count())
                .map(|at| Values::Integers(extras.iter().map(|row| row[at]).collect())),
        );
        if self.shape.has_labels {
            columns.push(as_text(labels));
        }
        let mut group = self.writer.next_row_group()?;
        for values in columns {
            let mut column = group.next_column()?.expect("the schema has these columns");
            match values {
                Values::Floats(values) => column
                    .typed::<DoubleType>()
                    .write_batch(&values, None, None),
                Values::Integers(values) => {
                    column.typed::<Int64Type>().write_batch(&values, None, None)
                }
                Values::Texts(values) => column
                    .typed::<ByteArrayType>()
                    .write_batch(&values, None, None),
            }?;
            column.close()?;
        }
        group.close().map(drop)
    }
}

enum Values {
    Floats(Vec<f64>),
    Integers(Vec<i64>),
    Texts(Vec<ByteArray>),
}
