package cli

import (
	"cmp"
	"log/slog"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
)

var recordField = regexp.MustCompile(`\b(API|Policy|Revocation|Subscription|Client|ClientMetadata)\.[A-Z]\w+`)

// inFlags respells each field of a record that one of the command's flags sets.
func inFlags(cmd *cobra.Command, text string) string {
	otherNames := map[string]string{
		"IconURI": "icon", "CallerKind": "caller", "Claims": "claim", "RequireDPoP": "require-dpop",
		"Token": "token-file", "Answer": "reason", "RedirectURIs": "redirect-uris",
	}
	return recordField.ReplaceAllStringFunc(text, func(field string) string {
		_, name, _ := strings.Cut(field, ".")
		if flag := cmp.Or(otherNames[name], strings.ReplaceAll(strictyaml.SnakeCase(name), "_", "-")); cmd.Flag(flag) != nil {
			return "--" + flag
		}
		return field
	})
}

// logInKeys respells the library's own words in a log line, and leaves alone the
// values that name users, clients and APIs.
func logInKeys(_ []string, a slog.Attr) slog.Attr {
	switch a.Key {
	case slog.MessageKey, "cause", "error", "notice":
		if text := a.Value.String(); strings.Contains(text, "Config.") {
			return slog.String(a.Key, config.CuresInKeys(text))
		}
	}
	return a
}
