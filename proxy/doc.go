// Package proxy is a whole gateway in one handler: a gate's checks, and then the
// backend that the catalog names for the API. Start with [New].
//
// The backend gets the path and the query that were checked, byte for byte, without
// the API's context and version. Uploads, event streams, WebSocket and gRPC pass
// through. Redirects and cookies are mapped back to the public address. An API's
// calls are spread over those of its backends that are up, and no backend can use
// up the process's descriptors.
package proxy
