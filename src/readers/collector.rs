//! Where one thread's parser puts what it finds: columns of ids come in, and packed edges go out.
//!
//! Nodes get their numbers only once the whole graph is read. Until then an edge holds integer ids
//! as they were written, if they fit 32 bits, and otherwise their positions in a dictionary.

use base::cluster::team::Team;
use base::error::Result;
use base::ids::dictionary::{Dictionary, NameDictionary};
use base::parsed::{Direction, Ends, GraphKind, Parsed, Rules, Segment, StoredIds};
use base::runtime::interrupt::Interrupt;
use base::runtime::simd::Simd;
use base::storage::bundle::Bundler;
use base::storage::edge_columns::{EdgeBuffer, EdgeColumns};
use base::storage::scratch::Scratch;

use super::options::ReadOptions;
use super::text::numbers::plain_integer;

/// With the ids of one more chunk, this still fits a `u32`.
const MOST_SEGMENT_IDS: usize = 1 << 31;

/// Edges that come one at a time wait until they make columns of this length.
pub const COLUMN_ROWS: usize = 1 << 10;

/// Collective. What the threads' `collectors` hold, with the nodes that the `options` add. Unless
/// the graph is `weighted`, any weights that were kept for it are dropped.
pub fn finish(
    team: &Team,
    mut collectors: Vec<Collector>,
    options: &ReadOptions,
    weighted: bool,
) -> Result<Parsed> {
    if team.cluster.is_root() {
        for id in &options.listed_nodes {
            collectors[0].node(id.as_bytes());
        }
    }
    let any = |has: fn(&Collector) -> bool| team.cluster.any(collectors.iter().any(has));
    let direction = match options.undirected {
        true => Direction::Undirected,
        false => Direction::of(any(|one| one.has_arcs), any(|one| one.has_mirrors)),
    };
    let mut kind = GraphKind {
        direction,
        node_kinds: Vec::new(),
    };
    kind.add_node_kinds(options.node_kinds.clone());
    let segments = team
        .workers
        .map(collectors, |collector| collector.finish(weighted));
    Ok(Parsed {
        segments: team.all_ok(segments)?.into_iter().flatten().collect(),
        declared: Vec::from_iter(options.node_count.map(|count| 0..count)),
        weighted,
        kind,
    })
}

/// One end of some edges.
#[derive(Clone, Copy)]
pub enum IdColumn<'a> {
    Integers(&'a [u64]),
    /// Each id's start and end in the text.
    Text(&'a [u8], &'a [[u32; 2]]),
}

impl IdColumn<'_> {
    pub fn len(self) -> usize {
        match self {
            Self::Integers(values) => values.len(),
            Self::Text(_, spans) => spans.len(),
        }
    }
}

#[inline(always)]
pub fn spanned(text: &[u8], [start, end]: [u32; 2]) -> &[u8] {
    &text[start as usize..end as usize]
}

fn all_bits(values: &[u64]) -> u64 {
    Simd::chosen().run(
        #[inline(always)]
        || values.iter().fold(0, |bits, value| bits | value),
    )
}

/// Edges that came one at a time.
#[derive(Default)]
struct WaitingEdges {
    integers: [Vec<u64>; 2],
    integer_weights: Vec<f64>,
    text: Vec<u8>,
    spans: [Vec<[u32; 2]>; 2],
    text_weights: Vec<f64>,
}

/// Aligned so that two threads' collectors never share a cache line.
#[repr(align(128))]
pub struct Collector {
    rules: Rules,
    /// Whether some file of the graph may have weights, and whether the one that is being read may.
    keeps_weights: bool,
    pub reads_weights: bool,
    scratch: Scratch,
    interrupt: Interrupt,
    rows: WaitingEdges,
    /// A buffer for a column of text whose ids all turned out to be integers.
    integers: [Vec<u64>; 2],
    ends: EdgeBuffer,
    edges: Bundler,
    /// `None` while the ends are literal. An id that does not fit begins a new segment.
    dictionary: Option<Dictionary>,
    /// Whether some edge goes one way only, and whether some goes both ways.
    has_arcs: bool,
    has_mirrors: bool,
    edgeless: Vec<u32>,
    largest: u32,
    most_segment_bytes: usize,
    segments: Result<Vec<Segment>>,
}

impl Collector {
    pub fn new(team: &Team, options: &ReadOptions, keeps_weights: bool) -> Self {
        Self {
            rules: options.rules(),
            keeps_weights,
            reads_weights: keeps_weights,
            scratch: team.scratch.clone(),
            interrupt: team.interrupt.clone(),
            rows: WaitingEdges::default(),
            integers: Default::default(),
            ends: EdgeBuffer::default(),
            edges: team.bundler(),
            dictionary: None,
            has_arcs: false,
            has_mirrors: false,
            edgeless: Vec::new(),
            largest: 0,
            most_segment_bytes: team
                .scratch
                .buffer_len::<u8>(8 * team.workers.threads(), usize::MAX),
            segments: Ok(Vec::new()),
        }
    }

