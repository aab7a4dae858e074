// Package boundedlog writes the operator's log at a rate that clients can't
// drive up.
package boundedlog

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"
)

// linesPerSecond bounds the lines at each of info and above it, so that junk
// can neither fill a disk nor crowd out an outage.
const linesPerSecond = 100

// A Log writes lines at a bounded rate. It is safe for concurrent use.
type Log struct {
	logger *slog.Logger

	mu      sync.Mutex
	budgets [2]budget
	causes  map[string]time.Time // when each cause was last a warning
}

type budget struct {
	second           int64
	written, dropped int
}

// repeatAfter is how long one cause stays at debug after a warning.
const repeatAfter = time.Minute

// New returns a log that writes to logger.
func New(logger *slog.Logger) *Log { return &Log{logger: logger} }

// Level makes a warning of each cause once a minute, and not for each request.
func (l *Log) Level(cause string) slog.Level {
	// Causes differ in ports and counts, which aren't news.
	cause = strings.Map(func(r rune) rune {
		if '0' <= r && r <= '9' {
			return -1
		}
		return r
	}, cause)
	if l.Due(cause) {
		return slog.LevelWarn
	}
	return slog.LevelDebug
}

// Due returns true once a minute for each subject.
func (l *Log) Due(subject string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if at, seen := l.causes[subject]; seen && time.Since(at) < repeatAfter {
		return false
	}
	if l.causes == nil || len(l.causes) >= linesPerSecond {
		l.causes = map[string]time.Time{}
	}
	l.causes[subject] = time.Now()
	return true
}

// Enabled reports whether a line of this level would be kept.
func (l *Log) Enabled(ctx context.Context, level slog.Level) bool {
	return l.logger.Enabled(ctx, level)
}

// Write drops a line beyond the budget, and counts it in the next one written.
func (l *Log) Write(ctx context.Context, level slog.Level, message string, attrs ...slog.Attr) {
	if level > slog.LevelDebug {
		dropped, ok := l.spend(level)
		if !ok {
			return
		}
		if dropped > 0 {
			attrs = append(attrs, slog.Int("lines_dropped", dropped))
		}
	}
	l.logger.LogAttrs(ctx, level, message, attrs...)
}

// spend takes one line from the budget, and returns how many it has refused
// since the last.
func (l *Log) spend(level slog.Level) (dropped int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	b := &l.budgets[0]
	if level > slog.LevelInfo {
		b = &l.budgets[1]
	}
	if second := time.Now().Unix(); second != b.second {
		b.second, b.written = second, 0
	}
	if b.written >= linesPerSecond {
		b.dropped++
		return 0, false
	}
	b.written++
	dropped, b.dropped = b.dropped, 0
	return dropped, true
}
