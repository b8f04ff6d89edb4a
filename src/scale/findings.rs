//! The results in words.

use base::error::counted;

use super::model::predict;
use super::statistics::{Point, by_graph, by_series, grouped};

/// A paragraph for each study and graph, and then for what they show together.
pub fn paragraphs(points: &[Point]) -> Vec<String> {
    let graphs = by_graph(points);
    let of_graph = |own: &Vec<&Point>| {
        let sentences = [
            Some(introduction(own)),
            noise(own),
            best(own),
            obstacle(own),
            model(own),
            crowding(own),
        ];
        Vec::from_iter(sentences.into_iter().flatten()).join(" ")
    };
    let variants = graphs
        .iter()
        .enumerate()
        .filter_map(|(at, own)| variant(own, &graphs[..at]));
    let studies = grouped(points, |point| &point.config.study);
    graphs
        .iter()
        .map(of_graph)
        .chain(variants)
        .chain(studies.iter().filter_map(|own| crossover(own)))
        .collect()
}

fn steady<'p, 'a>(points: &[&'p Point<'a>]) -> impl Iterator<Item = &'p Point<'a>> + Clone {
    points.iter().copied().filter(|point| !point.is_noisy())
}

fn fastest<'p, 'a>(points: impl Iterator<Item = &'p Point<'a>>) -> Option<&'p Point<'a>> {
    let cost = |point: &Point| point.solve.median / point.report.edges.max(1) as f64;
    points.min_by(|one, other| cost(one).total_cmp(&cost(other)))
}

fn introduction(own: &[&Point]) -> String {
    let Point {
        study,
        config,
        report,
        ..
    } = own[0];
    match study.is_weak {
        true => format!(
            "Study \"{}\" for {}: weak scaling, in which the graph grows with the processes.",
            study.name, config.graph
        ),
        false => format!(
            "Study \"{}\" for {}: strong scaling of {} and {}.",
            study.name,
            config.graph,
            counted(report.nodes, "node"),
            counted(report.edges, "edge")
        ),
    }
}

fn noise(own: &[&Point]) -> Option<String> {
    let describe = |point: &&Point| {
        format!(
            "{} ({:.0}%)",
            point.config.describe(),
            100.0 * point.solve.spread()
        )
    };
    let noisy = Vec::from_iter(own.iter().filter(|point| point.is_noisy()).map(describe));
    (!noisy.is_empty()).then(|| {
        format!(
            "The verdict leaves out what differs by over half between its repeats: {}. A larger \
             graph or a quieter machine would steady that.",
            noisy.join("; ")
        )
    })
}

fn best(own: &[&Point]) -> Option<String> {
    let best = fastest(steady(own))?;
    let mut text = format!(
        "The best solve is on {}: {:.3} s, or {:.2} ms a pass",
        best.config.describe(),
        best.solve.median,
        1e3 * best.seconds_per_pass()
    );
    if let (Some(solve), Some(total), false) =
        (best.solve.speedup, best.total.speedup, best.is_baseline())
    {
        text += &format!(". Its speed-up is {solve:.2}, and {total:.2} for the whole run");
    }
    if let Some(rival) = fastest(steady(own).filter(|point| point.hosts().len() > 1))
        .filter(|_| best.hosts().len() == 1 && !best.study.is_weak)
    {
        text += &format!(
            ". One host is faster than several, whose best solve takes {:.2} times as long",
            rival.solve.median / best.solve.median
        );
    }
    Some(text + ".")
}

/// What costs most in the best of the widest runs.
fn obstacle(own: &[&Point]) -> Option<String> {
    let telling =
        || steady(own).filter(|point| !point.report.oversubscribed || point.hosts().len() > 1);
    let width = |point: &Point| (point.hosts().len(), point.config.cores());
    let most = telling().map(width).max().filter(|&(_, cores)| cores > 1)?;
    let widest = fastest(telling().filter(|point| width(point) == most))?;
    if widest.repeats == 1 {
        return Some("One run of each cannot tell an obstacle from noise; give --repeat 3.".into());
    }
    let (efficiency, [computing, waiting, communicating]) =
        (widest.efficiency(widest.solve)?, widest.shares());
    let slowed = if widest.report.oversubscribed {
        "computing on cores that are shared"
    } else {
        "slower computing, as the cores share caches and memory or the engine takes more passes"
    };
    let losses = [
        (communicating, "communication"),
        (waiting, "waiting for the slowest process"),
        (computing - efficiency, slowed),
    ];
    let (loss, cause) = losses
        .into_iter()
        .max_by(|one, other| one.0.total_cmp(&other.0))?;
    let at = format!(
        "On {} the solve's efficiency is {:.0}%",
        widest.config.describe(),
        100.0 * efficiency
    );
    Some(if efficiency >= 0.9 {
        format!("{at}: nothing stops the scaling yet.")
    } else {
        format!(
            "{at}. The largest loss, {:.0}% of its time, is {cause}.",
            100.0 * loss
        )
    })
}

