package upgrade

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func decode(t *testing.T, text string) (value any) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

// covers requires that now has every member of was, with the same value, so that a
// reader of the one can read the other. Of loose members only the type must stay.
// Arrays of objects may have another order, since IDs are random.
func covers(now, was any, loose []string) error {
	if reflect.TypeOf(now) != reflect.TypeOf(was) {
		return fmt.Errorf("%v was %v", now, was)
	}
	switch was := was.(type) {
	case map[string]any:
		for name, value := range was {
			member := now.(map[string]any)[name]
			if slices.Contains(loose, name) && reflect.TypeOf(member) == reflect.TypeOf(value) {
				continue
			}
			if err := covers(member, value, loose); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	case []any:
		if len(now.([]any)) != len(was) {
			return fmt.Errorf("%v was %v", now, was)
		}
		for i, item := range was {
			err := covers(now.([]any)[i], item, loose)
			if _, isObject := item.(map[string]any); err != nil && (!isObject || !hasOne(now.([]any), item, loose)) {
				return fmt.Errorf("[%d]: %w", i, err)
			}
		}
	default:
		if now != was {
			return fmt.Errorf("%v was %v", now, was)
		}
	}
	return nil
}

func hasOne(now []any, was any, loose []string) bool {
	return slices.ContainsFunc(now, func(item any) bool { return covers(item, was, loose) == nil })
}

func TestCoversFindsEachKindOfChange(t *testing.T) {
	was := decode(t, `{"a": [{"id": 1}, {"id": 2}], "b": ["x", "y"], "text": "old"}`)
	for now, same := range map[string]bool{
		`{"a": [{"id": 2}, {"id": 1, "more": 0}], "b": ["x", "y"], "text": "new"}`: true,
		`{"a": [{"id": 1}, {"id": 3}], "b": ["x", "y"], "text": "old"}`:            false,
		`{"a": [{"id": 1}, {"id": "2"}], "b": ["x", "y"], "text": "old"}`:          false,
		`{"a": [{"id": 1}, {"id": 2}], "b": ["y", "x"], "text": "old"}`:            false,
		`{"a": [{"id": 1}, {"id": 2}], "b": ["x", "y", "z"], "text": "old"}`:       false,
		`{"a": [{"id": 1}, {"id": 2}], "b": ["x", "y"]}`:                           false,
	} {
		assert.Equal(t, same, covers(decode(t, now), was, []string{"text"}) == nil, now)
	}
}
