package main

import (
	"context"
	"go/parser"
	"go/token"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/cmd/keygate/internal/strictyaml"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestWrongCommandLines(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	for line, message := range map[string]string{
		"frobnicate":                             `unknown command "frobnicate"`,
		"api publsh":                             "did you mean publish?",
		"api check":                              "check takes FILE, and got 0",
		"serve --port 80":                        "unknown flag: --port",
		"serve --demo --config x":                "doesn't go with --config",
		"api update x --limit 5":                 "such as 100/1m",
		"revoke":                                 "at least one of the flags",
		"revoke --subject a --client-id b":       "none of the others can be",
		"app map a b":                            "secret-file vouch",
		"doctor --scope a":                       "need --token-file",
		"doctor --client-id a":                   "need --issuer",
		"doctor --issuer x --config y":           "doesn't go with --config",
		"doctor --issuer x --client-id a":        "KEYGATE_CLIENT_SECRET",
		"doctor --token-file demo.yaml --json=x": "invalid argument",
		"doctor --issuer x --secret-file - --token-file -": "only one",
	} {
		r := s.fails(exit.Usage, message, strings.Fields(line)...)
		assert.Contains(t, r.stderr.String(), "--help")
		assert.Empty(t, r.stdout.String())
	}
}

func TestAMisplacedSecretIsNotRepeated(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	for _, line := range []string{"doctor hunter2", "revoke --token=hunter2", "revoke --token-file hunter2", "doctor --issuer x --secret-file hunter2"} {
		r := s.pipe("", strings.Fields(line)...)
		assert.NotZero(t, r.code, line)
		assert.NotContains(t, r.stderr.String(), "hunter2", line)
	}
}

func TestHelpAndCompletion(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	assert.Contains(t, s.ok(), exit.Help)
	assert.Contains(t, s.ok("api"), "publish")
	assert.Contains(t, s.ok("--version"), "keygate version")
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		assert.Contains(t, s.ok("completion", shell), "keygate")
	}
	assert.Contains(t, s.ok("__complete", "subscription", "update", "--state", ""), "on-hold\n")
}

func TestAnInterruptEndsAWaitForInput(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	text, err := io.ReadAll(interruptible{ctx, strings.NewReader("typed")})
	require.NoError(t, err)
	assert.Equal(t, "typed", string(text))

	terminal, _ := io.Pipe()
	defer terminal.Close()
	interrupt()
	_, err = io.ReadAll(interruptible{ctx, terminal})
	assert.ErrorIs(t, err, context.Canceled)
}

func leaves(cmd *cobra.Command) (found []*cobra.Command) {
	for _, child := range cmd.Commands() {
		found = append(found, leaves(child)...)
	}
	if found == nil {
		return []*cobra.Command{cmd}
	}
	return found
}

func manual(t *testing.T) string {
	page, err := os.ReadFile("../../docs/command.md")
	require.NoError(t, err)
	return string(page)
}

var flagName = regexp.MustCompile(`(?m)^ +(--[a-z-]+)`)

func TestEveryCommandAndFlagIsInTheManual(t *testing.T) {
	page := manual(t)
	for _, cmd := range leaves(rootCommand(new(cli.CLI))) {
		assert.Contains(t, cmd.Example, cmd.CommandPath())
		assert.True(t, strings.Contains(page, "`"+strings.TrimPrefix(cmd.CommandPath(), "keygate ")), cmd.CommandPath())
		for _, flag := range flagName.FindAllStringSubmatch(cmd.LocalFlags().FlagUsages(), -1) {
			assert.True(t, strings.Contains(page, "`"+flag[1]), "%s %s", cmd.CommandPath(), flag[1])
			assert.NotRegexp(t, `(secret|token|password)$`, flag[1], "other users can read a command line")
		}
	}
}

// Some keys are the fields of the library's structs, so a new field there is a
// new key here.
func TestEveryKeyIsInTheManual(t *testing.T) {
	page := manual(t)
	for _, key := range strictyaml.Keys(reflect.TypeFor[config.File]()) {
		assert.True(t, regexp.MustCompile("[`.{]"+key+"[`.:]").MatchString(page), key)
	}
}

func TestTheManualsFilesAreValid(t *testing.T) {
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(manual(t), -1)
	require.NotEmpty(t, blocks)
	for _, block := range blocks {
		_, err := strictyaml.Decode([]byte(block[1]), new(config.File))
		assert.NoError(t, err)
	}
}

func TestOnlyThePublicAPIIsUsed(t *testing.T) {
	// A user's own gateway needs none of these.
	allowed := []string{
		"textfile",   // reads files in any encoding
		"weblink",    // checks the addresses in them
		"tokenfault", // picks the doctor's advice
	}
	names, err := filepath.Glob("*.go")
	require.NoError(t, err)
	more, err := filepath.Glob("internal/*/*.go")
	require.NoError(t, err)
	for _, name := range append(names, more...) {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ImportsOnly)
		require.NoError(t, err)
		for _, spec := range file.Imports {
			parent, inner, isInternal := strings.Cut(strings.Trim(spec.Path.Value, `"`), "/internal/")
			if isInternal && !strings.HasSuffix(parent, "/cmd/keygate") {
				assert.Contains(t, allowed, inner, name)
			}
		}
	}
}
