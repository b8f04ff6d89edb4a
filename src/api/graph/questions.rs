//! The questions that a loaded graph answers about some of its nodes.

use base::cluster::team::Team;
use base::error::setting::{CHECKPOINT, EPSILON, EXCLUDE, ITERATIONS, PROVE_TOP, START, TOL};
use base::error::{Error, Result};
use base::runtime::array::within_memory;
use solver::solve::options::Options;
use solver::solve::{Problem, Solution};

use super::Graph;
use super::loaded::Loaded;
use crate::output::report::Report;
use crate::questions::explain::{Part, explain};
use crate::questions::suggest::{Suggestion, suggest};
use crate::request::seeds::teleport;

/// The rows that answer a question. Every process gets all of them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer<Row> {
    /// The rows, in which those of one node that was asked about follow each other.
    pub rows: Vec<Row>,
    /// The report of the ranking that the rows rest on.
    pub report: Report,
}

impl Graph {
    /// Where the score of each of `nodes` comes from, the largest part first. With
    /// [`Options::top`], only so many links stand alone, and the rest make one last part.
    ///
    /// ```
    /// use mpirank::{Graph, LoadOptions, Options};
    ///
    /// let graph = Graph::from_edges(&[(1, 2), (2, 3), (3, 1), (4, 1)], &LoadOptions::default())?;
    /// let parts = graph.explain(&["1"], &Options::default())?.rows;
    /// assert_eq!(parts[0].source.as_deref(), Some("3"));
    /// let links = graph.suggest(&["4"], &Options::default())?.rows;
    /// assert_eq!(links[0].source, "1");
    /// # Ok::<(), mpirank::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Self::rank`], and [`Error::Input`] for an unknown node. [`Error::Usage`] unless the
    /// graph has the default engine, and the options stop at their tolerance and exclude nothing.
    pub fn explain(
        &self,
        nodes: &[impl AsRef<str>],
        options: &Options,
    ) -> Result<Answer<Part>, Error> {
        let (team, ids) = self.team_and_ids(nodes, options)?;
        within_memory(|| self.laid_out(&team)?.explain(&team, &ids, options))
    }

    /// The new links that would raise each of `nodes` most, each taken alone, best first. There are
    /// [`Options::top`] of them or ten, from the sources that [`Options::only`] allows. Each host
    /// holds the whole graph. Errors are as for [`Self::explain`].
    pub fn suggest(
        &self,
        nodes: &[impl AsRef<str>],
        options: &Options,
    ) -> Result<Answer<Suggestion>, Error> {
        let (team, ids) = self.team_and_ids(nodes, options)?;
        within_memory(|| self.laid_out(&team)?.suggest(&team, &ids, options))
    }

    /// Collective.
    fn team_and_ids(
        &self,
        nodes: &[impl AsRef<str>],
        options: &Options,
    ) -> Result<(Team, Vec<String>)> {
        let ids = Vec::from_iter(nodes.iter().map(|id| id.as_ref().to_owned()));
        let team = self.team_for(options)?;
        team.cluster.require_same(&ids)?;
        Ok((team, ids))
    }
}

impl Loaded {
    /// Collective.
    pub(crate) fn explain(
        &self,
        team: &Team,
        ids: &[String],
        options: &Options,
    ) -> Result<Answer<Part>> {
        self.answer(team, options, |problem, teleport| {
            explain(problem, teleport, ids, options.top)
        })
    }

    /// Collective.
    pub(crate) fn suggest(
        &self,
        team: &Team,
        ids: &[String],
        options: &Options,
    ) -> Result<Answer<Suggestion>> {
        self.answer(team, options, |problem, teleport| {
            suggest(
                problem,
                teleport,
                self.whole(team)?,
                &self.kind,
                ids,
                options,
            )
        })
    }

    /// Collective. `ask` gets the ranking that the question rests on, and its teleport distribution.
    fn answer<Row>(
        &self,
        team: &Team,
        options: &Options,
        ask: impl FnOnce(&Problem, Option<Vec<f64>>) -> Result<(Vec<Row>, Solution)>,
    ) -> Result<Answer<Row>> {
        let model = model_of(options)?;
        let problem = &self.problem(team, &model);
        let teleport = teleport(problem.nodes, &self.options.reading, &model)?;
        let (rows, solution) = ask(problem, teleport)?;
        Ok(Answer {
            rows,
            report: Report::new(team, &self.slice, &model, &solution),
        })
    }
}

/// The `options` for the ranking of all nodes that a question rests on.
fn model_of(options: &Options) -> Result<Options> {
    let stops_early =
        options.epsilon.is_some() || options.iterations.is_some() || options.prove_top.is_some();
    if stops_early
        || options.exclude.is_some()
        || options.checkpoint.is_some()
        || options.start.is_some()
    {
        return Err(Error::usage(format!(
            "a question needs a plain ranking to {TOL}; leave out {EPSILON}, {ITERATIONS}, \
             {PROVE_TOP}, {EXCLUDE}, {START} and {CHECKPOINT}"
        )));
    }
    let mut model = options.clone();
    model.only = Vec::new();

    model.only_subset = None;
    model.excluded_subset = None;
    model.top = None;
    Ok(model)
}
