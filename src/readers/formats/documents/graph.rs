//! What graph documents have in common: nodes with labels, and edges with attributes that refer to
//! their ids. Only the end of the file shows which labels and weights count, so the edges wait,
//! packed.

use std::collections::BTreeMap;
use std::rc::Rc;

use base::cluster::team::Team;
use base::error::setting::{NO_LABELS, WEIGHT, WEIGHTED};
use base::error::{Result, quoted};
use base::ids::Names;
use base::ids::dictionary::NameDictionary;
use base::parsed::MOST_NODES;
use base::storage::bundle::Bundler;

use crate::collector::Collector;
use crate::options::{Decimal, ReadOptions};
use crate::plan::{Tally, show_edge};
use crate::text::numbers;

#[derive(Default)]
pub struct NodeRecord {
    pub id: Option<String>,
    pub label: Option<String>,
    pub name: Option<String>,
}

#[derive(Clone, Default)]
pub struct EdgeRecord {
    pub source: Option<String>,
    pub target: Option<String>,
    /// `None` leaves it to [`Document::directed`].
    pub directed: Option<bool>,
    pub weight: Weight,
}

/// How well an attribute's name fits the weights. Lower is better, and only a file's best counts.
pub type Fit = u8;
pub const FITS: usize = 4;

/// The best-fitting attribute that an edge has, with its value.
#[derive(Clone, Default)]
pub struct Weight(Option<(Fit, Given)>);

#[derive(Clone)]
enum Given {
    Number(f64),
    Text(Rc<str>),
}

impl Weight {
    pub fn exactly(value: f64) -> Self {
        Self(Some((0, Given::Number(value))))
    }

    /// A later value replaces an earlier one of the same fit, such as a default.
    pub fn consider(&mut self, fit: Option<Fit>, text: &str) {
        if let Some(fit) = fit.filter(|_| !text.trim().is_empty()) {
            self.overlay(Self(Some((fit, Given::Text(text.trim().into())))));
        }
    }

    pub fn overlay(&mut self, later: Self) {
        if later
            .fit()
            .is_some_and(|fit| self.fit().is_none_or(|own| fit <= own))
        {
            *self = later;
        }
    }

    fn fit(&self) -> Option<Fit> {
        self.0.as_ref().map(|(fit, _)| *fit)
    }
}

pub struct Document<'a> {
    team: &'a Team,
    options: &'a ReadOptions,
    reads_weights: bool,
    /// For edges that do not say. It may be settled after they are read.
    pub directed: bool,
    pub tally: Tally,
    ids: NameDictionary,
    /// The labels and the names, by the ids' numbers.
    texts: [Vec<Option<Rc<str>>>; 2],
    /// By the ids' numbers, whether a record declares it, and whether an edge names it.
    mentions: Vec<[bool; 2]>,
    /// By their direction, and by the fit of their weights.
    edges: BTreeMap<(Option<bool>, Option<Fit>), Bundler>,
    first_edge: Option<[u32; 2]>,
    /// For each fit that an edge has, the first fault of such a weight.
    fits: BTreeMap<Fit, Option<String>>,
}

impl<'a> Document<'a> {
    pub fn new(team: &'a Team, options: &'a ReadOptions, reads_weights: bool) -> Self {
        let (tally, ids, texts, edges, fits) = Default::default();
        Self {
            team,
            options,
            reads_weights,
            directed: false,
            tally,
            ids,
            texts,
            edges,
            mentions: Vec::new(),
            first_edge: None,
            fits,
        }
    }

    /// Whether an attribute of this `fit` is a weight. One that is named `value` must be asked for.
    pub fn counts(&self, fit: Fit) -> bool {
        self.reads_weights && (fit < 2 || self.options.is_weighted())
    }

    fn weight_names(&self) -> Vec<&str> {
        self.options
            .weight
            .as_deref()
            .map_or(vec!["weight", "value"], |asked| vec![asked])
    }

