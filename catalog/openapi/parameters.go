package openapi

import (
	"cmp"
	"strings"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
	"github.com/keygate/keygate/catalog/openapi/internal/spelling"
)

// parameters returns what an operation and its path item declare of those in the
// path. Where some declaration can't be read, any other may span segments.
func (d *document) parameters(op *operation, path string) map[string]spelling.Parameter {
	declared := map[string]spelling.Parameter{}
	if !strings.ContainsAny(path, "{:<[$*") {
		return declared
	}
	var flaw error
	for _, level := range []*object{op.item, op.object} {
		items, err := d.search.Items(level.values["parameters"])
		flaw = cmp.Or(flaw, err)
		for _, at := range items {
			in, err := d.search.Get(at, "in")
			flaw = cmp.Or(flaw, err)
			if name := d.search.Find(at, "name").Value(); strings.EqualFold(in.Value(), "path") && len(name) <= source.MaxText {
				// AWS declares {proxy+} with its plus sign, or without.
				name = strings.TrimRight(strings.TrimLeft(name, ":*+"), "+*")
				p, inherited := d.parameter(at), declared[name]
				declared[name] = spelling.Parameter{Slashes: max(p.Slashes, inherited.Slashes), Pattern: cmp.Or(p.Pattern, inherited.Pattern)}
			}
		}
	}
	if flaw == nil {
		return declared
	}
	for _, written := range braces.FindAllString(path, -1) {
		name := strings.Trim(written, "{}")
		if _, found := declared[name]; !found {
			declared[name] = spelling.Parameter{Slashes: spelling.Possibly}
			d.warnOf("parameter", op, "%s may span segments, since the parameters can't all be read: %v", source.Shown(written), flaw)
		}
	}
	return declared
}

func (d *document) parameter(at *source.Place) (p spelling.Parameter) {
	find := func(keys ...string) *source.Place {
		return cmp.Or(d.search.Find(at, keys...), d.search.Find(d.search.Find(at, "schema"), keys...))
	}
	if p.Pattern = find("pattern").Value(); len(p.Pattern) > source.MaxText {
		p.Pattern, p.Slashes = "", spelling.Possibly
	}
	// Parsing a pattern takes far longer than reading it.
	_ = d.search.Charge(at, len(p.Pattern), "")
	switch {
	case find("x-multi-segment").IsTrue(), find("x-google-parameter", "pattern").Value() == "**", find("format").Value() == "path":
		p.Slashes = spelling.Yes
	case find("x-ms-skip-url-encoding").IsTrue(), find("allowReserved").IsTrue():
		p.Slashes = spelling.Probably
	}
	members, _ := d.search.Members(at)
	for _, e := range members {
		if p.Slashes == spelling.No && isExtension(e.Key) && spanWords.MatchString(e.Key) && !e.First().IsEmpty() {
			p.Slashes = spelling.Possibly
			d.warn(extensionKind(e), e.First(), "if the parameter spans segments, write it as {name+}")
		}
	}
	return p
}
