package crashes_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const (
	publish   = "api publish photos.yaml"
	create    = "app create mobile"
	register  = "app register mobile"
	subscribe = "subscription create mobile photos-v1"

	leftToMend = 8
	waiting    = "waiting for up to 15s"
	stillBusy  = "it is free again by"
)

// A crash is a command that is killed at one request.
type crash struct {
	after        []string
	line, method string
	arrives      bool
	postgres     bool

	// listed is what reconcile says at once. By default it announces a wait.
	listed string
	// byHand is the code of what no repeat can finish.
	byHand string
	// In the end the server has clients with these scopes, and so many resource sets.
	clients []string
	sets    int
}

func crashes() []crash {
	bare, full := []string{publish, create, register}, []string{publish, create, subscribe, register}
	const orphan = `clients named "mobile"`
	return []crash{
		{after: []string{create}, line: register, method: "POST", arrives: true, listed: orphan, byHand: "unanswered", clients: []string{""}},
		{after: []string{create}, line: register, method: "POST", arrives: true, listed: orphan, byHand: "unanswered", clients: []string{""}, postgres: true},
		{after: full, line: "app renew mobile", method: "POST", arrives: true, listed: orphan, byHand: "unanswered", clients: []string{"read"}, sets: 1},
		{after: full, line: "app renew mobile", method: "DELETE", listed: "unless they got its secret", clients: []string{"read"}, sets: 1},
		{after: bare, line: "app remove-client mobile", method: "DELETE", sets: 1},
		{after: full, line: "app delete mobile", method: "DELETE", sets: 1},
		{after: full, line: "app delete mobile", method: "DELETE", sets: 1, postgres: true},
		{after: full, line: "app delete mobile", method: "DELETE", arrives: true, byHand: "not_deleted", sets: 1},
		{after: bare, line: subscribe, method: "PUT", clients: []string{"read"}, sets: 1},
		{after: bare, line: subscribe, method: "PUT", arrives: true, byHand: "not_honoured", clients: []string{"read"}, sets: 1},
		{after: full, line: "subscription delete mobile photos-v1", method: "PUT", clients: []string{""}, sets: 1},
		{line: publish, method: "POST", arrives: true, sets: 1},
		{after: full, line: "api update photos-v1 --state retired", method: "DELETE", clients: []string{""}},
	}
}

func TestAKilledCommandIsListedAndARepeatFinishesItOrExitsWith8(t *testing.T) {
	postgres := harness.StartPostgres(t)
	harness.Build(t, "./cmd/keygate")
	// Most cases wait out a real lease of 45 s, so all run at once, whatever -parallel is.
	var running sync.WaitGroup
	for _, c := range crashes() {
		running.Go(func() {
			t.Run(fmt.Sprintf("%s,%s,arrives=%t,postgres=%t", c.line, c.method, c.arrives, c.postgres), func(t *testing.T) {
				var database string
				if c.postgres {
					database = postgres.NewDatabase(t)
				}
				c.run(t, newSite(t, database, keymanagertest.Config{}))
			})
		})
	}
	running.Wait()
}

func (c crash) run(t *testing.T, s *site) {
	for _, line := range c.after {
		s.says(0, line)
	}
	s.kill(c.line, c.method, c.arrives)
	s.says(leftToMend, "reconcile", cmp.Or(c.listed, waiting))

	code, printed := s.try(c.line)
	for tries := 0; code != 0 && strings.Contains(printed, stillBusy); tries++ {
		require.Equal(t, leftToMend, code)
		require.Contains(t, printed, waiting)
		require.Less(t, tries, 4, "the lease never runs out")
		code, printed = s.try(c.line)
	}
	if c.byHand == "" {
		require.Zero(t, code)
	} else {
		require.Equal(t, leftToMend, code)
		require.Contains(t, printed, "keygate reconcile --dismiss")
		s.mend(c.byHand)
	}

	held := s.server.RegisteredClients()
	assert.ElementsMatch(t, s.clientsInUse(), slices.Collect(maps.Keys(held)))
	var scopes []string
	for _, client := range held {
		scopes = append(scopes, strings.Join(client, " "))
	}
	assert.Equal(t, c.clients, scopes)
	assert.Len(t, s.server.Resources(), c.sets)
	s.says(0, "reconcile")
}

// mend does what reconcile advises for the one fault that it must list.
func (s *site) mend(code string) {
	left := decoded[struct{ Left []map[string]any }](s.t, s.Try("reconcile", "--json").Stdout).Left
	require.Len(s.t, left, 1)
	require.Equal(s.t, code, left[0]["code"])
	if code == "not_honoured" {
		s.says(leftToMend, "app renew mobile", "client_secret")
		s.mend("not_deleted")
		return
	}
	used := s.clientsInUse()
	for id := range s.server.RegisteredClients() {
		if !slices.Contains(used, id) {
			s.server.DeleteClient(id)
		}
	}
	s.says(0, fmt.Sprint("reconcile --dismiss ", left[0]["repair_id"]))
}
