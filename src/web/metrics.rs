//! Prometheus metrics, served on a separate listener.

use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::web::Data;
use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Registry, Unit};

use super::{Caller, Site};
use crate::domain::instance::health;

/// Labels use route patterns rather than paths, to keep cardinality low and secrets out.
#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
pub struct Labels {
    pub method: &'static str,
    pub route: String,
    pub status: u16,
}

pub struct Metrics {
    durations: Family<Labels, Histogram>,
    statements: Counter,
}

impl Default for Metrics {
    fn default() -> Self {
        let durations = Family::new_with_constructor(
            (|| Histogram::new(exponential_buckets(0.00025, 4.0, 9))) as fn() -> _,
        );
        Self { durations, statements: Counter::default() }
    }
}

impl Metrics {
    pub(super) fn record(&self, labels: &Labels, elapsed: Duration, statements: u64) {
        self.durations.get_or_create(labels).observe(elapsed.as_secs_f64());
        self.statements.inc_by(statements);
    }
}

pub async fn serve(site: Data<Site>) -> HttpResponse {
    let mut registry = Registry::with_prefix("orgdesk");
    if let Some(Metrics { durations, statements }) = &site.metrics {
        registry.register_with_unit(
            "request_duration",
            "Time from receiving request headers to sending response headers",
            Unit::Seconds,
            durations.clone(),
        );
        registry.register(
            "database_statements",
            "SQL statements executed for requests",
            statements.clone(),
        );
    }
    let mut gauge = |name, help, value: i64| registry.register(name, help, ConstGauge::new(value));
    gauge(
        "database_connections_in_use",
        "Connections in use in this server's pool",
        site.installation.connections_in_use().into(),
    );
    let backlog = Caller::anonymous(&site).run(health::backlog).await;
    gauge(
        "database_up",
        "Whether the database responded during this scrape",
        backlog.is_ok().into(),
    );
    if let Ok(backlog) = backlog {
        gauge("mail_waiting", "Emails waiting to be sent", backlog.mail_waiting);
        gauge("mail_failed", "Emails that failed permanently", backlog.mail_failed);
        gauge("deliveries_waiting", "Pending webhook deliveries", backlog.deliveries_waiting);
    }
    let mut body = String::new();
    match text::encode(&mut body, &registry) {
        Ok(()) => HttpResponse::Ok()
            .content_type("application/openmetrics-text; version=1.0.0; charset=utf-8")
            .body(body),
        Err(_) => HttpResponse::InternalServerError().finish(),
    }
}
