//! Draws a daily count as an SVG step chart, one unit wide per day and 100 units high.

use crate::domain::core::values::Timestamp;

pub struct Chart {
    pub days: Vec<(Timestamp, i64)>,
    /// The y-axis maximum: a round, even number, so that the middle gridline is an integer.
    pub y_max: i64,
}

impl Chart {
    pub fn new(days: Vec<(Timestamp, i64)>) -> Self {
        let max_count = days.iter().map(|(_, count)| *count).max().unwrap_or_default().max(1);
        let magnitude = 10_i64.pow(max_count.ilog10());
        let y_max = [2, 4, 6, 8, 10]
            .into_iter()
            .map(|step| step * magnitude)
            .find(|y_max| *y_max > max_count);
        Self { days, y_max: y_max.unwrap_or(max_count) }
    }

    /// The `d` attribute of the SVG path.
    pub fn line(&self) -> String {
        let height = |count: i64| 100.0 - 100.0 * count as f64 / self.y_max as f64;
        let (mut path, mut end) = (String::new(), 0);
        for level in self.days.chunk_by(|day, next| day.1 == next.1) {
            let start = if end == 0 { "M0 " } else { "V" };
            end += level.len();
            path += &format!("{start}{:.1}H{end}", height(level[0].1));
        }
        path
    }

    /// The net change from the first day to the last.
    pub fn growth(&self) -> i64 {
        self.days.last().zip(self.days.first()).map_or(0, |(last, first)| last.1 - first.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_a_step_per_change_and_rounds_the_axis_maximum() {
        let chart = Chart::new([0, 0, 10, 30, 30].map(|count| (Timestamp::now(), count)).into());
        assert_eq!((chart.y_max, chart.growth()), (40, 30));
        assert_eq!(chart.line(), "M0 100.0H2V75.0H3V25.0H5");
    }
}
