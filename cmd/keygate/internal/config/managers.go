package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/throttle"
)

type managersConfig struct {
	Operators, Publishers groups
	MaxApplications       int
}

// groups may be written as one group, without a list around it.
type groups []manage.Group

func (groups) MayBeSingle() {}

type adminConfig struct {
	Listen, Audience, PublicURL string
	Limit                       throttle.Limit
}

// ServesPeople reports whether serve takes changes to the catalog, and so needs its
// encryption keys.
func (f *File) ServesPeople() bool { return f.Admin.Listen != "" || f.Portal.Listen != "" }

// GatewayAudience is the one that the gate demands where an API names none.
func (f *File) GatewayAudience() string { return cmp.Or(f.Audience, f.Resource.URL) }

func (f *File) checkManagement() error {
	errs := []error{f.checkGroups("managers.operators", f.Managers.Operators), f.checkGroups("managers.publishers", f.Managers.Publishers)}
	wrong := func(key, text string) { errs = append(errs, f.At(key, errors.New(text))) }
	if f.Has("managers.max_applications") && f.Managers.MaxApplications == 0 {
		wrong("managers.max_applications", "it can't be zero; leave the key out for its default")
	}
	switch a := f.Admin; {
	case !f.Has("admin"):
	case a.Listen == "" || a.Audience == "":
		wrong("admin", "it needs both listen and audience")
	case checkAddress(a.Listen) != nil:
		errs = append(errs, f.At("admin.listen", checkAddress(a.Listen)))
	case samePort(a.Listen, f.Listen):
		wrong("admin.listen", "the management API is never on the gateway's port; choose another")
	case a.Audience == f.Audience || a.Audience == f.Resource.URL:
		wrong("admin.audience", "it must differ from the gateway's, or a backend could hold a token that works here")
	case f.Has("admin.limit") && a.Limit.IsZero():
		wrong("admin.limit", "it can't be none; leave the key out for its default")
	}
	return errors.Join(errs...)
}

func samePort(a, b string) bool {
	_, x, _ := net.SplitHostPort(a)
	_, y, _ := net.SplitHostPort(b)
	return x == y && x != "0"
}

// checkGroups finds the mistakes that would make nobody a manager, in every command.
func (f *File) checkGroups(key string, groups groups) error {
	for i, g := range groups {
		at := key
		if item := fmt.Sprintf("%s[%d]", key, i); f.Has(item) {
			at = item
		}
		switch {
		case g.Issuer == "" && len(f.KeyManagers) > 1:
			return f.At(at, errors.New("with several key managers it needs an issuer"))
		case g.Issuer != "" && !f.hasIssuer(g.Issuer):
			return f.At(at+".issuer", errors.New("no key manager has that issuer"))
		case len(g.Clients)+len(g.Roles) == 0:
			return f.At(at, errors.New("it needs clients or roles"))
		}
	}
	return nil
}

func (f *File) hasIssuer(issuer string) bool {
	return slices.ContainsFunc(f.KeyManagers, func(km KeyManager) bool { return km.Issuer == issuer })
}

// KnownIssuer is IssuerOr for a flag that names an owner, whom a misspelt one would shut out.
func (f *File) KnownIssuer(flag, issuer string) (string, error) {
	if issuer = f.IssuerOr(issuer); !f.hasIssuer(issuer) {
		return "", exit.Errorf(exit.Invalid, "%s must name one of the key_managers of %s", flag, f.path)
	}
	return issuer, nil
}
