package mutation_test

var _ = register(
	swap("sign that a client is gone", "catalog/visit.go", "if isGone(failure, v.credentials) {\n\t\tfailure = nil",
		"if errors.Is(failure, keymanager.ErrNotFound) {\n\t\tfailure = nil"),
	swap("secret that nobody took", "catalog/visit.go", "v.Granted.Untaken = true", "_ = take"),
	swap("name of an API's own set", "catalog/internal/sets/find.go", "case err == nil && isOwn(Set(found)):",
		`case err == nil && (found.Name == "" || isOwn(Set(found))):`).noticedBy("catalog"),
	swap("block made on top of a spread one", "catalog/oversight.go", `changed.BlockedWith = ""`, "_ = changed"),
	swap("block that outlasts a sibling's", "catalog/blocks.go", "return s.under(widest)", "return s.under(decided)"),
	swap("block through a rejection", "catalog/blocks.go", "case unapproved(s), unapproved(decided):", "case unapproved(s):"),
)