    fn note_direction(&mut self, both_ways: bool) {
        self.has_arcs |= !both_ways;
        self.has_mirrors |= both_ways;
    }

    /// Adds an edge for each row. The weights must be finite and not negative, and where there
    /// are none each is 1.
    pub fn columns(&mut self, columns: [IdColumn; 2], weights: &[f64], both_ways: bool) {
        if columns[0].len() > 0 {
            self.note_direction(both_ways);
        }
        if self.keeps_weights && weights.is_empty() {
            self.add_columns(columns, &vec![1.0; columns[0].len()], both_ways);
        } else {
            self.add_columns(columns, weights, both_ways);
        }
    }

    fn add_columns(&mut self, columns: [IdColumn; 2], weights: &[f64], both_ways: bool) {
        let mut integers = std::mem::take(&mut self.integers);
        let mut ends = std::mem::take(&mut self.ends);
        let [sources, targets] = &mut integers;
        let columns = [
            self.narrowest(columns[0], sources),
            self.narrowest(columns[1], targets),
        ];
        self.number(columns[0], &mut ends.sources);
        self.number(columns[1], &mut ends.targets);
        let edges = EdgeColumns {
            weights: if self.keeps_weights { weights } else { &[] },
            ..ends.columns()
        };
        if self.rules.drop_loops && self.dictionary.is_none() {
            self.edgeless.extend(
                edges
                    .iter()
                    .filter(|(source, target, _)| source == target)
                    .map(|(node, ..)| node),
            );
        }
        self.rules.apply(edges, both_ways, &mut self.edges);
        (self.integers, self.ends) = (integers, ends);
    }

    /// Adds nodes that may have no edge.
    pub fn nodes(&mut self, column: IdColumn) {
        let (mut integers, mut numbers) = (Vec::new(), Vec::new());
        let column = self.narrowest(column, &mut integers);
        self.number(column, &mut numbers);
        if self.dictionary.is_none() {
            self.edgeless.extend(numbers);
        }
    }

    pub fn node(&mut self, id: &[u8]) {
        self.nodes(IdColumn::Text(id, &[[0, id.len() as u32]]));
    }

    #[inline]
    pub fn edge(&mut self, source: &[u8], target: &[u8], weight: f64, both_ways: bool) {
        if let (Some(source), Some(target)) = (plain_integer(source), plain_integer(target)) {
            return self.integer_edge(source, target, weight, both_ways);
        }
        self.note_direction(both_ways);
        let WaitingEdges {
            text,
            spans,
            text_weights,
            ..
        } = &mut self.rows;
        let [first, second] = [source, target].map(|id| {
            text.extend_from_slice(id);
            [(text.len() - id.len()) as u32, text.len() as u32]
        });
        let mirrored = both_ways && !self.rules.mirror && source != target;
        for [source, target] in
            std::iter::once([first, second]).chain(mirrored.then_some([second, first]))
        {
            spans[0].push(source);
            spans[1].push(target);
            text_weights.push(weight);
        }
        if text_weights.len() >= COLUMN_ROWS || text.len() > 1 << 20 {
            self.flush();
        }
    }

    #[inline]
    pub fn integer_edge(&mut self, source: u64, target: u64, weight: f64, both_ways: bool) {
        self.note_direction(both_ways);
        let WaitingEdges {
            integers,
            integer_weights,
            ..
        } = &mut self.rows;
        let mirrored = both_ways && !self.rules.mirror && source != target;
        for [source, target] in
            std::iter::once([source, target]).chain(mirrored.then_some([target, source]))
        {
            integers[0].push(source);
            integers[1].push(target);
            integer_weights.push(weight);
        }
        if integer_weights.len() >= COLUMN_ROWS {
            self.flush();
        }
    }

    /// Refuses an id that is not UTF-8. Text is checked as a whole, so this is for binary columns.
    pub fn check_ids_are_text(&mut self) -> Result<(), String> {
        self.flush();
        let Some(Dictionary::Names(NameDictionary {
            first_invalid: Some(id),
            ..
        })) = &self.dictionary
        else {
            return Ok(());
        };
        Err(format!(
            "the id `{}` is not UTF-8; cast binary ids to text, for example as hexadecimal digits",
            id[..id.len().min(40)].escape_ascii()
        ))
    }

