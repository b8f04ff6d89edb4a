//! Placing values along an axis, and choosing its ticks.

#[derive(Clone, Copy)]
pub enum Axis<'a> {
    /// From 0.
    Linear(&'a str),
    Log(&'a str),
    /// Logarithmic, with ticks at the powers of two.
    Doubling(&'a str),
}

impl<'a> Axis<'a> {
    pub fn name(self) -> &'a str {
        let (Self::Linear(name) | Self::Log(name) | Self::Doubling(name)) = self;
        name
    }

    /// A scale that holds `values`, between two pixel positions.
    pub fn fit(self, values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> Scale {
        let usable = values.filter(|value| value.is_finite() && *value > 0.0);
        let (low, high) = usable
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((1.0, 1.0));
        let round_numbers = || {
            (-20..20).flat_map(|exponent| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(exponent)))
        };
        let candidates: Vec<f64> = match self {
            Self::Linear(_) => {
                let step = round_numbers()
                    .find(|step| 6.0 * step >= high)
                    .unwrap_or(high);
                let ticks = (0..=(high / step).ceil() as u32)
                    .map(|at| step * f64::from(at))
                    .collect();
                return Scale {
                    ticks,
                    pixels,
                    logarithmic: false,
                };
            }
            Self::Log(_) if high / low < 100.0 => round_numbers().collect(),
            Self::Log(_) => {
                let stride = ((high / low).log10() / 8.0).ceil() as usize;
                (-40..40)
                    .step_by(stride)
                    .map(|exponent| 10f64.powi(exponent))
                    .collect()
            }
            Self::Doubling(_) => (0..40).map(|exponent| 2f64.powi(exponent)).collect(),
        };
        let first = candidates
            .partition_point(|&tick| tick <= low)
            .saturating_sub(1)
            .min(candidates.len() - 2);
        let last = candidates
            .partition_point(|&tick| tick < high)
            .clamp(first + 1, candidates.len() - 1);
        Scale {
            ticks: candidates[first..=last].into(),
            pixels,
            logarithmic: true,
        }
    }
}

pub struct Scale {
    /// At least two. The first and the last are the axis's ends.
    ticks: Vec<f64>,
    pub pixels: [f64; 2],
    logarithmic: bool,
}

impl Scale {
    pub fn position(&self, value: f64) -> f64 {
        let warp = |value: f64| {
            if self.logarithmic {
                value.max(f64::MIN_POSITIVE).ln()
            } else {
                value
            }
        };
        let low = warp(self.ticks[0]);
        let high = warp(self.ticks[self.ticks.len() - 1]);
        self.pixels[0]
            + ((warp(value) - low) / (high - low)).clamp(0.0, 1.0)
                * (self.pixels[1] - self.pixels[0])
    }

    pub fn middle(&self) -> f64 {
        self.pixels[0].midpoint(self.pixels[1])
    }

    pub fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let needs_exponents = self
            .ticks
            .iter()
            .any(|&tick| tick != 0.0 && !(1e-7..1e6).contains(&tick));
        // A tick such as 3 × 0.1 is 0.30000000000000004 in `f64`. In `f32` it prints as 0.3.
        let label = move |tick: f32| {
            if needs_exponents && tick != 0.0 {
                format!("{tick:e}")
            } else {
                tick.to_string()
            }
        };
        self.ticks
            .iter()
            .map(move |&tick| (self.position(tick), label(tick as f32)))
    }
}
