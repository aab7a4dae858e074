package mutation_test

var _ = register(
	swap("gate before the proxy", "proxy/proxy.go", "gate.Wrap(http.HandlerFunc(p.forward))", "http.HandlerFunc(p.forward)"),
	swap("backend of a sandbox key", "proxy/backends.go", "only = route.SandboxBackend", "only = route.Backend"),
	swap("no turns for a sandbox key", "proxy/backends.go", "t.Sandbox || len(route.Backends) < 2", "len(route.Backends) < 2"),
	swap("production's Host for a sandbox", "proxy/send.go", "!x.target.Sandbox", "true"),
	swap("client certificate of an API", "proxy/transports.go", "t[certificate]", `t[""]`),
	swap("cap on a backend's calls", "proxy/room.go", "own <= r.fixed ||", "true ||"),

	swap("client's X-Forwarded headers", "middleware/rewrite.go", "forwarded.ClaimsOrigin(name)", "false").noticedBy("proxy"),
	never("public address from anyone", "internal/forwarded/public.go", "!t.ViaProxy(r)"),
	swap("form of a forwarded prefix", "internal/forwarded/public.go", ` && IsPrefix(said)`, ""),
	swap("space in a query", "internal/backendurl/backendurl.go", `strings.ReplaceAll(from.RawQuery, " ", "%20")`, "from.RawQuery"),
	swap("client's trailers", "proxy/exchange.go", "out.Trailer = nil", ""),
	swap("redirect to another host", "proxy/addresses.go", `!ofBackend || prefix == "" &&`, `!ofBackend || false &&`),

	swap("portal's cookies to a backend", "proxy/exchange.go", "portalcookie.StripRequest(out.Header)", "_ = portalcookie.Prefix"),
	swap("portal's cookies from a backend", "proxy/reply.go", "portalcookie.StripReply(reply.Header)", ""),
	swap("portal's cookies in an interim reply", "proxy/reply.go", "portalcookie.StripReply(x.interim)", ""),

	never("repeat of a sent request", "proxy/delivery.go", "d.state.Load() == sentOverHTTP1"),
	swap("sent request to another backend", "proxy/send.go", "d.begun() || x.upload.begun() || ", ""),

	swap("listed origin", "middleware/internal/cors/cors.go", "slices.Contains(origins, sent[0])", "(true || slices.Contains(origins, sent[0]))"),
	never("backend's own CORS fields", "middleware/internal/cors/cors.go", `strings.HasPrefix(name, "Access-Control-")`),
	never("forward auth at Envoy's path", "middleware/forwardauth.go", `len(r.Header["X-Forwarded-Uri"]) > 0`),
)
