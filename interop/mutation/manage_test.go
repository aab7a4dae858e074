package mutation_test

var _ = register(
	never("a manager's issuer", "catalog/manage/manager.go", "caller.Issuer != g.Issuer").noticedBy("admin"),
	swap("an API's owner", "catalog/manage/apis.go", "api.Owner == s.person.Identity", "true"),
	swap("an application's owner", "catalog/manage/applications.go", "app.Identity == s.person.Identity", "true"),
	swap("a granted backend", "catalog/manage/grant.go", "strings.EqualFold(u.Host, prefix.Host)", "true"),
	swap("a granted scope", "catalog/manage/grant.go", "strings.HasPrefix(scope, prefix)", "true"),
	never("another owner's context", "catalog/manage/limits.go", "other.Owner != s.person.Identity"),
	never("an operator's block", "catalog/manage/limits.go", "!theirs && to != catalog.APIBlocked"),
	never("a block of the owner's", "catalog/manage/subscriptions.go", "isBlock(terms.State)"),
)
