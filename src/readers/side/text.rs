//! The sample of a side file that is a text: its dialect, its header, and its columns' roles.

use std::cmp::Ordering;

use base::error::{Error, Result};
use base::ids::side_table::SideTable;

use super::Purpose;
use super::roles::{Evidence, JUDGED_ROWS, LineForm, Roles, is_status};
use super::words::{Heading, Naming};
use crate::files::names::among;
use crate::formats::edges::decimal_among_semicolons;
use crate::formats::foreign;
use crate::options::{Decimal, ReadOptions};
use crate::plan::Plan;
use crate::table::excerpt::Row;
use crate::table::header::{self, Words};
use crate::table::profile::Kind;
use crate::table::sample::{MOST_PREAMBLE, Sample};
use crate::table::words::normalised;
use crate::text::Text;
use crate::text::encoding::check_utf8;
use crate::text::numbers::{integer, is_number};
use crate::text::records::{Delimiter, Fault, MarkedData};

/// Makes text of the bytes. `--encoding` is the graph's, and does not apply to a side file that is
/// UTF-8 beyond ASCII, nor to our own scores.
pub fn decode(text: &mut Text, options: &ReadOptions) -> Result<()> {
    if let Some(what) = foreign::binary(&text.buffer) {
        return Err(Error::in_file(&text.name, what));
    }
    let head = text.head();
    let is_utf8 = check_utf8(head).is_ok() && (!head.is_ascii() || is_own_table(head));
    text.decode(options.text_encoding().filter(|_| !is_utf8))
}

/// Whether `mpirank rank` wrote the text. Every row then names a node, even one that begins with `#`.
fn is_own_table(head: &[u8]) -> bool {
    head.starts_with(b"node\tscore") || head.starts_with(b"node,score")
}

pub struct TextSample {
    /// The rows as the likeliest delimiter splits them.
    split: Sample,
    /// The same, if only a tab separates. A line of a list is then one name, blanks, commas and all.
    by_tabs: Sample,
    are_tuples: bool,
}

#[expect(clippy::large_enum_variant, reason = "a file has one")]
pub enum TextPlan {
    Lines(Plan<Roles>),
    /// The text has one line, and that lists these nodes.
    OneLine(SideTable),
}

impl TextSample {
    pub fn take(text: &Text, purpose: Purpose, columns: &[String]) -> Self {
        let options = &ReadOptions::default();
        let is_header =
            |row: &Row| row.width() > 1 && header_words(row, purpose, columns) >= Words::BothEnds;
        let mut split = Sample::take(text, options, is_header);
        let is_tuple = |row: &Row| {
            row.width() > 1
                && row.field(0).starts_with(b"(")
                && row.field(row.width() - 1).ends_with(b")")
        };
        let are_tuples = !split.rows.is_empty() && split.rows.iter().all(is_tuple);
        if are_tuples {
            split.rows.iter_mut().for_each(untuple);
        }
        Self {
            split,
            by_tabs: Sample::split(text, Delimiter::Byte(b'\t'), options),
            are_tuples,
        }
    }

    pub fn first_rows(&self) -> impl Iterator<Item = &Row> {
        [&self.split, &self.by_tabs]
            .into_iter()
            .flat_map(|sample| sample.rows.iter().take(JUDGED_ROWS + MOST_PREAMBLE))
    }

    pub fn plan(self, text: &Text, evidence: &Evidence) -> Result<TextPlan, Fault> {
        let purpose = evidence.request.purpose;
        let are_tuples = self.are_tuples;
        let (sample, mut line_form) = (self.dialect(text, evidence), LineForm::Fields);
        if evidence.columns.is_empty() {
            check_not_rules(&sample, evidence)?;
            if let Some(list) = one_line(&sample, evidence)? {
                return Ok(TextPlan::OneLine(list));
            }
        }
        let header = find_header(&sample, text, evidence);
        if are_tuples {
            line_form = LineForm::Tuples;
        } else if evidence.columns.is_empty() && has_rest_of_line(&sample, header, purpose) {
            line_form = LineForm::NodeAndRest;
        }
        let mut plan = plan_below(&sample, text, header, line_form, evidence)?;
        // A row that names a node is no header, unless its words say so beyond doubt.
        if header.is_some_and(|(at, words)| {
            words < Words::BothEnds
                && evidence
                    .nodes
                    .contains(sample.rows[at].field(plan.layout.node))
        }) {
            plan = plan_below(&sample, text, None, line_form, evidence)?;
        }
        Ok(TextPlan::Lines(plan))
    }

