package portal

import (
	"encoding/base64"
	"io"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/catalog/manage"
	"github.com/keygate/keygate/portal/internal/reference"
)

const (
	uploadPath = "/publish/upload"
	maxListed  = 200 // of warnings, and of each kind of change
)

// showUpload asks for a file: of a new API, or of the one that the address names.
// After a failed attempt to publish, it shows the preview again.
func showUpload(v *visit) (err error) {
	if v.posted("do") == "publish" {
		if document, found, err := v.carried(); err == nil {
			return v.drawPreview(document, found)
		}
	}
	var page struct{ API catalog.API }
	if id := v.Query("api"); id != "" {
		if page.API, err = v.session.API(v.ctx, id); err != nil {
			return err
		}
	}
	return v.draw("upload", "Upload a document", page)
}

// preview takes only a file. Fetching an address would let a publisher read the
// network that the portal is in.
func preview(v *visit) error {
	file, _, err := v.r.FormFile("document")
	if err != nil {
		return badField("document", "Choose a file.")
	}
	defer file.Close()
	document, err := io.ReadAll(file)
	if err != nil {
		return err
	}
	found, err := v.session.Preview(v.ctx, v.Query("api"), document)
	if err != nil {
		explained := v.explain(err)
		return refusal{explained.Status, "document", explained.Message}
	}
	return v.drawPreview(document, found)
}

// carried reads the document that the preview's form brought back. The server kept nothing.
func (v *visit) carried() ([]byte, manage.Preview, error) {
	document, err := base64.RawURLEncoding.DecodeString(v.posted("upload"))
	if err != nil {
		return nil, manage.Preview{}, badField("document", "The document was damaged on its way. Choose it again.")
	}
	found, err := v.session.Preview(v.ctx, v.Query("api"), document)
	return document, found, err
}

// A finding is one list above a preview.
type finding struct {
	Title, Tone string
	Lines       []string
	More        int
}

func findingsOf(found manage.Preview) (all []finding) {
	add := func(title, tone string, lines []string) {
		if len(lines) > 0 {
			all = append(all, finding{title, tone, lines[:min(len(lines), maxListed)], max(0, len(lines)-maxListed)})
		}
	}
	changes := map[apidiff.Effect][]string{}
	for _, change := range found.Changes {
		changes[change.Effect] = append(changes[change.Effect], change.String())
	}
	add("This update loosens protection", "bad", changes[apidiff.Loosens])
	add("This update may break callers", "warn", changes[apidiff.Breaks])
	add("This update adds", "good", changes[apidiff.Adds])
	add("Warnings about the document", "warn", found.Warnings)
	return all
}

func (v *visit) drawPreview(document []byte, found manage.Preview) error {
	isNew := v.Query("api") == ""
	if isNew && found.API.Visibility == "" {
		found.API.Visibility = catalog.VisibleSignedIn // only the form's first choice
	}
	s, err := v.settingsOf("publish", found.API)
	if err != nil {
		return err
	}
	return v.draw("preview", "Check "+found.API.Name, struct {
		API          catalog.API
		Findings     []finding
		Index        index
		Settings     settings
		Upload       string
		New, Loosens bool
	}{
		found.API, findingsOf(found), v.index(enforced(found.API), &reference.Document{}, ""), s,
		base64.RawURLEncoding.EncodeToString(document), isNew, apidiff.Has(found.Changes, apidiff.Loosens),
	})
}

func publish(v *visit) error {
	_, found, err := v.carried()
	if err != nil {
		return err
	}
	api := found.API
	if v.Query("api") != "" {
		if apidiff.Has(found.Changes, apidiff.Loosens) && v.posted("loosen") == "" {
			return badField("loosen", "This update loosens protection. Tick the box if you mean that.")
		}
		return v.saveAPI(api, "updated")
	}
	if err := v.applySettings(&api); err != nil {
		return err
	}
	done := "published"
	if api.ID, api.State = "", catalog.APIPublished; v.posted("draft") != "" { // the ID follows from the name that was chosen
		api.State, done = catalog.APICreated, "drafted"
	}
	if api, err = v.session.PublishAPI(v.ctx, api); err != nil {
		return err
	}
	return v.done(done, v.link("publish", "apis", api.ID))
}
