package portal

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/keygate/keygate/portal/internal/prose"
)

// A view is what a template is given.
type view struct {
	*visit
	Title string
	Page  any
}

// parseTemplates joins each page with the parts that all share.
func (p *Portal) parseTemplates() error {
	shared, err := template.New("").Funcs(template.FuncMap{
		"link": p.link, "asset": p.assetLink, "siteName": func() string { return p.config.Name }, "icon": p.iconOf,
		"prose": p.prose.HTML, "lead": prose.Lead, "join": strings.Join, "lower": strings.ToLower, "sentence": sentence,
		"number": number, "limit": limitText, "date": dateText, "moment": momentText, "state": stateOf, "demands": demandsOf, "cure": cureOf,
		"hint": withHint, "kind": withKind, "required": withRequired, "options": withOptions, "choices": choices, "plans": planOptions,
	}).ParseFS(files, "pages/parts/*.html")
	if err != nil {
		return err
	}
	names, err := fs.Glob(files, "pages/*.html")
	if err != nil {
		return err
	}
	p.templates = map[string]*template.Template{}
	for _, name := range names {
		page, err := shared.Clone()
		if err == nil {
			p.templates[strings.TrimSuffix(path.Base(name), ".html")], err = page.ParseFS(files, name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// draw sends a whole page or nothing.
func (v *visit) draw(name, title string, page any) error {
	var out bytes.Buffer
	if err := v.templates[name].ExecuteTemplate(&out, "layout", view{v, title, page}); err != nil {
		return fmt.Errorf("portal: drawing %s: %w", name, err)
	}
	status := http.StatusOK
	if v.Problem != nil {
		status = v.Problem.Status
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = out.WriteTo(v.w)
	return nil
}

// An icon is an image or, without a Source, an initial on a colour.
type icon struct {
	Source, Initial string
	Hue             uint32
}

func (p *Portal) iconOf(name, address string) icon {
	if slices.Contains(p.config.IconOrigins, originOf(address)) {
		return icon{Source: address}
	}
	return icon{Initial: strings.ToUpper(string([]rune(name + "?")[:1])), Hue: crc32.ChecksumIEEE([]byte(name)) % 8}
}
