//! The records of a JSON document whose [`Shape`] is known.

use std::borrow::Cow;
use std::rc::Rc;

use base::error::quoted;
use base::error::setting::FORMAT;

use super::shapes::{ADVICE, EDGE_KEYS, Shape, is_zero};
use crate::formats::json::records::{Item, Record};
use crate::formats::json::value::{Member, Value};
use crate::text::numbers::plain_integer;

/// Takes what a shape holds.
pub trait Records<'t> {
    /// The `origin` is the value whose line a message gives.
    fn edge(&mut self, origin: Value<'t>, record: Record<'t>);
    fn node(&mut self, id: &[u8]);
}

impl<'t> Shape<'t> {
    pub fn gather(self, out: &mut impl Records<'t>) -> Result<(), String> {
        match self {
            Self::Wrapped(..) => unreachable!("it is read as a document"),
            Self::Records(records) => records
                .items()
                .for_each(|item| out.edge(item, Record::Written(item.0))),
            Self::OneRecord(value) => out.edge(value, Record::Written(value.0)),
            Self::Columns(columns) => gather_columns(&columns, out)?,
            Self::Split(names, rows) => {
                let names = Vec::from_iter(names.items().map(Value::text));
                for row in rows.items() {
                    out.edge(
                        row,
                        Record::Gathered(
                            names.iter().cloned().zip(row.items()).map(field).collect(),
                        ),
                    );
                }
            }
            Self::Neighbours(lists) => {
                for (source, targets) in lists {
                    out.node(&source);
                    gather_neighbours(Item::Id(source.into()), targets, out)?;
                }
            }
            Self::Matrix(rows) => gather_matrix(rows, out)?,
        }
        Ok(())
    }
}

fn field<'t>((key, value): Member<'t>) -> (Cow<'t, [u8]>, Item<'t>) {
    (key.into(), Item::Written(value.0))
}

/// The record of an edge between these `ends`, with `further` fields.
fn edge<'t>(ends: [Item<'t>; 2], further: impl IntoIterator<Item = Member<'t>>) -> Record<'t> {
    let is_further = |(key, _): &Member| !EDGE_KEYS[..2].contains(&&key[..]);
    let further = further.into_iter().filter(is_further).map(field);
    Record::Gathered(
        EDGE_KEYS
            .into_iter()
            .map(Cow::from)
            .zip(ends)
            .chain(further)
            .collect(),
    )
}

fn as_weight(value: Value) -> Member {
    (
        EDGE_KEYS[2].into(),
        if value.0 == b"true" {
            Value(b"1")
        } else {
            value
        },
    )
}

fn gather_matrix<'t>(rows: Value<'t>, out: &mut impl Records<'t>) -> Result<(), String> {
    let ids = Vec::from_iter(
        (0..rows.items().count()).map(|node| Rc::<[u8]>::from(node.to_string().as_bytes())),
    );
    for (source, row) in ids.iter().zip(rows.items()) {
        if !row.is_list_of_scalars() || row.items().count() != ids.len() {
            return Err(format!("the matrix is not square; correct it, or {FORMAT}"));
        }
        out.node(source);
        for (target, weight) in ids
            .iter()
            .zip(row.items())
            .filter(|(_, weight)| !is_zero(*weight))
        {
            out.edge(
                row,
                edge(
                    [source, target].map(|id| Item::Id(id.clone())),
                    [as_weight(weight)],
                ),
            );
        }
    }
    Ok(())
}

fn gather_columns<'t>(columns: &[Member<'t>], out: &mut impl Records<'t>) -> Result<(), String> {
    let mut rests = Vec::from_iter(columns.iter().map(|(_, column)| column.members()));
    loop {
        let row = Vec::from_iter(rests.iter_mut().filter_map(Iterator::next));
        let Some((index, origin)) = row.first() else {
            return Ok(());
        };
        if row.len() < columns.len() || row.iter().any(|(other, _)| other != index) {
            return Err(format!(
                "the columns of this JSON table do not have the same rows; {ADVICE}"
            ));
        }
        let cells = columns
            .iter()
            .zip(&row)
            .map(|((name, _), (_, value))| field((name.clone(), *value)));
        out.edge(*origin, Record::Gathered(cells.collect()));
    }
}

/// `targets` lists ids, pairs of an id and a weight, or records with an id. Or it maps each id to
/// a weight or to a record.
fn gather_neighbours<'t>(
    source: Item<'t>,
    targets: Value<'t>,
    out: &mut impl Records<'t>,
) -> Result<(), String> {
    if targets.is_scalar() && !targets.is_null() {
        return Err(format!(
            "a node has {} in place of its targets; {ADVICE}",
            quoted(targets.0)
        ));
    }
    for (key, item) in targets.members() {
        let mut fields = Vec::from_iter(item.members());
        let target = if targets.is_object() {
            fields.extend(item.is_scalar().then(|| as_weight(item)));
            Item::Id(key.into())
        } else if item.is_scalar() {
            Item::Written(item.0)
        } else {
            let id = fields
                .iter()
                .position(|(key, _)| key == b"id" || item.is_array());
            let (_, target) =
                fields.remove(id.ok_or_else(|| format!("a target has no `id`; {ADVICE}"))?);
            if item.is_array() {
                fields = Vec::from_iter(fields.first().map(|(_, weight)| as_weight(*weight)));
            }
            Item::Written(target.0)
        };
        let ends = [source.clone(), target];
        // A multigraph has a record for each of the parallel edges, under its number.
        let is_parallel = |(key, value): &Member| plain_integer(key).is_some() && value.is_object();
        if !fields.is_empty() && fields.iter().all(is_parallel) {
            fields
                .iter()
                .for_each(|(_, parallel)| out.edge(item, edge(ends.clone(), parallel.members())));
        } else {
            out.edge(item, edge(ends, fields));
        }
    }
    Ok(())
}
