# Your own configuration, with TLS and logging. Envoy watches the three fragments, and reloads each when it is replaced.
# With watched_directory, it also sees Kubernetes update a ConfigMap, which swaps a link and not the files.

node: {id: router, cluster: ringfence}

bootstrap_extensions:
  - name: envoy.bootstrap.internal_listener
    typed_config:
      "@type": type.googleapis.com/envoy.extensions.bootstrap.internal_listener.v3.InternalListener

dynamic_resources:
  cds_config: {path_config_source: {path: /etc/ringfence/router.cds.yaml, watched_directory: {path: /etc/ringfence}}}
  lds_config: {path_config_source: {path: /etc/ringfence/router.lds.yaml, watched_directory: {path: /etc/ringfence}}}

static_resources:
  listeners:
    - address: {socket_address: {address: 127.0.0.1, port_value: 8443}}
      filter_chains:
        - transport_socket:
            name: envoy.transport_sockets.tls
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext
              common_tls_context:
                tls_certificates:
                  - certificate_chain: {filename: /etc/ringfence/tls.pem}
                    private_key: {filename: /etc/ringfence/tls.pem}
          filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: tenants
                # Without this, a client could ask for retries with x-envoy-* headers.
                use_remote_address: true
                rds:
                  route_config_name: ringfence
                  config_source: {path_config_source: {path: /etc/ringfence/router.rds.yaml, watched_directory: {path: /etc/ringfence}}}
                access_log:
                  - name: envoy.access_loggers.file
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.access_loggers.file.v3.FileAccessLog
                      path: /var/log/ringfence/access.log
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