    /// A name in the same letter case fits better than one in another.
    pub fn fit(&self, attribute: &str) -> Option<Fit> {
        let fit = |wanted: &str, exact: Fit| {
            attribute
                .eq_ignore_ascii_case(wanted)
                .then_some(exact + Fit::from(attribute != wanted))
        };
        match &self.options.weight {
            Some(asked) => fit(asked, 0),
            None => fit("weight", 0).or_else(|| fit("value", 2)),
        }
    }

    /// The number of the node `id`, which is added if it is new.
    pub fn number(&mut self, id: &[u8]) -> Result<u32, String> {
        let mut number = [0];
        self.ids.number(|_| id, &mut number);
        if u64::from(number[0]) >= MOST_NODES / 2 {
            return Err("there are too many nodes for this format; export an edge list".into());
        }
        self.mentions
            .resize(self.mentions.len().max(number[0] as usize + 1), [false; 2]);
        Ok(number[0])
    }

    fn number_required(&mut self, id: Option<&str>, lack: &str) -> Result<u32, String> {
        self.number(
            id.filter(|id| !id.is_empty())
                .ok_or_else(|| format!("{lack}; correct the file"))?
                .as_bytes(),
        )
    }

    pub fn add_node(&mut self, node: NodeRecord) -> Result<(), String> {
        let number = self.number_required(node.id.as_deref(), "a node has no id")?;
        self.mentions[number as usize][0] = true;
        for (kind, text) in [node.label, node.name].into_iter().enumerate() {
            if text.is_some_and(|text| {
                self.replace_text(kind, number, text.as_str().into())
                    .is_some_and(|earlier| *earlier != text)
            }) {
                return Err(format!(
                    "two nodes have the id {}; give each its own",
                    quoted(node.id.unwrap_or_default().as_bytes())
                ));
            }
        }
        Ok(())
    }

    /// Many nodes may share one `label`.
    pub fn relabel(&mut self, node: u32, label: Rc<str>) {
        self.replace_text(0, node, label);
    }

    fn replace_text(&mut self, kind: usize, node: u32, text: Rc<str>) -> Option<Rc<str>> {
        let texts = Some(&mut self.texts[kind]).filter(|_| !text.trim().is_empty())?;
        texts.resize(texts.len().max(node as usize + 1), None);
        texts[node as usize].replace(text)
    }

    pub fn add_edge(&mut self, edge: EdgeRecord) -> Result<(), String> {
        let source = self.number_required(edge.source.as_deref(), "an edge has no source")?;
        let target = self.number_required(edge.target.as_deref(), "an edge has no target")?;
        self.link([source, target], edge.directed, &edge.weight)
    }

    pub fn link(
        &mut self,
        ends @ [source, target]: [u32; 2],
        directed: Option<bool>,
        weight: &Weight,
    ) -> Result<(), String> {
        self.tally.entries += 1;
        self.tally.ignored += u64::from(weight.fit().is_some_and(|fit| !self.counts(fit)));
        self.first_edge.get_or_insert(ends);
        ends.iter()
            .for_each(|&end| self.mentions[end as usize][1] = true);
        let mut value = 1.0;
        let given = weight.0.as_ref().filter(|(fit, _)| self.counts(*fit));
        let weight = &match (given, &self.options.weight_map) {
            (Some((fit, Given::Number(value))), _) => Some((*fit, Ok(*value))),
            (Some((fit, Given::Text(text))), Some(map)) => {
                Some((*fit, map.weight(text.as_bytes(), &mut self.tally)))
            }
            (Some((fit, Given::Text(text))), None) => Some((
                *fit,
                numbers::weight(Some(text.as_bytes()), Some(Decimal::Point)),
            )),
            (None, Some(map)) => Some((0, map.weight(b"", &mut self.tally))),
            (None, None) => None,
        };
        self.tally.weighted += u64::from(weight.is_some());
        match weight {
            Some((0, Err(cause))) => return Err(cause.clone()),
            Some((fit, Err(cause))) => drop(
                self.fits
                    .entry(*fit)
                    .or_default()
                    .get_or_insert_with(|| cause.clone()),
            ),
            Some((fit, Ok(given))) => (_, value) = (self.fits.entry(*fit).or_default(), *given),
            None => {}
        }
        let value = self.reads_weights.then_some(value);
        let key = (directed, weight.as_ref().map(|(fit, _)| *fit));
        self.edges
            .entry(key)
            .or_insert_with(|| self.team.bundler())
            .push(source, target, value);
        Ok(())
    }

