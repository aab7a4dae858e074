package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf16"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
)

// Show prints value as JSON if --json is given, and otherwise rows as a table.
func (c *CLI) Show(value any, rows ...[]string) error {
	if c.shown = true; c.JSON {
		encoder := json.NewEncoder(printableJSON{c.Stdout})
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
	}
	table := tabwriter.NewWriter(c.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = printable(cell)
		}
		fmt.Fprintln(table, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
	}
	return table.Flush()
}

// ShowList prints items under a heading of space-separated column names.
func ShowList[T any](c *CLI, items []T, heading string, row func(T) []string) error {
	rows := [][]string{strings.Fields(heading)}
	for _, item := range items {
		rows = append(rows, row(item))
	}
	return c.Show(append([]T{}, items...), rows...) // [] in JSON, never null
}

// Note writes a line to standard error.
func (c *CLI) Note(format string, args ...any) {
	fmt.Fprintln(c.Stderr, printable(config.CuresInKeys(fmt.Sprintf(format, args...))))
}

// Warn writes what went wrong to standard error, for a command that goes on.
func (c *CLI) Warn(err error) {
	for line := range strings.SplitSeq(err.Error(), "\n") {
		c.Note("warning: %s", line)
	}
}

// printable escapes what would let others' text move the cursor, start a line
// or reorder one.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return b.String()
}

// printableJSON escapes the controls that encoding/json leaves as they are. Each
// Write must hold whole characters.
type printableJSON struct{ io.Writer }

func (w printableJSON) Write(text []byte) (int, error) {
	out := make([]byte, 0, len(text))
	for _, r := range string(text) {
		if r == '\n' || unicode.IsGraphic(r) {
			out = append(out, string(r)...)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			out = fmt.Appendf(out, `\u%04x`, unit)
		}
	}
	if _, err := w.Writer.Write(out); err != nil {
		return 0, err
	}
	return len(text), nil
}

// Logger writes to standard error, as JSON if --json is given.
func (c *CLI) Logger(level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level, ReplaceAttr: logInKeys}
	if c.JSON {
		return slog.New(slog.NewJSONHandler(printableJSON{c.Stderr}, options))
	}
	return slog.New(slog.NewTextHandler(c.Stderr, options))
}
