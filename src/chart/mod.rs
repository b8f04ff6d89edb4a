//! SVG charts. Legends stand below the plot and the image grows with them, so nothing overlaps
//! however many series there are.

mod axis;
mod bars;
mod flows;
mod labels;
mod lines;
mod slopes;

pub use axis::Axis;
pub use bars::{Bar, bars};
pub use flows::{Flow, Inflows, flows};
pub use labels::{SharedStart, plain, shortened};
use labels::{columns, fit_all};

pub use lines::{Panel, Series, Stroke, lines};
pub use slopes::{Slope, slopes};

/// Okabe and Ito's colours, which stay apart under every common colour blindness.
const COLOURS: [&str; 7] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000",
];

const WIDTH: f64 = 760.0;
const TOP: f64 = 54.0;
const LINE_HEIGHT: f64 = 20.0;

/// A generous width for one character of 12-pixel text.
const CHARACTER: f64 = 7.2;

/// Whether a file that begins so is one of these charts.
pub fn is_own(start: &[u8]) -> bool {
    start.starts_with(
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} "#).as_bytes(),
    )
}

/// Text for SVG or HTML.
pub fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            // XML has no way to write these.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push('\u{fffd}'),
            _ => escaped.push(character),
        }
    }
    escaped
}

#[derive(Default)]
struct Canvas(String);

impl Canvas {
    fn add(&mut self, element: String) {
        self.0 += &element;
        self.0.push('\n');
    }

    fn text(&mut self, x: f64, y: f64, anchor: &str, text: &str) {
        self.add(format!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{}</text>"#,
            escape(text)
        ));
    }

    fn rule(&mut self, [x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) {
        self.add(format!(
            r##"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="#ddd"/>"##
        ));
    }

    fn rectangle(&mut self, x: f64, y: f64, width: f64, height: f64, colour: &str) {
        self.add(format!(r#"<rect x="{x:.2}" y="{y:.1}" width="{width:.2}" height="{height:.1}" fill="{colour}"/>"#));
    }

    /// A curve that leaves and arrives level.
    fn curve(&mut self, [x1, y1]: [f64; 2], [x2, y2]: [f64; 2], width: f64, colour: &str) {
        let middle = x1.midpoint(x2);
        self.add(format!(
            r#"<path d="M{x1:.1} {y1:.1}C{middle:.1} {y1:.1} {middle:.1} {y2:.1} {x2:.1} {y2:.1}" fill="none" stroke="{colour}" stroke-width="{width:.2}" stroke-opacity="0.7"/>"#
        ));
    }

    /// A legend of coloured boxes, each with the number of its colour.
    fn colour_legend(&mut self, top: f64, entries: &[(usize, &str)]) -> f64 {
        let names = Vec::from_iter(entries.iter().map(|&(_, name)| name));
        self.legend(top, &names, |canvas, at, x, y| {
            let colour = COLOURS[entries[at].0 % COLOURS.len()];
            canvas.rectangle(x + 12.0, y - 7.0, 20.0, 14.0, colour)
        })
    }

    /// The grid lines, numbers and name of a horizontal axis.
    fn horizontal_axis(&mut self, scale: &axis::Scale, name: &str, bottom: f64) {
        for (x, label) in scale.ticks() {
            self.rule([x, TOP], [x, bottom]);
            self.text(x, bottom + 18.0, "middle", &label);
        }
        self.text(scale.middle(), bottom + 38.0, "middle", name);
    }

    /// Lays out `names` in as many columns as fit, calls `key` for each one's symbol, and returns
    /// the bottom.
    fn legend(
        &mut self,
        top: f64,
        names: &[&str],
        key: impl Fn(&mut Self, usize, f64, f64),
    ) -> f64 {
        let names: Vec<String> = names.iter().map(|name| shortened(name, 90)).collect();
        let cell = 56.0
            + CHARACTER
                * names
                    .iter()
                    .map(|name| name.chars().count())
                    .max()
                    .unwrap_or(0) as f64;
        let in_a_row = (((WIDTH - 20.0) / cell) as usize).max(1);
        for (at, name) in names.iter().enumerate() {
            let x = 20.0 + cell * (at % in_a_row) as f64;
            let y = top + LINE_HEIGHT * (at / in_a_row) as f64;
            key(self, at, x, y);
            self.text(x + 38.0, y + 4.0, "start", name);
        }
        top + LINE_HEIGHT * names.len().div_ceil(in_a_row) as f64
    }

    /// A second line of the `title` is its caption.
    fn finish(mut self, title: &str, height: f64) -> String {
        let (title, caption) = title.split_once('\n').unwrap_or((title, ""));
        if !caption.is_empty() {
            self.text(20.0, 42.0, "start", caption);
        }
        let title = escape(title);
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" height="{height}" role="img" font-family="sans-serif" font-size="12" fill="#222">
<title>{title}</title>
<rect width="100%" height="100%" fill="white"/>
<text x="20" y="24" font-size="15" font-weight="bold">{title}</text>
{}</svg>
"##,
            self.0
        )
    }
}
