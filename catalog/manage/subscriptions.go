package manage

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/keys"
	"github.com/keygate/keygate/catalog/internal/records"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/throttle"
)

// A Subscription comes with the names and the limits that a list shows.
type Subscription struct {
	catalog.Subscription
	ApplicationName string `json:"application_name"`
	OwnerName       string `json:"owner_name"`
	// Issuers are those of the application's clients.
	Issuers []string `json:"issuers,omitempty"`
	// APIName is the API's ID where the person can't see the API.
	APIName    string         `json:"api_name"`
	APIVersion string         `json:"api_version,omitempty"`
	Quota      throttle.Limit `json:"quota,omitzero"`
	Burst      throttle.Limit `json:"burst,omitzero"`
}

func (s Subscription) texts() []string {
	return []string{s.Application, s.ApplicationName, s.OwnerName, s.API, s.APIName, s.Plan, string(s.State)}
}

func isBlock(state string) bool {
	return state == string(catalog.SubscriptionBlocked) || state == string(catalog.SubscriptionProductionBlocked)
}

// visibleAPIs are those that the person finds or manages, sorted by ID.
type visibleAPIs []catalog.API

func (s *Session) visibleAPIs() visibleAPIs {
	return slices.DeleteFunc(s.m.catalog.Summaries(), func(api catalog.API) bool { return !s.finds(api) && !s.manages(api) })
}

func (v visibleAPIs) find(id string) (catalog.API, bool) {
	if i, found := slices.BinarySearchFunc(v, id, func(api catalog.API, id string) int { return strings.Compare(api.ID, id) }); found {
		return v[i], true
	}
	return catalog.API{}, false
}

// describe completes records of subscriptions, in two more queries at most. One that
// doesn't exist has no Revision.
func (s *Session) describe(t *txn, apis visibleAPIs, stored []storage.Record) []Subscription {
	described := make([]Subscription, len(stored))
	var applicationKeys, remarkKeys []storage.Key
	var remarked []*Subscription
	plans := s.m.catalog.Plans()
	for i, r := range stored {
		if !slices.Contains(applicationKeys, keys.Application(r.Parent)) {
			applicationKeys = append(applicationKeys, keys.Application(r.Parent))
		}
		if r.Data == nil {
			continue
		}
		terms, d := records.Decode[keys.Terms](t, r), &described[i]
		d.Subscription = catalog.Subscription{Application: r.Parent, API: r.Name, Plan: terms.Plan, State: catalog.SubscriptionState(terms.State), Revision: r.Revision}
		api, _ := apis.find(r.Name)
		d.APIName, d.APIVersion = cmp.Or(api.Name, r.Name), api.Version
		if p := slices.IndexFunc(plans, func(p catalog.Plan) bool { return p.Name == terms.Plan }); p >= 0 {
			d.Quota, d.Burst = plans[p].Quota, plans[p].Burst
		}
		if terms.Remarked {
			remarkKeys, remarked = append(remarkKeys, keys.Remarks(r.Parent, r.Name)), append(remarked, d)
		}
	}
	for i, r := range t.Many(remarkKeys) {
		if r.Data != nil {
			said := records.Decode[keys.Said](t, r)
			remarked[i].Reason, remarked[i].Answer, remarked[i].BlockedWith = said.Reason, said.Answer, said.BlockedWith
		}
	}
	applications := map[string]catalog.Application{}
	for _, r := range t.Many(applicationKeys) {
		applications[r.Name] = decodeApplication(t, r)
	}
	for i := range described {
		d := &described[i]
		app := applications[d.Application]
		d.ApplicationName, d.OwnerName = app.Name, cmp.Or(app.OwnerName, app.Owner)
		for _, client := range app.Clients {
			if !slices.Contains(d.Issuers, client.Issuer) {
				d.Issuers = append(d.Issuers, client.Issuer)
			}
		}
	}
	return described
}

