//! Runs and trials, while they go on and for a while after.

use axum::extract::{Path, State};
use maud::{Markup, html};
use warpwise_proto::Role;
use warpwise_proto::v1::{RunHistory, RunState};

use super::Dashboard;
use super::page::{Answer, Page};
use crate::html::{badge, facts, figure, problem, table};
use crate::plots::{self, COMMITTED_SHARE};
use crate::words;

/// The list, under the charts of the run that is of most interest.
pub(super) async fn list(State(dashboard): State<Dashboard>) -> Answer {
    let runs = dashboard.client.runs().await?;
    let rank = |run: &&RunHistory| (run.state() != RunState::Running, run.trial);
    let foremost = match runs.iter().min_by_key(rank) {
        Some(run) => dashboard.client.run_history(run.id).await.ok(),
        None => None,
    };
    let content = html! {
        h1 { "Runs" }
        @if runs.is_empty() {
            p.empty { "Nothing has run since the coordinator started. Try " code.command { "warpwise run phold --end 100000 --threads 2 " (dashboard.flags(Role::Client)) } }
        } @else {
            @if let Some(run) = &foremost { (detail(run)) }
            h2 { "The latest runs and trials" }
            (table(&["Run", "State", "Scenario", "Configuration", "Wall time", "Events", COMMITTED_SHARE], runs.iter().map(row)))
        }
    };
    Ok(Page::new("Runs", content).live(true))
}

pub(super) async fn show(State(dashboard): State<Dashboard>, Path(id): Path<u64>) -> Answer {
    let run = dashboard.client.run_history(id).await?;
    Ok(Page::new("Runs", html! { h1 { "Runs" } (detail(&run)) })
        .live(run.state() == RunState::Running))
}

fn name(run: &RunHistory) -> String {
    format!("{} {}", if run.trial { "Trial" } else { "Run" }, run.id)
}

fn committed_share(run: &RunHistory) -> String {
    let share = run.latest.as_ref().map(plots::committed_share);
    words::or_dash(share.filter(|share| share.is_finite()).map(words::percent))
}

fn row(run: &RunHistory) -> Markup {
    let latest = run.latest.clone().unwrap_or_default();
    html! {
        td { a href={ "/runs/" (run.id) } { (name(run)) } }
        td { (badge(run.state().name())) }
        td.wrap { (run.scenario.as_ref().map(words::title).unwrap_or_default()) }
        td { (words::configuration(run.configuration)) }
        td { (words::seconds(latest.elapsed_s)) }
        td { (words::abbreviated(latest.committed as f64)) }
        td { (committed_share(run)) }
    }
}

fn detail(run: &RunHistory) -> Markup {
    let latest = run.latest.clone().unwrap_or_default();
    html! {
        h2 { (name(run)) ": " (run.scenario.as_ref().map(words::title).unwrap_or_default()) " " (badge(run.state().name())) }
        (facts(&[
            ("Configuration", words::configuration(run.configuration)),
            ("GVT", format!("{} of {} s", words::four_digits(latest.gvt), words::four_digits(run.end))),
            ("Wall time", words::seconds(latest.elapsed_s)),
            ("Events kept", words::abbreviated(latest.committed as f64)),
            (COMMITTED_SHARE, committed_share(run)),
            ("Started", words::timestamp(run.started_unix_s)),
        ]))
        @if !run.digest.is_empty() { p.note { "Digest " code { (run.digest) } } }
        @if !run.error.is_empty() { (problem(&run.error)) }
        div.grid {
            @for chart in plots::progress(run) { (figure(chart.svg())) }
            (figure(plots::load(run).svg()))
        }
    }
}
