//! Ranges, round tick values and their labels.

/// Values beyond this are drawn as this, so that differences stay finite.
pub(super) const LARGEST: f64 = 1e300;

/// A range of values of which the upper end is above the lower.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    pub low: f64,
    pub high: f64,
}

impl Axis {
    /// The range from `low` to `high`, widened if they are too close to tell apart.
    pub fn new(low: f64, high: f64) -> Self {
        let (low, high) = (low.clamp(-LARGEST, LARGEST), high.clamp(-LARGEST, LARGEST));
        let size = low.abs().max(high.abs());
        if high - low > (1e-12 * size).max(1.0 / LARGEST) {
            return Self { low, high };
        }
        let margin = if size > 1.0 / LARGEST { 0.5 * size } else { 1.0 };
        Self { low: low - margin, high: high + margin }
    }

    /// Where `value` lies, from 0 at the lower end to 1 at the upper.
    pub fn share(self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// Round values within the range, at least `least_step` apart, and their labels.
    pub fn ticks(self, most: usize, least_step: f64) -> Vec<(f64, String)> {
        let rough = ((self.high - self.low) / most as f64).max(least_step);
        let decade = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|factor| factor * decade)
            .into_iter()
            .find(|&step| step >= rough)
            .unwrap_or(10.0 * decade);
        let multiples = (self.low / step - 1e-9).ceil() as i64..=(self.high / step + 1e-9).floor() as i64;
        let size = self.low.abs().max(self.high.abs());
        multiples
            .map(|multiple| multiple as f64 * step)
            .map(|value| (value, label(value, step, size)))
            .collect()
    }
}

/// `value` with the digits that `step` needs, in the notation that suits an axis reaching `size`.
fn label(value: f64, step: f64, size: f64) -> String {
    let exponent = |number: f64| (number.abs().log10() + 1e-9).floor() as i32;
    let text = if value == 0.0 {
        "0".into()
    } else if (1e-3..1e6).contains(&size) {
        format!("{value:.*}", (-exponent(step)).max(0) as usize)
    } else {
        format!("{value:.*e}", (exponent(value) - exponent(step)).max(0) as usize)
    };
    text.replace('-', "\u{2212}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(low: f64, high: f64) -> Vec<String> {
        Axis::new(low, high)
            .ticks(5, 0.0)
            .into_iter()
            .map(|(_, label)| label.replace('\u{2212}', "-"))
            .collect()
    }

    #[test]
    fn ticks_are_round_and_distinct_at_any_scale() {
        assert_eq!(labels(-430.0, 430.0), ["-400", "-200", "0", "200", "400"]);
        assert_eq!(labels(0.0, 2.2e-10), ["0", "5e-11", "1.0e-10", "1.5e-10", "2.0e-10"]);
        assert_eq!(labels(2.72495, 2.72535), ["2.7250", "2.7251", "2.7252", "2.7253"]);
        assert_eq!(labels(0.0, 0.0), ["-1.0", "-0.5", "0", "0.5", "1.0"]);
        assert_eq!(labels(f64::MIN, f64::MAX).len(), 5);
    }
}
