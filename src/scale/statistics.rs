//! From runs to one point for each configuration: median, spread, speed-up and serial fraction.

use super::record::{Config, Run, Status};
use crate::output::report::Report;

pub struct Point<'a> {
    pub config: &'a Config,
    pub repeats: usize,
    /// The report of the run in the middle, or of the slower one of two there.
    pub report: &'a Report,
    pub seconds: f64,
    /// From the fastest run to the slowest, over the median.
    pub spread: f64,
    pub solve_seconds: f64,
    /// The fastest and the slowest repeat, of the whole run and of its solve.
    pub extremes: [f64; 2],
    pub solve_extremes: [f64; 2],
    pub total: Scaling,
    pub solve: Scaling,
    /// Where the point that these are measured against stands in the list.
    pub base: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Scaling {
    /// How many times the base's cores this has: the ideal speed-up.
    pub ideal: f64,
    pub speedup: f64,
    pub efficiency: f64,
    /// Karp and Flatt's: the serial fraction with which Amdahl's law would give this speed-up.
    pub serial_fraction: Option<f64>,
}

impl Scaling {
    /// `growth` is how many times the base's edges the run had. With weak scaling it is over 1,
    /// and Amdahl's law, which is about a fixed problem, does not apply.
    pub fn of(base_seconds: f64, seconds: f64, ideal: f64, growth: f64) -> Self {
        let speedup = growth * base_seconds / seconds;
        let serial_fraction = (ideal > 1.0 && growth == 1.0)
            .then(|| (1.0 / speedup - 1.0 / ideal) / (1.0 - 1.0 / ideal));
        Self {
            ideal,
            speedup,
            efficiency: speedup / ideal,
            serial_fraction,
        }
    }
}

/// `values` must not be empty.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// A point for each of `configs` that had a good run. Its base is the point with the fewest
/// cores among those of the same graph, place and engine.
pub fn points<'a>(configs: impl Iterator<Item = &'a Config>, runs: &'a [Run]) -> Vec<Point<'a>> {
    let mut points: Vec<Point> = configs.filter_map(|config| point(config, runs)).collect();
    for at in 0..points.len() {
        let own = &points[at];
        let family = |point: &Point<'a>| {
            (
                &point.config.graph,
                point.config.on_cluster,
                point.config.exchange(),
            )
        };
        let kin = points
            .iter()
            .enumerate()
            .filter(|(_, other)| family(other) == family(own));
        let (base_at, base) = kin
            .min_by_key(|(_, other)| other.config.cores())
            .unwrap_or((at, own));
        let ideal = own.config.cores() as f64 / base.config.cores() as f64;
        let growth = own.report.edges.max(1) as f64 / base.report.edges.max(1) as f64;
        let scaling = (
            Scaling::of(base.seconds, own.seconds, ideal, growth),
            Scaling::of(base.solve_seconds, own.solve_seconds, ideal, growth),
        );
        (points[at].total, points[at].solve) = scaling;
        points[at].base = base_at;
    }
    points
}

fn point<'a>(config: &'a Config, runs: &'a [Run]) -> Option<Point<'a>> {
    let good = runs
        .iter()
        .filter(|run| run.config == *config && run.status == Status::Ok);
    let mut reports: Vec<&Report> = good.filter_map(|run| run.report.as_ref()).collect();
    reports.sort_by(|a, b| a.seconds.total.total_cmp(&b.seconds.total));
    let range = reports.last()?.seconds.total - reports.first()?.seconds.total;
    let seconds = median(reports.iter().map(|report| report.seconds.total));
    let solve_seconds = median(reports.iter().map(|report| report.seconds.solve));
    let extremes = |seconds: fn(&Report) -> f64| {
        reports
            .iter()
            .map(|report| seconds(report))
            .fold([f64::INFINITY, 0.0], |[least, most], one| {
                [least.min(one), one.max(most)]
            })
    };
    let (total, solve) = Default::default();
    Some(Point {
        config,
        repeats: reports.len(),
        report: reports[reports.len() / 2],
        seconds,
        spread: range / seconds,
        solve_seconds,
        extremes: extremes(|report| report.seconds.total),
        solve_extremes: extremes(|report| report.seconds.solve),
        total,
        solve,
        base: 0,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn medians_of_odd_and_even_counts() {
        assert_eq!(median([9.0, 1.0, 2.0].into_iter()), 2.0);
        assert_eq!(median([4.0, 1.0, 100.0, 2.0].into_iter()), 3.0);
    }

    #[test]
    fn karp_flatt_recovers_amdahls_serial_fraction() {
        for cores in [2.0, 8.0, 100.0] {
            let scaling = Scaling::of(10.0, 1.0 + 9.0 / cores, cores, 1.0);
            assert!((scaling.serial_fraction.unwrap() - 0.1).abs() < 1e-12);
        }
        assert_eq!(Scaling::of(8.0, 4.0, 4.0, 1.0).efficiency, 0.5);
        assert_eq!(Scaling::of(8.0, 8.0, 1.0, 1.0).serial_fraction, None);
    }

    #[test]
    fn weak_scaling_is_ideal_at_constant_time() {
        assert_eq!(
            Scaling::of(3.0, 3.0, 4.0, 4.0),
            Scaling {
                ideal: 4.0,
                speedup: 4.0,
                efficiency: 1.0,
                serial_fraction: None
            }
        );
    }

    #[test]
    fn points_use_good_runs_and_their_own_base() {
        let report = crate::rank(&[(1, 2)], &Default::default()).unwrap().report;
        let config = |graph: &str, processes| Config {
            graph: graph.into(),
            on_cluster: false,
            engine: Default::default(),
            is_unshared: false,
            processes,
            threads: 1,
        };
        let configs = [
            config("a", 8),
            config("a", 2),
            config("b", 4),
            config("c", 1),
        ];
        let run = |(at, total, status): (usize, f64, Status)| {
            let mut report = report.clone();
            report.seconds.total = total;
            Run {
                config: configs[at].clone(),
                repeat: 1,
                status,
                wall_seconds: total,
                report: Some(report),
                message: String::new(),
            }
        };
        let times = [(0, 2.0), (0, 3.0), (0, 5.0), (1, 6.0), (2, 1.0)]
            .map(|(at, total)| (at, total, Status::Ok));
        let runs: Vec<Run> = times
            .into_iter()
            .chain([(0, 0.1, Status::Mismatch), (3, 1.0, Status::Failed)])
            .map(run)
            .collect();
        let points = points(configs.iter(), &runs);
        let figures: Vec<_> = points
            .iter()
            .map(|point| {
                (
                    point.seconds,
                    point.spread,
                    point.total.speedup,
                    point.total.efficiency,
                )
            })
            .collect();
        assert_eq!(
            figures,
            [
                (3.0, 1.0, 2.0, 0.5),
                (6.0, 0.0, 1.0, 1.0),
                (1.0, 0.0, 1.0, 1.0)
            ]
        );
        let verdicts = crate::scale::findings::paragraphs(&points, false);
        assert!(
            verdicts[0].starts_with("No verdict for a")
                && verdicts[1].starts_with("The best time for b")
        );
    }
}
