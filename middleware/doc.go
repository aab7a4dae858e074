// Package middleware guards HTTP handlers with tokens from your own OAuth 2.0
// server.
//
// Start with [New], then wrap a handler with [Gate.Require] and read the caller
// with [FromContext]. [Gate.Protect] takes a whole [Policy], [Gate.Wrap] looks
// the policy up in a catalog, and [Gate.Authorize] serves code that has no
// handler.
//
// Each request passes these steps in order, and the first that fails refuses
// it: path and route, token, subscription, restrictions, scope, custom rule,
// throttle, backend JWT. The gate never changes the incoming request or reads
// its body.
package middleware
