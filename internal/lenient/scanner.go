package lenient

import (
	"errors"
	"fmt"
)

const (
	maxDepth = 32

	// Past this many members, a set finds duplicates instead of a search, so that
	// a huge object takes linear time.
	maxSearched = 64
)

var errTooDeep = fmt.Errorf("JSON nested deeper than %d levels", maxDepth)

func syntaxError(offset int) error { return fmt.Errorf("invalid JSON at byte %d", offset) }

// A scanner checks JSON text. Its methods take the offset at which a value
// starts and return the offset after it.
//
// It runs on each new token. encoding/json accepts duplicate names, and takes
// 13 µs of CPU and 58 allocations to split a reply of 480 bytes, where this takes
// 1.5 µs and one. A reused jsontext.Decoder is as fast as this and should replace
// it once the module needs Go 1.27; until then it is an experiment, or a module
// that warns of breaking changes.
type scanner struct {
	data []byte
	// members is a stack: a nested object's members are dropped when it ends.
	members []member
}

func (s *scanner) value(i, depth int) (int, error) {
	switch at(s.data, i) {
	case '{':
		outer := len(s.members)
		end, _, err := s.object(i, depth+1)
		s.members = s.members[:outer]
		return end, err
	case '[':
		return s.list(i, depth+1)
	}
	return scanScalar(s.data, i)
}

func (s *scanner) object(i, depth int) (end int, names nameFilter, err error) {
	if depth > maxDepth {
		return 0, names, errTooDeep
	}
	data, first := s.data, len(s.members)
	if i = skipSpace(data, i+1); at(data, i) == '}' {
		return i + 1, names, nil
	}
	var seen map[string]bool
	for {
		name, start, err := scanName(data, i)
		if err != nil {
			return 0, names, err
		}
		siblings, bit := s.members[first:], slot(name)
		if len(siblings) == maxSearched {
			seen = make(map[string]bool)
			for _, m := range siblings {
				seen[string(m.name)] = true
			}
		}
		if seen[string(name)] || seen == nil && names.has(bit) && hasName(siblings, name) {
			return 0, names, fmt.Errorf("duplicate member at byte %d", i)
		}
		if seen != nil {
			seen[string(name)] = true
		}
		names.add(bit)

		if i, err = s.value(start, depth); err != nil {
			return 0, names, err
		}
		s.members = append(s.members, member{name, data[start:i:i]})

		switch i = skipSpace(data, i); at(data, i) {
		case ',':
			i = skipSpace(data, i+1)
		case '}':
			return i + 1, names, nil
		default:
			return 0, names, syntaxError(i)
		}
	}
}

func hasName(members []member, name []byte) bool {
	for _, m := range members {
		if string(m.name) == string(name) {
			return true
		}
	}
	return false
}

func (s *scanner) list(i, depth int) (end int, err error) {
	if depth > maxDepth {
		return 0, errTooDeep
	}
	if i = skipSpace(s.data, i+1); at(s.data, i) == ']' {
		return i + 1, nil
	}
	for {
		if i, err = s.value(i, depth); err != nil {
			return 0, err
		}
		switch i = skipSpace(s.data, i); at(s.data, i) {
		case ',':
			i = skipSpace(s.data, i+1)
		case ']':
			return i + 1, nil
		default:
			return 0, syntaxError(i)
		}
	}
}

// skipValue finds the end of a value by counting brackets, and checks little.
func skipValue(data []byte, i int) (end int, err error) {
	if c := at(data, i); c != '{' && c != '[' {
		return scanScalar(data, i)
	}
	for depth := 0; i < len(data); {
		switch data[i] {
		case '"':
			if i, _, err = scanString(data, i); err != nil {
				return 0, err
			}
			continue
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return i + 1, nil
			}
		}
		i++
	}
	return 0, syntaxError(i)
}

// scanName reads a name and its colon, and returns where the value starts.
func scanName(data []byte, i int) (name []byte, start int, err error) {
	if at(data, i) != '"' {
		return nil, 0, syntaxError(i)
	}
	end, plain, err := scanString(data, i)
	if err != nil {
		return nil, 0, err
	}
	if name = data[i+1 : end-1]; !plain {
		if name, err = unquote(data[i:end]); err != nil {
			return nil, 0, errors.New("a member's name is not valid Unicode")
		}
	}
	if end = skipSpace(data, end); at(data, end) != ':' {
		return nil, 0, syntaxError(end)
	}
	return name, skipSpace(data, end+1), nil
}

func scanScalar(data []byte, i int) (end int, err error) {
	var word string
	switch at(data, i) {
	case '"':
		end, _, err = scanString(data, i)
		return end, err
	case 't':
		word = "true"
	case 'f':
		word = "false"
	case 'n':
		word = "null"
	default:
		return scanNumber(data, i)
	}
	if end = i + len(word); end > len(data) || string(data[i:end]) != word {
		return 0, syntaxError(i)
	}
	return end, nil
}

// scanString also reports whether the string is plain: ASCII without escapes.
func scanString(data []byte, i int) (end int, plain bool, err error) {
	plain = true
	for i++; i < len(data); i++ {
		c := data[i]
		if c-'#' < 0x80-'#' && c != '\\' {
			continue
		}
		switch {
		case c == '"':
			return i + 1, plain, nil
		case c < ' ':
			return 0, false, syntaxError(i)
		case c >= 0x80:
			plain = false
		case c == '\\':
			plain = false
			if _, ok := hexEscape(data[i:]); !ok && shortEscape(at(data, i+1)) == 0 {
				return 0, false, syntaxError(i)
			}
			i++
		}
	}
	return 0, false, syntaxError(len(data))
}

func scanNumber(data []byte, i int) (end int, err error) {
	if at(data, i) == '-' {
		i++
	}
	if at(data, i) == '0' {
		i++
	} else if i, err = scanDigits(data, i); err != nil {
		return 0, err
	}
	if at(data, i) == '.' {
		if i, err = scanDigits(data, i+1); err != nil {
			return 0, err
		}
	}
	if c := at(data, i); c != 'e' && c != 'E' {
		return i, nil
	}
	if c := at(data, i+1); c == '+' || c == '-' {
		i++
	}
	return scanDigits(data, i+1)
}

func scanDigits(data []byte, start int) (end int, err error) {
	for end = start; at(data, end)-'0' <= 9; {
		end++
	}
	if end == start {
		return 0, syntaxError(start)
	}
	return end, nil
}

// at returns data[i], or past the end a byte that is valid nowhere.
func at(data []byte, i int) byte {
	if i < len(data) {
		return data[i]
	}
	return 0
}

func isSpace(c byte) bool { return c <= ' ' && (c == ' ' || c == '\n' || c == '\t' || c == '\r') }

func skipSpace(data []byte, i int) int {
	for i < len(data) && isSpace(data[i]) {
		i++
	}
	return i
}