    fn dialect(self, text: &Text, evidence: &Evidence) -> Sample {
        let Self {
            split,
            by_tabs,
            are_tuples,
        } = self;
        let (purpose, delimiter) = (evidence.request.purpose, split.syntax.delimiter);
        let split_at = |delimiter| Sample::split(text, delimiter, &ReadOptions::default());
        let mostly = |sample: &Sample, test: &dyn Fn(&Row) -> bool| {
            2 * sample.data(0).iter().filter(|row| test(row)).count() >= sample.data(0).len()
        };
        let has_columns = split.rows.len() < 2 || split.rows[1..].iter().any(|row| row.width() > 1);
        let is_header = |row: &Row| {
            row.width() > 1 && header_words(row, purpose, evidence.columns) >= Words::BothEnds
        };
        if are_tuples || (has_columns && split.rows.iter().take(3).any(is_header)) {
            return split;
        }
        if matches!(
            purpose,
            Purpose::Labels | Purpose::Groups | Purpose::Queries
        ) {
            if by_tabs.rows.iter().any(|row| row.width() > 1) {
                return by_tabs;
            }
            // A label is the rest of its line, commas and all.
            let by_blanks = split_at(Delimiter::Blanks);
            let splits_after_node = mostly(&split, &|row| {
                row.width() > 1 && !row.field(0).contains(&b' ')
            });
            let begins_with_integers = mostly(&by_blanks, &|row| integer(row.field(0)).is_some());
            let is_one_name =
                |row: &Row| row.field(0).contains(&b' ') && evidence.nodes.contains(row.field(0));
            return match purpose {
                Purpose::Queries if by_tabs.rows.iter().any(is_one_name) => by_tabs,
                Purpose::Labels | Purpose::Groups if !splits_after_node && begins_with_integers => {
                    by_blanks
                }
                _ => split,
            };
        }
        // JUNG writes `node = score`.
        if delimiter == Delimiter::Blanks && mostly(&split, &|row| row.field(1) == b"=") {
            return split_at(Delimiter::Byte(b'='));
        }
        let known = |sample: &Sample| {
            sample
                .rows
                .iter()
                .filter(|row| evidence.nodes.contains(row.field(0)))
                .count()
        };
        let is_line_one_name = match (known(&by_tabs).cmp(&known(&split)), delimiter, purpose) {
            (Ordering::Greater, ..) => true,
            (Ordering::Less, ..) => false,
            _ if !has_columns => true,
            (_, Delimiter::Byte(_), _) => !mostly(&split, &|row| row.width() > 1),
            (.., Purpose::Nodes { spaced_names }) => {
                spaced_names && !mostly(&split, &|row| is_number(row.field(0)))
            }
            _ => !mostly(&split, &|row| {
                is_number(row.field(0)) || is_number(row.field(1))
            }),
        };
        if is_line_one_name && evidence.columns.len() < 2 {
            by_tabs
        } else {
            split
        }
    }
}

