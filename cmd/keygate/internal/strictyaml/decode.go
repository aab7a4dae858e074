// Package strictyaml fills structs from the YAML that people write, and names the
// line of each mistake.
package strictyaml

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/throttle"
)

// maxValues bounds what aliases can expand to, in a text with fewer bytes than that.
const maxValues = 100_000

// A decoder fills structs from YAML. It is stricter than the YAML package, which
// reads an empty value as no value and quotes what might be a secret. A key is
// its field's name in snake case, so the library's plain structs serve as they are.
type decoder struct {
	lines  map[string]int // of each key, such as key_managers[0].issuer
	values int
	limit  int // of values
}

// A Literal is a struct that may also be written as one value, which no error quotes.
type Literal interface {
	// SetLiteral gets its key, and the text, which is empty if it has keys of its own.
	SetLiteral(key, text string)
}

// OneOrMore marks a slice whose only item may be written without a list around it.
type OneOrMore interface{ MayBeSingle() }

// Decode fills target, and returns the line of each key. Every error starts
// with its line.
func Decode(text []byte, target any) (map[string]int, error) {
	d := decoder{lines: map[string]int{}, limit: max(maxValues, len(text))}
	for stream := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		err := stream.Decode(&document)
		if syntax, ok := errors.AsType[*yaml.LoadError](err); ok {
			return nil, syntaxError(syntax, text)
		}
		switch {
		case errors.Is(err, io.EOF):
			return d.lines, nil
		case err != nil:
			return nil, fmt.Errorf("invalid YAML: %w", err)
		case len(document.Content) == 0 || document.Content[0].ShortTag() == "!!null":
			continue
		case d.values > 0:
			return nil, fmt.Errorf("line %d: a second YAML document starts", document.Line)
		}
		if err := d.value(document.Content[0], reflect.ValueOf(target).Elem(), ""); err != nil {
			return nil, err
		}
	}
}

// syntaxError names what can't be seen in an editor. It quotes nothing, since
// any line may hold a secret.
func syntaxError(e *yaml.LoadError, text []byte) error {
	number, message := max(e.Mark.Line, 1), e.Message
	lines := strings.Split(string(text), "\n")
	upTo := lines[:min(number, len(lines))]
	line := upTo[len(upTo)-1]
	pasted := slices.IndexFunc(upTo, func(line string) bool { return strings.Contains(line, ":\u00a0") || strings.HasPrefix(line, "\u00a0") })
	switch {
	case strings.Contains(message, "anchor"):
		message = "a value that starts with * or & needs quotes, unless it is an alias or an anchor"
	case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
		message = "indent with spaces, not tabs"
	case strings.HasPrefix(line, "```"):
		message = "remove the Markdown fence"
	case pasted >= 0:
		number, message = pasted+1, "replace each no-break space with a plain one"
	}
	return fmt.Errorf("line %d: invalid YAML: %s", number, message)
}

func (d *decoder) value(node *yaml.Node, v reflect.Value, key string) error {
	wrong := func(want string) error {
		return fmt.Errorf("line %d: %s %s", node.Line, strings.TrimPrefix(key+": want", ": "), want)
	}
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if d.values++; d.values > d.limit {
		return wrong("fewer aliases")
	}
	if node.ShortTag() == "!!null" || node.Kind == yaml.ScalarNode && node.Value == "" {
		// A template that lost its variable must not switch a check off.
		return wrong("a value; leave the key out for its default")
	}
	if !strings.HasPrefix(node.ShortTag(), "!!") {
		// Or the secret of !env NAME would be NAME.
		return wrong("no YAML tag; quote a value that starts with !")
	}
	if s, ok := v.Addr().Interface().(Literal); ok {
		if s.SetLiteral(key, node.Value); node.Kind == yaml.ScalarNode {
			return nil
		}
	}
	if isScalar, err := setScalar(v, node.Value); isScalar {
		if node.Kind != yaml.ScalarNode {
			return wrong("a single value")
		} else if err != nil {
			return wrong(fmt.Sprintf("%v, not %.60q", err, node.Value))
		}
		return nil
	}
	switch {
	case v.Kind() == reflect.Slice && node.Kind == yaml.SequenceNode:
		return d.list(node, v, key)
	case v.Type().Implements(reflect.TypeFor[OneOrMore]()):
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		return d.value(node, v.Index(0), key)
	case v.Kind() == reflect.Slice:
		return wrong("a list, such as [a, b]")
	case node.Kind == yaml.MappingNode:
		return d.mapping(node, v, key)
	}
	return wrong("keys with values")
}

