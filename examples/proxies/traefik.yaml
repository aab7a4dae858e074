# Traefik asks keygate about each request. docs/proxy.md says what to keep as it is.
http:
  middlewares:
    keygate:
      forwardAuth:
        address: http://127.0.0.1:8080/_keygate/auth
        trustForwardHeader: false
        authResponseHeaders: [X-JWT-Assertion]
  routers:
    api:
      rule: PathPrefix(`/`)
      middlewares: [keygate]
      service: backend
    metadata:
      rule: PathPrefix(`/.well-known/oauth-protected-resource`)
      service: keygate
  services:
    keygate:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
    backend:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:9000
