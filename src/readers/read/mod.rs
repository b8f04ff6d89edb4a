//! Sharing out the files of a graph among the processes, and parsing them.

pub mod node_lists;
mod ranges;
mod remarks;
mod row_groups;
mod stream;

use base::cluster::Cluster;
use base::cluster::team::Team;
use base::error::Result;
use base::parsed::Parsed;
use base::runtime::progress::{self, Unit};

use super::collector::Collector;
use super::detect::input_file::InputFile;
use super::detect::layout::Layout;
use super::formats::Division;
use super::options::ReadOptions;
use super::plan::Tally;
use super::text::chunks::Counting;
use crate::collector;
use crate::detect::Survey;
use crate::plan::Weights;

/// A thread parses this much text at a time, which stays in its cache.
const CHUNK_BYTES: usize = 256 << 10;

/// Collective. Reads all of `inputs` but the stored graphs.
pub fn read(team: &Team, survey: &Survey, options: &ReadOptions) -> Result<Parsed> {
    let live_chunks = 32 * team.workers.threads();
    let chunk_len = team.scratch.buffer_len::<u8>(live_chunks, CHUNK_BYTES);
    read_in_chunks(team, survey, options, chunk_len)
}

pub fn read_in_chunks(
    team: &Team,
    survey: &Survey,
    options: &ReadOptions,
    chunk_len: usize,
) -> Result<Parsed> {
    let (inputs, weights) = (&survey.inputs[..], survey.weights()?);
    let seekable = |division| {
        let is_seekable = |&at: &usize| {
            let input = &inputs[at];
            input.plan.layout.division() == Some(division) && input.is_seekable_everywhere()
        };
        Vec::from_iter((0..inputs.len()).filter(is_seekable))
    };
    let mut in_ranges = seekable(Division::Lines(Counting::None));
    let in_groups = seekable(Division::RowGroups);

    // Each process seeks to its own ranges of a text. If a file turns out to have line breaks
    // inside quotes, all begin again and stream that file.
    let mut reading = loop {
        let mut reading = Reading::begin(team, inputs, options, weights, chunk_len);
        let (collectors, tallies) = (&mut reading.collectors, &mut reading.tallies);
        match ranges::read(team, inputs, &in_ranges, chunk_len, collectors, tallies)? {
            Some(indivisible) => in_ranges.retain(|&at| at != indivisible),
            None => break reading,
        }
    };
    if !in_groups.is_empty() {
        let (collectors, tallies) = (&mut reading.collectors, &mut reading.tallies);
        row_groups::read(team, inputs, &in_groups, collectors, tallies)?;
    }
    let is_left =
        |at: &usize| in_ranges.binary_search(at).is_err() && in_groups.binary_search(at).is_err();
    reading.stream_all((0..inputs.len()).filter(is_left))?;
    node_lists::read(
        team,
        &survey.node_lists,
        options,
        &mut reading.collectors[0],
    )?;
    reading.finish(weights)
}

/// What this process has read so far.
struct Reading<'a> {
    team: &'a Team,
    inputs: &'a [InputFile],
    options: &'a ReadOptions,
    chunk_len: usize,
    /// One for each thread.
    collectors: Vec<Collector>,
    /// One for each input.
    tallies: Vec<Tally>,
}

impl<'a> Reading<'a> {
    fn begin(
        team: &'a Team,
        inputs: &'a [InputFile],
        options: &'a ReadOptions,
        weights: Weights,
        chunk_len: usize,
    ) -> Self {
        let own_bytes = |input: &InputFile| {
            let readers = if input.is_seekable_everywhere() {
                team.cluster.size()
            } else {
                1
            };
            Some(input.len? / readers as u64)
        };
        let all_bytes: Option<u64> = inputs.iter().map(own_bytes).sum();
        progress::begin("reading", Unit::Bytes, all_bytes.unwrap_or(0));
        Self {
            team,
            inputs,
            options,
            chunk_len,
            collectors: team
                .workers
                .each(|| Collector::new(team, options, weights != Weights::None)),
            tallies: vec![Tally::default(); inputs.len()],
        }
    }

    /// Collective. Each process reads whole `files` for as long as they go round. Of the rest, each
    /// has one reader, which deals it out.
    fn stream_all(&mut self, files: impl Iterator<Item = usize>) -> Result<()> {
        let cluster = &self.team.cluster;
        let (mut whole, only_roots): (Vec<usize>, Vec<usize>) =
            files.partition(|&at| self.inputs[at].everywhere);
        let dealt = whole.split_off(whole.len() - whole.len() % cluster.size());
        let mut own = whole.iter().skip(cluster.process()).step_by(cluster.size());
        cluster.agree(own.try_for_each(|&at| self.stream(&Cluster::solo(), &[at])))?;
        for files in dealt.chunks(cluster.size()).chain(only_roots.chunks(1)) {
            self.stream(cluster, files)?;
        }
        Ok(())
    }

    /// Collective over `cluster`, whose first processes read one of `files` each.
    fn stream(&mut self, cluster: &Cluster, files: &[usize]) -> Result<()> {
        let Self {
            team,
            inputs,
            options,
            chunk_len,
            ..
        } = *self;
        let own = files[cluster.process() % files.len()];
        let streamed = Vec::from_iter(files.iter().map(|&at| &inputs[at]));
        self.tallies[own] =
            stream::read(team, cluster, &streamed, chunk_len, &mut self.collectors)?;

        // A document has no pieces to deal, so its reader parses all of it.
        let input = &inputs[own];
        let document = match &input.plan.layout {
            Layout::Document(language) if cluster.process() < files.len() => {
                let out = &mut self.collectors[0];
                out.reads_weights = input.weights != Weights::None;
                let read = |text| language.read(team, text, input.plan.body, options, out);
                input.open().and_then(read)
            }
            _ => Ok(Tally::default()),
        };
        self.tallies[own] += cluster.agree(document)?;
        Ok(())
    }

    /// Collective. Checks each file against its header, and says how it was read.
    fn finish(self, weights: Weights) -> Result<Parsed> {
        let Self {
            team,
            inputs,
            options,
            ..
        } = self;
        let totals = add_up(&team.cluster, self.tallies);
        remarks::check_sizes(team, inputs, &totals, options)?;
        remarks::describe(team, inputs, &totals, options);
        options.check_categories(team, &totals.iter().cloned().sum())?;
        let weighted =
            weights == Weights::Declared || totals.iter().any(|tally| tally.weighted > 0);
        let mut parsed = collector::finish(team, self.collectors, options, weighted)?;
        for (input, tally) in inputs.iter().zip(totals) {
            parsed.kind.add_node_kinds(
                input
                    .plan
                    .layout
                    .node_kinds()
                    .into_iter()
                    .chain(tally.node_kinds),
            );
        }
        let declared = inputs.iter().map(|input| input.plan.nodes.clone());
        parsed.declared.extend(declared);
        parsed.declared.retain(|ids| !ids.is_empty());
        Ok(parsed)
    }
}

/// Collective. A process has tallies for few of the files, and sends only those.
fn add_up(cluster: &Cluster, own: Vec<Tally>) -> Vec<Tally> {
    let files = own.len();
    let own: Vec<(usize, Tally)> = own
        .into_iter()
        .enumerate()
        .filter(|(_, tally)| *tally != Tally::default())
        .collect();
    let mut totals = vec![Tally::default(); files];
    cluster
        .all_gather(&own)
        .into_iter()
        .flatten()
        .for_each(|(at, tally)| totals[at] += tally);
    totals
}
