package mutation_test

var _ = register(
	swap("portal's cookies to a backend", "proxy/exchange.go", "portalcookie.StripRequest(out.Header)", "_ = portalcookie.Prefix"),
	swap("portal's cookies from a backend", "proxy/reply.go", "portalcookie.StripReply(reply.Header)", ""),
	never("repeat of a sent request", "proxy/delivery.go", "d.state.Load() == sentOverHTTP1"),
	swap("listed origin", "middleware/internal/cors/cors.go", "slices.Contains(origins, sent[0])", "(true || slices.Contains(origins, sent[0]))"),
)
