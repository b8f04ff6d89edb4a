//! Two orders side by side, with a line from each item's rank in one to its rank in the other. A rank
//! has one row across both sides, so a line falls exactly if its item has.

use std::collections::BTreeMap;

use super::{COLOURS, Canvas, LINE_HEIGHT, TOP, WIDTH, fit_all};

const LONGEST_LABEL: usize = 36;
const LINE_ENDS: [f64; 2] = [320.0, WIDTH - 320.0];
const KINDS: [(usize, &str); 2] = [(0, "score rose"), (4, "score fell")];

pub struct Slope {
    pub label: String,
    /// In each order, unless the item is missing there.
    pub ranks: [Option<u64>; 2],
    pub has_risen: bool,
}

pub fn slopes(title: &str, sides: [&str; 2], slopes: &[Slope]) -> String {
    const ABSENT: u64 = u64::MAX;
    let labels = fit_all(
        &Vec::from_iter(slopes.iter().map(|slope| &*slope.label)),
        LONGEST_LABEL,
    );
    // For each rank, the items that have it on either side.
    let mut rows = BTreeMap::<u64, [Vec<usize>; 2]>::new();
    for (item, slope) in slopes.iter().enumerate() {
        (0..2).for_each(|side| {
            rows.entry(slope.ranks[side].unwrap_or(ABSENT)).or_default()[side].push(item)
        });
    }
    let mut canvas = Canvas::default();
    let placing = [("end", -1.0), ("start", 1.0)];
    for (side, (anchor, outwards)) in placing.into_iter().enumerate() {
        canvas.text(
            LINE_ENDS[side] + 8.0 * outwards,
            TOP + 10.0,
            anchor,
            sides[side],
        );
    }
    let (mut heights, mut top) = (vec![[0.0; 2]; slopes.len()], TOP + LINE_HEIGHT);
    for (row, (rank, items)) in rows.into_iter().enumerate() {
        let height = LINE_HEIGHT * items[0].len().max(items[1].len()) as f64;
        let middle = top + height / 2.0;
        if row % 2 == 0 {
            canvas.rectangle(10.0, top, WIDTH - 20.0, height, "#f2f2f2");
        }
        let rank = if rank == ABSENT {
            "absent".into()
        } else {
            format!("#{rank}")
        };
        for (side, (anchor, outwards)) in placing
            .into_iter()
            .enumerate()
            .filter(|&(side, _)| !items[side].is_empty())
        {
            canvas.text(
                LINE_ENDS[side] + 8.0 * outwards,
                middle + 4.0,
                anchor,
                &rank,
            );
            let first = middle - LINE_HEIGHT * (items[side].len() - 1) as f64 / 2.0;
            for (line, &item) in items[side].iter().enumerate() {
                canvas.text(
                    LINE_ENDS[side] + 62.0 * outwards,
                    first + LINE_HEIGHT * line as f64 + 4.0,
                    anchor,
                    &labels[item],
                );
                heights[item][side] = middle;
            }
        }
        top += height;
    }
    for (slope, [left, right]) in slopes.iter().zip(heights) {
        let colour = COLOURS[KINDS[usize::from(!slope.has_risen)].0];
        canvas.curve([LINE_ENDS[0], left], [LINE_ENDS[1], right], 2.0, colour);
    }
    let height = canvas.colour_legend(top + LINE_HEIGHT, &KINDS);
    canvas.finish(title, height)
}
