package catalog_test

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/keymanager"
)

// This file judges a history. It compares the server itself with the catalog's APIs,
// applications and subscriptions, and trusts nothing that the catalog noted of replies.

// wanted returns the scopes of each API that isn't retired, and the APIs that each
// client in use may call.
func (h *history) wanted() (scopes, clients map[string][]string) {
	scopes, clients = map[string][]string{}, map[string][]string{}
	apis, _, err := h.publisher.APIs(h.ctx, catalog.Query{})
	require.NoError(h, err)
	for _, api := range apis {
		if api.State != catalog.APIRetired {
			scopes[api.ID] = api.Operations[0].Policy.Scopes[0]
		}
	}
	apps, _, err := h.portal.Applications(h.ctx, catalog.Query{})
	require.NoError(h, err)
	for _, app := range apps {
		subscriptions, _, err := h.portal.Subscriptions(h.ctx, app.ID, catalog.Query{})
		require.NoError(h, err)
		var active []string
		for _, s := range subscriptions {
			if s.State == catalog.SubscriptionActive {
				active = append(active, s.API)
			}
		}
		for _, client := range app.Clients {
			clients[client.ID] = active
		}
	}
	return scopes, clients
}

// showsEdits reports whether a read shows what an administrator did to a client.
func (h *history) showsEdits() bool {
	q := h.quirks
	return q.ReadClient == refusal{} && !q.Unmanaged && !q.HideSecret && !q.MaskSecret && !q.NoSecret && !h.hidesScopes()
}

func (h *history) hidesScopes() bool { return slices.Contains(h.nature.OmittedMembers, "scope") }

func (h *history) heard(match func(catalog.Notice) bool) bool {
	return slices.ContainsFunc(h.notices, match)
}

// requireReported requires that each difference is among left, or was a notice. An
// administrator's edit counts only if it could be seen.
func (h *history) requireReported(left []*catalog.SyncError, seen bool) {
	scopes, clients := h.wanted()
	h.requireSetsReported(left, scopes)
	held := h.server.RegisteredClients()
	for id := range held {
		if _, used := clients[id]; !used {
			require.True(h, slices.ContainsFunc(left, func(e *catalog.SyncError) bool { return e.ClientID == id || e.Code == "unanswered" }),
				"%s lives on in silence", id)
		}
	}
	for id, apis := range clients {
		if h.edited[id] && !seen {
			continue
		}
		faults := slices.DeleteFunc(slices.Clone(left), func(e *catalog.SyncError) bool { return e.ClientID != id })
		// A fault of the whole client stands for all that is wrong with it.
		if slices.ContainsFunc(faults, func(e *catalog.SyncError) bool {
			return !slices.Contains([]string{"scopes_withheld", "differs", "secret_not_taken"}, e.Code)
		}) {
			continue
		}
		require.Contains(h, held, id, "it is gone in silence")
		reported := func(code, api string) bool {
			return slices.ContainsFunc(faults, func(e *catalog.SyncError) bool { return e.Code == code && e.API == api })
		}
		if errors.Is(h.km.VerifyClient(h.ctx, id, h.secrets[id]), keymanager.ErrRejected) {
			require.True(h, reported("secret_not_taken", ""), "the secret of %s stopped working in silence", id)
		}
		extra := held[id]
		for _, api := range apis {
			extra = without(extra, scopes[api])
			lacks := len(without(scopes[api], held[id])) > 0
			unconfirmed := h.heard(func(n catalog.Notice) bool { return n.Code == "unconfirmed" && n.ClientID == id })
			if !unconfirmed && (lacks || !h.edited[id]) {
				require.Equal(h, lacks, reported("scopes_withheld", api), "whether %s, with %q, lacks the scopes of %s", id, held[id], api)
			}
		}
		for _, scope := range extra {
			require.True(h, h.hidesScopes() || reported("differs", "") || h.heard(func(n catalog.Notice) bool {
				return n.ClientID == id && strings.Contains(n.Text, strconv.Quote(scope))
			}), "%s has %s in silence", id, scope)
		}
	}
}

