//! The choice of a solver, and the way from its answers to [`Scores`] and their reports, for the
//! command as for the library.

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::timeline::Activity;
use solver::solve::local::LocalAnswer;
use solver::solve::options::Options;
use solver::solve::queries::solve_each;
use solver::solve::{Solution, solve};

use super::Graph;
use super::loaded::Loaded;
use crate::api::scores::Scores;
use crate::output::order::{Sort, arrange};
use crate::output::report::Report;
use crate::request::{self, Queries};

/// Takes each query's name and scores, in order, with the team whose processes hold them.
type TakeScores<'a> = &'a mut dyn FnMut(&Team, &str, Scores) -> Result<()>;

/// Who gets an answer of local push.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delivery {
    /// Each process gets the scores of its own nodes.
    OwnNodes,
    /// The root gets all, as a team of its own.
    ToRoot,
}

impl Graph {
    /// Collective. Ranks by local push, or each of the `queries` exactly, or else once. Returns the
    /// report of all.
    pub(crate) fn solve(
        self,
        team: &Team,
        queries: Option<&Queries>,
        options: &Options,
        delivery: Delivery,
        take: TakeScores,
    ) -> Result<Report> {
        if options.epsilon.is_some() {
            return self.push(team, queries, options, delivery, take);
        }
        let graph = self.laid_out(team)?;
        if let Some(queries) = queries {
            return graph.iterate_many(team, queries, options, take);
        }
        let scores = graph.iterate(team, options)?;
        // The command needs the graph's memory to sort the scores.
        drop(self);
        let report = scores.report.clone();
        take(team, "", scores).map(|()| report)
    }

    /// Collective. If a `take` fails, all stop after the queries that are under way.
    fn push(
        &self,
        team: &Team,
        queries: Option<&Queries>,
        options: &Options,
        delivery: Delivery,
        take: TakeScores,
    ) -> Result<Report> {
        let (Loaded { slice, ids, .. }, cluster) = (&*self.loaded, &team.cluster);
        let whole = self.whole(team)?;
        team.stopwatch.enter(Activity::Solve);
        let seeds = request::read_for_push(
            team,
            &whole.ids,
            &self.loaded.options.reading,
            queries,
            options,
        )?;
        let is_sole_taker = delivery == Delivery::ToRoot && cluster.is_root() && cluster.size() > 1;
        let root = cluster.agree(is_sole_taker.then(Team::solo).transpose())?;
        let before = cluster.traffic();
        let report_of = |solution: &Solution| {
            let report = Report::new(team, slice, options, solution);
            match self.changed {
                Some(_) => report.after_changes(whole),
                None => report,
            }
        };
        let mut common = report_of(&Solution::default());
        common.parameters.personalized = true;

        let mut overall = None;
        let mut pass_on = |(query, answer): (&str, LocalAnswer)| {
            let report = common.of_answer(&answer);
            overall = Some(match queries {
                Some(_) => report.clone().after(overall.take(), query),
                None => report.clone(),
            });
            if is_sole_taker || cluster.size() == 1 {
                let scores = Scores::of_numbers(&whole.ids, report, answer.scores);
                return take(root.as_ref().unwrap_or(team), query, scores);
            } else if delivery == Delivery::ToRoot {
                return Ok(());
            }
            let own = slice.partition.own_nodes();
            let scores = answer
                .scores
                .into_iter()
                .filter(|&(node, _)| own.contains(&(node as usize)));
            let scores = scores.map(|(node, score)| (node - own.start as u32, score));
            take(team, query, Scores::sparse(ids, report, scores))
        };
        whole.solve(team, &seeds, options, |answers| {
            cluster.agree(answers.into_iter().try_for_each(&mut pass_on))
        })?;
        let overall = overall.unwrap_or_else(|| report_of(&Solution::of_nothing()));

        let Report { ranks, seconds, .. } = report_of(&Solution {
            seconds: team.stopwatch.enter(Activity::Write)[Activity::Solve as usize],
            traffic: cluster.traffic().since(before),
            ..Solution::default()
        });
        Ok(Report {
            ranks,
            seconds,
            ..overall
        })
    }
}

impl Loaded {
    /// Collective. Each pass computes this process's slice and merges the vector, until the bound
    /// is met.
    fn iterate(&self, team: &Team, options: &Options) -> Result<Scores> {
        let problem = &self.problem(team, options);
        let request = request::read(problem, &self.options.reading, self.fingerprint)?;
        Ok(self.scores(team, options, solve(problem, request)?))
    }

    /// Collective. As [`Self::iterate`], for each query. A bad one is refused before any solving.
    fn iterate_many(
        &self,
        team: &Team,
        queries: &Queries,
        options: &Options,
        take: TakeScores,
    ) -> Result<Report> {
        let problem = &self.problem(team, options);
        let queries = queries.read(problem.nodes, &self.options.reading, options)?;
        let mut overall = None;
        solve_each(problem, &queries, &mut |query, solution| {
            let mut scores = self.scores(team, options, solution);
            scores.report.parameters.personalized = true;
            overall = Some(scores.report.clone().after(overall.take(), query));
            take(team, query, scores)
        })?;
        Ok(overall
            .unwrap_or_else(|| Report::new(team, &self.slice, options, &Solution::of_nothing())))
    }

    /// Collective. What the `options` keep of a `solution`.
    fn scores(&self, team: &Team, options: &Options, mut solution: Solution) -> Scores {
        let report = Report::new(team, &self.slice, options, &solution);
        let kept = solution.kept.take();
        let mut scores = Scores::new(self.ids.clone(), report, solution);
        if let Some(positions) = kept {
            scores = scores.keep(positions.into_iter());
        }
        if options.top.is_some() {
            let first = self.ids.first;
            let best = arrange(team, &scores.values, first, options.top, Sort::Node);
            scores = scores.keep(best.iter().map(|key| (key.node() - first) as u32));
        }
        scores
    }
}
