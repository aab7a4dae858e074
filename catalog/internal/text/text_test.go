package text_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/catalog/internal/text"
)

func TestChecks(t *testing.T) {
	for want, err := range map[string]error{
		"name is empty":                          text.CheckName("name", " "),
		"name is longer than 255 bytes":          text.CheckName("name", strings.Repeat("é", 128)),
		"id is empty":                            text.CheckID("id", ""),
		"id is not valid UTF-8":                  text.CheckID("id", "\xff"),
		"line has the control character U+000A":  text.CheckLines("line", "a", "b\n"),
		"list has more than 100 entries":         text.CheckLines("list", make([]string, 101)...),
		"prose has the control character U+0000": text.CheckProse("prose", "\x00"),
	} {
		assert.EqualError(t, err, want)
	}
	assert.NoError(t, text.CheckName("name", strings.Repeat("a", text.MaxName)))
	assert.NoError(t, text.CheckLines("line", ""))
	assert.NoError(t, text.CheckProse("prose", "é\r\n\t"))
}
