// Package problem lists the codes with which a gate refuses requests.
//
// A refusal's application/problem+json body has one as its "code" member. The
// package imports only net/http, so an API's Go clients can use it too.
package problem

import "net/http"

// A Code is the class of a refusal, and all that the client learns of it. The
// values are stable, and later releases may add more.
type Code string

// The codes, with their statuses.
const (
	InvalidRequest       Code = "invalid_request"       // 400: a malformed credential
	AmbiguousPath        Code = "ambiguous_path"        // 400
	MissingToken         Code = "missing_token"         // 401
	InvalidToken         Code = "invalid_token"         // 401
	InvalidProof         Code = "invalid_dpop_proof"    // 401
	NotSubscribed        Code = "not_subscribed"        // 403
	SubscriptionInactive Code = "subscription_inactive" // 403: on hold or rejected
	SubscriptionBlocked  Code = "subscription_blocked"  // 403
	InsufficientScope    Code = "insufficient_scope"    // 403
	Forbidden            Code = "forbidden"             // 403: the rule, a role, a claim, or the kind of caller or key
	NotFound             Code = "not_found"             // 404
	MethodNotAllowed     Code = "method_not_allowed"    // 405
	Throttled            Code = "throttled"             // 429
	Unavailable          Code = "unavailable"           // 503
	APIBlocked           Code = "api_blocked"           // 503
)

// The codes with which package proxy fails a request that was admitted.
const (
	BadGateway     Code = "bad_gateway"     // 502
	BackendBusy    Code = "backend_busy"    // 503
	GatewayTimeout Code = "gateway_timeout" // 504
)

// Status returns the HTTP status that goes with the code, and 503 for one that
// this release doesn't know.
func (c Code) Status() int {
	switch c {
	case InvalidRequest, AmbiguousPath:
		return http.StatusBadRequest
	case MissingToken, InvalidToken, InvalidProof:
		return http.StatusUnauthorized
	case NotSubscribed, SubscriptionInactive, SubscriptionBlocked, InsufficientScope, Forbidden:
		return http.StatusForbidden
	case NotFound:
		return http.StatusNotFound
	case MethodNotAllowed:
		return http.StatusMethodNotAllowed
	case Throttled:
		return http.StatusTooManyRequests
	case BadGateway:
		return http.StatusBadGateway
	case GatewayTimeout:
		return http.StatusGatewayTimeout
	}
	return http.StatusServiceUnavailable
}
