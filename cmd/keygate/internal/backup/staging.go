package backup

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	// stagingPrefix is that of sqlstore.Restore too.
	stagingPrefix = ".keygate-staging-"
	// abandonedAfter is longer than any backup that is still at work has taken.
	abandonedAfter = 12 * time.Hour
)

// stagingFolder is on the disk of the files that it will become, and closed to others.
func stagingFolder(parent string) (string, error) {
	parent, err := filepath.Abs(parent)
	if err != nil {
		return "", fmt.Errorf("finding the folder: %w", err)
	}
	removeAbandoned(parent)
	return os.MkdirTemp(parent, stagingPrefix+"*")
}

// removeAbandoned clears up after killed runs, whose folders hold copies of the keys.
// What it can't remove is another user's.
func removeAbandoned(parent string) {
	entries, _ := os.ReadDir(parent)
	for _, entry := range entries {
		if !entry.IsDir() || !strings.HasPrefix(entry.Name(), stagingPrefix) {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = os.RemoveAll(filepath.Join(parent, entry.Name()))
		}
	}
}