    /// Reports an interrupt or a failure to spill, and starts a new segment if this one has grown
    /// too large.
    pub fn end_chunk(&mut self) -> Result<()> {
        self.interrupt.check()?;
        // Numbering keeps literal ids in their order, so edges that are grouped by target now are
        // still grouped afterwards.
        if self.dictionary.is_none() {
            self.edges.allow_grouping();
        }
        // Literal ids may yet need a dictionary, so their edges count too.
        let (ids, bytes) = match &self.dictionary {
            Some(dictionary) => (dictionary.len(), dictionary.heap_bytes()),
            None => (
                0,
                8 * (self.edges.sealed_edges()? as usize + self.edgeless.len()),
            ),
        };
        if bytes > self.most_segment_bytes || ids > MOST_SEGMENT_IDS {
            let fresh =
                |full: &Dictionary| Dictionary::new(matches!(full, Dictionary::Integers(_)));
            self.begin_segment(self.dictionary.as_ref().map(fresh));
        }
        self.edges.sealed_edges()?;
        self.segments.as_ref().map(drop).map_err(Clone::clone)
    }

    fn finish(mut self, weighted: bool) -> Result<Vec<Segment>> {
        self.flush();
        self.begin_segment(None);
        let mut segments = self.segments?;
        for Segment { bundles, .. } in segments
            .iter_mut()
            .filter(|_| self.keeps_weights && !weighted)
        {
            let bare = bundles
                .drain(..)
                .map(|bundle| bundle.without_weights(&self.scratch));
            *bundles = bare.collect::<Result<_>>()?;
        }
        Ok(segments)
    }

    fn flush(&mut self) {
        let mut rows = std::mem::take(&mut self.rows);
        if !rows.integer_weights.is_empty() {
            self.add_columns(
                rows.integers
                    .each_ref()
                    .map(|values| IdColumn::Integers(values)),
                &rows.integer_weights,
                false,
            );
        }
        if !rows.text_weights.is_empty() {
            self.add_columns(
                rows.spans
                    .each_ref()
                    .map(|spans| IdColumn::Text(&rows.text, spans)),
                &rows.text_weights,
                false,
            );
        }
        rows.integers.iter_mut().for_each(Vec::clear);
        rows.spans.iter_mut().for_each(Vec::clear);
        rows.text.clear();
        rows.integer_weights.clear();
        rows.text_weights.clear();
        self.rows = rows;
    }

    /// `column` as integers if all its ids are. Afterwards the current segment can hold them.
    fn narrowest<'a>(&mut self, column: IdColumn<'a>, integers: &'a mut Vec<u64>) -> IdColumn<'a> {
        let values = match (column, &self.dictionary) {
            (_, Some(Dictionary::Names(_))) => return column,
            (IdColumn::Integers(values), _) => values,
            (IdColumn::Text(text, spans), _) => {
                integers.clear();
                integers.extend(
                    spans
                        .iter()
                        .map_while(|&span| plain_integer(spanned(text, span))),
                );
                if integers.len() < spans.len() {
                    self.begin_segment(Some(Dictionary::new(false)));
                    return column;
                }
                integers
            }
        };
        if self.dictionary.is_none() && all_bits(values) > u32::MAX.into() {
            self.begin_segment(Some(Dictionary::new(true)));
        }
        IdColumn::Integers(values)
    }

    fn number(&mut self, column: IdColumn, ends: &mut Vec<u32>) {
        ends.resize(column.len(), 0);
        match (column, &mut self.dictionary) {
            (IdColumn::Integers(values), None) => Simd::chosen().run(
                #[inline(always)]
                || {
                    for (end, &value) in ends.iter_mut().zip(values) {
                        *end = value as u32;
                    }
                    self.largest = ends.iter().copied().fold(self.largest, u32::max);
                },
            ),
            (IdColumn::Integers(values), Some(dictionary)) => {
                dictionary.number_integers(values, ends)
            }
            (IdColumn::Text(text, spans), Some(Dictionary::Names(names))) => {
                names.number(|at| spanned(text, spans[at]), ends)
            }
            (IdColumn::Text(..), _) => {
                unreachable!("`narrowest` leaves text only for a dictionary of names")
            }
        }
    }

    fn begin_segment(&mut self, next: Option<Dictionary>) {
        let edgeless = std::mem::take(&mut self.edgeless);
        let largest = std::mem::take(&mut self.largest);
        let ends = match std::mem::replace(&mut self.dictionary, next) {
            None => self
                .scratch
                .keep(edgeless)
                .map(|edgeless| Ends::Literal { edgeless, largest }),
            Some(dictionary) => {
                StoredIds::keep(&self.scratch, dictionary.into_ids()).map(Ends::Listed)
            }
        };
        let segment = self
            .edges
            .take()
            .and_then(|bundles| ends.map(|ends| Segment { bundles, ends }));
        match (segment, &mut self.segments) {
            (Ok(segment), Ok(segments)) => segments.push(segment),
            (Err(error), segments @ Ok(_)) => *segments = Err(error),
            (_, Err(_)) => {}
        }
    }
}