    /// Changes the ids that the edges so far have named. They must stay distinct.
    pub fn rename(&mut self, rename: impl FnOnce(Names) -> Names) {
        let names = rename(std::mem::take(&mut self.ids).into_names());
        self.ids
            .number(|at| names.get(at), &mut vec![0; names.len()]);
    }

    /// Nodes that no edge names at all are not isolated: the edges name them in some other way.
    pub fn check_ends(&mut self) -> Result<(), String> {
        let declared = self
            .mentions
            .iter()
            .position(|&[is_declared, _]| is_declared);
        let (Some(declared), Some([end, _])) = (declared, self.first_edge) else {
            return Ok(());
        };
        if self.mentions.contains(&[true; 2]) {
            return Ok(());
        }
        let ids = std::mem::take(&mut self.ids).into_names();
        Err(format!(
            "no edge's end is among the nodes that are listed: those have ids such as {}, and \
             the edges such as {}; name the nodes in one way",
            quoted(ids.get(declared)),
            quoted(ids.get(end as usize))
        ))
    }

    pub fn check_weights(&self) -> Result<(), String> {
        match self.fits.first_key_value() {
            Some((_, Some(fault))) => Err(fault.clone()),
            None if self.options.is_weighted() && self.tally.entries > 0 => {
                let names: Vec<String> = self
                    .weight_names()
                    .iter()
                    .map(|name| quoted(name.as_bytes()))
                    .collect();
                Err(format!(
                    "no edge has a {}; name the attribute with {WEIGHT} NAME, or leave out \
                     {WEIGHTED}",
                    names.join(" or a ")
                ))
            }
            _ => Ok(()),
        }
    }

    pub fn finish(mut self, out: &mut Collector) -> Result<Tally> {
        let best_fit = self.fits.keys().next().copied();
        let mut tally = std::mem::take(&mut self.tally);
        tally
            .remarks
            .retain(|remark| best_fit.is_some() || !remark.starts_with("weights in"));
        if let Some(fit) = best_fit.filter(|_| {
            !tally
                .remarks
                .iter()
                .any(|remark| remark.starts_with("weights in"))
        }) {
            tally.remarks.push(format!(
                "weights in {}",
                quoted(self.weight_names()[usize::from(fit / 2)].as_bytes())
            ));
        }
        let ids = self.ids.into_names();
        let use_labels = !self.options.no_labels;
        let as_names = |texts: &Vec<Option<Rc<str>>>| {
            let mut distinct = foldhash::HashSet::<&str>::default();
            let none_repeats = texts.iter().flatten().all(|text| distinct.insert(text));
            (use_labels && none_repeats && distinct.len() == ids.len())
                .then(|| Names::from_iter(texts.iter().flatten().map(|text| text.as_bytes())))
        };
        let labels = self.texts.iter().find_map(as_names);
        if use_labels && self.texts.iter().any(|texts| !texts.is_empty()) {
            let how = if labels.is_some() {
                &format!("labels (see {NO_LABELS})")
            } else {
                "ids, as labels repeat or are missing"
            };
            tally.remarks.push(format!("nodes named by their {how}"));
        }
        let names = labels.unwrap_or(ids);
        let name = |number: u32| names.get(number as usize);
        tally.first_edge = self
            .first_edge
            .map(|[source, target]| (0, show_edge(name(source), name(target))));
        names.iter().for_each(|name| out.node(name));
        for ((directed, fit), mut edges) in self.edges {
            let both_ways = !directed.unwrap_or(self.directed);
            for bundle in edges.take()? {
                bundle.visit(|edges| {
                    for (source, target, weight) in edges.iter() {
                        out.edge(
                            name(source),
                            name(target),
                            if fit == best_fit { weight } else { 1.0 },
                            both_ways,
                        );
                    }
                })?;
                tally.undirected += if both_ways { bundle.len() as u64 } else { 0 };
                out.end_chunk()?;
            }
        }
        Ok(tally)
    }
}
