//! Bands that flow into a node, each as wide as its share.

use super::{COLOURS, Canvas, LINE_HEIGHT, TOP, fit_all, plain, shortened};

const LONGEST_LABEL: usize = 36;
const LONGEST_TARGET: usize = 24;
const BAND_ENDS: [f64; 2] = [330.0, 560.0];
/// The width of all bands of one node together.
const FULL_WIDTH: f64 = 120.0;

pub struct Flow {
    pub label: String,
    pub kind: usize,
    pub amount: f64,
}

pub struct Inflows {
    pub target: String,
    pub flows: Vec<Flow>,
}

pub fn flows(title: &str, kinds: &[&str], nodes: &[Inflows]) -> String {
    let mut canvas = Canvas::default();
    let mut y = TOP;
    for Inflows { target, flows } in nodes {
        let total: f64 = flows.iter().map(|flow| flow.amount).sum();
        let share = |flow: &Flow| flow.amount / total.max(f64::MIN_POSITIVE);
        let room = |flow: &Flow| (FULL_WIDTH * share(flow) + 6.0).max(LINE_HEIGHT);
        let height = flows.iter().map(room).sum::<f64>().max(FULL_WIDTH);
        let (middle, end) = (y + height / 2.0, y + height);
        let mut arrival = middle - FULL_WIDTH / 2.0;
        canvas.rectangle(BAND_ENDS[1], arrival, 12.0, FULL_WIDTH, "#222");
        canvas.text(
            BAND_ENDS[1] + 18.0,
            middle - 4.0,
            "start",
            &shortened(target, LONGEST_TARGET),
        );
        canvas.text(BAND_ENDS[1] + 18.0, middle + 14.0, "start", &plain(total));
        let labels = fit_all(
            &Vec::from_iter(flows.iter().map(|flow| &*flow.label)),
            LONGEST_LABEL,
        );
        for (flow, label) in flows.iter().zip(labels) {
            let (width, centre) = (FULL_WIDTH * share(flow), y + room(flow) / 2.0);
            canvas.text(BAND_ENDS[0] - 58.0, centre + 4.0, "end", &label);
            canvas.text(
                BAND_ENDS[0] - 8.0,
                centre + 4.0,
                "end",
                &format!("{:.1}%", 100.0 * share(flow)),
            );
            canvas.curve(
                [BAND_ENDS[0], centre],
                [BAND_ENDS[1], arrival + width / 2.0],
                width,
                COLOURS[flow.kind],
            );
            (y, arrival) = (y + room(flow), arrival + width);
        }
        y = end + LINE_HEIGHT;
    }
    let height = canvas.colour_legend(y, &Vec::from_iter(kinds.iter().copied().enumerate()));
    canvas.finish(title, height)
}
