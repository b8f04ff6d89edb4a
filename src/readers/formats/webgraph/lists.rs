//! Decoding the lists of successors, in order.

use std::io;

use super::BvGraph;
use super::bits::{Bits, damaged};
use crate::text::Text;

const MOST_DEGREE: u64 = 1 << 27;

/// The lists of a graph, in runs of `node, degree, targets...` of about `run_len` words.
pub struct ListDecoder<'a> {
    graph: &'a BvGraph,
    bits: Bits,
    run_len: usize,
    node: u64,
    arcs: u64,
    /// The latest lists, each at its node's number modulo their count.
    recent: Vec<Vec<u32>>,
    spare: [Vec<u32>; 3],
}

impl<'a> ListDecoder<'a> {
    pub fn new(graph: &'a BvGraph, text: Text, run_len: usize) -> Self {
        let recent = vec![Vec::new(); (graph.window + 1).next_power_of_two()];
        Self {
            graph,
            bits: Bits::new(text.into_reader()),
            run_len,
            node: 0,
            arcs: 0,
            recent,
            spare: Default::default(),
        }
    }

    fn run(&mut self) -> io::Result<Vec<u32>> {
        let mut run = Vec::with_capacity(self.run_len + (1 << 10));
        while run.len() < self.run_len && self.node < self.graph.nodes {
            let position = self.node as usize & (self.recent.len() - 1);
            let mut list = std::mem::take(&mut self.recent[position]);
            list.clear();
            self.decode(&mut list)?;
            if !list.is_empty() {
                run.extend([self.node as u32, list.len() as u32]);
                run.extend_from_slice(&list);
            }
            self.recent[position] = list;
            self.node += 1;
        }
        self.bits.check_within_file()?;
        Ok(run)
    }

    /// A list is what it copies from an earlier one, some intervals, and the residual nodes as
    /// gaps.
    fn decode(&mut self, list: &mut Vec<u32>) -> io::Result<()> {
        let Self {
            graph,
            bits,
            node,
            arcs,
            recent,
            spare: [copied, intervals, merged],
            ..
        } = self;
        let degree = bits.read(graph.degrees)?;
        *arcs += degree;
        if degree == 0 {
            return Ok(());
        } else if degree > graph.nodes.min(MOST_DEGREE) || *arcs > graph.arcs {
            return Err(damaged("it has more edges than its properties allow"));
        }
        let mismatch = || damaged("a list does not fit its degree");
        copied.clear();
        let distance = if graph.window > 0 {
            bits.read(graph.references)?
        } else {
            0
        };
        if distance > 0 {
            let earlier = node
                .checked_sub(distance)
                .filter(|_| distance <= graph.window as u64)
                .ok_or_else(mismatch)?;
            let mut rest = &recent[earlier as usize & (recent.len() - 1)][..];
            let blocks = bits.read(graph.block_counts)?;
            for block in 0..blocks {
                let len = bits.read(graph.blocks)? + u64::from(block > 0);
                let taken = rest.split_off(..len as usize).ok_or_else(mismatch)?;
                copied.extend_from_slice(if block % 2 == 0 { taken } else { &[] });
            }
            copied.extend_from_slice(if blocks % 2 == 0 { rest } else { &[] });
        }
        let mut left = degree
            .checked_sub(copied.len() as u64)
            .ok_or_else(mismatch)?;
        let near =
            |zigzag: u64| node.wrapping_add_signed((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
        let within = |target: u64| {
            if target < graph.nodes {
                Ok(target as u32)
            } else {
                Err(damaged("a link leads beyond the last node"))
            }
        };

        intervals.clear();
        let has_intervals = left > 0 && graph.shortest_interval > 0;
        let count = if has_intervals {
            bits.read(graph.intervals)?
        } else {
            0
        };
        for _ in 0..count {
            let gap = bits.read(graph.intervals)?;
            let after_last = |&last: &u32| u64::from(last) + 2 + gap;
            let start = within(intervals.last().map_or(near(gap), after_last))?;
            let len = bits.read(graph.intervals)? + graph.shortest_interval;
            left = left.checked_sub(len).ok_or_else(mismatch)?;
            intervals.extend(start..=within(u64::from(start) + len - 1)?);
        }
        merge(copied, intervals, merged);

        copied.clear();
        for _ in 0..left {
            let gap = bits.read(graph.residuals)?;
            let after_last = |&last: &u32| u64::from(last) + 1 + gap;
            copied.push(within(copied.last().map_or(near(gap), after_last))?);
        }
        merge(merged, copied, list);
        Ok(())
    }
}

#[inline]
fn merge(mut many: &[u32], few: &[u32], merged: &mut Vec<u32>) {
    merged.clear();
    for &next in few {
        while let [first, rest @ ..] = many
            && *first < next
        {
            merged.push(*first);
            many = rest;
        }
        merged.push(next);
    }
    merged.extend_from_slice(many);
}

impl Iterator for ListDecoder<'_> {
    type Item = io::Result<Vec<u32>>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.node < self.graph.nodes).then(|| self.run().inspect_err(|_| self.node = u64::MAX))
    }
}
