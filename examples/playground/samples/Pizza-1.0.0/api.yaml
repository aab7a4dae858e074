# A sample in the layout of an export from WSO2 API Manager 4.
type: api
version: v4.2.0
data:
  name: Pizza
  context: /pizza
  version: 1.0.0
  lifeCycleStatus: PUBLISHED
  policies: [Gold, Unlimited]
  endpointConfig:
    endpoint_type: http
    production_endpoints: {url: "http://pizza.example.com/api"}
  operations:
    - {target: /menu, verb: GET, authType: None, scopes: []}
    - {target: /orders, verb: GET, authType: Application & Application User, scopes: [orders_read, orders_admin]}
    - {target: /orders, verb: POST, authType: Application & Application User, scopes: [orders_write], throttlingPolicy: 10KPerMin}
