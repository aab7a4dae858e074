// Package catalogtest hands the catalog's own test suite to the tests in interop.
//
// Go lets only an import path below catalog reach catalog/internal, and only one
// below interop reach the harness. So this is a module of its own, named below
// catalog, which interop's go.mod finds here. No release contains it.
package catalogtest

import (
	"github.com/keygate/keygate/catalog/internal/catalogtest"
	"github.com/keygate/keygate/catalog/internal/storage"
)

// The types and functions of the same names in catalog/internal.
type (
	Database = catalogtest.Database
	Tx       = storage.Tx
)

var (
	BenchmarkChange = catalogtest.BenchmarkChange
	BenchmarkLoad   = catalogtest.BenchmarkLoad
	CheckFixture    = catalogtest.CheckFixture
	Connect         = catalogtest.Connect
	Eventually      = catalogtest.Eventually
	Open            = catalogtest.Open
	Revocation      = catalogtest.Revocation
	RunFaults       = catalogtest.RunFaults
	RunSQL          = catalogtest.RunSQL
	SeedCrowd       = catalogtest.SeedCrowd
	SQL             = catalogtest.SQL
	Unseal          = storage.Unseal
	Watch           = catalogtest.Watch
	WriteFixture    = catalogtest.WriteFixture
)
