//! One panel of bars per PHOLD workload.

use std::{error::Error, path::Path};

use plotters::prelude::*;

use crate::{Standing, workload::Workload};

const ROW: u32 = 22;
const MARGINS: u32 = 75;
const OURS: RGBColor = RGBColor(0x1f, 0x6f, 0xb4);
const OTHERS: RGBColor = RGBColor(0xa0, 0xa0, 0xa0);

struct Bar<'a> {
    name: &'a str,
    rate: f64,
    ours: bool,
}

/// Peers that print no count run the same workload, so they are given the count of the first.
fn bars(standings: &[Standing]) -> Option<Vec<Bar<'_>>> {
    let events = standings.first()?.median()?.events?;
    let bars = standings.iter().rev().filter_map(|standing| {
        let median = standing.median()?;
        let rate = median.events.unwrap_or(events) / median.seconds / 1e6;
        Some(Bar {
            name: &standing.name,
            rate,
            ours: median.digest.is_some(),
        })
    });
    Some(bars.collect())
}

pub fn draw(path: &Path, results: &[(String, Vec<Standing>)]) -> Result<(), Box<dyn Error>> {
    let phold = results
        .iter()
        .filter(|(name, _)| Workload::named(name).is_some());
    let panels: Vec<_> = phold
        .filter_map(|(name, standings)| Some((name, bars(standings)?)))
        .collect();
    let height = |bars: &[Bar]| MARGINS + ROW * bars.len() as u32;
    let rates = panels.iter().flat_map(|(_, bars)| bars).map(|bar| bar.rate);
    let widest = rates.fold(1.0, f64::max) * 1.1;

    let size = (720, panels.iter().map(|(_, bars)| height(bars)).sum());
    let page = SVGBackend::new(path, size).into_drawing_area();
    page.fill(&WHITE)?;
    let mut rest = page.clone();
    for (name, bars) in &panels {
        let panel;
        (panel, rest) = rest.split_vertically(height(bars));
        let mut chart = ChartBuilder::on(&panel)
            .caption(name, ("sans-serif", 18))
            .margin(5)
            .x_label_area_size(38)
            .y_label_area_size(190)
            .build_cartesian_2d(0.0..widest, (0..bars.len() - 1).into_segmented())?;
        let label = |row: &SegmentValue<usize>| match row {
            SegmentValue::CenterOf(row) => bars.get(*row).map_or("", |bar| bar.name).to_owned(),
            _ => String::new(),
        };
        chart
            .configure_mesh()
            .disable_y_mesh()
            .max_light_lines(0)
            .label_style(("sans-serif", 15))
            .y_labels(bars.len())
            .y_label_formatter(&label)
            .x_desc("million committed events a second, whole process")
            .draw()?;
        chart.draw_series(bars.iter().enumerate().map(|(row, bar)| {
            let corners = [
                (0.0, SegmentValue::Exact(row)),
                (bar.rate, SegmentValue::Exact(row + 1)),
            ];
            let mut bar = Rectangle::new(corners, if bar.ours { OURS } else { OTHERS }.filled());
            bar.set_margin(3, 3, 0, 0);
            bar
        }))?;
    }
    Ok(page.present()?)
}
