//! The three-part window of Adelani and Traoré: settings, the coupled model, and the results.
//!
//! Training runs on the workers like any other run, so it takes turns with a sweep's trials and ends
//! when the browser leaves. The best network travels inside the page, for predicting and saving.

use axum::body::Bytes;
use axum::extract::State;
use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{Markup, PreEscaped, html};
use tonic::{Code, Status};
use warpwise_dbn::{Activation, Rule};
use warpwise_kernel::{Configuration, Drawing, InputFile, Scenario};
use warpwise_models::ann::{self, Combination, Comparison, Trained, Training};
use warpwise_models::dataset::Reading;
use warpwise_proto::v1::{RunEvent, RunRequest, run_event::Event};

use super::Dashboard;
use super::form::Form;
use super::page::{Answer, Page, compute, plain};
use crate::html::{figure, or_problem, problem, table};
use crate::{plots, words};

const MODEL: &str = "ann";
const FIELDS: [&str; 8] = [
    "target", "ignore", "task", "hidden", "rate", "momentum", "error", "epochs",
];
const FIRST_FORM: &str = "data=a,b,xor%0A0,0,0%0A0,1,1%0A1,0,1%0A1,1,0&set.target=xor&rule=rprop&rule=momentum&rule=quickprop&activation=sigmoid";
const MOST_SEEDS: u32 = 20;
const MOST_ROWS_SHOWN: usize = 500;

pub(super) async fn blank(dashboard: State<Dashboard>) -> Answer {
    submit(dashboard, FIRST_FORM.into()).await
}

pub(super) async fn submit(State(dashboard): State<Dashboard>, body: Bytes) -> Answer {
    let form = Form::parse(&body);
    let missing = |_| Status::not_found("This page needs the bundled model `ann`.");
    let mut fields = dashboard
        .catalog
        .describe(MODEL)
        .map_err(missing)?
        .parameters;
    fields.retain(|parameter| FIELDS.contains(&parameter.name));
    let boxes = |key: &str, names: &[&str]| {
        html! { @for name in names { label { input type="checkbox" name=(key) value=(name) checked[form.all(key).any(|given| given == *name)]; " " (name) } } }
    };
    let outcome = or_problem(outcome(&dashboard, &form).await);
    let content = html! {
        h1 { "Networks" }
        h2 { "Data and settings" }
        form.card action="/networks" method="post" data-fills="outcome" {
            (table_input("data", "A table with a header", form.get("data")))
            div.fields {
                @for parameter in &fields { (form.parameter(parameter)) }
                (form.input("seeds", "seeds", "1", "Runs of each rule and activation"))
            }
            fieldset { legend { "Rules" } (boxes("rule", &Rule::NAMED.map(|(name, _)| name))) }
            fieldset { legend { "Activations" } (boxes("activation", &Activation::NAMED.map(|(name, _)| name))) }
            button name="do" value="train" { "Train" }
            button.quiet name="do" value="draw" { "Draw" }
        }
        div id="outcome" aria-live="polite" { (outcome) }
    };
    Ok(Page::new("Networks", content))
}

fn table_input(name: &str, label: &str, text: &str) -> Markup {
    html! {
        label.block { (label) textarea name=(name) rows="6" spellcheck="false" wrap="off" { (text) } }
        label { "or from a file " input type="file" accept=".csv,.tsv,.txt" data-loads=(name); }
    }
}

async fn outcome(dashboard: &Dashboard, form: &Form) -> Result<Markup, String> {
    let mut scenario =
        Scenario::new(MODEL).file("data", InputFile::new("the table", form.get("data")));
    let is_field = |(key, _): &(String, _)| FIELDS.contains(&key.as_str());
    scenario.settings = form.settings().filter(is_field).collect();
    let (catalog, drawn) = (dashboard.catalog.clone(), scenario.clone());
    let drawing = compute(move || catalog.load(&drawn)?.draw(Drawing::Svg)).await;
    let drawing = drawing.map_err(plain)?.map_err(|error| error.to_string())?;
    let results = match form.get("do") {
        "train" => or_problem(train(dashboard, form, scenario).await),
        _ => html! { p.empty { "Train to compare the error curves and to predict." } },
    };
    Ok(html! {
        h2 { "The coupled DEVS model" }
        div.scroll.drawing { (PreEscaped(drawing)) }
        h2 { "Results" }
        (results)
    })
}

