// Package granted compares each reply of a server about a client with what was
// asked, and keeps the differences. Start with [State.Compare].
package granted

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/keygate/keygate/keymanager"
)

// The members that an application can't work without, by their names on the wire.
const (
	Scope      = "scope"
	Grants     = "grant_types"
	Redirects  = "redirect_uris"
	AuthMethod = "token_endpoint_auth_method"
)

// State is what a server has shown of one client. Its JSON is a stored format.
type State struct {
	// Shown has the latest values of each member. It lacks one that isn't known,
	// and is nil until the first reply.
	Shown       map[string][]string `json:"shown,omitzero"`
	Differences []Difference        `json:"differences,omitempty"`
	// Refusal is the server's answer to the scopes that it last refused.
	Refusal string `json:"refusal,omitempty"`
	// Others names the further members that had a value in the latest reply.
	Others []string `json:"others,omitempty"`

	// Digest tells a new secret from one that is shown again.
	Digest string `json:"digest,omitempty"`
	// Untaken means that the secret changed with nobody there to take the new one.
	Untaken bool `json:"untaken,omitempty"`
	// Rotates means that an update has replaced the secret, so none is sent on the
	// off chance. Unread means that the client isn't read on the off chance either.
	Rotates bool `json:"rotates,omitempty"`
	Unread  bool `json:"unread,omitempty"`
}

// A Cause says how a difference came about.
type Cause string

// The causes.
const (
	Refused  Cause = "refused"  // the server refused a request for the value
	Answered Cause = "answered" // it took the request, and stored something else
	Drifted  Cause = "drifted"  // a later read found it
)

// A Difference is one value that the server lacks, or has unasked.
type Difference struct {
	Member string `json:"member"`
	Value  string `json:"value"`
	Added  bool   `json:"added,omitempty"`
	Cause  Cause  `json:"cause"`
	// Accepted means that it is harmless, or that the operator has dismissed it.
	Accepted bool `json:"accepted,omitempty"`
}

// Clone returns a copy that can be changed.
func (s State) Clone() State {
	s.Shown, s.Differences = maps.Clone(s.Shown), slices.Clone(s.Differences)
	return s
}

// Compare takes in the reply to a write or a read, and returns the differences
// that are new. asked is all that the client should have, and not only what the
// call sent.
func (s *State) Compare(asked, reply keymanager.ClientMetadata, written bool) (fresh []Difference) {
	before, wanted := s.Shown, members(asked, asked.Extra)
	s.Shown = shownAfter(before, members(reply, asked.Extra), written)

	type identity struct {
		member, value string
		added         bool
	}
	old := map[identity]Difference{}
	for _, d := range s.Differences {
		old[identity{d.Member, d.Value, d.Added}] = d
	}
	s.Differences = slices.DeleteFunc(s.Differences, func(d Difference) bool {
		return d.Cause != Refused || slices.Contains(asked.Scopes, d.Value)
	})
	for i, d := range s.Differences {
		// An administrator has given it by hand.
		s.Differences[i].Accepted = d.Accepted || slices.Contains(s.Shown[Scope], d.Value)
	}
	for _, member := range slices.Sorted(maps.Keys(s.Shown)) {
		_, named := wanted[member]
		cause := Answered
		// Only an earlier reply can show a drift.
		if !written && (before[member] != nil || before != nil && omittedIfEmpty(member)) {
			cause = Drifted
		}
		for _, d := range differences(member, wanted[member], s.Shown[member]) {
			known, seen := old[identity{member, d.Value, d.Added}]
			switch {
			case d.Added && member == Scope && slices.Contains(s.Refused(), d.Value):
				continue
			case seen && known.Cause != Refused:
				d = known
			default:
				d.Cause = cause
				d.Accepted = harmless(d, wanted[member], s.Shown[member], before[member])
				if named || cause == Drifted { // a default for what nobody named is no news
					fresh = append(fresh, d)
				}
			}
			s.Differences = append(s.Differences, d)
		}
	}
	return append(fresh, s.compareOthers(asked, reply, written)...)
}

// compareOthers finds the members that an update has cost the client, such as an
// administrator's setting that the server wouldn't take back.
func (s *State) compareOthers(asked, reply keymanager.ClientMetadata, written bool) (lost []Difference) {
	if reply.Name == "" && reply.GrantTypes == nil {
		return nil
	}
	var others []string
	for name, value := range reply.Extra {
		if asked.Extra[name] == nil && !slices.Contains([]string{"null", `""`, "[]", "{}", "false"}, canonical(value)) {
			others = append(others, name)
		}
	}
	for _, name := range s.Others {
		if written && reply.Extra[name] == nil {
			lost = append(lost, Difference{Member: "member", Value: name, Cause: Answered, Accepted: true})
		}
	}
	s.Others = sorted(others)
	return lost
}

// shownAfter decides what an absent member means. Some servers have no such
// member, and others leave out an empty list that they showed while it had values.
func shownAfter(before, reply map[string][]string, written bool) map[string][]string {
	whole := reply[Grants] != nil || reply["client_name"] != nil
	for member, values := range before {
		switch {
		case reply[member] != nil:
		case whole && omittedIfEmpty(member):
			reply[member] = []string{}
		case !written:
			reply[member] = values
		}
	}
	return reply
}

