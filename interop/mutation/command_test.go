package mutation_test

var _ = register(
	never("secret behind a YAML tag", "cmd/keygate/internal/strictyaml/decode.go", `!strings.HasPrefix(node.ShortTag(), "!!")`),
	never("second target of a revocation", "cmd/keygate/internal/cli/flags.go", "flag.Annotations[onceOnly] != nil"),
)
