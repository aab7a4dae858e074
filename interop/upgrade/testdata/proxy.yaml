# With forward-auth.yaml, this has every key of the release.
shutdown_delay: 0s
shutdown_timeout: 5s
log_level: debug
access_log: true
data_dir: elsewhere
redis_url: {env: REDIS_URL}
postgres_url: {env: DATABASE_URL}
ca_file: tls.crt
key_managers:
  - issuer: $ISSUER
    client_id: gateway
    client_secret: {file: secret.txt}
    discovery_url: $ISSUER/.well-known/openid-configuration
    claims:
      client_id: [client_id]
      subject: [sub]
      username: [username]
      scopes: [scope]
      roles: [roles]
      access_token: [token_type=Bearer]
      user: [username]
      application: ["!username"]
    always_introspect: true
    inactive_statuses: [400]
    resource_dialect: uma2
    revocation_secret: a-secret-of-some-length
  - issuer: $ISSUER/second
    profile: keycloak
    skip_discovery: true
    insecure_allow_http: true
    scope_as_array: true
    resource_dialect: draft2014
    scope_base: https://api.example.com/_keygate/scopes
    auth: {client_id: other, client_secret: other, method: client_secret_post}
    introspection_auth: {client_id: other, private_key_file: tls.key, key_id: one}
    registration_auth: {header: Authorization, header_value: Bearer initial}
    resource_auth: {client_id: other, cert_file: tls.crt, key_file: tls.key}
    endpoints:
      key_set: $ISSUER/jwks
      token: $ISSUER/token
      introspection: $ISSUER/introspect
      user_info: none
      registration: $ISSUER/register
      resources: none
      authorization: none
      revocation: none
catalog:
  encryption_keys: [{file: encryption.key}]
  plans:
    - {name: Free, quota: 1000/24h, burst: 500/s}
  grant_types: [client_credentials]
  scopes: [openid]
audience: https://api.example.com
resource: {url: "https://api.example.com", name: Photos, scopes: [read]}
implied_scopes: {read: [write]}
opaque_tokens:
  prefixes: {second_: $ISSUER/second}
  fallback: $ISSUER
limits: {application: 100/1m, user: 2/24h, address: 1000/1m}
cache: {ttl: 30s, inactive_ttl: 1s, size: 100, insecure_outage_grace: 1m}
timeout: 20s
clock_skew: 5s
max_token_life: 24h
public_url: https://api.example.com
trusted_proxies: [127.0.0.1]
certificate_header: X-Client-Certificate
forward_token: true
cancel_at_expiry: true
backend_jwt:
  issuer: gateway.example
  key_file: tls.key
  published_key_files: [former.key]
  lifetime: 2m
  header: X-Assertion
