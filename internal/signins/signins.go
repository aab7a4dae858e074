// Package signins lets package portal keep its sign-ins in a *sqlstore.Store, without
// that being part of the store's API. Start with [Of].
package signins

import (
	"context"
	"time"
)

// A Store keeps sign-ins, which the portal has encrypted.
type Store interface {
	// SaveSignIn keeps a new one until the given time.
	SaveSignIn(ctx context.Context, id string, sealed []byte, until time.Time) error
	// ReplaceSignIn changes one or, if sealed is nil, ends it. One that has ended stays so.
	ReplaceSignIn(ctx context.Context, id string, sealed []byte) error
	// SignIn returns what was saved under id, or nil if that has ended.
	SignIn(ctx context.Context, id string) ([]byte, error)
}

// A Handle gives the type that embeds it a [Store] that only this module can reach.
type Handle struct{ store Store }

// Seal returns a handle on store.
func Seal(store Store) Handle { return Handle{store} }

// Of returns the store of a type that embeds a [Handle].
func Of(holder interface{ signIns() Store }) Store { return holder.signIns() }

func (h Handle) signIns() Store { return h.store }
