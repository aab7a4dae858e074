package middleware

import (
	"time"

	"github.com/keygate/keygate/middleware/internal/reply"
	"github.com/keygate/keygate/middleware/problem"
	"github.com/keygate/keygate/throttle"
)

// A Refusal is why a request wasn't admitted. Message is for the client. Error
// adds the cause, and is for the operator only.
type Refusal struct {
	Code    problem.Code
	Status  int
	Message string

	// Scopes would have sufficed, for problem.InsufficientScope.
	Scopes []string
	// RetryAfter is set with 429 and 503.
	RetryAfter time.Duration
	// Level is the limit that was reached, for problem.Throttled.
	Level throttle.Level

	allow string
	cause error
}

func (r *Refusal) Error() string {
	if r.cause == nil {
		return string(r.Code)
	}
	return string(r.Code) + ": " + r.cause.Error()
}

// Unwrap returns the cause, or nil.
func (r *Refusal) Unwrap() error { return r.cause }

// GRPCCode returns the gRPC status code that stands for the refusal.
func (r *Refusal) GRPCCode() uint32 {
	return reply.GRPCCode(r.Code, r.Status)
}

func refuse(code problem.Code, cause error) *Refusal {
	r := &Refusal{Code: code, Status: code.Status(), Message: describe(code), cause: cause}
	switch code {
	case problem.Unavailable:
		r.RetryAfter = time.Second
	case problem.APIBlocked:
		r.RetryAfter = time.Minute
	}
	return r
}

func describe(code problem.Code) string {
	switch code {
	case problem.InvalidRequest:
		return "The credential is malformed."
	case problem.AmbiguousPath:
		return "The path can be read in more than one way."
	case problem.MissingToken:
		return "An access token is required."
	case problem.InvalidToken:
		return "The access token is not valid here."
	case problem.InvalidProof:
		return "The DPoP proof is not valid."
	case problem.NotSubscribed:
		return "The client is not subscribed to this API."
	case problem.SubscriptionInactive:
		return "The subscription is not active."
	case problem.SubscriptionBlocked:
		return "The subscription is blocked."
	case problem.InsufficientScope:
		return "The access token lacks a scope."
	case problem.Forbidden:
		return "The caller may not do this."
	case problem.NotFound:
		return "There is no such operation."
	case problem.MethodNotAllowed:
		return "The path has no such method."
	case problem.Throttled:
		return "A limit on requests is reached."
	case problem.APIBlocked:
		return "The API is blocked."
	}
	return "The request can't be checked now."
}
