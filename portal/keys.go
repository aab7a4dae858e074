package portal

import (
	"errors"
	"net/http"
	"slices"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/keymanager"
)

const clientCredentials = "client_credentials"

// A newClient is one whose secret this visit alone knows.
type newClient struct {
	manage.Credentials
	inForm bool // it authenticates by client_secret_post
}

// start is the one button.
func start(v *visit) error {
	started, err := v.session.Start(v.ctx, manage.Start{
		API: v.r.PathValue("api"), Plan: v.posted("plan"), Reason: v.posted("reason"),
		Client: catalog.Client{Issuer: v.posted("issuer")}, Metadata: keymanager.ClientMetadata{GrantTypes: []string{clientCredentials}},
	})
	if err != nil {
		return err
	}
	return v.showKeys(started.Credentials, started.Subscription.API)
}

type keysPage struct {
	Credentials  manage.Credentials
	Endpoints    keymanager.Endpoints
	Subscription *manage.Subscription
	Console      *console
}

// showKeys shows a secret for the only time, with a call of the API or, if that is
// empty, of one that the application has. Nothing else may keep the secret from being shown.
func (v *visit) showKeys(credentials manage.Credentials, api string) error {
	page := keysPage{Credentials: credentials, Endpoints: v.endpointsOf(credentials.Client.Issuer)}
	if err := v.addFirstCall(&page, api); err != nil && !errors.Is(err, catalog.ErrNotFound) {
		v.warn("portal: new keys are shown without a first call", err)
	}
	return v.draw("keys", "Your keys", page)
}

func (v *visit) addFirstCall(page *keysPage, api string) error {
	app := page.Credentials.Application
	subscriptions, _, err := v.session.Subscriptions(v.ctx, app, catalog.Query{Search: api})
	at := slices.IndexFunc(subscriptions, func(s manage.Subscription) bool {
		return s.API == api || api == "" && s.State == catalog.SubscriptionActive
	})
	if at < 0 {
		return err
	}
	page.Subscription = &subscriptions[at]
	details, err := v.session.Client(v.ctx, app, page.Credentials.Client)
	if err != nil {
		v.warn("portal: a new client can't be read back, so its command may not fit it", err)
	}
	if grants := details.Metadata.GrantTypes; page.Credentials.Secret == "" || len(grants) > 0 && !slices.Contains(grants, clientCredentials) {
		return nil
	}
	found, err := v.listing(page.Subscription.API)
	if err != nil || len(found.Operations) == 0 {
		return err
	}
	c := v.console(found, firstCall(found), &newClient{page.Credentials, details.Metadata.AuthMethod == "client_secret_post"})
	if page.Subscription.State != catalog.SubscriptionActive {
		c.Obstacle = "This call works once the publisher has approved your request."
	}
	page.Console = &c
	return nil
}

// firstCall picks the operation that is likeliest to answer a new client with 200,
// without changing anything.
func firstCall(api listing) catalog.Operation {
	cost := func(op catalog.Operation) (sum int) {
		p, summary := op.Policy, api.document.Summary(op)
		for _, drawback := range []bool{ // the worst first
			op.Method != http.MethodGet && op.Method != "*",
			p.CallerKind == keymanager.User || len(p.Roles)+len(p.Claims) > 0 || p.RequireDPoP || p.RequireCertificate,
			api.document.NeedsInput(op),
			p.Mode != "", // it wouldn't show that the keys work
			summary.Deprecated,
		} {
			if sum *= 2; drawback {
				sum++
			}
		}
		return sum
	}
	best, least := api.Operations[0], cost(api.Operations[0])
	for _, op := range api.Operations {
		if c := cost(op); c < least {
			best, least = op, c
		}
	}
	return best
}
