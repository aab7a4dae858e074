// Package auditnote carries, in a context, what a change is about. It serves a store
// that is given only a hash, and must still describe the change in the audit trail.
package auditnote

import "context"

type key struct{}

// With returns a context that carries note, which must hold no secret.
func With(ctx context.Context, note string) context.Context {
	return context.WithValue(ctx, key{}, note)
}

// Of returns the context's note, or "".
func Of(ctx context.Context) string {
	note, _ := ctx.Value(key{}).(string)
	return note
}
