openapi: 3.1.0
info:
  title: Photos
  version: v1
  description: Keep albums of photos.
servers: [{url: /photos/v1}]
paths:
  /albums:
    get:
      summary: List albums
      security: [{oauth: ["photos:read"]}]
      responses: {"200": {description: The albums.}}
    post:
      summary: Make an album
      security: [{oauth: ["photos:write"]}]
      responses: {"200": {description: The new album.}}
components:
  securitySchemes:
    oauth: {type: oauth2, flows: {}}
