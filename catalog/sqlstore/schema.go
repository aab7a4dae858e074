package sqlstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// migrations returns the steps from an empty database to the present schema,
// whose version is their number. A released step never changes. Add one, even an
// empty one, whenever records gain something that an older release would drop.
func migrations() [][]string {
	return [][]string{{
		// Every writer locks this one row first, so revisions are committed in
		// order and a reader of the feed can miss none.
		`CREATE TABLE keygate_head (version INTEGER NOT NULL, revision BIGINT NOT NULL)`,
		`INSERT INTO keygate_head VALUES (0, 0)`,

		`CREATE TABLE keygate_records (
			kind {text} NOT NULL, parent {text} NOT NULL, name {text} NOT NULL,
			revision BIGINT NOT NULL, data TEXT NOT NULL, expires BIGINT,
			PRIMARY KEY (kind, parent, name)) {clustered}`,
		`CREATE INDEX keygate_records_expires ON keygate_records (expires) WHERE expires IS NOT NULL`,

		`CREATE TABLE keygate_changes (
			revision BIGINT NOT NULL, at BIGINT NOT NULL,
			kind {text} NOT NULL, parent {text} NOT NULL, name {text} NOT NULL)`,
		`CREATE INDEX keygate_changes_revision ON keygate_changes (revision)`,
		`INSERT INTO keygate_changes VALUES (0, {now}, '', '', '')`,
	}, slices.Concat(
		// Version 2. Records gain members that version 1 would ignore or drop, such as
		// an operation's roles and claims. Create with IF NOT EXISTS: restoring a dump
		// of version 1 leaves the later tables standing.
		ledgerTables(), heldIndex(), nameIndex(), firstMarks(),
	)}
}

// readVersion returns 0 for a database without our tables.
func (d *database) readVersion(t *transaction) (version int, err error) {
	if err := t.scan(d.hasSchema, nil, &version); err != nil || version == 0 {
		return 0, err
	}
	if err := t.scan(`SELECT version FROM keygate_head`, nil, &version); err != nil {
		return 0, err
	}
	if version < 1 {
		return 0, fmt.Errorf("keygate_head has the impossible version %d", version)
	}
	return version, nil
}

// migrate writes nothing to a database that is up to date, or newer.
func (d *database) migrate(ctx context.Context, steps [][]string) error {
	var version int
	if d.life == nil {
		defer func() { d.found = version }()
	}
	readVersion := func(t *transaction) (err error) {
		switch version, err = d.readVersion(t); {
		case err != nil:
			return err
		case version > 0:
			return cmp.Or(checkNotNewer(version, len(steps)), d.checkWhole(t))
		case d.life != nil:
			// Only Open makes tables: later they are missing because of a restore.
			return errHalfRestored
		}
		return nil
	}
	if err := d.transact(ctx, d.read, patience, readVersion); err != nil {
		return err
	}
	if d.prepare != nil {
		if err := d.prepare(ctx, d.pool); err != nil {
			return err
		}
	}
	if version == len(steps) {
		return nil
	}
	return d.transact(ctx, d.write, migrationPatience, func(t *transaction) error {
		if err := t.exec(d.beginMigration); err != nil {
			return err
		}
		// Another process may have come first.
		if err := readVersion(t); err != nil {
			return err
		}
		// Nodes of the older release may be writing. Without their lock, a step could
		// miss what they write, or deadlock with them.
		if version > 0 {
			if err := cmp.Or(t.exec(d.beginWrite), t.exec(`UPDATE keygate_head SET version = version`)); err != nil {
				return err
			}
		}
		fill := strings.NewReplacer("{text}", d.text, "{now}", d.now, "{clustered}", d.clustered)
		for _, step := range steps[version:] {
			for _, statement := range step {
				if err := t.exec(fill.Replace(statement)); err != nil {
					return err
				}
			}
		}
		return cmp.Or(t.exec(`UPDATE keygate_head SET version = $1`, len(steps)), t.exec(d.notify))
	})
}

// meetSchema looks whether an open database has come to have another schema. It
// fails for a newer one, and upgrades an older one, which a restore has brought.
func (d *database) meetSchema(ctx context.Context, limit time.Duration) (upgraded bool, err error) {
	var version int
	if d.transact(ctx, d.read, limit, func(t *transaction) (err error) { version, err = d.readVersion(t); return err }) != nil || version == 0 {
		return false, nil //nolint:nilerr // the caller's own error says it better
	}
	if err := checkPresent(version); !errors.Is(err, errOlderSchema) {
		return false, err
	}
	if err := d.migrate(ctx, migrations()); err != nil {
		return false, fmt.Errorf("upgrading a restored database: %w", err)
	}
	d.logger.Warn("sqlstore: the database was restored to an older schema, and is upgraded again", "version_found", version)
	return true, nil
}

var (
	errOlderSchema  = errors.New("the database was restored to an older schema")
	errHalfRestored = errors.New("the tables are incomplete, as they are until a restore has finished")
)

func checkPresent(version int) error {
	known := len(migrations())
	if version < known {
		return errOlderSchema
	}
	return checkNotNewer(version, known)
}

func checkNotNewer(version, known int) error {
	if version > known {
		return fmt.Errorf("%w: its schema is version %d, and this release knows up to %d", ErrNewerSchema, version, known)
	}
	return nil
}

// checkWhole keeps tables that a restore has yet to fill from being taken for an
// empty catalog, with nothing revoked.
func (d *database) checkWhole(t *transaction) error {
	if d.isWhole == "" {
		return nil
	}
	var whole int
	if err := t.scan(d.isWhole, nil, &whole); err != nil || whole > 0 {
		return err
	}
	return errHalfRestored
}
