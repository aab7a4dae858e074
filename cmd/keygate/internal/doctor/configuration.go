package doctor

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/keygate/keygate/keymanager"
)

// configuration returns the YAML to paste: a whole file where there is none, and
// otherwise what the file lacks, if anything.
func (v *visit) configuration() string {
	path := v.Config.Path()
	var entries []string
	for _, s := range v.servers {
		if s.endpoints == (keymanager.Endpoints{}) || path != "" && s.advice.isZero() {
			continue
		}
		entries = append(entries, "  - issuer: "+scalar(s.settings.Issuer))
		lines := s.advisedLines()
		if path == "" {
			lines = append(s.givenLines(), lines...)
		}
		for _, line := range lines {
			entries = append(entries, "    "+line)
		}
	}
	if entries == nil {
		return ""
	}
	head := fmt.Sprintf("# Add these keys to the key manager with the same issuer in %s.\n", scalar(path))
	if path == "" {
		head = "# Save this as keygate.yaml.\n"
		if v.Config.Audience != "" {
			head += "audience: " + scalar(v.Config.Audience) + "\n"
		}
	}
	return head + "key_managers:\n" + strings.Join(entries, "\n") + "\n"
}

// givenLines are the keys that doctor's flags stand for.
func (s *server) givenLines() (lines []string) {
	if s.settings.Profile != "" {
		lines = append(lines, "profile: "+scalar(string(s.settings.Profile)))
	}
	if s.settings.ClientID != "" {
		secret := "{env: KEYGATE_CLIENT_SECRET}"
		if file := s.settings.ClientSecret.File; file != "" {
			secret = "{file: " + strconv.Quote(file) + "}"
		}
		lines = append(lines, "client_id: "+scalar(s.settings.ClientID), "client_secret: "+secret)
	}
	return lines
}

func (s *server) advisedLines() (lines []string) {
	if s.advice.profile != "" {
		lines = append(lines, "profile: "+string(s.advice.profile))
	}
	if s.advice.signs != nil {
		lines = append(lines, "claims: {access_token: "+flow(s.advice.signs)+"}")
	}
	if s.advice.alwaysIntrospect {
		lines = append(lines, "always_introspect: true")
	}
	if s.endpoints.Introspection == "" && s.product.introspection != "" {
		lines = append(lines, "# For opaque tokens, with your own address:", "# endpoints: {introspection: "+strconv.Quote(s.product.introspection)+"}")
	}
	return lines
}

var plainScalar = regexp.MustCompile(`^[A-Za-z][\w./:-]*[\w/]$`)

// scalar quotes text that YAML could take for anything else.
func scalar(text string) string {
	if plainScalar.MatchString(text) && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text)
}

func flow(items []string) string { return "[" + strings.Join(items, ", ") + "]" }
