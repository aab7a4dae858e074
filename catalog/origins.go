package catalog

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/keygate/keygate/catalog/internal/text"
)

// CORSOrigins returns those of the API with the given ID, if it is being served.
// Like [Catalog.Route], it does no I/O, and its result is shared.
func (c *Catalog) CORSOrigins(api string) []string {
	if a := c.loaded().apis.Get(api); a != nil {
		return a.corsOrigins
	}
	return nil
}

// CORSOriginsAt returns those of the API that a path, still escaped, lies under,
// whether or not it has an operation there.
func (c *Catalog) CORSOriginsAt(path string) []string {
	if m, _ := c.loaded().root.Find(path); m != nil {
		return c.CORSOrigins(m.Owner)
	}
	return nil
}

// checkOrigins wants each origin as browsers write it, since any other spelling
// would never match: https://www.rfc-editor.org/rfc/rfc6454#section-6.2.
func checkOrigins(origins []string) error {
	if err := text.CheckLines("Policy.CORSOrigins", origins...); err != nil {
		return err
	}
	for _, origin := range origins {
		u, err := url.Parse(origin)
		if err != nil || u.Scheme == "" || u.User != nil || !isHost(u.Host) {
			return fmt.Errorf("Policy.CORSOrigins has %.200q; origins match exactly, so list each in full and in ASCII, such as https://app.example.com", origin)
		}
		usualPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
		if sent := u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), usualPort); sent != origin {
			return fmt.Errorf("Policy.CORSOrigins has %.200q, which no browser sends; write %s", origin, sent)
		}
	}
	return nil
}
