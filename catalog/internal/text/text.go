// Package text checks what people type before any store sees it, because
// databases disagree about NUL and invalid UTF-8.
package text

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The longest text of each kind, in bytes, and the longest list.
const (
	MaxName  = 255
	MaxID    = 1024 // two must fit an entry of a PostgreSQL index
	MaxLine  = 2048
	MaxProse = 64 << 10
	MaxList  = 100
)

// CheckName is for short text that identifies something.
func CheckName(field, s string) error {
	if strings.TrimSpace(s) == "" {
		return fmt.Errorf("%s is empty", field)
	}
	return Check(field, s, MaxName, "")
}

// CheckID is for text from a server that identifies something.
func CheckID(field, s string) error {
	if s == "" {
		return fmt.Errorf("%s is empty", field)
	}
	return Check(field, s, MaxID, "")
}

// CheckLines is for an optional line of text, or a list of them.
func CheckLines(field string, lines ...string) error {
	if len(lines) > MaxList {
		return fmt.Errorf("%s has more than %d entries", field, MaxList)
	}
	for _, s := range lines {
		if err := Check(field, s, MaxLine, ""); err != nil {
			return err
		}
	}
	return nil
}

// CheckProse is for optional text of several lines.
func CheckProse(field, s string) error { return Check(field, s, MaxProse, "\t\r\n") }

// Check allows UTF-8 of up to limit bytes, with no other control characters.
func Check(field, s string, limit int, allowedControls string) error {
	if len(s) > limit {
		return fmt.Errorf("%s is longer than %d bytes", field, limit)
	}
	if !utf8.ValidString(s) {
		return fmt.Errorf("%s is not valid UTF-8", field)
	}
	for _, r := range s {
		if unicode.IsControl(r) && !strings.ContainsRune(allowedControls, r) {
			return fmt.Errorf("%s has the control character %U", field, r)
		}
	}
	return nil
}
