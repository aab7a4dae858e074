package mutation_test

var _ = register(
	swap("own client as audience", "middleware/authenticate.go", "audience != e.Token.ClientID", "true"),
	swap("resource of a permission", "middleware/internal/tokens/permissions.go", "append(scopes[p.ResourceID], p.Scopes...)",
		`append(scopes[p.ResourceID], p.Scopes...); scopes["r1"] = append(scopes["r1"], p.Scopes...)`),
	never("likeness of an ID token", "keymanager/evidence.go", "own.Scopes == nil"),
	never("completing a lightweight token", "keymanager/validate.go", "mayBeLightweight(facts)"),
	never("Keycloak's kinds of caller", "keymanager/callerkind.go", "s.fromKeycloak(claims)"),
	never("an API as Spring's client", "keymanager/callerkind.go", "s.config.Profile == Spring"),
	swap("any audience as Spring's client", "keymanager/spring.go", "!isClient && (canAsk ||", "!isClient && (canAsk && false ||"),
	never("UserInfo about nobody", "userinfo/client.go", `sub == ""`),
	swap("owner as a subject", "keymanager/callerkind.go", `facts.Kind == User && login != ""`, `login != ""`),
)
