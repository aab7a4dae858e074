package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const controls = "a\x1b[2J\u009b\u202e\x7f\U000e0041\r\n\té"

func TestOthersTextCannotDriveTheTerminal(t *testing.T) {
	var out strings.Builder
	c := &cli.CLI{Stdout: &out, Stderr: &out}
	require.NoError(t, c.Show(nil, []string{controls, "b"}))
	c.Note("%s", controls)
	const escaped = `a\x1b[2J\u009b\u202e\x7f\U000e0041\r\n\té`
	assert.Equal(t, escaped+"  b\n"+escaped+"\n", out.String())

	out.Reset()
	c.JSON = true
	require.NoError(t, c.Show(controls))
	assert.Equal(t, `"a\u001b[2J\u009b\u202e\u007f\udb40\udc41\r\n\té"`+"\n", out.String())
	assert.Equal(t, controls, decoded[string](t, out.String()))
}

func TestErrorsArePrintable(t *testing.T) {
	s := newSite(t, keymanagertest.Config{})
	s.fails(exit.Invalid, `keygate: x\x1b[2J`, "api", "check", "x\x1b[2J")
}
