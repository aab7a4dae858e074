package config

import (
	"errors"
	"io"
	"net/url"
	"os"
	"time"

	"github.com/keygate/keygate/internal/weblink"
)

// portalConfig has the keys of portal.Config, and the address.
type portalConfig struct {
	Listen, URL  string
	Issuer       string
	ClientID     string
	ClientSecret Secret
	AuthMethod   string
	Scopes       []string
	Lifetime     time.Duration

	Name, Color, LogoFile string
	IconOrigins           []string
}

func (f *File) checkPortal() error {
	wrong := func(key, text string) error { return f.At(key, errors.New(text)) }
	switch p := f.Portal; {
	case !f.Has("portal"):
	case p.Listen == "" || p.ClientID == "":
		return wrong("portal", "it needs both listen and client_id")
	case checkAddress(p.Listen) != nil:
		return f.At("portal.listen", checkAddress(p.Listen))
	case samePort(p.Listen, f.Listen):
		return wrong("portal.listen", "the portal is never on the gateway's port; choose another")
	case p.URL == "" && !isLoopback("http://"+p.Listen):
		return wrong("portal", "off loopback it needs url, where browsers reach it")
	case f.PublicURL == "" && (f.ForwardAuth || p.URL != "" && !isLoopback(p.URL)):
		return wrong("portal", "it needs public_url, where developers call the gateway")
	case f.Has("portal.lifetime") && p.Lifetime == 0:
		return wrong("portal.lifetime", "it can't be zero; leave the key out for its default")
	}
	return nil
}

// isLoopback goes by the rule for links, which allows plain HTTP nowhere else.
func isLoopback(address string) bool {
	u, err := url.Parse(address)
	return err == nil && weblink.Check("http://"+u.Host) == nil
}

// PortalLogo returns the bytes of portal.logo_file, or nil without that key.
func (f *File) PortalLogo() ([]byte, error) {
	if f.Portal.LogoFile == "" {
		return nil, nil
	}
	file, err := os.Open(f.resolve(f.Portal.LogoFile))
	if err != nil {
		return nil, f.At("portal.logo_file", err)
	}
	defer file.Close()
	logo, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1)) // the portal refuses one that is too large
	if err == nil && len(logo) == 0 {
		err = errors.New("the file is empty")
	}
	return logo, f.At("portal.logo_file", err)
}