func (d *decoder) list(node *yaml.Node, v reflect.Value, key string) error {
	v.Set(reflect.MakeSlice(v.Type(), len(node.Content), len(node.Content)))
	var errs []error
	for i, item := range node.Content {
		itemKey := fmt.Sprintf("%s[%d]", key, i)
		d.lines[itemKey] = item.Line
		errs = append(errs, d.value(item, v.Index(i), itemKey))
	}
	return errors.Join(errs[:firstErrors(errs)]...)
}

func (d *decoder) mapping(node *yaml.Node, v reflect.Value, parent string) error {
	var fields map[string]reflect.StructField
	if v.Kind() == reflect.Map {
		v.Set(reflect.MakeMap(v.Type()))
	} else {
		fields = keysOf(v.Type())
	}
	var errs []error
	for pair := range slices.Chunk(node.Content, 2) {
		name, line := pair[0].Value, pair[0].Line
		key := strings.TrimPrefix(parent+"."+name, ".")
		if first, seen := d.lines[key]; seen {
			errs = append(errs, fmt.Errorf("line %d: %s is already on line %d", line, key, first))
			continue
		}
		d.lines[key] = line
		if field, known := fields[name]; known {
			errs = append(errs, d.value(pair[1], v.FieldByIndex(field.Index), key))
		} else if v.Kind() == reflect.Map && pair[0].Kind == yaml.ScalarNode {
			item := reflect.New(v.Type().Elem()).Elem()
			errs = append(errs, d.value(pair[1], item, key))
			v.SetMapIndex(reflect.ValueOf(name), item)
		} else {
			// In {client_secret:abc}, with no space, the value is part of the key.
			shown, _, _ := strings.Cut(key, ":")
			errs = append(errs, fmt.Errorf("line %d: unknown key %.80q; the keys here are %s",
				line, shown, strings.Join(slices.Sorted(maps.Keys(fields)), ", ")))
		}
	}
	return errors.Join(errs[:firstErrors(errs)]...)
}

// firstErrors returns how much of errs holds no more than five errors.
func firstErrors(errs []error) int {
	found := 0
	for i, err := range errs {
		if err != nil {
			if found++; found > 5 {
				return i
			}
		}
	}
	return len(errs)
}

// Keys returns the name of every key that a type has, at any depth.
func Keys(t reflect.Type) (names []string) {
	if t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if isScalar, _ := setScalar(reflect.New(t).Elem(), ""); isScalar || t.Kind() != reflect.Struct {
		return nil
	}
	for name, field := range keysOf(t) {
		names = append(append(names, name), Keys(field.Type)...)
	}
	return names
}

func keysOf(t reflect.Type) map[string]reflect.StructField {
	keys := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		if field.IsExported() && !field.Anonymous {
			keys[SnakeCase(field.Name)] = field
		}
	}
	return keys
}

var wordEnd = regexp.MustCompile(`([a-z0-9])([A-Z])|([A-Z])([A-Z][a-z]|URL)`)

// SnakeCase turns ClientID into client_id, and JWKSURL into jwks_url.
func SnakeCase(name string) string {
	return strings.ToLower(wordEnd.ReplaceAllString(name, "${1}${3}_${2}${4}"))
}

// setScalar parses text into v, if v's type is written as one value. Its error
// says what was wanted.
func setScalar(v reflect.Value, text string) (isScalar bool, err error) {
	want := ""
	switch p := v.Addr().Interface().(type) {
	case *time.Duration:
		want = "a duration, such as 30s, 5m or 24h"
		*p, err = time.ParseDuration(text)
		if *p < 0 {
			err = strconv.ErrRange
		}
	case *int:
		want = "a whole number"
		var n uint64
		n, err = strconv.ParseUint(text, 10, 31)
		*p = int(n)
	case *bool:
		want = "true or false"
		if *p = strings.EqualFold(text, "true"); !*p && !strings.EqualFold(text, "false") {
			err = strconv.ErrSyntax
		}
	case *netip.Prefix:
		want = "an IP address or a range, such as 10.0.0.0/8"
		if addr, notAddr := netip.ParseAddr(text); notAddr == nil {
			*p = netip.PrefixFrom(addr, addr.BitLen())
		} else {
			*p, err = netip.ParsePrefix(text)
		}
	case *throttle.Limit:
		want, err = notation.LimitSyntax, (*notation.Limit)(p).Set(text)
	case *slog.Level:
		want, err = "debug, info, warn or error", p.UnmarshalText([]byte(text))
	default:
		if v.Kind() != reflect.String {
			return false, nil
		}
		v.SetString(text)
	}
	if err != nil {
		return true, errors.New(want)
	}
	return true, nil
}
