package upgrade

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/interop/internal/site"
)

// twins returns two installations that share nothing: one of the release, and one of this checkout.
func twins(t *testing.T) (was, now *site.Site) {
	was, now = site.New(t, ""), site.New(t, "")
	was.Program = harness.BuildRelease(t, release)
	return was, now
}

// A session runs commands, and spells what is random in their output in a fixed way.
type session struct {
	*site.Site
	names []string // values and their stand-ins, in pairs
}

func newSession(s *site.Site) *session {
	s.Write("secret.txt", s.Server.KeyManagerConfig().ClientSecret)
	s.Write("token.txt", s.TokenOf("app"))
	return &session{s, []string{s.Server.URL, "$ISSUER", s.Backend, "$BACKEND"}}
}

func (s *session) run(t *testing.T, code int, line string) any {
	args := strings.Fields(line + " --json")
	for i := range args {
		args[i] = strings.NewReplacer("$ISSUER", s.Server.URL, "$BACKEND", s.Backend, "GET_", "GET ").Replace(args[i])
	}
	output := s.Says(code, "", args...).Stdout
	if output == "" {
		return nil
	}
	if made, _ := decode(t, output).(map[string]any); args[0] == "app" && slices.Contains([]string{"create", "register", "renew"}, args[1]) {
		for _, member := range []string{"id", "client_id", "client_secret"} {
			if value, _ := made[member].(string); value != "" {
				s.names = append(s.names, value, fmt.Sprintf("%s of %s", member, strings.Join(args[:3], " ")))
			}
		}
	}
	return decode(t, strings.NewReplacer(s.names...).Replace(output))
}

func sessionLines(t *testing.T) []string {
	text, err := os.ReadFile("testdata/session.txt")
	require.NoError(t, err)
	return regexp.MustCompile(`(?m)^[^#\n].*`).FindAllString(string(text), -1)
}

func TestCommandsKeepTheirCodesAndTheirJSON(t *testing.T) {
	t.Parallel()
	a, b := twins(t)
	old, present := newSession(a), newSession(b)
	// Sentences for people may be reworded, and a revision is only to be given back.
	loose := []string{"detail", "advice", "error", "revision"}
	for _, line := range sessionLines(t) {
		if line == "down" || line == "up" {
			a.Server.SetDown(line == "down")
			b.Server.SetDown(line == "down")
			continue
		}
		code, err := strconv.Atoi(line[:1])
		require.NoError(t, err)
		was, now := old.run(t, code, line[2:]), present.run(t, code, line[2:])
		switch {
		case strings.HasPrefix(line[2:], "doctor"): // which may check more than it did
			for _, finding := range was.([]any) {
				assert.True(t, hasOne(now.([]any), finding, loose), "%s: %v is not among %v", line, finding, now)
			}
		case was != nil:
			assert.NoError(t, covers(now, was, loose), line)
		}
	}
}

var (
	subcommands = regexp.MustCompile(`(?s)Available Commands:\n(.*?)\n\n`)
	subcommand  = regexp.MustCompile(`(?m)^  (\S+)`)
	flag        = regexp.MustCompile(`(?m)^  (?:-\w,|   ) (--[\w-]+)`)
)

func captured(pattern *regexp.Regexp, text string) (all []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		all = append(all, match[1])
	}
	return all
}

// The release's own help says what the session must use.
func TestEveryCommandAndFlagIsStillThere(t *testing.T) {
	t.Parallel()
	was, now := twins(t)
	lines, flags := strings.Join(sessionLines(t), " \n")+" ", 0
	for queue := []string{""}; len(queue) > 0; queue = queue[1:] {
		command := queue[0]
		args := strings.Fields(command + " --help")
		help := was.Run(args...)
		assert.Subset(t, captured(flag, now.Run(args...)), captured(flag, help), command)
		children := captured(subcommand, strings.Join(captured(subcommands, help), ""))
		for _, child := range children {
			if child != "help" {
				queue = append(queue, strings.TrimSpace(command+" "+child))
			}
		}
		if len(children) > 0 || command == "serve" || strings.HasPrefix(command, "completion") {
			continue
		}
		assert.Regexp(t, `(?m)^\d `+command+` `, lines)
		own, _, _ := strings.Cut(help, "Global Flags:")
		for _, name := range slices.DeleteFunc(captured(flag, own), func(name string) bool { return name == "--help" }) {
			flags++
			assert.True(t, regexp.MustCompile(`(?m)^\d `+command+` (.* )?`+name+`[ =]`).MatchString(lines), "the session lacks %s %s", command, name)
		}
	}
	assert.Greater(t, flags, 70, "the help was misread")
}

func TestTheDemoKeepsItsJSON(t *testing.T) {
	t.Parallel()
	was, now := twins(t)
	show := func(s *site.Site) map[string]any {
		demo, result := s.Start("serve", "--demo", "--json"), regexp.MustCompile(`(?ms)^\{$.*?^\}$`)
		defer demo.Kill()
		site.AwaitLog(t, demo, "\n}\n")
		return decode(t, result.FindString(demo.Output())).(map[string]any)
	}
	old, present := show(was), show(now)
	for _, step := range old["steps"].([]any) {
		assert.True(t, hasOne(present["steps"].([]any), step, []string{"about", "command"}), "%v", step)
	}
	assert.NoError(t, covers(present, old, []string{"url", "issuer", "token", "steps"}))
}
