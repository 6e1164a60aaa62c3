//! Determines the client's IP address. `X-Forwarded-For` is only accepted from trusted proxies.

use std::net::{IpAddr, SocketAddr};

use actix_web::HttpRequest;
use actix_web::http::header::X_FORWARDED_FOR;
use ipnet::IpNet;

pub fn of(request: &HttpRequest, trusted: &[IpNet]) -> Option<IpAddr> {
    let mut address = request.peer_addr()?.ip().to_canonical();
    // Read right to left: each proxy appends its peer, and the client can forge earlier entries.
    let lines = request.headers().get_all(X_FORWARDED_FOR).rev();
    for hop in lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')) {
        match parse(hop) {
            Some(previous) if trusted.iter().any(|network| network.contains(&address)) => {
                address = previous
            }
            _ => break,
        }
    }
    Some(address)
}

fn parse(hop: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(hop).ok()?.trim();
    let address: IpAddr =
        text.parse().or_else(|_| text.parse().map(|socket: SocketAddr| socket.ip())).ok()?;
    Some(address.to_canonical())
}
