package manage

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
)

// A head is a stored API, but for its operations. Its backends are in their stored form.
type head struct {
	catalog.API
	Operations json.RawMessage `json:"operations"`
}

// headOf returns an API with no Revision if there is none.
func headOf(t *txn, id string) catalog.API {
	h, revision := records.Get[head](t, keys.API(id))
	h.Revision = revision
	return h.API
}

// checkPublisher holds a publisher who puts api in the place of old, which is zero for
// a new one, to what they may do.
func (s *Session) checkPublisher(t *txn, old, api catalog.API) error {
	if api.Owner != s.person.Identity {
		return refuse(ErrForbidden, "owner", "only an operator may give an API to someone else")
	}
	if err := s.grant(t).covers(api); err != nil {
		return err
	}
	if err := checkReserved(old, api); err != nil {
		return err
	}
	stays := old.Context == api.Context && old.Version == api.Version
	if blockedByOperator(t, old.ID, old.State) && (!stays || old.Default != api.Default || old.ImpliedVersion != api.ImpliedVersion) {
		return refuse(ErrForbidden, "context", "an operator has blocked the API, so until that is lifted it must answer where it does")
	}
	if stays && (old.Default || !api.Default) {
		return nil
	}
	return s.checkPlace(t, api)
}

// checkPlace keeps owners' contexts apart, in either direction and in any letter case.
// It doesn't name the other API, which may be hidden. An operator's block holds a context
// too, or its publisher could serve the same path from another API.
func (s *Session) checkPlace(t *txn, api catalog.API) error {
	mine := strings.ToLower(api.Context)
	for r := range t.Records(keys.API("")) {
		other := records.Decode[head](t, r)
		theirs := strings.ToLower(other.Context)
		if other.Owner != s.person.Identity && (under(mine, theirs) || under(theirs, mine)) {
			return refuse(ErrForbidden, "context", "the context %.200q is another owner's, or lies above or below one; choose another", api.Context)
		}
		if under(mine, theirs) && blockedByOperator(t, r.Name, other.State) {
			return refuse(ErrForbidden, "context", "an operator has blocked API %q, so until that is lifted no API can come to %s", r.Name, other.Context)
		}
	}
	return nil
}

// checkReserved lets a publisher keep the settings that only operators make. While an
// API has any, it stays where it is and with the backends that it has, since those
// are what the operator trusted with tokens or a certificate.
func checkReserved(old, api catalog.API) error {
	reserved := func(field, what string) error { return refuse(ErrForbidden, field, "only an operator may %s", what) }
	switch {
	case api.Mode == catalog.PassThrough && old.Mode != catalog.PassThrough:
		return reserved("mode", "set pass-through")
	case api.Audience != old.Audience:
		return reserved("audience", "set an audience")
	case api.BackendCertificate != old.BackendCertificate:
		return reserved("backend_certificate", "set a backend's certificate")
	case api.BackendHost != old.BackendHost:
		return reserved("backend_host", "set a backend's Host, which can lead to another service")
	}
	before := make(map[string]catalog.Policy, len(old.Operations))
	for _, op := range old.Operations {
		before[op.Method+" "+op.Path] = op.Policy
	}
	trusted := api.Mode == catalog.PassThrough || api.Audience+api.BackendCertificate+api.BackendHost != ""
	for _, op := range api.Operations {
		name, p := op.Method+" "+op.Path, op.Policy
		switch was := before[name]; {
		case p.Mode == catalog.PassThrough && was.Mode != catalog.PassThrough:
			return reserved("operations", "set pass-through, as for "+name)
		case p.Audience != was.Audience:
			return reserved("operations", "set an audience, as for "+name)
		}
		trusted = trusted || p.Mode == catalog.PassThrough || p.Audience != ""
	}
	const why = " of an API that has pass-through, an audience, a certificate or a Host"
	switch {
	case trusted && api.Context != old.Context:
		return reserved("context", "change the context"+why)
	case trusted && (!slices.Equal(api.ProductionBackends(), old.ProductionBackends()) || api.SandboxBackend != old.SandboxBackend):
		return reserved("backend", "change the backends"+why)
	}
	return nil
}

// keepBlock runs a publisher's change from one state to another. They may lift only a
// block of their own, and the record of that is written after the change.
func keepBlock(t *txn, id string, from, to catalog.APIState, write func() error) error {
	theirs, err := checkBlock(t, id, from, to)
	if err != nil {
		return err
	}
	if err := write(); err != nil {
		return err
	}
	if theirs && to == catalog.APIBlocked {
		t.Put(keys.OwnBlock(id), true)
	}
	return nil
}

// checkBlock reports whether the API's state is the publisher's to change.
func checkBlock(t *txn, id string, from, to catalog.APIState) (theirs bool, err error) {
	if theirs = !blockedByOperator(t, id, from); !theirs && to != catalog.APIBlocked {
		return false, refuse(ErrForbidden, "state", "an operator has blocked the API, so only an operator may change its state")
	}
	return theirs, nil
}

func blockedByOperator(t *txn, id string, state catalog.APIState) bool {
	if state != catalog.APIBlocked {
		return false
	}
	_, own := records.Get[bool](t, keys.OwnBlock(id))
	return own == 0
}

func isServed(state catalog.APIState) bool {
	return state == catalog.APIPublished || state == catalog.APIDeprecated
}
