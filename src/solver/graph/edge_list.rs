//! A graph whose nodes are numbered, and whose edges still lie wherever they were read.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use base::cluster::team::Team;
use base::error::Result;
use base::parsed::GraphKind;
use base::storage::bundle::{Bundle, count_edges};
use base::storage::edge_columns::{EdgeColumns, End};
use base::storage::weight_form::Fractions;

use crate::graph::weights::Weighting;
use crate::nodes::ids::NodeIds;

pub struct EdgeList {
    /// Counts for the whole graph.
    pub nodes: usize,
    pub edges: u64,
    pub weighted: bool,
    pub kind: GraphKind,
    pub bundles: Vec<Bundle>,
    pub ids: NodeIds,
}

impl EdgeList {
    /// Collective.
    pub fn new(
        team: &Team,
        nodes: usize,
        weighted: bool,
        bundles: Vec<Bundle>,
        ids: NodeIds,
    ) -> Self {
        let edges = team.cluster.sum(count_edges(&bundles));
        team.workers
            .engage_for((edges + nodes as u64) / team.cluster.size() as u64);
        Self {
            nodes,
            edges,
            weighted,
            kind: GraphKind::default(),
            bundles,
            ids,
        }
    }

    /// Collective.
    pub fn copy_bundles(&self, team: &Team) -> Result<Vec<Bundle>> {
        team.all_ok(
            self.bundles
                .iter()
                .map(|bundle| bundle.copy(&team.scratch))
                .collect(),
        )
    }

    /// Collective. The weight of all edges, if they have one and the same.
    pub fn common_weight(&self, team: &Team) -> Result<Option<f64>> {
        if !self.weighted {
            return Ok(None);
        }
        let mut own = team.all_ok(self.bundles.iter().map(Bundle::common_weight).collect())?;
        own.dedup();
        own.truncate(2);
        let all = team.cluster.all_gather(&own).concat();
        let first = all.first().copied().flatten();
        Ok(first.filter(|_| all.iter().all(|&weight| weight == first)))
    }

    /// Collective. The leanest way to hold its weights, and what they must first be multiplied by.
    pub fn weighting(&self, team: &Team) -> Result<(Weighting, u32)> {
        if !self.weighted {
            return Ok((Weighting::None, 1));
        }
        let own = team.all_ok(team.workers.map(&self.bundles, Bundle::fractions))?;
        let all = Fractions::of_all(team.cluster.all_gather(&Fractions::of_all(own)));
        let are_counts = |fractions: &Fractions| {
            let [largest, total] = fractions.numerators();
            largest <= u16::MAX.into() && total < Weighting::MOST_COUNTED
        };
        Ok(match all.filter(are_counts) {
            Some(fractions) => (Weighting::Counts, fractions.denominator),
            None => (Weighting::Shares, 1),
        })
    }

    /// Collective. With each weight multiplied by a `denominator` that makes it whole.
    pub fn with_numerators(self, team: &Team, denominator: u32) -> Result<Self> {
        let Team {
            scratch, workers, ..
        } = team;
        let bundles = workers.map_with(
            &mut workers.each(Vec::new),
            self.bundles,
            |buffer, bundle| bundle.with_numerators(scratch, buffer, denominator),
        );
        Ok(Self {
            bundles: team.all_ok(bundles)?,
            ..self
        })
    }

    /// Collective.
    pub fn without_weights(self, team: &Team) -> Result<Self> {
        let scratch = &team.scratch;
        let bundles = team
            .workers
            .map(self.bundles, |bundle| bundle.without_weights(scratch));
        Ok(Self {
            bundles: team.all_ok(bundles)?,
            weighted: false,
            ..self
        })
    }

    /// Collective. For each node, the sum of `value` of the weights of the edges that have it at this
    /// `end`.
    pub fn totals(&self, team: &Team, end: End, value: fn(f64) -> f64) -> Result<Vec<f64>> {
        let mut totals = vec![0.0; self.nodes];
        let mut add = |edges: EdgeColumns| {
            for (&node, (.., weight)) in edges.end(end).iter().zip(edges.iter()) {
                totals[node as usize] += value(weight);
            }
        };
        team.cluster.agree(
            self.bundles
                .iter()
                .try_for_each(|bundle| bundle.visit(&mut add)),
        )?;
        team.cluster.sum_in_place(&mut totals[..]);
        Ok(totals)
    }

    /// Collective. A checksum of the graph that does not depend on where its parts lie.
    /// Checkpoints hold it, so it must never change.
    pub fn fingerprint(&self, team: &Team) -> Result<u64> {
        let edge_bytes = if self.weighted { 16 } else { 8 };
        let hash_edge = |(source, target, weight): (u32, u32, f64)| {
            xxh3_64(
                &bytemuck::bytes_of(&[
                    u64::from(target) << 32 | u64::from(source),
                    weight.to_bits(),
                ])[..edge_bytes],
            )
        };
        let hash_bundle = |bundle: &Bundle| {
            let mut sum = 0u64;
            bundle
                .visit(|edges| sum = edges.iter().map(hash_edge).fold(sum, u64::wrapping_add))
                .map(|()| sum)
        };
        let edges = team.all_ok(team.workers.map(&self.bundles, hash_bundle))?;
        let NodeIds { first, ids, .. } = &self.ids;
        let hash_id =
            |at| xxh3_64_with_seed(ids.text(at, &mut itoa::Buffer::new()), (first + at) as u64);
        Ok(team.cluster.sum(
            (0..ids.len())
                .map(hash_id)
                .chain(edges)
                .fold(0, u64::wrapping_add),
        ))
    }
}
