# Envoy asks keygate about each request. docs/proxy.md says what to keep as it is.
static_resources:
  listeners:
    - address: {socket_address: {address: 127.0.0.1, port_value: 8000}}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: api
                use_remote_address: true
                local_reply_config:
                  mappers: # Envoy takes a 503 from keygate for a failure, and answers by itself.
                    - filter: {status_code_filter: {comparison: {value: {default_value: 503, runtime_key: keygate.unavailable}}}}
                      headers_to_add: [{header: {key: retry-after, value: "1"}}]
                route_config:
                  virtual_hosts:
                    - name: api
                      domains: ["*"]
                      routes:
                        - match: {path_separated_prefix: /.well-known/oauth-protected-resource}
                          route: {cluster: keygate}
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        - match: {prefix: /}
                          route: {cluster: backend, timeout: 0s}
                http_filters:
                  # keygate believes these from Envoy, so a client's must go first.
                  - name: envoy.filters.http.header_mutation
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                      mutations:
                        request_mutations: [{remove: x-jwt-assertion}, {remove: x-forwarded-host}, {remove: x-forwarded-uri}]
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      status_on_error: {code: ServiceUnavailable}
                      # keygate must see every header that the backend will.
                      allowed_headers: {patterns: [{safe_regex: {regex: ".*"}}]}
                      http_service:
                        server_uri: {uri: "http://keygate", cluster: keygate, timeout: 15s}
                        path_prefix: /_keygate/envoy
                        authorization_response:
                          allowed_upstream_headers: {patterns: [{exact: x-jwt-assertion}]}
                          allowed_client_headers_on_success: {patterns: [{prefix: ratelimit}]}
                  - name: envoy.filters.http.router
                    typed_config: {"@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router}
  clusters:
    - name: keygate
      load_assignment:
        cluster_name: keygate
        endpoints: [{lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 8080}}}}]}]
    - name: backend
      load_assignment:
        cluster_name: backend
        endpoints: [{lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 9000}}}}]}]
