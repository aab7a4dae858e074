tls: {cert_file: tls.crt, key_file: tls.key, request_client_certificate: true}
forward_auth: true
trusted_proxies: [127.0.0.0/8]
insecure_allow_unmarked_tokens: true
key_managers:
  - issuer: $ISSUER
    client_id: gateway
    client_secret: {file: secret.txt}
opaque_tokens: {refuse: false}
backend_jwt:
  attributes: [email]
wso2:
  refusals: true
  claims: true
  tenant_id: "7"
  end_user_suffix: "@carbon.super"
  application_tier: Large
  attribute_names: {email: mail}
  revocations: {issuer: $ISSUER, username: admin, password: a-secret-of-some-length}
