package apifile

import (
	"fmt"
	"iter"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
	"github.com/keygate/keygate/throttle"
)

// encode writes YAML by rules of its own, so that no new release of a library rewrites
// everybody's files.
func encode(f file) string {
	var text strings.Builder
	for key, v := range members(reflect.ValueOf(f)) {
		switch {
		case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Struct:
			text.WriteString(key + ":\n")
			for i := range v.Len() {
				start := "  - "
				for key, v := range members(v.Index(i)) {
					text.WriteString(start + key + ": " + inline(v, false) + "\n")
					start = "    "
				}
			}
		case v.Kind() == reflect.String && fitsBlock(v.String()):
			body, ended := strings.CutSuffix(v.String(), "\n")
			text.WriteString(key + map[bool]string{true: ": |\n", false: ": |-\n"}[ended])
			for line := range strings.SplitSeq(body, "\n") {
				text.WriteString(strings.TrimRight("  "+line, " ") + "\n")
			}
		default:
			text.WriteString(key + ": " + inline(v, false) + "\n")
		}
	}
	return text.String()
}

// members yields the keys of a struct that are set.
func members(v reflect.Value) iter.Seq2[string, reflect.Value] {
	return func(yield func(string, reflect.Value) bool) {
		for _, field := range reflect.VisibleFields(v.Type()) {
			value := v.FieldByIndex(field.Index)
			if field.Anonymous || value.IsZero() || value.Kind() == reflect.Slice && value.Len() == 0 {
				continue
			}
			if !yield(strictyaml.SnakeCase(field.Name), value) {
				return
			}
		}
	}
}

// inline returns a value on one line. nested says that it is inside brackets.
func inline(v reflect.Value, nested bool) string {
	var items []string
	switch limit, isLimit := reflect.TypeAssert[throttle.Limit](v); {
	case isLimit:
		return notation.LimitText(limit)
	case v.Kind() == reflect.String:
		return scalar(v.String(), nested)
	case v.Kind() == reflect.Slice:
		for i := range v.Len() {
			items = append(items, inline(v.Index(i), true))
		}
		return "[" + strings.Join(items, ", ") + "]"
	case v.Kind() == reflect.Struct:
		for key, v := range members(v) {
			items = append(items, key+": "+inline(v, true))
		}
		return "{" + strings.Join(items, ", ") + "}"
	}
	return fmt.Sprint(v.Interface())
}

var (
	plain = regexp.MustCompile(`^[A-Za-z/]([ :]?[\w./@+=~*{}-])*$`)
	// special are the words that some reader of YAML takes for other than text.
	special = regexp.MustCompile(`^(?i:null|true|false|yes|no|on|off|y|n)$`)
)

func scalar(text string, nested bool) string {
	if plain.MatchString(text) && !special.MatchString(text) && (!nested || !strings.ContainsAny(text, ":{}")) {
		return text
	}
	return strconv.Quote(text) // YAML has each of Go's escapes
}

// fitsBlock reports whether a text has several lines, and nothing that a block or an
// editor would lose.
func fitsBlock(text string) bool {
	body := strings.TrimSuffix(text, "\n")
	return strings.Contains(body, "\n") && body == strings.TrimSpace(body) && !strings.Contains(body, " \n") &&
		!strings.ContainsFunc(body, func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) })
}
