package gitcmd

import (
	"context"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
)

// A target is a catalog, in the database or behind the management API.
type target interface {
	// file returns the gateway's configuration, or nil where that isn't known.
	file() *config.File
	// heads returns every API by ID, perhaps without its operations.
	heads(ctx context.Context) ([]catalog.API, error)
	api(ctx context.Context, id string) (catalog.API, error)
	document(ctx context.Context, id string) ([]byte, error)
	subscribers(ctx context.Context, id string) ([]apidiff.Subscriber, error)
	issuers(ctx context.Context) ([]string, error)
	// unfinished returns what is known to be out of step at the authorization servers.
	// A publisher is refused.
	unfinished(ctx context.Context) ([]catalog.Notice, error)
	// check returns the owner that put would store, or the error that it would meet
	// whatever the other APIs' paths are.
	check(ctx context.Context, api catalog.API) (owner catalog.Identity, err error)
	// put adds an API, or replaces one if it has a Revision. again says that it is
	// stored as it is already.
	put(ctx context.Context, api catalog.API, again bool) error
}

type database struct {
	*system.System
	tell func(catalog.Notice)
}

func (d database) file() *config.File { return d.Config }

func (d database) heads(ctx context.Context) ([]catalog.API, error) {
	return system.All(ctx, "", d.Catalog.Publisher().APIs)
}

func (d database) api(ctx context.Context, id string) (catalog.API, error) {
	return d.Catalog.Publisher().API(ctx, id)
}

func (d database) document(ctx context.Context, id string) ([]byte, error) {
	return d.Catalog.Publisher().Document(ctx, id)
}

func (d database) subscribers(ctx context.Context, id string) (all []apidiff.Subscriber, err error) {
	subscriptions, err := d.Subscriptions(ctx, "", id, "")
	if err != nil {
		return nil, err
	}
	for _, s := range subscriptions {
		app, err := d.Catalog.Publisher().Application(ctx, s.Application)
		if err != nil {
			return nil, err
		}
		subscriber := apidiff.Subscriber{Application: app.ID, Name: app.Name, Owner: app.Owner, State: s.State}
		for _, client := range app.Clients {
			subscriber.Issuers = append(subscriber.Issuers, client.Issuer)
		}
		all = append(all, subscriber)
	}
	return all, nil
}

func (d database) issuers(context.Context) (all []string, _ error) {
	for _, km := range d.Config.KeyManagers {
		all = append(all, km.Issuer)
	}
	return all, nil
}

func (d database) unfinished(ctx context.Context) (all []catalog.Notice, _ error) {
	left, err := d.Catalog.Publisher().Unfinished(ctx)
	for _, fault := range left {
		all = append(all, fault.Notice())
	}
	return all, err
}

func (d database) check(ctx context.Context, api catalog.API) (catalog.Identity, error) {
	return api.Owner, d.Catalog.Publisher().CheckAPI(ctx, api)
}

func (d database) put(ctx context.Context, api catalog.API, again bool) (err error) {
	ctx = catalog.WithListener(ctx, catalog.Listener{Notice: func(n catalog.Notice) {
		if isNews(n, again) {
			d.tell(n)
		}
	}})
	if api.Revision == 0 {
		_, err = d.Catalog.Publisher().Publish(ctx, api)
	} else {
		_, err = d.Catalog.Publisher().UpdateAPI(ctx, api)
	}
	return err
}
