//! Edge lists: a table with one edge in each row.

use memchr::memmem;
use serde::{Deserialize, Serialize};

use super::weight_in;
use crate::error::{counted, quoted};
use crate::input::collector::Collector;
use crate::input::edge::Weight;
use crate::input::numbers;
use crate::input::options::Decimal;
use crate::input::pairs::integer_pairs;
use crate::input::plan::Tally;
use crate::input::records::{Delimiter, Fault, Records};

#[derive(Clone, Serialize, Deserialize)]
pub struct Edges {
    pub source: usize,
    pub target: usize,
    pub weight: WeightPlace,
    pub decimal: Option<Decimal>,
    /// Gephi's column that says whether a row is `Directed` or `Undirected`.
    pub direction: Option<usize>,
    pub undirected: bool,
    /// A wider row than this means that the format was guessed wrongly.
    pub most_fields: Option<usize>,
    /// Files that were joined end to end repeat it.
    pub header: Vec<Vec<u8>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum WeightPlace {
    Column(usize),
    /// In the Python dictionary with which networkx ends a line.
    Dictionary,
}

impl Edges {
    pub fn parse<W: Weight>(
        &self,
        text: &[u8],
        delimiter: Delimiter,
        records: &mut Records,
        out: &mut Collector<W>,
    ) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        let header_is_integers = self.header.first().is_some_and(|name| numbers::integer(name).is_some());
        let try_pairs = !W::PRESENT && (self.source, self.target) == (0, 1) && !header_is_integers;
        loop {
            if try_pairs {
                let end = &mut records.end;
                tally.entries += out.pairs(self.undirected, |pairs| {
                    *end = integer_pairs(text, *end, delimiter.separators(), |_| true, pairs)
                });
            }
            if !records.advance()? {
                return Ok(tally);
            }
            if !records.fields.iter().map(AsRef::as_ref).eq(&self.header) {
                self.parse_row(records, out, &mut tally)?;
            }
        }
    }

    fn parse_row<W: Weight>(&self, records: &Records, out: &mut Collector<W>, tally: &mut Tally) -> Result<(), Fault> {
        let width = records.fields.len();
        let filled = |column| records.field(column).filter(|field| !field.is_empty());
        let (Some(source), Some(target)) = (filled(self.source), filled(self.target)) else {
            return Err(records.fault(format!(
                "{} lacks a source or a target; correct the line, or give --delimiter, --columns or --format adjacency",
                quoted(records.raw())
            )));
        };
        if let Some(most) = self.most_fields.filter(|&most| width > most) {
            return Err(records.fault(format!(
                "this row has {}, where the first rows have {most}; quote a name that holds the delimiter, or give \
                 --format adjacency, or --format edges to ignore the rest",
                counted(width as u64, "field")
            )));
        }
        let both_ways = self.direction.and_then(filled).is_some_and(says_undirected);
        let (weight, has_more) = match self.weight {
            WeightPlace::Column(column) => {
                let used = 2 + usize::from(W::PRESENT) + usize::from(self.direction.is_some());
                (weight_in(records, column, self.decimal)?, width > used)
            }
            WeightPlace::Dictionary if W::PRESENT => {
                let weight = numbers::weight(dictionary_weight(records.raw()), Some(Decimal::Point));
                (W::new(weight.map_err(|cause| records.fault(cause))?), records.raw().contains(&b','))
            }
            WeightPlace::Dictionary => (W::new(1.0), width > 2 && !records.raw().ends_with(b"{}")),
        };
        let (source, target) = (out.id(source), out.id(target));
        out.edge(source, target, weight, self.undirected || both_ways);
        *tally += Tally { entries: 1, ignored: has_more.into(), undirected: both_ways.into(), ..Tally::default() };
        Ok(())
    }
}

pub fn says_undirected(field: &[u8]) -> bool {
    field.eq_ignore_ascii_case(b"undirected") || field.eq_ignore_ascii_case(b"mutual")
}

/// The number in `{'weight': 2.5}` or `{'weight': np.float64(2.5), ...}`.
fn dictionary_weight(line: &[u8]) -> Option<&[u8]> {
    const KEY: &[u8] = b"'weight':";
    let value = line[memmem::find(line, KEY)? + KEY.len()..].split(|byte| b",})".contains(byte)).next()?;
    value.rsplit(|&byte| byte == b'(').next().map(<[u8]>::trim_ascii)
}
