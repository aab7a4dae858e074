openapi: 3.1.0
info:
  title: Photos
  version: v1
  description: |
    Keep albums of photos, and share them with the people who are in them.

    Reading needs the scope `photos:read`, and changing needs `photos:write`. Each reply also says what the backend
    learned about its caller from the gateway's signed JWT.
servers: [{url: /photos/v1}]
paths:
  /albums:
    get:
      summary: List albums
      description: Returns the albums, newest first.
      tags: [Albums]
      security: [{oauth: ["photos:read"]}]
      parameters:
        - {name: limit, in: query, description: The most albums to return., schema: {type: integer, minimum: 1, maximum: 100, default: 20}}
      responses:
        "200":
          description: The albums.
          content:
            application/json:
              schema:
                allOf: [{$ref: "#/components/schemas/Caller"}]
                required: [albums]
                properties:
                  albums: {type: array, description: Newest first., items: {$ref: "#/components/schemas/Album"}}
    post:
      summary: Make an album
      description: The demo answers as if it had made one, and keeps nothing.
      tags: [Albums]
      security: [{oauth: ["photos:write"]}]
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Album"}
      responses:
        "200": {$ref: "#/components/responses/Album"}
  /albums/{id}:
    get:
      summary: Get an album
      tags: [Albums]
      security: [{oauth: ["photos:read"]}]
      parameters:
        - {name: id, in: path, required: true, description: The album's number., schema: {type: integer}, example: 1}
      responses:
        "200": {$ref: "#/components/responses/Album"}
        "404": {description: There is no such album.}
  /status:
    get:
      summary: See whether the service is up
      tags: [Service]
      security: []
      responses:
        "200": {description: It is.}
components:
  responses:
    Album:
      description: The album.
      content:
        application/json:
          schema:
            allOf: [{$ref: "#/components/schemas/Caller"}]
            required: [album]
            properties:
              album: {$ref: "#/components/schemas/Album"}
  schemas:
    Album:
      type: object
      required: [title]
      properties:
        id: {type: integer, readOnly: true}
        title: {type: string, description: What people see above its photos., maxLength: 80, example: Summer in Lisbon}
    Caller:
      type: object
      properties:
        application: {type: string, description: The name of the calling application., example: Photos app}
        client_id: {type: string}
        owner: {type: string, description: Who owns it., example: alice}
        plan: {type: string, example: Bronze}
        scope: {type: string, example: "photos:read"}
  securitySchemes:
    oauth: {type: oauth2}