/// The plan for the rows below a `header`.
fn plan_below(
    sample: &Sample,
    text: &Text,
    header: Option<(usize, Words)>,
    line_form: LineForm,
    evidence: &Evidence,
) -> Result<Plan<Roles>, Fault> {
    let header_row = header.map(|(at, _)| &sample.rows[at]);
    let mut remarks = Vec::new();
    let (mut excerpt, body) = sample.excerpt(
        text,
        header.map(|(at, _)| at),
        &ReadOptions::default(),
        &mut remarks,
    );
    header::name_row_numbers(
        &mut excerpt,
        header_row.is_some_and(|row| text.head()[row.start] == b'"'),
    );
    match line_form {
        LineForm::NodeAndRest => excerpt
            .rows
            .iter_mut()
            .for_each(|row| row.fields.truncate(2)),
        LineForm::Tuples => excerpt.rows[excerpt.leading..].iter_mut().for_each(untuple),
        LineForm::Fields => {}
    }
    let refuse = |cause| {
        Fault::new(
            header_row
                .or(sample.rows.first())
                .map_or(0, |row| row.start),
            cause,
        )
    };
    let mut roles = Roles::choose(&excerpt, evidence).map_err(refuse)?;
    (roles.line_form, roles.header) = (
        line_form,
        header_row.map_or(Vec::new(), |row| row.fields.clone()),
    );
    if let (Some(column), None, Delimiter::Byte(b';')) =
        (roles.value, roles.decimal, sample.syntax.delimiter)
    {
        roles.decimal = decimal_among_semicolons(&excerpt, column).map_err(refuse)?;
    }
    if roles.decimal == Some(Decimal::Comma) {
        remarks.push("decimal commas".into());
    }
    remarks.extend(roles.describe(&excerpt));
    remarks.extend(text.codings.iter().cloned());
    let among_names = match roles.purpose {
        Purpose::Queries => MarkedData::OfAnyWidth,
        _ if line_form == LineForm::NodeAndRest => MarkedData::OfAnyWidth,
        _ => MarkedData::OfWidth(excerpt.width().max(1)),
    };
    let mut syntax = sample.syntax_for(&excerpt, &[roles.node], among_names);
    if is_own_table(text.head()) {
        (syntax.markers, syntax.wary_of_quotes) = (Vec::new(), false);
    }
    Ok(Plan {
        remarks,
        ..Plan::new(roles, syntax, body, "")
    })
}

fn find_header(sample: &Sample, text: &Text, evidence: &Evidence) -> Option<(usize, Words)> {
    if is_own_table(text.head()) {
        return Some((0, Words::Declared));
    }
    let purpose = evidence.request.purpose;
    let is_header = |&(at, words): &(usize, Words)| {
        let (row, is_last) = (&sample.rows[at], at + 1 == sample.rows.len());
        (!is_last && !row.has_integer_ends()) || (words >= Words::BothEnds && row.width() > 1)
    };
    // A data frame without names writes `,0` above its index and its values.
    let is_unnamed_index = |row: &Row| row.width() > 1 && row.field(0).is_empty();
    let found =
        header::find(sample, |row| header_words(row, purpose, evidence.columns)).filter(is_header);
    found.or(sample
        .rows
        .first()
        .filter(|row| is_unnamed_index(row) && sample.rows.len() > 1)
        .map(|_| (0, Words::Usual)))
}

/// What a row's words say, if a side file's rows stand below it.
fn header_words(row: &Row, purpose: Purpose, columns: &[String]) -> Words {
    let is_asked_for = |name: &String| {
        integer(name.as_bytes()).is_none()
            && row
                .fields
                .iter()
                .any(|field| normalised(field) == normalised(name.as_bytes()))
    };
    let is_path = |field: &[u8]| Kind::of(field) == Kind::Url;
    let headings = Vec::from_iter(
        row.fields
            .iter()
            .take(16)
            .filter(|field| !is_path(field))
            .map(|field| Heading::of(field)),
    );
    let leads = |heading: &Heading| {
        heading.is_known()
            && (heading.naming() > Naming::None
                || (purpose == Purpose::Queries && heading.query() > 0))
    };
    if columns.iter().any(is_asked_for) {
        Words::Declared
    } else if headings.iter().filter(|heading| heading.is_known()).count() >= 2 {
        Words::BothEnds
    } else if headings.first().is_some_and(leads) {
        Words::Usual
    } else {
        header::edge_words(row).min(Words::Usual)
    }
}

