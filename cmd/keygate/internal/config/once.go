package config

import (
	"crypto/sha256"
	"maps"
	"os"
	"slices"
	"sync"
)

// readOnce has the files that only a restart reads again, so that a reload can say which
// secrets it has left as they were.
type readOnce struct {
	mu    sync.Mutex
	files map[string]fileState // by key
}

type fileState struct {
	path string
	sum  [sha256.Size]byte
}

// stateOf takes a file that is gone for an empty one, and so a pipe, which could block.
func stateOf(path string) fileState {
	var text []byte
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
		text, _ = readFile(path)
	}
	return fileState{path, sha256.Sum256(text)}
}

// remember is for a file that has just been read, if the key names one.
func (f *File) remember(key, name string) {
	if name == "" {
		return
	}
	f.once.mu.Lock()
	defer f.once.mu.Unlock()
	f.once.files[key] = stateOf(f.resolve(name))
}

// changedFiles returns the keys of the remembered files that now hold something else.
func (f *File) changedFiles() []string {
	f.once.mu.Lock()
	defer f.once.mu.Unlock()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(f.once.files)), func(key string) bool {
		return f.once.files[key] == stateOf(f.once.files[key].path)
	})
}
