package portal

import (
	"net/url"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/portal/internal/reference"
)

func (v *visit) ownAPI() (catalog.API, error) { return v.session.API(v.ctx, v.r.PathValue("api")) }

// ownLink is the path of a publisher's page of the API that the address names.
func (v *visit) ownLink(tab ...string) string {
	return v.link(append([]string{"publish", "apis", v.r.PathValue("api")}, tab...)...)
}

// enforced returns an API's operations with all that the gate asks of their callers.
func enforced(api catalog.API) []catalog.Operation {
	operations := make([]catalog.Operation, len(api.Operations))
	for i, op := range api.Operations {
		op.Policy = api.PolicyOf(op)
		operations[i] = op
	}
	return operations
}

func showOwnAPIs(v *visit) error {
	apis, next, err := v.session.APIs(v.ctx, manage.APIQuery{Query: v.listQuery()})
	if err != nil {
		return err
	}
	waiting, more, err := v.session.Subscribers(v.ctx, manage.SubscriberQuery{Query: catalog.Query{Limit: pageSize}, State: catalog.SubscriptionOnHold})
	if err != nil {
		return err
	}
	return v.draw("own-apis", "Publish", struct {
		APIs        []catalog.API
		Next        string
		Waiting     []manage.Subscription
		MoreWaiting bool
	}{apis, next, waiting, more != ""})
}

func showOwnAPI(v *visit) error {
	api, err := v.ownAPI()
	if err != nil {
		return err
	}
	sets, err := v.session.ResourceSets(v.ctx, api.ID)
	if err != nil {
		return err
	}
	document := &reference.Document{}
	if shown, err := v.listing(api.ID); err == nil { // a hidden API's list does without summaries
		document = shown.document
	}
	return v.draw("own-api", api.Name, struct {
		API    catalog.API
		Sets   []manage.ResourceSet
		Index  index
		Values url.Values
		States []option
	}{api, sets, v.index(enforced(api), document, v.ownLink("operation")), url.Values{"state": {string(api.State)}}, []option{
		{string(catalog.APICreated), "Draft", "Hidden, and answers 404."},
		{string(catalog.APIPublished), "Published", "Served, and takes subscribers."},
		{string(catalog.APIDeprecated), "Deprecated", "Served, but takes no new subscribers."},
		{string(catalog.APIBlocked), "Blocked", "Answers 503 to everyone."},
		{string(catalog.APIRetired), "Retired", "Answers 404, and its scopes are withdrawn."},
	}})
}

func setState(v *visit) error {
	if _, err := v.session.SetAPIState(v.ctx, v.r.PathValue("api"), catalog.APIState(v.posted("state"))); err != nil {
		return err
	}
	return v.done("saved", v.ownLink())
}

func deleteAPI(v *visit) error {
	if err := v.session.DeleteAPI(v.ctx, v.r.PathValue("api")); err != nil {
		return err
	}
	return v.done("deleted", v.link("publish"))
}

func showSubscribers(v *visit) error {
	api, err := v.ownAPI()
	if err != nil {
		return err
	}
	subscribers, next, err := v.session.Subscribers(v.ctx, manage.SubscriberQuery{
		Query: v.listQuery(), API: api.ID, State: catalog.SubscriptionState(v.Query("state")),
	})
	if err != nil {
		return err
	}
	return v.draw("subscribers", "Subscribers · "+api.Name, struct {
		API         catalog.API
		Subscribers []manage.Subscription
		Next        string
	}{api, subscribers, next})
}

func showSubscriber(v *visit) error {
	api, err := v.ownAPI()
	if err != nil {
		return err
	}
	s, err := v.session.Subscriber(v.ctx, api.ID, v.r.PathValue("app"))
	if err != nil {
		return err
	}
	return v.draw("subscriber", s.ApplicationName+" · "+api.Name, struct {
		API        catalog.API
		Subscriber manage.Subscription
		Values     url.Values
		Plans      []option
	}{api, s, url.Values{"plan": {s.Plan}}, v.planChoices(s.Plan)})
}

func decide(v *visit) error {
	if _, err := v.session.Decide(v.ctx, catalog.Subscription{
		API: v.r.PathValue("api"), Application: v.r.PathValue("app"), Revision: v.postedRevision(),
		State: catalog.SubscriptionState(v.posted("state")), Plan: v.posted("plan"), Answer: v.posted("answer"),
	}); err != nil {
		return err
	}
	return v.done("decided", v.ownLink("subscribers"))
}

func removeSubscriber(v *visit) error {
	if err := v.session.DeleteSubscription(v.ctx, v.r.PathValue("app"), v.r.PathValue("api")); err != nil {
		return err
	}
	return v.done("unsubscribed", v.ownLink("subscribers"))
}
