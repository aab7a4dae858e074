package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/keygate/keygate/catalog/internal/text"
)

// Visibility says which developers find an API in the management API and the web
// pages, and may subscribe there. The zero value hides it from all of them. It has
// no say in who may call the API, and a [Portal] doesn't look at it.
type Visibility string

// The visibilities.
const (
	// VisiblePublic shows the API without signing in.
	VisiblePublic Visibility = "public"
	// VisibleSignedIn shows it to every user who is signed in.
	VisibleSignedIn Visibility = "signed-in"
	// VisibleByRole shows it to the users with a role of [API].VisibleTo.
	VisibleByRole Visibility = "roles"
)

const maxTags = 20

func (a API) checkListing() error {
	switch {
	case !slices.Contains([]Visibility{"", VisiblePublic, VisibleSignedIn, VisibleByRole}, a.Visibility):
		return fmt.Errorf("API.Visibility %.40q is none of public, signed-in and roles", a.Visibility)
	case (a.Visibility == VisibleByRole) != (len(a.VisibleTo) > 0):
		return errors.New("API.VisibleTo must name roles if the visibility is roles, and only then")
	case len(a.Tags) > maxTags:
		return fmt.Errorf("API.Tags has more than %d tags", maxTags)
	case !isDate(a.Deprecation):
		return errors.New("API.Deprecation must be in the years 1970 to 9999")
	case !isDate(a.Sunset):
		return errors.New("API.Sunset must be in the years 1970 to 9999")
	case !a.Sunset.IsZero() && a.Sunset.Before(a.Deprecation):
		// https://www.rfc-editor.org/rfc/rfc9745#section-4
		return errors.New("API.Sunset is before the date of deprecation")
	}
	err := text.CheckLines("API.VisibleTo", a.VisibleTo...)
	for _, role := range a.VisibleTo {
		err = cmp.Or(err, text.CheckName("API.VisibleTo: a role", role))
	}
	for _, tag := range a.Tags {
		err = cmp.Or(err, text.CheckName("API.Tags: a tag", tag))
	}
	if !a.Owner.IsZero() {
		err = cmp.Or(err, a.Owner.check("API.Owner"))
	}
	return err
}

func isDate(t time.Time) bool { return t.IsZero() || t.Year() >= 1970 && t.Year() <= 9999 }

// withWholeSeconds gives dates the one spelling that headers can carry.
func (a API) withWholeSeconds() API {
	a.Deprecation, a.Sunset = a.Deprecation.Truncate(time.Second).UTC(), a.Sunset.Truncate(time.Second).UTC()
	return a
}

// setDates follows RFC 9745 and RFC 8594.
func (r *Route) setDates(a API) {
	if !a.Deprecation.IsZero() {
		r.Deprecation = "@" + strconv.FormatInt(a.Deprecation.Unix(), 10)
	}
	if !a.Sunset.IsZero() {
		r.Sunset = a.Sunset.UTC().Format(http.TimeFormat)
	}
}