/// Between blanks, a label or a group may be several words. A destination is one, and so is a number.
fn has_rest_of_line(sample: &Sample, header: Option<(usize, Words)>, purpose: Purpose) -> bool {
    let rows = sample.data(header.map_or(0, |(at, _)| at + 1));
    let is_one_word = |field: &[u8]| Kind::of(field) == Kind::Url || is_status(field);
    let are_numbers = |row: &&Row| row.fields[1..].iter().all(|field| is_number(field));
    let has_more_columns = rows.iter().any(|row| row.width() > 2)
        && (rows.iter().any(|row| is_one_word(row.field(1))) || rows.iter().all(are_numbers));
    let has_wide_header = header.is_some_and(|(at, _)| sample.rows[at].width() > 2);
    let takes_words =
        purpose == Purpose::Labels || (purpose == Purpose::Groups && !has_more_columns);
    sample.syntax.delimiter == Delimiter::Blanks && takes_words && !has_wide_header
}

/// A web server's rules match prefixes and patterns, so they are no map of whole names.
fn check_not_rules(sample: &Sample, evidence: &Evidence) -> Result<(), Fault> {
    const DIRECTIVES: &str =
        "redirect redirectmatch redirectpermanent redirecttemp rewriterule rewritecond rewrite";
    let is_rule = |row: &&Row| {
        let line = String::from_utf8_lossy(&row.fields.join(&b' ')).to_lowercase();
        let mut words = line.split_whitespace();
        words.next().is_some_and(|first| among(DIRECTIVES, first))
            && words.any(|word| word.contains(['/', '^']))
    };
    match sample
        .rows
        .iter()
        .find(is_rule)
        .filter(|_| evidence.request.purpose == Purpose::Groups)
    {
        None => Ok(()),
        Some(rule) => Err(Fault::new(
            rule.start,
            format!(
                "this is a web server's rule, which may match prefixes and patterns; give `old \
                 new` rows, or if each rule moves one page, {}",
                evidence.source.way_to_choose(&format!(
                    "{},{}",
                    rule.width().max(2) - 1,
                    rule.width().max(2)
                ))
            ),
        )),
    }
}

/// The nodes of a list that has them all on one line.
fn one_line(sample: &Sample, evidence: &Evidence) -> Result<Option<SideTable>, Fault> {
    let ([row], true) = (&sample.data(0)[..], sample.complete) else {
        return Ok(None);
    };
    let is_list = match (evidence.request.purpose, row.width()) {
        (_, 1) | (Purpose::Scores | Purpose::Queries | Purpose::Labels | Purpose::Groups, _) => {
            false
        }
        _ if header_words(row, evidence.request.purpose, &[]) >= Words::BothEnds => false,
        (Purpose::Weights, 2) => !is_number(row.field(1)),
        (_, 2) if Kind::of(row.field(0)) != Kind::of(row.field(1)) => false,
        (_, 2) if !evidence.nodes.contains(row.field(1)) => {
            let way = evidence.source.way_to_choose("1");
            return Err(Fault::new(
                row.start,
                format!(
                    "the line may list two nodes, or one with its label; put each node on a line \
                     of its own, or {way}"
                ),
            ));
        }
        _ => true,
    };
    let nodes = row
        .fields
        .iter()
        .enumerate()
        .map(|(at, field)| match row.field(0) {
            [b'[' | b'(' | b'{', ..] => bare(field, at, row.width()),
            _ => field,
        });
    Ok(is_list.then(|| SideTable::new([("", nodes)])))
}

fn untuple(row: &mut Row) {
    let width = row.width();
    for (column, field) in row.fields.iter_mut().enumerate() {
        *field = bare(field, column, width).into();
    }
}

/// The field in `column` of a printed tuple or list of this `width`, without brackets and quotes.
pub fn bare(mut field: &[u8], column: usize, width: usize) -> &[u8] {
    if let ([b'(' | b'[' | b'{', rest @ ..], 0) = (field, column) {
        field = rest;
    }
    if let [rest @ .., b')' | b']' | b'}'] = field
        && column + 1 == width
    {
        field = rest;
    }
    match field {
        [b'\'', inside @ .., b'\''] | [b'"', inside @ .., b'"'] => inside,
        _ => field,
    }
}
