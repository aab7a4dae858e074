package lenient

import "encoding/json"

// Find returns the object that has the last member of path, and that member's
// name. A path is names with dots between them, and a name may have dots too.
func (o Object) Find(path string) (parent Object, name string, ok bool) {
	if o.Has(path) {
		return o, path, true
	}
	for i := range len(path) {
		if path[i] == '.' && o.Has(path[:i]) {
			inner, _ := o.Object(path[:i])
			if parent, name, ok = inner.Find(path[i+1:]); ok {
				break
			}
		}
	}
	return parent, name, ok
}

// Scalars returns a member's value, or the elements of its list, as text: strings
// unquoted, and numbers, true and false as they are written. It skips all else.
func (o Object) Scalars(name string) (texts []string) {
	values := []json.RawMessage{o.Raw(name)}
	if raw := values[0]; absent(raw) {
		return nil
	} else if raw[0] == '[' {
		values = nil
		_ = json.Unmarshal(raw, &values) // Parse has checked it
	}
	for _, raw := range values {
		switch raw[0] {
		case '{', '[', 'n':
		case '"':
			if s, err := text(raw); err == nil {
				texts = append(texts, s)
			}
		default:
			texts = append(texts, string(raw))
		}
	}
	return texts
}
