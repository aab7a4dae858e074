package cli

import (
	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/notation"
)

// Edits are flags that each set a field of a T, if they are given, and otherwise
// leave it as it is.
type Edits[T any] []func(*T)

// Apply makes the edits that were asked for, and returns target.
func (e Edits[T]) Apply(target *T) *T {
	for _, edit := range e {
		edit(target)
	}
	return target
}

// Text adds a flag for a string.
func (e *Edits[T]) Text(cmd *cobra.Command, name, usage string, field func(*T) *string) {
	AddEdit(e, cmd, name, cmd.Flags().String(name, "", usage), field)
}

// Toggle adds a flag for a bool.
func (e *Edits[T]) Toggle(cmd *cobra.Command, name, usage string, field func(*T) *bool) {
	AddEdit(e, cmd, name, cmd.Flags().Bool(name, false, usage), field)
}

// List adds a flag for strings, with commas between.
func (e *Edits[T]) List(cmd *cobra.Command, name, usage string, field func(*T) *[]string) {
	AddEdit(e, cmd, name, cmd.Flags().StringSlice(name, nil, usage), field)
}

// Limit adds --limit.
func (e *Edits[T]) Limit(cmd *cobra.Command, whose string, field func(*T) *notation.Limit) {
	limit := new(notation.Limit)
	cmd.Flags().Var(limit, "limit", "the most requests "+whose+", such as 100/1m, or none")
	AddEdit(e, cmd, "limit", limit, field)
}

// AddEdit ties a field to the flag of that name, whose value is at value.
func AddEdit[T, V any](e *Edits[T], cmd *cobra.Command, name string, value *V, field func(*T) *V) {
	*e = append(*e, func(target *T) {
		if cmd.Flags().Changed(name) {
			*field(target) = *value
		}
	})
}
