package trail

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/keygate/keygate/catalog/internal/storage"
)

func audited(kind string) bool {
	return kind == storage.API || kind == storage.Application || kind == storage.Subscription || kind == storage.Remarks || kind == storage.Registration
}

// describe quotes only records that hold no secret and, of a registration, only
// what its developer asked for.
func (c *change) describe() (e Entry, changed bool) {
	before, after := members(c.before), members(c.after)
	noun, verb := c.Kind, "update"
	if c.before == nil {
		verb = "create"
	} else if c.after == nil {
		verb = "delete"
	}
	switch c.Kind {
	case storage.API:
		e.API = c.Name
		spreadOperations(before)
		spreadOperations(after)
	case storage.Application:
		e.Application = c.Name
	case storage.Subscription:
		e.Application, e.API = c.Parent, c.Name
		delete(before, "remarked")
		delete(after, "remarked")
	case storage.Remarks:
		e.Application, e.API, noun, verb = c.Parent, c.Name, storage.Subscription, "update"
	case storage.Registration:
		if verb != "update" {
			return e, false // the application's own entry has the client
		}
		e.Application, e.Detail, noun = c.Parent, "client "+text(after["client_id"]), "client"
		before, after = clientMetadata(before), clientMetadata(after)
	}
	e.Action, e.Fields = noun+"."+verb, diff(before, after)
	return e, len(e.Fields) > 0
}

type object = map[string]json.RawMessage

// members is empty for a damaged record, whose replacement must still be recorded.
func members(data []byte) object {
	o := object{}
	_ = json.Unmarshal(data, &o)
	return o
}

// clientMetadata hides the values of extra members, since nothing says that they
// aren't secret.
func clientMetadata(registration object) object {
	o := members(registration["metadata"])
	for name, value := range members(o["extra"]) {
		o["extra."+name], _ = json.Marshal(fmt.Sprintf("%d bytes, not shown", len(value)))
	}
	delete(o, "extra")
	return o
}

// spreadOperations makes each operation a member, so that only those that changed show.
func spreadOperations(api object) {
	var operations []object
	_ = json.Unmarshal(api["operations"], &operations)
	delete(api, "operations")
	for _, op := range operations {
		policy := members(op["policy"])
		if restriction := op["restriction"]; restriction != nil {
			delete(policy, "mode")
			delete(policy, "caller")
			maps.Copy(policy, members(restriction))
		}
		api[operationPrefix+text(op["method"])+" "+text(op["path"])], _ = json.Marshal(policy)
	}
}

// operationPrefix sorts after every setting, so that a cut spares those.
const operationPrefix = "~"

// maxFields bounds an entry.
const maxFields = 100

func diff(before, after object) (fields []Field) {
	names := slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))
	slices.Sort(names)
	names = slices.DeleteFunc(slices.Compact(names), func(name string) bool { return string(before[name]) == string(after[name]) })
	for _, name := range names[:min(len(names), maxFields)] {
		field := Field{name, shown(text(before[name])), shown(text(after[name]))}
		if len(name) > 0 && name[:1] == operationPrefix {
			field.Name = shown(name[1:])
		}
		fields = append(fields, field)
	}
	if more := len(names) - maxFields; more > 0 {
		fields = append(fields, Field{Name: "…", To: fmt.Sprintf("%d more", more)})
	}
	return fields
}

// text is a string without its quotes, or any other value as JSON.
func text(value json.RawMessage) (s string) {
	if json.Unmarshal(value, &s) != nil {
		return string(value)
	}
	return s
}
