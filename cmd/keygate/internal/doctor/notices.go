package doctor

import (
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
)

// notices keeps the warnings that a key manager logs, and that no call returns.
type notices struct {
	mu    sync.Mutex
	lines []string
}

func (n *notices) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(n, &slog.HandlerOptions{
		Level: slog.LevelWarn,
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey || a.Key == slog.LevelKey || a.Key == "issuer" {
				return slog.Attr{}
			}
			return a
		},
	}))
}

// Write takes one line of the log.
func (n *notices) Write(text []byte) (int, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if line := strings.TrimPrefix(strings.TrimSpace(string(text)), "msg="); !slices.Contains(n.lines, line) {
		n.lines = append(n.lines, line)
	}
	return len(text), nil
}

func (n *notices) findings() (findings []Finding) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, line := range n.lines {
		findings = append(findings, warn("log", config.InKeys("", line), "The gateway will log this too, and go on."))
	}
	return findings
}
