package openapi

import (
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// An object is the root, a path item, an operation or a security scheme.
type object struct {
	at *source.Place
	// values has the keys that are read, extensions among them in lower case.
	values map[string]*source.Place
	// others are the extensions that aren't read, and the keys that nobody defines.
	others []source.Member
	order  []string // of values
}

// A vocabulary has the keys of one kind of object, with spaces between them.
type vocabulary struct {
	read       string
	ignored    string // defined by the specifications, and of no matter here
	extensions string // that are read, in lower case
}

func has(keys, key string) bool { return slices.Contains(strings.Fields(keys), key) }

func isExtension(key string) bool { return strings.HasPrefix(strings.ToLower(key), "x-") }

// object refuses a misspelling that could lose a restriction.
func (d *document) object(at *source.Place, v vocabulary) (*object, error) {
	members, err := d.Members(at)
	if err != nil {
		return nil, err
	}
	o := &object{at: at, values: map[string]*source.Place{}}
	for _, e := range members {
		key, lower := e.Key, strings.ToLower(strings.TrimSpace(e.Key))
		switch {
		case has(v.ignored, key):
			continue
		case has(v.read, key):
		case has(v.extensions, lower):
			if key = lower; o.values[key] != nil {
				return nil, e.First().Errorf("the key is given again, in another letter case")
			}
		case strings.HasPrefix(lower, "x-keygate"):
			return nil, e.First().Errorf("a document, a path or an operation can have %s, and nothing else is known", strings.ReplaceAll(ownExtensions, " ", ", "))
		default:
			for known := range strings.FieldsSeq(v.read) {
				if strings.EqualFold(known, lower) {
					return nil, e.First().Errorf("the key must be spelled %q", known)
				}
			}
			o.others = append(o.others, e)
			continue
		}
		if o.values[key], err = e.Place(); err != nil {
			return nil, err
		}
		o.order = append(o.order, key)
	}
	return o, nil
}