fn model(own: &[&Point]) -> Option<String> {
    let errors = steady(own)
        .filter(|point| !point.is_baseline())
        .filter_map(Point::model_error)
        .map(f64::abs);
    let mut text = format!(
        "The cost model is off by {:.0}% in the mean, and by {:.0}% at most.",
        100.0 * errors.clone().sum::<f64>() / errors.clone().count() as f64,
        100.0 * errors.reduce(f64::max)?
    );
    let baseline = own.iter().find(|point| point.is_baseline())?;
    for series in by_series(own) {
        let Some(prediction) = predict(&series, baseline) else {
            continue;
        };
        let engine = series[0].config.exchange();
        text += &match prediction.enough_hosts {
            Some(hosts) => {
                format!(" It predicts that with {engine} more than {hosts} hosts will not help.")
            }
            None => format!(
                " It predicts that {engine} still gains at {} hosts.",
                prediction.curve.last()?.0
            ),
        };
    }
    Some(text)
}

fn crowding(own: &[&Point]) -> Option<String> {
    let cores = own
        .iter()
        .filter(|point| point.report.oversubscribed)
        .map(|point| point.config.cores())
        .min()?;
    Some(format!(
        "From {cores} threads in all, some runs had too few cores; their times include the cost \
         of sharing them."
    ))
}

/// A study against an `earlier` one of the same graph, in the widest configuration that both have.
fn variant(own: &[&Point], earlier: &[Vec<&Point>]) -> Option<String> {
    let other = earlier
        .iter()
        .find(|other| other[0].config.graph == own[0].config.graph)?;
    let twin = |point: &Point| {
        steady(other).find(|other| other.config.describe() == point.config.describe())
    };
    let pairs = steady(own).filter_map(|point| Some((point, twin(point)?)));
    let (point, twin) =
        pairs.max_by_key(|(point, _)| (point.hosts().len(), point.config.cores()))?;
    let bytes = match twin.busiest_host_bytes() {
        _ if point.hosts().len() == 1 => String::new(),
        bytes => format!(
            ", and its busiest host sends {:.2} times the bytes",
            point.busiest_host_bytes() as f64 / bytes.max(1) as f64
        ),
    };
    Some(format!(
        "Study \"{}\" against \"{}\", for {} on {}: its solve takes {:.2} times as long{bytes}.",
        point.study.name,
        twin.study.name,
        point.config.graph,
        point.config.describe(),
        point.solve.median / twin.solve.median
    ))
}

/// For each size of graph that has runs on one host and on several: its edges, and the best point of each.
pub fn by_size<'p, 'a>(points: &[&'p Point<'a>]) -> Vec<(u64, [&'p Point<'a>; 2])> {
    let sizes = grouped(points.iter().copied(), |point| point.report.edges);
    let best = |own: &[&'p Point<'a>], several: bool| {
        fastest(
            own.iter()
                .copied()
                .filter(|point| (point.hosts().len() > 1) == several),
        )
    };
    let mut sizes = Vec::from_iter(
        sizes
            .iter()
            .filter_map(|own| Some((own[0].report.edges, [best(own, false)?, best(own, true)?]))),
    );
    sizes.sort_by_key(|&(edges, _)| edges);
    sizes
}

/// Where the cluster begins to win.
fn crossover(study: &[&Point]) -> Option<String> {
    let sizes = Some(by_size(study)).filter(|sizes| sizes.len() > 1)?;
    let last_loss = sizes
        .iter()
        .rposition(|(_, [one, several])| several.solve.median >= one.solve.median);
    let edges = |at: usize| counted(sizes[at].0, "edge");
    let verdict = match last_loss {
        None => format!(
            "the cluster's solve wins at every size, from {} on",
            edges(0)
        ),
        Some(at) if at + 1 == sizes.len() => {
            format!("the cluster has not begun to win at {}", edges(at))
        }
        Some(at) => format!(
            "the cluster's solve begins to win between {} and {}",
            edges(at),
            edges(at + 1)
        ),
    };
    Some(format!(
        "One machine against the cluster, in study \"{}\": {verdict}.",
        study[0].study.name
    ))
}
