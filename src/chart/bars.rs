//! Horizontal bars of coloured spans: stacked phases, and timelines.

use super::{Axis, CHARACTER, COLOURS, Canvas, LINE_HEIGHT, TOP, WIDTH, columns, fit_all};

const LONGEST_LABEL: usize = 48;

pub struct Bar {
    pub label: String,
    /// Each span's kind, start and end.
    pub spans: Vec<(usize, f64, f64)>,
    /// Stands at the right.
    pub note: String,
}

impl Bar {
    /// One span of each kind, end to end.
    pub fn stacked(label: String, lengths: impl IntoIterator<Item = f64>, note: String) -> Self {
        let mut end = 0.0;
        let stretch = |(kind, length)| {
            let start = end;
            end += length;
            (kind, start, end)
        };
        Self {
            label,
            spans: lengths.into_iter().enumerate().map(stretch).collect(),
            note,
        }
    }
}

pub fn bars(title: &str, axis: &str, kinds: &[&str], bars: &[Bar]) -> String {
    let room = |text: fn(&Bar) -> &String| {
        CHARACTER
            * bars
                .iter()
                .map(|bar| columns(text(bar).chars()).min(LONGEST_LABEL))
                .max()
                .unwrap_or(0) as f64
    };
    let left = 24.0 + room(|bar| &bar.label);
    let right = WIDTH - 30.0 - room(|bar| &bar.note);
    let bottom = TOP + LINE_HEIGHT * bars.len() as f64;
    let scale = Axis::Linear(axis).fit(
        bars.iter()
            .flat_map(|bar| &bar.spans)
            .map(|&(_, _, end)| end),
        [left, right],
    );
    let labels = fit_all(
        &Vec::from_iter(bars.iter().map(|bar| &*bar.label)),
        LONGEST_LABEL,
    );
    let mut canvas = Canvas::default();
    canvas.horizontal_axis(&scale, axis, bottom);
    for (row, bar) in bars.iter().enumerate() {
        let y = TOP + LINE_HEIGHT * row as f64;
        canvas.text(left - 8.0, y + 14.0, "end", &labels[row]);
        canvas.text(right + 8.0, y + 14.0, "start", &bar.note);
        for &(kind, start, end) in &bar.spans {
            let x = scale.position(start);
            let width = scale.position(end) - scale.position(start);
            if width >= 0.01 {
                canvas.rectangle(
                    x,
                    y + 3.0,
                    width,
                    LINE_HEIGHT - 6.0,
                    COLOURS[kind % COLOURS.len()],
                );
            }
        }
    }
    let is_shown = |kind: &usize| {
        bars.iter()
            .flat_map(|bar| &bar.spans)
            .any(|stretch| stretch.0 == *kind && stretch.2 > stretch.1)
    };
    let shown = (0..kinds.len())
        .filter(is_shown)
        .map(|kind| (kind, kinds[kind]));
    let height = canvas.colour_legend(bottom + 62.0, &Vec::from_iter(shown));
    canvas.finish(title, height)
}
