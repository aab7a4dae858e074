package notation

import (
	"errors"
	"time"
)

// DateText leaves out the time at midnight in UTC, and is empty for the zero time.
func DateText(t time.Time) string {
	switch t = t.UTC(); {
	case t.IsZero():
		return ""
	case t.Equal(t.Truncate(24 * time.Hour)):
		return t.Format(time.DateOnly)
	}
	return t.Format(time.RFC3339)
}

// ParseDate is the inverse of [DateText].
func ParseDate(text string) (time.Time, error) {
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil || text == "" {
			return t, nil
		}
	}
	return time.Time{}, errors.New("want a date such as 2030-01-31, or a time such as 2030-01-31T12:00:00Z")
}
