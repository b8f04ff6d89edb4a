//! From a solver's answers to [`Scores`] and their reports, for the command as for the library.

use std::fmt;

use super::Graph;
use crate::api::Scores;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::output::order::{Sort, arrange};
use crate::output::report::Report;
use crate::runtime::timeline::Activity;
use crate::solve::local::{Answer, WholeGraph};
use crate::solve::model::Nodes;
use crate::solve::options::Options;
use crate::solve::queries::{Queries, solve_many};
use crate::solve::{Problem, Solution, solve};

/// Takes each query's name and scores, in order.
type TakeScores<'a> = &'a mut dyn FnMut(&str, Scores) -> Result<()>;

/// Who gets an answer of local push.
#[derive(Clone, Copy)]
pub(crate) enum Delivery {
    /// Each process gets the scores of its own nodes.
    OwnNodes,
    /// The root gets all, with places among all nodes.
    ToRoot,
}

impl Graph {
    /// Collective. Each pass computes this process's slice and merges the vector, until the bound
    /// is met.
    pub(crate) fn iterate(&self, team: &Team, options: &Options) -> Result<Scores> {
        let solution = solve(&self.problem(team, options))?;
        Ok(self.scores(team, options, solution))
    }

    /// Collective. As [`Self::iterate`], for each query.
    pub(crate) fn iterate_many(
        &self,
        team: &Team,
        queries: &Queries,
        options: &Options,
        take: TakeScores,
    ) -> Result<Report> {
        let mut overall = None;
        let mut pass_on = |query: &str, solution| {
            let mut scores = self.scores(team, options, solution);
            scores.report.parameters.personalized = true;
            overall = Some(scores.report.clone().after(overall.take(), query));
            take(query, scores)
        };
        solve_many(&self.problem(team, options), queries, &mut pass_on)?;
        Ok(overall.unwrap_or_else(|| self.report_of_nothing(team, options)))
    }

    /// Collective. Local push for the `queries`, or for the options' own seeds. If a `take` fails, all
    /// stop after the queries that are under way.
    pub(crate) fn push(
        &self,
        team: &Team,
        queries: Option<&Queries>,
        options: &Options,
        delivery: Delivery,
        take: TakeScores,
    ) -> Result<Report> {
        let whole = self.whole(team)?;
        team.stopwatch.enter(Activity::Solve);
        let seeds = whole.seeds(team, &self.reading, queries, options)?;
        let before = team.cluster.traffic();
        let mut common = Report::new(team, &self.slice, options, &Solution::default());
        common.parameters.personalized = true;

        let mut overall = None;
        let mut pass_on = |(query, answer): (&str, Answer)| {
            let report = common.of_answer(&answer);
            overall = Some(match queries {
                Some(_) => report.clone().after(overall.take(), query),
                None => report.clone(),
            });
            let scores = answer.scores.into_iter();
            match delivery {
                Delivery::OwnNodes => {
                    let own = self.slice.partition.own_nodes();
                    let own_scores = scores.filter(|&(node, _)| own.contains(&(node as usize)));
                    let places = own_scores.map(|(node, score)| (node - own.start as u32, score));
                    take(query, Scores::sparse(&self.ids, report, places))
                }
                Delivery::ToRoot if team.cluster.is_root() => {
                    take(query, Scores::sparse(&whole.ids, report, scores))
                }
                Delivery::ToRoot => Ok(()),
            }
        };
        whole.solve(team, &seeds, options, |wave| {
            team.cluster
                .agree(wave.into_iter().try_for_each(&mut pass_on))
        })?;
        let overall = overall.unwrap_or_else(|| self.report_of_nothing(team, options));

        let effort = Solution {
            seconds: team.stopwatch.enter(Activity::Write)[Activity::Solve as usize],
            traffic: team.cluster.traffic().since(before),
            ..Solution::default()
        };
        let Report { ranks, seconds, .. } = Report::new(team, &self.slice, options, &effort);
        Ok(Report {
            ranks,
            seconds,
            ..overall
        })
    }

    /// Collective. For queries that have all been skipped.
    fn report_of_nothing(&self, team: &Team, options: &Options) -> Report {
        Report::new(
            team,
            &self.slice,
            options,
            &Solution {
                converged: true,
                ..Solution::default()
            },
        )
    }

    /// Collective. The team for one call of the library, whose `options` it checks.
    pub(super) fn team_for(&self, options: &Options) -> Result<Team> {
        let team = self.settings.team(options.threads)?;
        team.cluster.require_same(&SharedOptions(options))?;
        let own_work = (self.edges() + self.nodes()) / team.cluster.size() as u64;
        team.workers.engage_for(own_work);
        options.check()?;
        Ok(team)
    }

    /// Collective. What the `options` keep of a `solution`.
    fn scores(&self, team: &Team, options: &Options, mut solution: Solution) -> Scores {
        let report = Report::new(team, &self.slice, options, &solution);
        let kept = solution.kept.take();
        let mut scores = Scores::new(self.ids.clone(), report, solution);
        if let Some(places) = kept {
            scores = scores.keep(places.into_iter());
        }
        if options.top.is_some() {
            let first = self.ids.first;
            let best = arrange(team, &scores.values, first, options.top, Sort::Node);
            scores = scores.keep(best.iter().map(|key| (key.node() - first) as u32));
        }
        scores
    }

    /// Collective the first time, when it is laid out. Threads that race each lay it out, since
    /// after a `fork` one might wait for ever for another.
    pub(super) fn whole(&self, team: &Team) -> Result<&WholeGraph> {
        if let Some(whole) = self.whole.get() {
            return Ok(whole);
        }
        let whole = WholeGraph::gather(team, &self.slice, &self.ids)?;
        Ok(self.whole.get_or_init(|| whole))
    }

    fn own_nodes<'a>(&'a self, team: &'a Team) -> Nodes<'a> {
        Nodes {
            team,
            ids: &self.ids,
            reading: &self.reading,
        }
    }

    pub(super) fn problem<'a>(&'a self, team: &'a Team, options: &'a Options) -> Problem<'a> {
        Problem {
            nodes: self.own_nodes(team),
            slice: &self.slice,
            fingerprint: self.fingerprint,
            options,
        }
    }
}

/// Shows what processes must agree on, and copies the options only if it is asked to.
struct SharedOptions<'a>(&'a Options);

impl fmt::Debug for SharedOptions<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.shared().fmt(formatter)
    }
}
