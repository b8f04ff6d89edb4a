//! Line charts. Series differ in colour, marker and dash, so that colour alone never has to tell.

use super::{Axis, COLOURS, Canvas, TOP, WIDTH, escape};

const BOTTOM: f64 = 320.0;
const LEFT: f64 = 80.0;

/// Paths around the origin: a circle, a square, a triangle, a diamond and a turned triangle.
const MARKERS: [&str; 5] = [
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z",
    "m-4-4h8v8h-8z",
    "m0-5l5 9h-10z",
    "m0-5l5 5l-5 5l-5-5z",
    "m0 5l5-9h-10z",
];
const DASHES: [&str; 3] = ["none", "9 3", "9 3 2 3"];

/// A curve with more points than this has no markers.
const MOST_MARKERS: usize = 24;

#[derive(Default)]
pub struct Series {
    pub name: String,
    /// Each with whether it was oversubscribed, which draws its marker hollow.
    pub points: Vec<(f64, f64, bool)>,
    /// Error bars: where each stands, and its two ends.
    pub spreads: Vec<(f64, [f64; 2])>,
}

pub fn lines(title: &str, x: Axis, y: Axis, series: &[Series], ideal: &[(f64, f64)]) -> String {
    let all = || {
        series
            .iter()
            .flat_map(|series| &series.points)
            .map(|&(x, y, _)| (x, y))
            .chain(ideal.iter().copied())
    };
    let ends = series
        .iter()
        .flat_map(|series| &series.spreads)
        .flat_map(|&(_, ends)| ends);
    let across = x.fit(all().map(|(x, _)| x), [LEFT, WIDTH - 30.0]);
    let up = y.fit(all().map(|(_, y)| y).chain(ends), [BOTTOM, TOP]);
    let mut canvas = Canvas::default();
    canvas.horizontal_axis(&across, x.name(), BOTTOM);
    for (y, label) in up.ticks() {
        canvas.rule([LEFT, y], [WIDTH - 30.0, y]);
        canvas.text(LEFT - 10.0, y + 4.0, "end", &label);
    }
    canvas.add(format!(
        r#"<text transform="translate(20 {}) rotate(-90)" text-anchor="middle">{}</text>"#,
        up.middle(),
        escape(y.name())
    ));

    let position = |x, y| [across.position(x), up.position(y)];
    stroke(
        &mut canvas,
        ideal.iter().map(|&(x, y)| position(x, y)),
        None,
    );
    for (
        at,
        Series {
            points, spreads, ..
        },
    ) in series.iter().enumerate()
    {
        stroke(
            &mut canvas,
            points.iter().map(|&(x, y, _)| position(x, y)),
            Some(at),
        );
        for &(x, ends) in spreads {
            let [[x, one], [_, other]] = ends.map(|y| position(x, y));
            let colour = COLOURS[at % COLOURS.len()];
            canvas
                .add(format!(r#"<path d="M{x:.1} {one:.1}h-4h8h-4V{other:.1}h-4h8" fill="none" stroke="{colour}"/>"#));
        }
        for &(x, y, hollow) in points.iter().filter(|_| points.len() <= MOST_MARKERS) {
            marker(&mut canvas, position(x, y), at, hollow);
        }
    }

    let mut names: Vec<&str> = series.iter().map(|series| &*series.name).collect();
    if !ideal.is_empty() {
        names.push("ideal");
    }
    let mut bottom = canvas.legend(BOTTOM + 62.0, &names, |canvas, at, x, y| {
        stroke(
            canvas,
            [[x, y], [x + 32.0, y]].into_iter(),
            (at < series.len()).then_some(at),
        );
        if series
            .get(at)
            .is_some_and(|series| series.points.len() <= MOST_MARKERS)
        {
            marker(canvas, [x + 16.0, y], at, false);
        }
    });
    if series
        .iter()
        .flat_map(|series| &series.points)
        .any(|&(_, _, hollow)| hollow)
    {
        bottom = canvas.legend(
            bottom,
            &["hollow: oversubscribed, with more threads than cores"],
            |canvas, _, x, y| marker(canvas, [x + 16.0, y], 0, true),
        );
    }
    canvas.finish(title, bottom)
}

/// Without a series, the ideal line.
fn stroke(canvas: &mut Canvas, points: impl Iterator<Item = [f64; 2]>, series: Option<usize>) {
    let points: Vec<String> = points.map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
    if points.len() < 2 {
        return;
    }
    let (colour, dash) = series.map_or(("#777", "2 4"), |at| {
        (
            COLOURS[at % COLOURS.len()],
            DASHES[at / COLOURS.len() % DASHES.len()],
        )
    });
    canvas.add(format!(
        r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dash}"/>"#,
        points.join(" ")
    ));
}

fn marker(canvas: &mut Canvas, [x, y]: [f64; 2], series: usize, hollow: bool) {
    let colour = COLOURS[series % COLOURS.len()];
    let shape = MARKERS[series % MARKERS.len()];
    let fill = if hollow { "white" } else { colour };
    canvas.add(format!(
        r#"<path d="M{x:.1} {y:.1}{shape}" fill="{fill}" stroke="{colour}" stroke-width="1.5"/>"#
    ));
}
