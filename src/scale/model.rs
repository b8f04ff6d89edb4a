//! The cost model of a solve. It has no free parameter: it takes the time for an edge from the baseline,
//! the bytes from the run's counts, and the speed of the links from the measured network.

use super::network::Network;
use super::statistics::Point;

/// A sweep exchanges each of four colours, and adds up its totals about twice.
const COLLECTIVES_IN_A_PASS: f64 = 6.0;

/// The prediction goes on to this many times the measured hosts.
const MOST_DOUBLINGS: u32 = 5;

/// Twice the hosts do not help unless they leave less than this share of the time.
const WORTHWHILE: f64 = 0.9;

/// What one solve asks of the hardware.
#[derive(Clone, Copy)]
struct Load {
    /// The seconds that one core would compute.
    compute_seconds: f64,
    cores: f64,
    hosts: f64,
    passes: f64,
    /// Through the busiest host's link.
    bytes: f64,
}

impl Load {
    fn of(point: &Point, baseline: &Point) -> Self {
        let visits = |point: &Point| {
            point.report.edges.max(1) as f64 * point.report.iterations.max(1) as f64
        };
        let machines = point
            .study
            .network
            .filter(|_| point.hosts().len() > 1)
            .map_or(1, |network| network.machines);
        let cores_there = machines * std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            compute_seconds: baseline.solve.median * visits(point) / visits(baseline),
            cores: if point.report.oversubscribed {
                point.config.cores().min(cores_there)
            } else {
                point.config.cores()
            } as f64,
            hosts: point.hosts().len() as f64,
            passes: point.report.iterations as f64,
            bytes: point.busiest_host_bytes() as f64,
        }
    }

    /// `None` across hosts whose network is not known.
    fn seconds(self, network: Option<Network>) -> Option<f64> {
        let computing = self.compute_seconds / self.cores;
        if self.hosts <= 1.0 {
            return Some(computing);
        }
        let network = network?;
        let collective = network.reduction * self.hosts.log2() / (network.hosts as f64).log2();
        Some(
            computing
                + self.bytes / network.bytes_per_second
                + self.passes * COLLECTIVES_IN_A_PASS * collective,
        )
    }
}

pub fn solve_seconds(point: &Point, baseline: &Point) -> Option<f64> {
    Load::of(point, baseline).seconds(point.study.network)
}

/// One engine on more hosts than were measured.
pub struct Prediction {
    /// Numbers of hosts with their seconds, from the widest run on.
    pub curve: Vec<(usize, f64)>,
    /// The number of hosts beyond which more will not help, if the curve reaches it.
    pub enough_hosts: Option<usize>,
}

/// For a `series` of one engine on ever more hosts. Each further host is taken to bring the cores that one
/// had in the widest run, and a link's bytes to go on changing as they did in the last step.
pub fn predict(series: &[&Point], baseline: &Point) -> Option<Prediction> {
    let loads = Vec::from_iter(
        series
            .iter()
            .map(|point| Load::of(point, baseline))
            .filter(|load| load.hosts > 1.0),
    );
    let (&widest, point) = (
        loads.last()?,
        series.last().filter(|point| !point.study.is_weak)?,
    );
    let trend = |earlier: &Load| {
        (widest.bytes.max(1.0) / earlier.bytes.max(1.0)).ln() / (widest.hosts / earlier.hosts).ln()
    };
    let exponent = loads
        .iter()
        .rfind(|load| load.hosts < widest.hosts)
        .map_or(0.0, trend)
        .clamp(-1.0, 0.5);
    let at = |doublings: u32| {
        let times = f64::from(1 << doublings);
        let load = Load {
            cores: widest.cores * times,
            hosts: widest.hosts * times,
            bytes: widest.bytes * times.powf(exponent),
            ..widest
        };
        Some((load.hosts as usize, load.seconds(point.study.network)?))
    };
    let curve: Vec<_> = (0..=MOST_DOUBLINGS).map(at).collect::<Option<_>>()?;
    let measured = loads
        .iter()
        .filter_map(|load| Some((load.hosts as usize, load.seconds(point.study.network)?)));
    let mut whole = Vec::from_iter(measured.chain(curve.iter().copied()));
    whole.dedup_by_key(|&mut (hosts, _)| hosts);
    let is_enough = |&&(hosts, seconds): &&(usize, f64)| {
        whole
            .iter()
            .all(|&(more, later)| more <= hosts || later > WORTHWHILE * seconds)
    };
    let enough_hosts = whole[..whole.len() - 1]
        .iter()
        .find(is_enough)
        .map(|&(hosts, _)| hosts);
    Some(Prediction {
        curve,
        enough_hosts,
    })
}
