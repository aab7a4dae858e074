// Package backend makes what a backend is told about a caller: the signed JWT,
// and the user's attributes in it.
package backend

import (
	"errors"

	"github.com/keygate/keygate/internal/boundedlog"
	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/middleware/internal/flight"
	"github.com/keygate/keygate/middleware/internal/lease"
)

// Config configures a [Maker].
type Config struct {
	Signer   *jwtgen.Signer
	Terms    lease.Terms // of attributes
	MaxCalls int
	Log      *boundedlog.Log
}

// A Maker signs JWTs and fetches attributes, once for all requests that need them.
type Maker struct {
	signer     *jwtgen.Signer
	attributes []string
	log        *boundedlog.Log
	userInfos  lease.Renewer[*Reused, *profile]
	signings   *flight.Group[Signing, string]
	calls      *flight.Slots
}

// NewMaker returns a maker, which must be closed.
func NewMaker(config Config) *Maker {
	return &Maker{
		signer:     config.Signer,
		attributes: config.Signer.Attributes(),
		log:        config.Log,
		userInfos:  lease.NewRenewer[*Reused, *profile](config.Terms),
		signings:   flight.NewGroup[Signing, string](config.Terms.Timeout),
		calls:      flight.NewSlots(config.MaxCalls),
	}
}

// Close ends the calls under way.
func (m *Maker) Close() error { return errors.Join(m.userInfos.Close(), m.signings.Close()) }
