package mutation_test

var _ = register(
	never("portal: a form comes from the portal itself", "portal/visit.go", "v.origins.Check(v.r) != nil"),
	never("portal: a trial stays in its API", "portal/console.go", "route.API != api.ID"),
	never("portal: the ID token has this sign-in's nonce", "portal/internal/signin/flow.go", `claim("nonce") != nonce`),
	never("portal: a sign-in leads back to the portal", "portal/internal/signin/flow.go", "path.Clean(u.Path) != u.Path"),
	swap("portal: a renewed sign-in escapes no revocation", "portal/internal/signin/session.go", "= s.Since, time.Time{}", "= facts.IssuedAt, time.Time{}"),
	never("portal: the ID token is this server's", "portal/internal/signin/flow.go", `claim("iss") != d.config.Server.Issuer()`),
	never("portal: the ID token is for this client", "portal/internal/signin/flow.go", "!slices.Contains(audience, client)"),
	never("portal: the ID token was issued to this client", "portal/internal/signin/flow.go", `cmp.Or(claim("azp"), client) != client`),
	never("portal: the ID token's other audiences", "portal/internal/signin/flow.go", `len(audience) > 1 && claim("azp") == ""`),
	swap("portal: a sign-in's tokens go to one server", "portal/internal/signin/session.go", `"id "+d.config.Server.Issuer()+" "+`, `"id "+`),
	swap("portal: revoking its client ends a sign-in", "portal/internal/signin/session.go", "= c.door.config.Client.ClientID,", "= facts.ClientID,"),
	swap("portal: the signature of the ID token", "portal/internal/signin/flow.go", "d.keys.Verify(ctx, jwt)", "ctx.Err()"),
	swap("portal: a secret is tried only for one's own client", "portal/console.go", "v.session.ApplicationOf(v.ctx, issuer, id)", "0, error(nil)"),
	never("portal: revocations reach sign-ins", "portal/config.go", "c.GateConfig.Revocations == nil"),
	swap("portal: a description names no class", "portal/internal/prose/prose.go", "ast.KindFencedCodeBlock", "ast.KindCodeBlock"),
	never("portal: a link in a description", "portal/internal/prose/prose.go", `weblink.Check(address) != nil && !strings.HasPrefix(address, "mailto:")`),
)
