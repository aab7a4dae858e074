package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// checkNotEmpty refuses an empty value that would be taken for none. A script that
// lost its variable must not report a block that it never made, or change another
// gateway's catalog.
func checkNotEmpty(cmd *cobra.Command) error {
	const names = "config server state plan file token-file secret-file issuer owner-issuer client-id subject token-id session-id " +
		"request profile id app api action auth-method reason"
	for name := range strings.FieldsSeq(names) {
		if flag := cmd.Flag(name); flag != nil && flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty", name)
		}
	}
	return nil
}

const onceOnly = "once-only"

// OnceOnly makes it an error to repeat one of these flags, since what the earlier value
// names would go on being admitted.
func OnceOnly(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		// It fails only for a flag that isn't defined.
		_ = cmd.Flags().SetAnnotation(name, onceOnly, []string{"true"})
	}
}

// checkRepeats tells of each flag whose last value replaces an earlier one.
func (c *CLI) checkRepeats(cmd *cobra.Command) error {
	given := map[string]int{}
	for _, arg := range c.args {
		name, _, _ := strings.Cut(arg, "=")
		bare, dashed := strings.CutPrefix(name, "--")
		flag := cmd.Flag(bare)
		if !dashed || flag == nil || slices.Contains([]string{"bool", "stringSlice", "name=value"}, flag.Value.Type()) {
			continue
		}
		if given[name]++; given[name] != 2 {
			continue
		}
		if flag.Annotations[onceOnly] != nil {
			return fmt.Errorf("%s takes one value: run the command once for each", name)
		}
		c.Note("warning: %s takes one value, so only the last counts", name)
	}
	return nil
}

// OneOf completes a flag with the values that it can have.
func OneOf[T ~string](cmd *cobra.Command, flag string, values ...T) {
	var words []string
	for _, value := range values {
		words = append(words, string(value))
	}
	cmd.Flag(flag).Usage += ": " + strings.Join(words, ", ")
	// It fails only for a flag that isn't defined.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}
