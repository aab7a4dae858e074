package mutation_test

var _ = register(
	never("a manager's issuer", "catalog/manage/manager.go", "caller.Issuer != g.Issuer"),
	swap("an API's owner", "catalog/manage/apis.go", "api.Owner == s.person.Identity", "true"),
	swap("an application's owner", "catalog/manage/applications.go", "app.Identity == s.person.Identity", "true"),
	swap("a granted backend", "catalog/manage/grant.go", "strings.EqualFold(u.Host, prefix.Host)", "true"),
	swap("a granted scope", "catalog/manage/grant.go", "strings.HasPrefix(scope, prefix)", "true"),
	never("another owner's context", "catalog/manage/limits.go", "other.Owner != s.person.Identity"),
	never("an operator's block", "catalog/manage/limits.go", "!theirs && to != catalog.APIBlocked"),
	never("a block of the owner's", "catalog/manage/subscriptions.go", "isBlock(terms.State)"),
	swap("a user of a manager's client", "catalog/manage/manager.go", "case caller.Kind == keymanager.Application:", `case caller.ClientID == "pipeline":`),
	swap("the audience of the management API", "admin/admin.go", "Audience: audience,", "Audience: audience[:0],"),
	never("a token that a backend may hold", "catalog/manage/audience.go", "slices.Contains(theirs, audience)").noticedBy("admin"),
	never("a blocked API stays in its place", "catalog/manage/limits.go", "blockedByOperator(t, old.ID, old.State)"),
	swap("what only operators set", "catalog/manage/limits.go", "err := checkReserved(old, api)", "err := error(nil)"),
	swap("visibility by role", "catalog/manage/store.go", "slices.Contains(api.VisibleTo, role)", "true"),
	swap("a client without proof waits", "catalog/manage/claims.go", "waits = !s.person.Operator", "waits = false"),
	swap("an invitation works once", "catalog/manage/team.go", "t.Delete(keys.Invitation(app.ID, invitation.ID))", "_ = invitation"),
	never("the usage of a hidden API", "catalog/manage/usage.go", `known != nil && q.API == ""`),
	swap("a resource set of another's", "catalog/internal/sets/find.go", "!j.Delegated ||", "true ||").noticedBy("catalog/manage"),
)