async fn train(dashboard: &Dashboard, form: &Form, scenario: Scenario) -> Result<Markup, String> {
    let seeds = form.number("seeds")?.unwrap_or(1);
    let chosen = |key| form.all(key).map(str::to_owned).collect::<Vec<_>>();
    let (rules, activations) = (chosen("rule"), chosen("activation"));
    if rules.is_empty() || activations.is_empty() || !(1..=MOST_SEEDS).contains(&seeds) {
        return Err(format!(
            "Choose at least one rule and one activation, and from 1 to {MOST_SEEDS} seeds."
        ));
    }
    let comparison = Comparison::new(scenario, &rules, &activations, seeds, 1);
    let mut runs = Vec::new();
    for scenario in comparison.scenarios() {
        runs.push(run(dashboard, scenario).await.map_err(plain)?);
    }
    let combinations = comparison.summarize(&runs);
    let error = |run: &Trained| run.errors.last().copied().unwrap_or(f64::INFINITY);
    let ended = comparison.scenarios().zip(&runs);
    let ended = ended.filter_map(|(scenario, run)| Some((scenario, run.as_ref()?)));
    let best = ended.min_by(|a, b| error(a.1).total_cmp(&error(b.1)));
    let measure = best.as_ref().map_or("score", |(_, run)| run.score.name());
    Ok(html! {
        (table(&["Activation", "Rule", "Reached the error", "Median epochs", &format!("Training {measure}")], combinations.iter().map(row)))
        div.grid { @for chart in plots::comparison(&combinations) { (figure(chart.svg())) } }
        @if let Some((scenario, run)) = best { (predictor(&scenario, run, form.get("data"))) }
    })
}

/// `None` if training diverged.
async fn run(dashboard: &Dashboard, scenario: Scenario) -> Result<Option<Trained>, Status> {
    let request = RunRequest {
        scenario: Some(scenario.clone().into()),
        configuration: Some((&Configuration::sequential()).into()),
        records: true,
        ..RunRequest::default()
    };
    let (mut events, mut csv) = (dashboard.client.start_run(request).await?, Vec::new());
    loop {
        match events.message().await {
            Ok(Some(RunEvent {
                event: Some(Event::Records(piece)),
            })) => csv.extend(piece.csv),
            Ok(Some(_)) => {}
            Ok(None) => break,
            Err(status)
                if status.code() == Code::Aborted && status.message().contains(ann::DIVERGED) =>
            {
                return Ok(None);
            }
            Err(status) => return Err(status),
        }
    }
    let trained = compute(move || Training::from_records(&scenario, &csv)).await?;
    trained
        .map(Some)
        .map_err(|error| Status::internal(error.to_string()))
}

fn row(combination: &Combination) -> Markup {
    html! { @for cell in combination.cells(words::four_digits) { td { (cell) } } }
}

fn predictor(scenario: &Scenario, trained: &Trained, data: &str) -> Markup {
    let file = BASE64_STANDARD.encode(trained.network.to_bytes());
    let setting = |key| scenario.settings.get(key).map_or("", String::as_str);
    html! {
        h2 { "Predict" }
        form.card action="/networks/predict" method="post" data-fills="predictions" {
            p.note {
                "With the network of least error: " (setting("rule")) ", " (setting("activation")) ", seed " (scenario.seed) ". "
                a download="network.safetensors" href={ "data:application/octet-stream;base64," (file) } { "Save it" }
            }
            input type="hidden" name="network" value=(file);
            (table_input("rows", "Rows with the same columns", &data.lines().take(11).collect::<Vec<_>>().join("\n")))
            div { button { "Predict" } }
            div id="predictions" aria-live="polite" {}
        }
    }
}

pub(super) async fn predict(body: Bytes) -> Answer {
    let form = Form::parse(&body);
    let bytes = BASE64_STANDARD.decode(form.get("network"));
    let network = InputFile::new("the network", bytes.unwrap_or_default());
    let rows = InputFile::new("the rows", form.get("rows"));
    let content = match compute(move || ann::predict(network, rows, &Reading::default())).await? {
        Err(error) => problem(&error.to_string()),
        Ok(answers) => html! {
            (table(&["Row", "Prediction"], (1..).zip(answers.iter().take(MOST_ROWS_SHOWN)).map(|(row, answer)| html! { td { (row) } td { (answer) } })))
            @if answers.len() > MOST_ROWS_SHOWN { p.note { "For more rows, save the network and use " code { "warpwise ann predict" } "." } }
        },
    };
    let content = html! { div id="predictions" aria-live="polite" { (content) } };
    Ok(Page::new("Networks", content))
}
