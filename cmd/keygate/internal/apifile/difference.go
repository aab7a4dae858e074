package apifile

import (
	"crypto/sha256"
	"encoding/hex"
	"reflect"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
)

// A Difference is one key's, with its values as a file has them. Those of the
// operations and the document are summaries.
type Difference struct {
	Key  string `json:"key"`
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
}

// Differences returns none if storing next in the place of old would change nothing.
func Differences(old, next catalog.API) (all []Difference) {
	before, after := values(old), values(next)
	for _, field := range reflect.VisibleFields(reflect.TypeFor[file]()) {
		key := strictyaml.SnakeCase(field.Name)
		d := Difference{key, before[key], after[key]}
		if d.From == d.To {
			continue
		}
		if key == "operations" {
			d.From, d.To = summary(old), summary(next)
		}
		all = append(all, d)
	}
	if old.ManagedBy != next.ManagedBy {
		all = append(all, Difference{"managed_by", old.ManagedBy, next.ManagedBy})
	}
	return all
}

func values(a catalog.API) map[string]string {
	all := map[string]string{}
	for key, v := range members(reflect.ValueOf(fileOf(a))) {
		all[key] = inline(v, false)
	}
	digest := a.DocumentDigest
	if len(a.Document) > 0 {
		sum := sha256.Sum256(a.Document)
		digest = hex.EncodeToString(sum[:])
	}
	if digest != "" {
		all["document"] = "sha256:" + digest
	}
	return all
}

func summary(a catalog.API) string {
	if len(a.Operations) == 0 {
		return ""
	}
	public := 0
	for _, op := range a.Operations {
		if a.PolicyOf(op).Mode != "" {
			public++
		}
	}
	return notation.Count(len(a.Operations), "operation") + " (" + notation.Count(public, "open one") + ")"
}

func sameOperations(a, b catalog.API) bool {
	return inline(reflect.ValueOf(operationsOf(a)), false) == inline(reflect.ValueOf(operationsOf(b)), false)
}