func (s *Session) subscription(t *txn, application, api string) (Subscription, error) {
	found := s.describe(t, s.visibleAPIs(), t.Many([]storage.Key{keys.Subscription(application, api)}))[0]
	if found.Revision == 0 {
		return Subscription{}, refuse(catalog.ErrNotFound, "", "application %.200q isn't subscribed to %.200q", application, api)
	}
	return found, nil
}

// checkSubscription holds a developer to what the store offers them. The application may
// be one that is yet to be made.
func (s *Session) checkSubscription(t *txn, app catalog.Application, id, plan, reason string) error {
	api := headOf(t, id)
	_, exists := records.Get[keys.Terms](t, keys.Subscription(app.ID, id))
	switch {
	case !s.finds(api) && (!s.person.Operator || !isListed(api.State)):
		return noAPI(id)
	case s.person.Operator:
		return nil
	case plan != "" && !slices.Contains(api.Plans, plan):
		return refuse(catalog.ErrInvalid, "plan", "the API doesn't offer the plan %.200q", plan)
	case exists != 0:
		return nil
	case api.RequireApproval && strings.TrimSpace(reason) == "":
		return refuse(catalog.ErrInvalid, "reason", "the API's publisher approves each subscription, so give a reason")
	}
	return checkOwnersBlocks(t, app.Identity, id)
}

func checkOwnersBlocks(t *txn, owner catalog.Identity, api string) error {
	for _, other := range ownedBy(t, owner) {
		if terms, _ := records.Get[keys.Terms](t, keys.Subscription(other, api)); isBlock(terms.State) {
			return refuse(ErrForbidden, "", "another application of the same owner is blocked from this API, and the block holds for all of them")
		}
	}
	return nil
}

// Subscribe subscribes an application to an API of the person's store, or changes its
// plan. An empty plan is the default. Where the API needs approval, so does it a reason.
func (s *Session) Subscribe(ctx context.Context, application, api, plan, reason string) (Subscription, error) {
	check := func(t *txn, app catalog.Application) error { return s.checkSubscription(t, app, api, plan, reason) }
	if err := s.within(ctx, application, asMember, check, func(ctx context.Context, p *catalog.Portal) error {
		_, err := p.SubscribeWithReason(ctx, application, api, plan, reason)
		return err
	}); err != nil {
		return Subscription{}, err
	}
	return s.Subscription(ctx, application, api)
}

// Subscription returns one of an application's.
func (s *Session) Subscription(ctx context.Context, application, api string) (found Subscription, err error) {
	err = s.view(ctx, func(t *txn) (err error) {
		if _, err = s.application(t, application, asMember); err == nil {
			found, err = s.subscription(t, application, api)
		}
		return err
	})
	return found, err
}

// Unsubscribe is [catalog.Portal.Unsubscribe].
func (s *Session) Unsubscribe(ctx context.Context, application, api string) error {
	return s.within(ctx, application, asMember, func(t *txn, _ catalog.Application) error {
		old, err := s.subscription(t, application, api)
		return cmp.Or(err, s.fresh(old.Revision, 0))
	}, func(ctx context.Context, p *catalog.Portal) error { return p.Unsubscribe(ctx, application, api) })
}

// Subscriptions lists an application's, by API.
func (s *Session) Subscriptions(ctx context.Context, application string, q catalog.Query) (page []Subscription, next string, err error) {
	pager, err := newPager[Subscription](q, s.needDeveloper())
	if err != nil {
		return nil, "", err
	}
	apis := s.visibleAPIs()
	return pager.Result(s.view(ctx, func(t *txn) error {
		if _, err := s.application(t, application, asMember); err != nil {
			return err
		}
		for batch := range t.Batches(keys.Subscription(application, q.After)) {
			for _, found := range s.describe(t, apis, batch) {
				if !pager.Offer(found.API, found, pager.Finds(found.texts()...)) {
					return nil
				}
			}
		}
		return nil
	}))
}
