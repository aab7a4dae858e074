package sqlstore

import (
	"context"
	"fmt"
	"strings"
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
	}, {
		// Version 2. Records gain members that version 1 would ignore or drop, such as
		// an operation's roles and claims.
	}}
}

// migrate writes nothing to a database that is up to date, or newer.
func (d *database) migrate(ctx context.Context, steps [][]string) error {
	var version int
	readVersion := func(t *transaction) error {
		if err := t.scan(d.hasSchema, nil, &version); err != nil || version == 0 {
			return err
		}
		if err := t.scan(`SELECT version FROM keygate_head`, nil, &version); err != nil {
			return err
		}
		return checkVersion(version, len(steps))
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
		fill := strings.NewReplacer("{text}", d.text, "{now}", d.now, "{clustered}", d.clustered)
		for _, step := range steps[version:] {
			for _, statement := range step {
				if err := t.exec(fill.Replace(statement)); err != nil {
					return err
				}
			}
		}
		return t.exec(`UPDATE keygate_head SET version = $1`, len(steps))
	})
}

func checkVersion(version, known int) error {
	if version > known {
		return fmt.Errorf("%w: its schema is version %d, and this release knows up to %d", ErrNewerSchema, version, known)
	}
	if version < 1 {
		return fmt.Errorf("keygate_head has the impossible version %d", version)
	}
	return nil
}
