package portal

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"fmt"
	"net/http"

	"github.com/keygate/keygate/portal/internal/brand"
)

//go:embed pages static
var files embed.FS

type asset struct {
	mediaType, version string
	data               []byte
}

func (p *Portal) loadAssets() error {
	p.assets = map[string]asset{}
	add := func(name, mediaType string, data []byte) {
		sum := sha256.Sum256(data)
		p.assets[name] = asset{mediaType, hex.EncodeToString(sum[:6]), data}
	}
	read := map[string][]byte{}
	for _, name := range []string{"base.css", "parts.css", "reference.css", "portal.js", "logo.svg"} {
		data, err := files.ReadFile("static/" + name)
		if err != nil {
			return err
		}
		read[name] = data
	}
	accent, err := brand.Stylesheet(p.config.Color)
	if err != nil {
		return fmt.Errorf("Config.Color %w", err)
	}
	add("portal.css", "text/css; charset=utf-8", fmt.Appendf(accent, "%s%s%s", read["base.css"], read["parts.css"], read["reference.css"]))
	add("portal.js", "text/javascript; charset=utf-8", read["portal.js"])

	logo := p.config.Logo
	if len(logo) == 0 {
		logo = read["logo.svg"]
	}
	mediaType, err := brand.MediaType(logo)
	if err != nil {
		return fmt.Errorf("Config.Logo %w", err)
	}
	add("logo", mediaType, logo)
	return nil
}

// assetLink changes with the content, so that browsers may keep it for good.
func (p *Portal) assetLink(name string) string {
	return p.link("static", name) + "?v=" + p.assets[name].version
}

func (p *Portal) serveAsset(w http.ResponseWriter, r *http.Request) {
	a, ok := p.assets[r.PathValue("name")]
	if !ok {
		http.NotFound(w, r)
		return
	}
	// During an upgrade, a page may ask an older node for a newer file.
	if r.URL.Query().Get("v") == a.version {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	w.Header().Set("Content-Type", a.mediaType)
	w.Header().Set("Content-Security-Policy", "default-src 'none'; sandbox")
	_, _ = w.Write(a.data)
}
