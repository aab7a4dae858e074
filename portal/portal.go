// Package portal is the API Store and the Publisher as web pages. Start with [New],
// and mount the result under the path of [Config].URL.
//
// Developers find APIs, get keys, try calls and learn why one was refused.
// Publishers upload documents and approve subscribers. The pages hold no rule of
// their own: package catalog/manage decides who may do what.
package portal

import (
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/maypok86/otter/v2"

	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/internal/boundedlog"
	"github.com/keygate/keygate/internal/signins"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
	"github.com/keygate/keygate/portal/internal/prose"
	"github.com/keygate/keygate/portal/internal/signin"
	"github.com/keygate/keygate/throttle"
)

// A Portal is an [http.Handler]. It is safe for concurrent use.
type Portal struct {
	config       Config
	url, gateway *url.URL
	offer        manage.Offer
	servers      map[string]keymanager.KeyManager
	log          *boundedlog.Log

	door      *signin.Door
	rehearsal *middleware.Gate // decides as the gateway does, and counts nothing
	origins   http.CrossOriginProtection
	forms     *throttle.Local
	policy    string // the Content-Security-Policy

	mux       http.ServeMux
	templates map[string]*template.Template
	assets    map[string]asset
	prose     prose.Writer
	documents *otter.Cache[documentKey, readDocument]
}

// New returns a portal for the gateway's key managers. Call [Portal.Close] when done
// with it.
func New(config Config, keyManagers ...keymanager.KeyManager) (*Portal, error) {
	p := &Portal{config: config.withDefaults(), servers: map[string]keymanager.KeyManager{}, prose: prose.New()}
	if err := p.prepare(); err != nil {
		return nil, fmt.Errorf("portal: %w", err)
	}
	if err := p.start(keyManagers); err != nil {
		return nil, fmt.Errorf("portal: %w", err)
	}
	return p, nil
}

func (p *Portal) prepare() (err error) {
	if err := p.config.validate(); err != nil {
		return err
	}
	if p.url, p.gateway, err = p.config.addresses(); err != nil {
		return err
	}
	p.offer, p.log = p.config.Manager.Offer(), boundedlog.New(p.config.Logger)
	p.policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; " +
		"frame-ancestors 'none'; img-src " + strings.Join(append([]string{"'self'"}, p.config.IconOrigins...), " ")
	if p.documents, err = newDocumentCache(); err != nil {
		return err
	}
	if p.forms, err = throttle.New(throttle.Config{Logger: p.config.Logger}); err != nil {
		return err
	}
	p.routes()
	// A proxy in front may change Host, which older browsers' Origin is compared with.
	return errors.Join(p.origins.AddTrustedOrigin(originOf(p.config.URL)), p.loadAssets(), p.parseTemplates())
}

func (p *Portal) start(keyManagers []keymanager.KeyManager) (err error) {
	if p.rehearsal, err = newRehearsal(p.config.GateConfig, keyManagers); err != nil {
		return err
	}
	for _, km := range keyManagers {
		p.servers[km.Issuer()] = km
	}
	c := p.config
	server, err := c.signInServer(p.servers)
	if err == nil {
		p.door, err = signin.New(signin.Config{
			URL: p.url, Server: server, Client: c.client(), Scopes: c.Scopes, Lifetime: c.Lifetime,
			Store: signins.Of(c.Store), Gate: c.GateConfig, HTTPClient: c.HTTPClient, Logger: c.Logger,
		})
	}
	if err != nil {
		return errors.Join(err, p.rehearsal.Close())
	}
	return nil
}

// Close ends the portal's goroutines. It leaves what it was given open.
func (p *Portal) Close() error { return errors.Join(p.door.Close(), p.rehearsal.Close()) }

// ServeHTTP takes requests with the path of [Config].URL, or with that stripped.
func (p *Portal) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", p.policy)
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	if base := p.url.Path; r.URL.Path != base && !strings.HasPrefix(r.URL.Path, base+"/") {
		r = r.Clone(r.Context())
		r.URL.Path, r.URL.RawPath = base+"/"+strings.TrimPrefix(r.URL.Path, "/"), base+"/"+strings.TrimPrefix(r.URL.EscapedPath(), "/")
	}
	p.mux.ServeHTTP(w, r)
}

// link returns the path of a page.
func (p *Portal) link(segments ...string) string {
	escaped := make([]string, len(segments))
	for i, segment := range segments {
		escaped[i] = url.PathEscape(segment)
	}
	return p.url.Path + "/" + strings.Join(escaped, "/")
}
