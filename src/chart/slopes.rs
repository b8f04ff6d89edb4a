//! Two orders side by side, with a line from each item's place in one to its place in the other.

use super::{COLOURS, Canvas, LINE_HEIGHT, TOP, WIDTH, shortened};

const LONGEST_LABEL: usize = 38;
const LINE_ENDS: [f64; 2] = [300.0, WIDTH - 300.0];
const KINDS: [(usize, &str); 2] = [(0, "score rose"), (4, "score fell")];

pub struct Slope {
    pub label: String,
    /// In each order, unless the item is missing there.
    pub ranks: [Option<u64>; 2],
    pub has_risen: bool,
}

pub fn slopes(title: &str, sides: [&str; 2], slopes: &[Slope]) -> String {
    let mut canvas = Canvas::default();
    let mut heights = vec![[0.0; 2]; slopes.len()];
    for (side, (anchor, gap)) in [("end", -8.0), ("start", 8.0)].into_iter().enumerate() {
        let x = LINE_ENDS[side] + gap;
        canvas.text(x, TOP + 10.0, anchor, sides[side]);
        let mut order = Vec::from_iter(0..slopes.len());
        order.sort_by_key(|&at| slopes[at].ranks[side].unwrap_or(u64::MAX));
        for (line, at) in order.into_iter().enumerate() {
            let Slope { label, ranks, .. } = &slopes[at];
            let rank = ranks[side].map_or("absent".into(), |rank| format!("#{rank}"));
            let label = shortened(label, LONGEST_LABEL - rank.len());
            let text = [format!("{label} {rank}"), format!("{rank} {label}")];
            heights[at][side] = TOP + LINE_HEIGHT * (line as f64 + 1.5);
            canvas.text(x, heights[at][side] + 4.0, anchor, &text[side]);
        }
    }
    for (slope, [left, right]) in slopes.iter().zip(heights) {
        let colour = COLOURS[KINDS[usize::from(!slope.has_risen)].0];
        canvas.curve([LINE_ENDS[0], left], [LINE_ENDS[1], right], 2.0, colour);
    }
    let bottom = TOP + LINE_HEIGHT * (slopes.len() as f64 + 2.0);
    let height = canvas.colour_legend(bottom, &KINDS);
    canvas.finish(title, height)
}