func omittedIfEmpty(member string) bool { return member == Scope || member == Redirects }

func differences(member string, wanted, shown []string) (all []Difference) {
	for _, value := range Without(wanted, shown) {
		all = append(all, Difference{Member: member, Value: value})
	}
	for _, value := range Without(shown, wanted) {
		all = append(all, Difference{Member: member, Value: value, Added: true})
	}
	return all
}

// harmless reports whether it is enough to mention a new difference.
func harmless(d Difference, wanted, shown, before []string) bool {
	switch {
	case slices.Contains([]string{"client_name", "client_uri", "logo_uri", "contacts", "response_types"}, d.Member):
		return true
	case d.Cause == Drifted:
		return false
	case d.Member == AuthMethod:
		return len(wanted) == 0 || sendsSecret(wanted) && sendsSecret(shown)
	case d.Member == Scope || d.Member == Grants || d.Member == Redirects:
		return d.Added && !slices.Contains(before, d.Value) // or it was to be taken away
	}
	// Servers tidy other members, such as a key set, but a switch has only one spelling.
	return !slices.Equal(wanted, []string{"true"}) && !slices.Equal(wanted, []string{"false"})
}

func sendsSecret(method []string) bool {
	return slices.Contains(method, "client_secret_basic") || slices.Contains(method, "client_secret_post")
}

// Refuse records which scopes the server refuses, and returns those that are new.
func (s *State) Refuse(scopes []string, refusal string) (fresh []Difference) {
	s.Differences = slices.DeleteFunc(s.Differences, func(d Difference) bool {
		if d.Cause == Refused {
			return !slices.Contains(scopes, d.Value)
		}
		return d.Member == Scope && slices.Contains(scopes, d.Value)
	})
	for _, scope := range Without(scopes, s.Refused()) {
		fresh = append(fresh, Difference{Member: Scope, Value: scope, Cause: Refused})
	}
	if s.Differences, s.Refusal = append(s.Differences, fresh...), refusal; len(scopes) == 0 {
		s.Refusal = ""
	}
	return fresh
}

// Refused returns the scopes that the server refuses.
func (s State) Refused() (scopes []string) {
	for _, d := range s.Differences {
		if d.Cause == Refused {
			scopes = append(scopes, d.Value)
		}
	}
	return scopes
}

// Open returns the differences that are left to mend.
func (s State) Open() []Difference {
	return slices.DeleteFunc(slices.Clone(s.Differences), func(d Difference) bool { return d.Accepted })
}

// Accept takes the client as it is.
func (s *State) Accept() {
	for i := range s.Differences {
		s.Differences[i].Accepted = true
	}
	s.Untaken = false
}

// Metadata returns the members that an application relies on, as last shown.
func (s State) Metadata() keymanager.ClientMetadata {
	m := keymanager.ClientMetadata{Scopes: s.Shown[Scope], GrantTypes: s.Shown[Grants], RedirectURIs: s.Shown[Redirects]}
	if method := s.Shown[AuthMethod]; len(method) > 0 {
		m.AuthMethod = method[0]
	}
	return m
}

// members returns each member that m has as a sorted set. Of Extra it returns
// those that extra has too.
func members(m keymanager.ClientMetadata, extra map[string]json.RawMessage) map[string][]string {
	all := map[string][]string{}
	for name, values := range map[string][]string{
		Scope: m.Scopes, Grants: m.GrantTypes, Redirects: m.RedirectURIs, "response_types": m.ResponseTypes, "contacts": m.Contacts,
	} {
		if values != nil {
			all[name] = sorted(values)
		}
	}
	for name, value := range map[string]string{AuthMethod: m.AuthMethod, "client_name": m.Name, "client_uri": m.URI, "logo_uri": m.LogoURI} {
		if value != "" {
			all[name] = []string{value}
		}
	}
	for name := range extra {
		if value := canonical(m.Extra[name]); value != "null" {
			all[name] = []string{value}
		}
	}
	return all
}

// canonical returns a short text that equal JSON values share.
func canonical(value json.RawMessage) string {
	var decoded any
	_ = json.Unmarshal(value, &decoded) // what isn't JSON counts as null
	text, _ := json.Marshal(decoded)
	if len(text) <= 100 {
		return string(text)
	}
	sum := sha256.Sum256(text)
	return fmt.Sprintf("%.60s… (%s)", text, hex.EncodeToString(sum[:8]))
}

// sorted returns values as a set that is never nil.
func sorted(values []string) []string {
	set := append([]string{}, values...)
	slices.Sort(set)
	return slices.Compact(set)
}

// Union returns the values of all lists, sorted and never nil.
func Union(lists ...[]string) []string { return sorted(slices.Concat(lists...)) }

// Without returns the values that others lacks, in their order and never nil.
func Without(values, others []string) []string {
	drop := make(map[string]bool, len(others))
	for _, other := range others {
		drop[other] = true
	}
	return slices.DeleteFunc(append([]string{}, values...), func(value string) bool { return drop[value] })
}
