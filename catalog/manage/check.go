package manage

import (
	"cmp"
	"context"

	"github.com/keygate/keygate/catalog"
)

// CheckAPI returns the error that [Session.UpdateAPI] would give for an API with a
// Revision, or [Session.PublishAPI] for one without, and stores nothing. It leaves out
// whether the path is free, which an earlier change of the same batch may decide. The
// owner is the one that would be stored.
func (s *Session) CheckAPI(ctx context.Context, api catalog.API) (owner catalog.Identity, err error) {
	var old catalog.API
	if err = s.needPublisher(); api.Revision != 0 {
		old, err = s.API(ctx, api.ID)
	}
	if err != nil {
		return owner, err
	}
	api.State = cmp.Or(api.State, old.State)
	api = s.asOwn(api).WithDefaults()
	if err := cmp.Or(s.fresh(old.Revision, api.Revision), checkInput(old, api)); err != nil {
		return owner, err
	}
	err = s.view(ctx, func(t *txn) error {
		var refusal error
		if !s.person.Operator {
			_, blocked := checkBlock(t, api.ID, old.State, api.State)
			refusal = cmp.Or(s.checkPublisher(t, old, api), blocked)
		}
		if refusal == nil && old.Revision == 0 && headOf(t, api.ID).Revision != 0 {
			return refuse(catalog.ErrConflict, "id", "there is already an API %q", api.ID)
		}
		return refusal
	})
	if err == nil {
		err = s.m.catalog.Publisher().CheckAPI(ctx, api)
	}
	return api.Owner, err
}
