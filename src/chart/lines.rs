//! Line charts, in one panel or as small multiples on common axes. A series has a colour with its own
//! marker, and a stroke, so that colour alone never has to tell.

use super::axis::{Axis, Scale};
use super::{COLOURS, Canvas, TOP, WIDTH, escape, shortened};

/// Paths around the origin: a circle, a square, a triangle, a diamond, a turned triangle and a cross.
const MARKERS: [&str; 6] = [
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z",
    "m-4-4h8v8h-8z",
    "m0-5l5 9h-10z",
    "m0-5l5 5l-5 5l-5-5z",
    "m0 5l5-9h-10z",
    "m-2-5h4v3h3v4h-3v3h-4v-3h-3v-4h3z",
];

/// The room for the ticks and the name of an axis.
const MARGIN: f64 = 66.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stroke {
    Solid,
    Dashed,
    /// Thin, and without markers.
    Model,
    /// A grey line of ideal scaling.
    Ideal,
}

#[derive(Clone)]
pub struct Series {
    pub name: String,
    pub colour: usize,
    pub stroke: Stroke,
    /// Each with whether it was oversubscribed, which draws its marker hollow.
    pub points: Vec<(f64, f64, bool)>,
    /// Error bars: where each stands, and its two ends.
    pub spreads: Vec<(f64, [f64; 2])>,
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub series: Vec<Series>,
    /// Beyond this, nothing was measured.
    pub predicted_from: Option<f64>,
}

pub fn lines(title: &str, x: Axis, y: Axis, panels: &[Panel]) -> String {
    let series = || panels.iter().flat_map(|panel| &panel.series);
    let points = || series().flat_map(|series| &series.points);
    let ends = || {
        series()
            .flat_map(|series| &series.spreads)
            .flat_map(|&(_, ends)| ends)
    };
    let (columns, height) = if panels.len() > 1 {
        (2, 200.0)
    } else {
        (1, 270.0)
    };
    let (width, row_height) = ((WIDTH - 10.0) / columns as f64, height + 76.0);
    let mut canvas = Canvas::default();
    for (at, panel) in panels.iter().enumerate() {
        let (left, top) = (
            width * (at % columns) as f64,
            TOP + 12.0 + row_height * (at / columns) as f64,
        );
        let across = x.fit(
            points().map(|point| point.0),
            [left + MARGIN + 6.0, left + width - 16.0],
        );
        let up = y.fit(
            points().map(|point| point.1).chain(ends()),
            [top + height, top],
        );
        canvas.text(
            across.middle(),
            top - 10.0,
            "middle",
            &shortened(&panel.title, 100 / columns),
        );
        draw_frame(&mut canvas, [(x, &across), (y, &up)], panel.predicted_from);
        panel.series.iter().for_each(|series| {
            series.draw(&mut canvas, |x, y| [across.position(x), up.position(y)])
        });
    }
    let mut named = Vec::<&Series>::new();
    for one in series() {
        named.extend(
            named
                .iter()
                .all(|other| other.name != one.name)
                .then_some(one),
        );
    }
    let top = TOP + 4.0 + row_height * panels.len().div_ceil(columns) as f64;
    let mut bottom = canvas.legend(
        top,
        &Vec::from_iter(named.iter().map(|series| &*series.name)),
        |canvas, at, x, y| {
            named[at].draw_line(canvas, &[[x, y], [x + 32.0, y]]);
            named[at].draw_marker(canvas, [x + 16.0, y], false);
        },
    );
    if points().any(|&(.., is_hollow)| is_hollow) {
        bottom = canvas.legend(
            bottom,
            &["hollow: more threads than cores"],
            |canvas, _, x, y| marker(canvas, [x + 16.0, y], 0, "#222", true),
        );
    }
    canvas.finish(title, bottom)
}

/// The grid, the ticks and the names of both axes, over a shade for what is predicted.
fn draw_frame(
    canvas: &mut Canvas,
    [(x, across), (y, up)]: [(Axis, &Scale); 2],
    predicted_from: Option<f64>,
) {
    let ([left, right], [bottom, top]) = (across.pixels, up.pixels);
    if let Some(from) = predicted_from.map(|from| across.position(from)) {
        canvas.rectangle(from, top, right - from, bottom - top, "#f2f2f2");
        canvas.text(right - 4.0, top + 14.0, "end", "predicted");
    }
    for (x, label) in across.ticks() {
        canvas.rule([x, top], [x, bottom]);
        canvas.text(x, bottom + 18.0, "middle", &label);
    }
    for (y, label) in up.ticks() {
        canvas.rule([left, y], [right, y]);
        canvas.text(left - 8.0, y + 4.0, "end", &label);
    }
    canvas.text(across.middle(), bottom + 36.0, "middle", x.name());
    canvas.add(format!(
        r#"<text transform="translate({} {}) rotate(-90)" text-anchor="middle">{}</text>"#,
        left - MARGIN + 10.0,
        up.middle(),
        escape(y.name())
    ));
}

impl Series {
    pub fn new(
        name: String,
        colour: usize,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let points = points.into_iter().map(|(x, y)| (x, y, false)).collect();
        Self {
            name,
            colour,
            stroke,
            points,
            spreads: Vec::new(),
        }
    }

    fn ink(&self) -> &'static str {
        if self.stroke == Stroke::Ideal {
            "#999"
        } else {
            COLOURS[self.colour % COLOURS.len()]
        }
    }

    fn draw(&self, canvas: &mut Canvas, position: impl Fn(f64, f64) -> [f64; 2]) {
        self.draw_line(
            canvas,
            &Vec::from_iter(self.points.iter().map(|&(x, y, _)| position(x, y))),
        );
        for &(x, ends) in &self.spreads {
            let [[x, one], [_, other]] = ends.map(|y| position(x, y));
            canvas.add(format!(
                r#"<path d="M{x:.1} {one:.1}h-4h8h-4V{other:.1}h-4h8" fill="none" stroke="{}"/>"#,
                self.ink()
            ));
        }
        self.points
            .iter()
            .for_each(|&(x, y, is_hollow)| self.draw_marker(canvas, position(x, y), is_hollow));
    }

    fn draw_line(&self, canvas: &mut Canvas, points: &[[f64; 2]]) {
        let (width, dashes) = match self.stroke {
            Stroke::Solid => (2.0, "none"),
            Stroke::Dashed => (2.0, "8 4"),
            Stroke::Model => (1.5, "2 3"),
            Stroke::Ideal => (1.0, "none"),
        };
        let points = Vec::from_iter(points.iter().map(|[x, y]| format!("{x:.1},{y:.1}"))).join(" ");
        canvas.add(format!(r#"<polyline points="{points}" fill="none" stroke="{}" stroke-width="{width}" stroke-dasharray="{dashes}"/>"#, self.ink()));
    }

    fn draw_marker(&self, canvas: &mut Canvas, position: [f64; 2], is_hollow: bool) {
        if matches!(self.stroke, Stroke::Solid | Stroke::Dashed) {
            marker(canvas, position, self.colour, self.ink(), is_hollow);
        }
    }
}

fn marker(canvas: &mut Canvas, [x, y]: [f64; 2], shape: usize, ink: &str, is_hollow: bool) {
    let (shape, fill) = (
        MARKERS[shape % MARKERS.len()],
        if is_hollow { "white" } else { ink },
    );
    canvas.add(format!(
        r#"<path d="M{x:.1} {y:.1}{shape}" fill="{fill}" stroke="{ink}" stroke-width="1.5"/>"#
    ));
}
