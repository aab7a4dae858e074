package catalog

import (
	"maps"
	"slices"
	"sync"
)

// Summaries returns every API by ID, in any state and without its operations. It
// answers from memory, as the gate's questions are, so a change by another process
// shows a moment later. The slices in the result are shared: don't change them.
func (c *Catalog) Summaries() []API { return c.loaded().summaries.all() }

// summaries are the part of an index that no request reads.
type summaries struct {
	mu     sync.Mutex
	byID   map[string]API
	sorted []API // nil after a change
}

// set forgets the ID if api is nil.
func (s *summaries) set(id string, api *API, revision int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sorted = nil; api == nil {
		delete(s.byID, id)
		return
	}
	if s.byID == nil {
		s.byID = map[string]API{}
	}
	summary := *api
	summary.ID, summary.Operations, summary.Revision = id, nil, revision
	s.byID[id] = summary
}

func (s *summaries) all() []API {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sorted == nil {
		s.sorted = make([]API, 0, len(s.byID))
		for _, id := range slices.Sorted(maps.Keys(s.byID)) {
			s.sorted = append(s.sorted, s.byID[id])
		}
	}
	return slices.Clone(s.sorted)
}
