# Untested: this file has not been built with a Docker engine.

# This image includes the C compiler, make and perl that the build needs.
FROM rust:1.95-bookworm AS build
WORKDIR /build
COPY . .
RUN cargo build --profile dist --locked --bin orgdesk

FROM debian:bookworm-slim
# Install CA certificates for SMTP, webhooks and identity providers, and a font for SVG logos.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates fontconfig-config fonts-dejavu-core \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin orgdesk \
    && install --directory --owner orgdesk --group orgdesk --mode 0700 /data
COPY --from=build /build/target/dist/orgdesk /usr/local/bin/orgdesk

USER 10001:10001
ENV ORGDESK_BIND=0.0.0.0:8080 ORGDESK_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["orgdesk"]
