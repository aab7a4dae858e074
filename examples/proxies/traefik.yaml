# Traefik 3.6 or later asks keygate about each request. docs/proxy.md says what to keep as it is.
http:
  middlewares:
    keygate:
      forwardAuth:
        address: http://127.0.0.1:8080/_keygate/auth
        trustForwardHeader: false
        authResponseHeaders: [X-JWT-Assertion]
    no-upgrade:
      headers:
        customRequestHeaders: {Upgrade: ""}
    no-token:
      headers:
        customRequestHeaders: {Authorization: ""}
  routers:
    metadata:
      rule: PathPrefix(`/.well-known/oauth-protected-resource`)
      priority: 3
      service: keygate

    # Requests on a connection upgraded to HTTP/2 would go unchecked, and Traefik doesn't show keygate this header.
    api-without-h2c:
      rule: HeaderRegexp(`Upgrade`, `(?i)h2c`)
      priority: 2
      middlewares: [no-upgrade, keygate]
    api:
      rule: PathPrefix(`/`)
      priority: 1
      middlewares: [keygate]

    # The JWT replaces the access token. A pass-through request has no JWT, and keeps its token.
    identified:
      parentRefs: [api, api-without-h2c]
      rule: HeaderRegexp(`X-JWT-Assertion`, `^ey`)
      priority: 2
      middlewares: [no-token]
      service: backend
    unidentified:
      parentRefs: [api, api-without-h2c]
      rule: PathPrefix(`/`)
      priority: 1
      service: backend
  services:
    keygate:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
    backend:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:9000
