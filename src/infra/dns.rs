//! Looks up TXT records.

use std::net::SocketAddr;
use std::time::Duration;

use hickory_resolver::Resolver;
use hickory_resolver::config::{NameServerConfig, ResolverConfig};
use hickory_resolver::net::NetError;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::RData;

const LOOKUP_TIMEOUT: Duration = Duration::from_secs(4);

/// Returns an empty list when there are no records. Nothing is cached, because the caller is
/// waiting for a DNS change.
pub fn txt_records(server: Option<SocketAddr>, name: &str) -> Result<Vec<String>, NetError> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    match runtime.block_on(lookup_txt(server, name)) {
        Err(error) if error.is_no_records_found() => Ok(Vec::new()),
        result => result,
    }
}

async fn lookup_txt(server: Option<SocketAddr>, name: &str) -> Result<Vec<String>, NetError> {
    let mut builder = match server {
        None => Resolver::builder_tokio()?,
        Some(address) => {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            Resolver::builder_with_config(
                ResolverConfig::from_name_servers(vec![server]),
                TokioRuntimeProvider::default(),
            )
        }
    };
    let options = builder.options_mut();
    (options.timeout, options.attempts) = (LOOKUP_TIMEOUT, 1);
    // The trailing dot stops the resolver from appending the system's search domains.
    let result = builder.build()?.txt_lookup(format!("{name}.")).await?;
    let texts = result.answers().iter().filter_map(|record| match &record.data {
        RData::TXT(text) => Some(String::from_utf8_lossy(&text.txt_data.concat()).trim().into()),
        _ => None,
    });
    Ok(texts.collect())
}
