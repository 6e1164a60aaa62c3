//! Progress reporting for long-running commands.

use indicatif::{ProgressBar, ProgressStyle};

/// Returns a callback that takes the number done and the total. `unit` labels the numbers.
pub fn bar(unit: &'static str) -> anyhow::Result<impl FnMut(u64, u64)> {
    let style = ProgressStyle::with_template(&format!(
        "{{wide_bar}} {{human_pos}}/{{human_len}} {unit}, {{eta}} left"
    ))?;
    let (bar, mut tenths_shown) = (ProgressBar::no_length().with_style(style), 0);
    let is_hidden = bar.is_hidden();
    Ok(move |done: u64, total: u64| {
        let tenths = done * 10 / total.max(1);
        if !is_hidden {
            if bar.length().is_none() {
                bar.set_length(total);
            }
            bar.set_position(done);
            if done == total {
                bar.finish_and_clear();
            }
        } else if tenths > std::mem::replace(&mut tenths_shown, tenths) {
            // Without a terminal the bar can't be redrawn, so print a line every 10%.
            eprintln!("{done}/{total} {unit}");
        }
    })
}
