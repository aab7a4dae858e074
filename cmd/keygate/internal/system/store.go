package system

import (
	"context"
	"errors"
	"os"
	"strings"

	"github.com/keygate/keygate/catalog/sqlstore"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/exit"
)

// openStore does nothing if the store is open.
func (s *System) openStore(ctx context.Context) (err error) {
	if s.Store != nil {
		return nil
	}
	f := s.Config
	settings := sqlstore.Config{Logger: s.Log, MaxStaleness: f.MaxStaleness}
	if settings.Postgres, err = f.Reveal(f.PostgresURL); err == nil && settings.Postgres == "" {
		settings.SQLite, err = f.DataFile(config.DatabaseFile)
	}
	if err != nil {
		return err
	}
	// Keys are made after the database, so those of a process that starts beside
	// this one aren't there yet.
	hadKeys := f.HasData(config.EncryptionKeyFile) || f.HasData(config.SigningKeyFile)
	switch s.Store, err = sqlstore.Open(ctx, settings); {
	case errors.Is(err, sqlstore.ErrNewerSchema):
		return exit.Errorf(exit.Conflict, "%w\nrun that release or a later one, or restore a backup from before the upgrade", err)
	case err != nil:
		if _, fault, found := strings.Cut(err.Error(), "Config.Postgres "); found {
			return f.At("postgres_url", errors.New(fault))
		}
		return exit.With(err, exit.Unavailable)
	}
	s.onClose(func() { s.Store.Close() })

	if hadKeys && s.Store.Status().Created {
		s.noteMissingDatabase()
	} else if s.databaseWasMissing() {
		s.warnOfMissingDatabase()
	}
	return nil
}

const missingNote = `The database was missing while its keys were here, so keygate made an empty one.
Run keygate restore, or delete this file if you meant to start afresh.
`

func (s *System) noteMissingDatabase() {
	if s.Config.PostgresURL.Key() != "" {
		// Keys are copied to a cluster's nodes before its first start too, so this is said once.
		s.Log.Warn("data_dir has keys, but the database had no catalog, so an empty one was made: "+
			"unless this is a first start, check postgres_url or restore a dump", "data_dir", s.Config.DataPath(""))
		return
	}
	if err := os.WriteFile(s.Config.DataPath(config.MissingNoteFile), []byte(missingNote), 0o600); err != nil {
		s.Log.Warn("the next warning can't be repeated", "error", err)
	}
	s.warnOfMissingDatabase()
}

func (s *System) databaseWasMissing() bool {
	return s.Config.PostgresURL.Key() == "" && s.Config.HasData(config.MissingNoteFile)
}

func (s *System) warnOfMissingDatabase() {
	s.Log.Warn("data_dir had keys but its database was missing, so an empty one was made: run keygate restore, "+
		"or delete the note if you meant to start afresh", "note", s.Config.DataPath(config.MissingNoteFile))
}
