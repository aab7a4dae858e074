// Package paging fills one page of a list with a bounded amount of work, however
// few entries a filter keeps.
package paging

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/internal/text"
)

const (
	defaultSize = 100
	maxSize     = 1000
	// maxLooks is how many entries a page looks at.
	maxLooks = 1000
)

// A Pager collects a page.
type Pager[T any] struct {
	words       []string
	size, looks int // looks counts down
	page        []T
	last, next  string
}

// New checks the fields of a catalog.Query.
func New[T any](search, after string, limit int) (*Pager[T], error) {
	if limit < 0 || limit > maxSize {
		return nil, fmt.Errorf("Query.Limit is %d, and must be from 0 to %d", limit, maxSize)
	}
	err := cmp.Or(text.Check("Query.Search", search, text.MaxName, "\t"), text.Check("Query.After", after, text.MaxID, ""))
	return &Pager[T]{words: strings.Fields(strings.ToLower(search)), size: cmp.Or(limit, defaultSize), looks: maxLooks}, err
}

// LookAtMost lowers the bound, for entries that are costly to get. A page without a
// filter still fills.
func (p *Pager[T]) LookAtMost(entries int) { p.looks = min(p.looks, max(entries, p.size)) }

// Finds reports whether the texts have each word of the search.
func (p *Pager[T]) Finds(texts ...string) bool {
	if len(p.words) == 0 {
		return true
	}
	all := strings.ToLower(strings.Join(texts, " "))
	return !slices.ContainsFunc(p.words, func(word string) bool { return !strings.Contains(all, word) })
}

// Offer takes the next entry, and reports whether to go on. The position of one that
// isn't kept may become the next page's After, so don't offer what is hidden.
func (p *Pager[T]) Offer(position string, entry T, keep bool) bool {
	if p.looks == 0 || keep && len(p.page) == p.size {
		p.next = p.last
		return false
	}
	if p.looks, p.last = p.looks-1, position; keep {
		p.page = append(p.page, entry)
	}
	return true
}

// Result returns the page and the After of the next, unless there is an error.
func (p *Pager[T]) Result(err error) ([]T, string, error) {
	if err != nil {
		return nil, "", err
	}
	return p.page, p.next, nil
}
