package catalog_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/internal/storage"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

var errDied = errors.New("the process has died")

// untilDeath runs a change for as long as its store lives.
func untilDeath(m *marked, change func(*marked) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			require.Equal(m, errDied, cause)
			err = errDied
		}
	}()
	return change(m)
}

// A dyingStore takes so many more updates, or any number if that is negative.
type dyingStore struct {
	storage.Memory
	updates int
}

func (s *dyingStore) Update(ctx context.Context, write func(storage.Tx) error) error {
	if s.updates == 0 {
		panic(errDied) // an error would be retried
	}
	s.updates--
	return s.Memory.Update(ctx, write)
}

// marked is an API, and a subscriber whose registered client is in step.
type marked struct {
	*testing.T
	store *dyingStore
	km    keymanager.KeyManager
	cat   *catalog.Catalog
	app   string
}

func markedServer(t *testing.T) keymanager.KeyManager {
	server, err := keymanagertest.NewServer(keymanagertest.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { server.Close() })
	km, err := keymanager.New(t.Context(), server.KeyManagerConfig())
	require.NoError(t, err)
	return km
}

func newMarked(t *testing.T) *marked {
	m, ctx := &marked{T: t, store: &dyingStore{updates: -1}, km: markedServer(t)}, t.Context()
	m.cat = m.open(nil, m.km)
	_, err := m.cat.Publisher().Publish(ctx, catalog.API{
		ID: "photos", Name: "Photos", Context: "/photos", State: catalog.APIPublished,
		Operations: []catalog.Operation{{Method: "GET", Path: "/", Policy: catalog.Policy{Scopes: [][]string{{"read"}}}}},
	})
	require.NoError(t, err)
	app, err := m.cat.Portal("alice").CreateApplication(ctx, catalog.Application{Name: "album"})
	require.NoError(t, err)
	m.app = app.ID
	_, err = m.cat.Portal("alice").Subscribe(ctx, m.app, "photos", "")
	require.NoError(t, err)
	_, err = m.cat.Portal("alice").RegisterClient(ctx, m.app, catalog.Client{}, keymanager.ClientMetadata{})
	require.NoError(t, err)
	m.requireNoneExamined(m.cat)
	return m
}

func (m *marked) open(scopes []string, servers ...keymanager.KeyManager) *catalog.Catalog {
	cat, err := catalog.New(m.Context(), catalog.Config{
		Store: storage.Seal(m.store), Scopes: scopes, EncryptionKeys: [][]byte{[]byte("0123456789abcdefghijklmnopqrstuv")}, Logger: slog.New(slog.DiscardHandler),
	}, servers...)
	require.NoError(m, err)
	m.Cleanup(func() { cat.Close() })
	return cat
}

func (m *marked) requireNoneExamined(cat *catalog.Catalog) {
	examined, err := cat.Publisher().Examined(m.Context())
	require.NoError(m, err)
	require.Empty(m, examined)
}

// unfinished requires that the marks lead to all that a scan finds.
func unfinished(ctx context.Context, t require.TestingT, publisher *catalog.Publisher) []*catalog.SyncError {
	left, err := publisher.Unfinished(ctx)
	require.NoError(t, err)
	all, err := publisher.UnfinishedByScan(ctx)
	require.NoError(t, err)
	require.Equal(t, all, left)
	return left
}

func TestMarksMissNothingWhereverAProcessDies(t *testing.T) {
	retire := func(m *marked) error {
		_, err := m.cat.Publisher().SetAPIState(m.Context(), "photos", catalog.APIRetired)
		return err
	}
	for name, change := range map[string]func(*marked) error{
		"retire": retire,
		"retire, and delete the API in another process": func(m *marked) error {
			err := untilDeath(m, retire)
			m.store.updates = 1
			_ = untilDeath(m, func(m *marked) error { return m.cat.Publisher().DeleteAPI(m.Context(), "photos") })
			return err
		},
		"unsubscribe":            func(m *marked) error { return m.cat.Portal("alice").Unsubscribe(m.Context(), m.app, "photos") },
		"delete the application": func(m *marked) error { return m.cat.Portal("alice").DeleteApplication(m.Context(), m.app) },
	} {
		t.Run(name, func(t *testing.T) {
			found := 0
			for updates, ended := 1, false; !ended; updates++ {
				require.Less(t, updates, 20)
				m := newMarked(t)
				m.store.updates = updates
				ended = untilDeath(m, change) == nil
				found += len(unfinished(t.Context(), t, m.cat.Publisher()))
			}
			require.Positive(t, found)
		})
	}
}

func TestMarksOutlastAChangeOfScopesThatNoRetryCures(t *testing.T) {
	m := newMarked(t)
	alone := m.open(nil).Publisher()
	_, err := alone.SetAPIState(t.Context(), "photos", catalog.APIRetired)
	require.Error(t, err)
	_, _, err = alone.Reconcile(t.Context())
	require.NoError(t, err)
	require.NotEmpty(t, unfinished(t.Context(), t, alone))

	_, _, err = m.cat.Publisher().Reconcile(t.Context())
	require.NoError(t, err)
	m.requireNoneExamined(m.cat)
}

func TestMarksHoldOnlyForTheSameScopesOfEveryClient(t *testing.T) {
	m := newMarked(t)
	other := m.open([]string{"profile"}, m.km)
	require.Len(t, unfinished(t.Context(), t, other.Publisher()), 1)

	_, _, err := other.Publisher().Reconcile(t.Context())
	require.NoError(t, err)
	m.requireNoneExamined(other)
	require.Len(t, unfinished(t.Context(), t, m.cat.Publisher()), 1)
}

func TestMarksLeadToAClientWhoseOverlapHasEnded(t *testing.T) {
	m := newMarked(t)
	_, err := m.cat.Portal("alice").RenewClientWith(t.Context(), m.app, catalog.Client{}, keymanager.ClientMetadata{}, time.Hour)
	require.NoError(t, err)
	require.Empty(t, unfinished(t.Context(), t, m.cat.Publisher()))
	later := time.Now().Add(2 * time.Hour)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(later))
		require.Len(t, unfinished(t.Context(), t, m.cat.Publisher()), 1)
	})
}
