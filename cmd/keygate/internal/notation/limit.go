// Package notation spells values as flags, files and tables have them.
package notation

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/keygate/keygate/throttle"
)

// LimitSyntax says how a limit is written.
const LimitSyntax = "requests over a duration, such as 100/1m, or none"

// A Limit is a limit as flags and the file spell it: 100/1m, 100/m or none.
type Limit throttle.Limit

// Set parses text.
func (l *Limit) Set(text string) error {
	if text == "none" {
		*l = Limit{}
		return nil
	}
	count, window, _ := strings.Cut(text, "/")
	if window == "s" || window == "m" || window == "h" {
		window = "1" + window
	}
	requests, countErr := strconv.Atoi(count)
	per, windowErr := time.ParseDuration(window)
	if countErr != nil || windowErr != nil || requests <= 0 || per <= 0 {
		return errors.New("want " + LimitSyntax)
	}
	*l = Limit{Requests: requests, Per: per}
	return nil
}

func (l *Limit) String() string {
	if l.Requests == 0 {
		return ""
	}
	per := strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(l.Per.String())
	return fmt.Sprintf("%d/%s", l.Requests, per)
}

// Type names the value in a flag's help.
func (*Limit) Type() string { return "limit" }

// LimitText is empty for no limit.
func LimitText(limit throttle.Limit) string { return (*Limit)(&limit).String() }
