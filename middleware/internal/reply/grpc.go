package reply

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/keygate/keygate/middleware/problem"
)

// GRPCContentType returns the type to answer a gRPC or gRPC-Web call in, or "".
func GRPCContentType(r *http.Request) string {
	sent := strings.ToLower(r.Header.Get("Content-Type"))
	if end := strings.IndexAny(sent, "+;"); end >= 0 {
		sent = strings.TrimSpace(sent[:end])
	}
	if r.Method == http.MethodPost && (sent == "application/grpc" || sent == "application/grpc-web" || sent == "application/grpc-web-text") {
		return sent
	}
	return ""
}

// GRPC refuses a gRPC call. Its HTTP status is 200.
func GRPC(w http.ResponseWriter, contentType string, code problem.Code, status int) {
	header := w.Header()
	header.Set("Content-Type", contentType)
	header.Set("Grpc-Status", strconv.Itoa(int(GRPCCode(code, status))))
	header.Set("Grpc-Message", string(code))
	w.WriteHeader(http.StatusOK)
}

// GRPCCode returns the gRPC status code that stands for a refusal.
func GRPCCode(code problem.Code, status int) uint32 {
	const invalidArgument, permissionDenied, resourceExhausted, unimplemented, unavailable, unauthenticated = 3, 7, 8, 12, 14, 16
	switch {
	case status == http.StatusUnauthorized || code == problem.InvalidRequest:
		return unauthenticated
	case status == http.StatusBadRequest:
		return invalidArgument
	case status == http.StatusForbidden:
		return permissionDenied
	case status == http.StatusNotFound || status == http.StatusMethodNotAllowed:
		return unimplemented
	case status == http.StatusTooManyRequests:
		return resourceExhausted
	}
	return unavailable
}
