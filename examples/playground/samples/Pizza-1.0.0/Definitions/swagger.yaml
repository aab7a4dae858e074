openapi: 3.0.1
info: {title: Pizza, version: 1.0.0}
security: [{default: []}]
paths:
  /menu:
    get:
      responses: {"200": {description: The menu.}}
  /orders:
    get:
      responses: {"200": {description: The orders.}}
    post:
      responses: {"200": {description: The new order.}}
components:
  securitySchemes:
    default: {type: oauth2, flows: {}}
