package source

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"
)

// A value is JSON whose members keep their order. The zero value is {}.
type value struct {
	scalar []byte
	list   bool
	keys   []string
	values []*value
}

func text(s string) *value {
	quoted, _ := json.Marshal(s)
	return &value{scalar: quoted}
}

// scalar keeps a number as it is written, so that version 1.10 isn't 1.1.
func scalar(n *yaml.Node) *value {
	switch tag := n.ShortTag(); {
	case tag == "!!null":
		return &value{scalar: []byte("null")}
	case tag == "!!bool":
		return &value{scalar: strconv.AppendBool(nil, strings.EqualFold(n.Value, "true"))}
	case (tag == "!!int" || tag == "!!float") && json.Valid([]byte(n.Value)):
		return &value{scalar: []byte(n.Value)}
	}
	return text(n.Value)
}

func (v *value) isObject() bool { return v.scalar == nil && !v.list }

func (v *value) add(key string, member *value) {
	v.keys, v.values = append(v.keys, key), append(v.values, member)
}

// object returns a member, after making it an object if it is none.
func (v *value) object(key string) *value {
	i := slices.Index(v.keys, key)
	if i < 0 {
		i = len(v.keys)
		v.add(key, &value{})
	} else if !v.values[i].isObject() {
		v.values[i] = &value{}
	}
	return v.values[i]
}

func (v *value) appendTo(out []byte) []byte {
	if v.scalar != nil {
		return append(out, v.scalar...)
	}
	brackets := "{}"
	if v.list {
		brackets = "[]"
	}
	out = append(out, brackets[0])
	for i, member := range v.values {
		if i > 0 {
			out = append(out, ',')
		}
		if !v.list {
			out = append(append(out, text(v.keys[i]).scalar...), ':')
		}
		out = member.appendTo(out)
	}
	return append(out, brackets[1])
}