func (h *history) requireSetsReported(left []*catalog.SyncError, scopes map[string][]string) {
	sets := h.server.Resources()
	require.Subset(h, sets, h.foreign, "someone else's set was touched")
	for _, api := range []string{"photos", "mail", "music"} {
		var held, want [][]string
		for _, set := range sets {
			if set.Name == api {
				held = append(held, slices.Sorted(slices.Values(set.Scopes)))
			}
		}
		if scopes[api] != nil {
			want = append(want, slices.Sorted(slices.Values(scopes[api])))
		}
		told := func(code string) bool {
			return h.heard(func(n catalog.Notice) bool { return n.API == api && n.Code == code })
		}
		switch {
		case slices.ContainsFunc(left, func(e *catalog.SyncError) bool { return e.API == api && e.Application == "" }):
		case held == nil && told("no_resource_sets"):
		case len(held) > len(want) && told("changed"):
			require.Subset(h, held, want)
		default:
			require.Equal(h, want, held, "the sets of %s", api)
		}
	}
}

func without(values, others []string) []string {
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return slices.Contains(others, value) })
}

// mend ends the server's refusals, and follows the table in docs/catalog.md. The
// two must then agree.
func (h *history) mend() {
	h.Logf("mending")
	h.quirks = h.nature
	h.server.SetQuirks(h.nature)
	for range 4 {
		left := h.reconcile()
		if len(left) == 0 {
			h.requireReported(nil, h.showsEdits())
			return
		}
		for _, fault := range left {
			which := catalog.Client{ID: fault.ClientID, Sandbox: fault.Sandbox}
			switch fault.Code {
			case "scopes_withheld", "differs":
				err := h.portal.UpdateClient(h.owner(), fault.Application, which, keymanager.ClientMetadata{})
				if h.Logf("  asked again: %v", err); !errors.Is(err, errors.ErrUnsupported) && (err == nil || fault.Code != "differs") {
					break
				}
				fallthrough
			case "secret_not_taken", "not_updated", "not_honoured":
				h.keep(h.portal.RenewClient(h.owner(), fault.Application, which))
			case "not_deleted", "unanswered":
				_, used := h.wanted()
				for id := range h.server.RegisteredClients() {
					if _, inUse := used[id]; id == fault.ClientID || fault.ClientID == "" && !inUse {
						h.server.DeleteClient(id)
					}
				}
				if err := h.publisher.Dismiss(h.ctx, fault.RepairID); !errors.Is(err, catalog.ErrNotFound) {
					require.NoError(h, err)
				}
			default:
				require.Fail(h, "a healthy server leaves a fault with no cure", "%v", fault)
			}
		}
	}
	require.Fail(h, "the cures never end")
}

// dismissAll leaves the server as it is. Only what passes by itself may then be left.
func (h *history) dismissAll() {
	h.Logf("dismissing")
	passing := h.quirks.LoseReplies
	for _, r := range []refusal{h.quirks.ReadClient, h.quirks.UpdateClient, h.quirks.DeleteClient, h.quirks.ListResources, h.quirks.WriteResource, h.quirks.DeleteResource} {
		passing = passing || r.Status == 429
	}
	for range 4 {
		dismissed := map[string]bool{}
		for _, fault := range h.reconcile() {
			if fault.RepairID == "" {
				require.True(h, passing, "a lasting fault can't be dismissed: %v", fault)
			} else if !dismissed[fault.RepairID] {
				dismissed[fault.RepairID] = true
				require.NoError(h, h.publisher.Dismiss(h.ctx, fault.RepairID))
			}
		}
		if len(dismissed) == 0 {
			return
		}
	}
	require.Fail(h, "what was dismissed comes back")
}
