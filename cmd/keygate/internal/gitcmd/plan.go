package gitcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/apidiff"
	"github.com/keygate/keygate/cmd/keygate/internal/apifile"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// The actions of a step.
const (
	create = "create"
	update = "update"
	retire = "retire"
	// adopt changes nothing but the mark of who manages the API.
	adopt = "adopt"
)

// A step is the change of one API.
type step struct {
	API    string `json:"api"`
	Action string `json:"action"`
	// File is empty for an API that changes for want of one, or because of another's.
	File        string               `json:"file,omitempty"`
	Differences []apifile.Difference `json:"differences,omitempty"`
	Changes     []apidiff.Change     `json:"changes,omitempty"`
	Losses      []apidiff.Loss       `json:"losses,omitempty"`
	Loosens     bool                 `json:"loosens,omitempty"`
	Unblocks    bool                 `json:"unblocks,omitempty"`
	Done        bool                 `json:"done"`

	entry     apifile.Entry
	old, next catalog.API
	// yields reports that an earlier step takes the API's place as the default version.
	yields bool
	// loosened are the APIs that become less protected by the step.
	loosened []string
}

// A plan is all that makes a catalog match the files.
type plan struct {
	// Steps are in an order in which each can be taken.
	Steps     []*step `json:"steps"`
	Unchanged int     `json:"unchanged"`
	// Absent are the managed APIs that have no file, and that no step retires.
	Absent []string `json:"absent,omitempty"`
	DryRun bool     `json:"dry_run"`

	// settled are the IDs of the unchanged APIs, and of those that an earlier run pruned.
	settled []string
}

type planner struct {
	target
	settings
	stored       []catalog.API
	holders      map[string]catalog.API // of those, by place
	knownIssuers []string
}

// makePlan returns the mistakes of all the files, and changes nothing.
func makePlan(ctx context.Context, t target, entries []apifile.Entry, with settings) (*plan, error) {
	p := planner{target: t, settings: with}
	var err error
	if p.stored, err = t.heads(ctx); err != nil {
		return nil, err
	}
	p.holders = holdersOf(p.stored)
	if p.knownIssuers, err = t.issuers(ctx); err != nil {
		return nil, err
	}
	result := &plan{Steps: []*step{}, DryRun: with.dryRun}
	steps, err := p.steps(ctx, entries, result)
	if err != nil {
		return nil, err
	}
	var mistakes []error
	for _, s := range steps {
		if err := p.check(ctx, s); exit.Code(err) == exit.Unavailable || ctx.Err() != nil {
			return nil, cmp.Or(err, ctx.Err())
		} else if err != nil {
			mistakes = append(mistakes, s.blame(err))
			continue
		}
		if len(s.Differences) > 0 {
			result.Steps = append(result.Steps, s)
		} else {
			result.Unchanged, result.settled = result.Unchanged+1, append(result.settled, s.API)
		}
	}
	if len(mistakes) > 0 {
		return nil, errors.Join(mistakes...)
	}
	if result.Steps, err = order(holdersOf(p.stored), result.Steps, entries); err != nil {
		return nil, err
	}
	for _, s := range result.Steps {
		if err := p.assess(ctx, s); err != nil {
			return nil, err
		}
	}
	return result, p.assessHandovers(ctx, result.Steps)
}

// steps has one for each file, and for each other API that must change.
func (p *planner) steps(ctx context.Context, entries []apifile.Entry, result *plan) (steps []*step, err error) {
	byID, takenDefaults := map[string]*step{}, map[string]bool{}
	for _, e := range entries {
		s := &step{API: e.API.ID, Action: create, File: e.Path, entry: e, next: e.API}
		s.next.ManagedBy = p.name
		steps, byID[s.API] = append(steps, s), s
		takenDefaults[e.API.Context] = takenDefaults[e.API.Context] || e.API.Default && e.API.Version != ""
	}
	for _, head := range p.stored {
		s := byID[head.ID]
		absent := s == nil && head.ManagedBy == p.name && head.State != catalog.APIRetired
		if absent && !p.prune {
			result.Absent, absent = append(result.Absent, head.ID), false
		}
		yields := s == nil && head.Default && head.Version != "" && takenDefaults[head.Context]
		if s == nil && !absent && !yields {
			if head.ManagedBy == p.name && head.State == catalog.APIRetired {
				result.settled = append(result.settled, head.ID)
			}
			continue
		}
		old, err := p.api(ctx, head.ID)
		if err != nil {
			return nil, err
		}
		if s == nil {
			s = &step{API: head.ID, next: old}
			s.next.Default, steps = old.Default && !yields, append(steps, s)
		}
		if s.Action, s.old, s.next.Revision = update, old, old.Revision; absent {
			s.Action, s.next.State = retire, catalog.APIRetired
		}
	}
	return steps, nil
}

// check sets the step's differences.
func (p *planner) check(ctx context.Context, s *step) (err error) {
	if len(apifile.Differences(s.old, s.next)) == 0 {
		return nil
	}
	for _, issuer := range issuersOf(s.next) {
		if !slices.Contains(p.knownIssuers, issuer) && !slices.Contains(issuersOf(s.old), issuer) {
			return exit.Errorf(exit.Invalid, "the issuer %.200q is none of the key managers', which are %q", issuer, p.knownIssuers)
		}
	}
	if s.next.Owner, err = p.target.check(ctx, s.next); err != nil {
		return err
	}
	if s.Differences = apifile.Differences(s.old, s.next); len(s.Differences) == 1 && s.Differences[0].Key == "managed_by" {
		s.Action = adopt
	}
	return nil
}

func issuersOf(api catalog.API) []string {
	all := slices.Clone(api.Issuers)
	for _, op := range api.Operations {
		all = append(all, op.Policy.Issuers...)
	}
	if !api.Owner.IsZero() {
		all = append(all, api.Owner.Issuer)
	}
	return all
}

func (s *step) blame(err error) error {
	if s.File == "" {
		return fmt.Errorf("API %q: %w", s.API, err)
	}
	return s.entry.Blame(err)
}

// take stores the step's API, unless that has changed since the plan was made.
func (s *step) take(ctx context.Context, t target) error {
	if s.yields {
		now, err := t.api(ctx, s.API)
		if err != nil {
			return err
		}
		expected := s.old
		if expected.Default = false; len(apifile.Differences(expected, now)) > 0 {
			return exit.Errorf(exit.Conflict, "it has been changed meanwhile")
		}
		if s.next.Revision = now.Revision; len(apifile.Differences(now, s.next)) == 0 {
			return nil
		}
	}
	return t.put(ctx, s.next, false)
}
