package mutation_test

var _ = register(
	swap("revocation of a stream", "middleware/recheck.go", "r.revocations.Check(&e.Marks, e.Server.Issuer, &e.Token)", "nil"),
	swap("subscription of a stream", "middleware/recheck.go", "r.checkSubscription, ", ""),
	swap("signature of a logout token", "keymanager/logout.go", "keys.Verify(ctx, jwt)", "func(any) error { return nil }(keys)").noticedBy("middleware"),
	never("audience of a logout token", "middleware/internal/logout/logout.go", "!known"),
	never("proofs of one holder", "middleware/internal/dpop/shares.go", "total >= s.limit"),
	swap("whole hash of a recent token", "middleware/internal/tokens/cache.go", "e.key == key && ", ""),
)
