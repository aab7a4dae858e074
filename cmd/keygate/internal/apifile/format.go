// Package apifile keeps APIs in a folder, as files for people to edit. [Write] and
// [Read] are each other's inverse.
//
// Each YAML file at the top of the folder is one API. Its operations are those of the
// OpenAPI document that it names, with its restrictions added. Where no document gives
// the operations, the file lists them.
package apifile

import (
	"cmp"
	"time"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/cmd/keygate/internal/notation"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/throttle"
)

// A file has the keys of one API in their order, each named after its field.
type file struct {
	ID             string
	Name           string
	Description    string
	Context        string
	Version        string
	Default        bool
	ImpliedVersion bool
	State          catalog.APIState
	Deprecation    string
	Sunset         string

	Owner      catalog.Identity
	Visibility catalog.Visibility
	VisibleTo  []string
	Tags       []string
	Type       string
	IconURI    string

	Backend            string
	Backends           []string
	SandboxBackend     string
	BackendHost        string
	BackendCertificate string
	Timeout            time.Duration
	CORSOrigins        []string

	Mode                 catalog.Mode
	Audience             string
	Issuers              []string
	SubscriptionOptional bool
	RequireApproval      bool
	Plans                []string
	Limit                throttle.Limit
	AllowEncodedSlashes  bool

	Document     string
	AnyScope     bool
	Restrictions []restriction
	Operations   []operation
}

// A restriction adds to what a document asks of one operation's callers.
type restriction struct {
	Method, Path string
	demands
}

// An operation is one in full.
type operation struct {
	Method, Path, Written string
	Mode                  catalog.Mode
	Scopes                [][]string
	demands
}

type demands struct {
	Caller              keymanager.CallerKind
	Roles               []string
	Claims              []catalog.Claim
	Audience            string
	Issuers             []string
	RequireDpop         bool
	RequireCertificate  bool
	AllowEncodedSlashes bool
	Limit               throttle.Limit
}

func demandsOf(p catalog.Policy) demands {
	return demands{p.CallerKind, p.Roles, p.Claims, p.Audience, p.Issuers, p.RequireDPoP, p.RequireCertificate, p.AllowEncodedSlashes, p.Limit}
}

// over returns p with each of the demands that is set.
func (d demands) over(p catalog.Policy) catalog.Policy {
	p.CallerKind, p.Audience, p.Limit = cmp.Or(d.Caller, p.CallerKind), cmp.Or(d.Audience, p.Audience), cmp.Or(d.Limit, p.Limit)
	p.Roles, p.Claims, p.Issuers = orList(d.Roles, p.Roles), orList(d.Claims, p.Claims), orList(d.Issuers, p.Issuers)
	p.RequireDPoP, p.RequireCertificate = d.RequireDpop || p.RequireDPoP, d.RequireCertificate || p.RequireCertificate
	p.AllowEncodedSlashes = d.AllowEncodedSlashes || p.AllowEncodedSlashes
	return p
}

func orList[T any](first, second []T) []T {
	if len(first) > 0 {
		return first
	}
	return second
}

// fileOf returns the file that lists an API's operations, and names no document.
func fileOf(a catalog.API) file {
	f := file{
		ID: a.ID, Name: a.Name, Description: a.Description, Context: a.Context, Version: a.Version, Default: a.Default && a.Version != "",
		ImpliedVersion: a.ImpliedVersion != "", State: a.State, Deprecation: notation.DateText(a.Deprecation), Sunset: notation.DateText(a.Sunset),
		Owner: a.Owner, Visibility: a.Visibility, VisibleTo: a.VisibleTo, Tags: a.Tags, Type: a.Type, IconURI: a.IconURI,
		Backend: a.Backend, Backends: a.Backends, SandboxBackend: a.SandboxBackend, BackendHost: a.BackendHost,
		BackendCertificate: a.BackendCertificate, Timeout: a.Timeout, CORSOrigins: a.CORSOrigins,
		Mode: a.Mode, Audience: a.Audience, Issuers: a.Issuers, SubscriptionOptional: a.SubscriptionOptional,
		RequireApproval: a.RequireApproval, Plans: a.Plans, Limit: a.Limit, AllowEncodedSlashes: a.AllowEncodedSlashes,
	}
	f.Operations = operationsOf(a)
	return f
}

func operationsOf(a catalog.API) (all []operation) {
	for _, op := range a.Operations {
		all = append(all, operation{op.Method, op.Path, op.Written, op.Policy.Mode, op.Policy.Scopes, demandsOf(op.Policy)})
	}
	return all
}

// api is the inverse of fileOf.
func (f file) api() (a catalog.API, err error) {
	a = catalog.API{
		ID: f.ID, Name: f.Name, Description: f.Description, Context: f.Context, Version: f.Version, Default: f.Default, State: f.State,
		Owner: f.Owner, Visibility: f.Visibility, VisibleTo: f.VisibleTo, Tags: f.Tags, Type: f.Type, IconURI: f.IconURI,
		Backend: f.Backend, Backends: f.Backends, SandboxBackend: f.SandboxBackend, BackendHost: f.BackendHost,
		BackendCertificate: f.BackendCertificate, Timeout: f.Timeout, CORSOrigins: f.CORSOrigins,
		Mode: f.Mode, Audience: f.Audience, Issuers: f.Issuers, SubscriptionOptional: f.SubscriptionOptional,
		RequireApproval: f.RequireApproval, Plans: f.Plans, Limit: f.Limit, AllowEncodedSlashes: f.AllowEncodedSlashes,
	}
	if f.ImpliedVersion {
		a.ImpliedVersion = f.Version
	}
	for _, op := range f.Operations {
		a.Operations = append(a.Operations, catalog.Operation{
			Method: op.Method, Path: op.Path, Written: op.Written, Policy: op.over(catalog.Policy{Mode: op.Mode, Scopes: op.Scopes}),
		})
	}
	if a.Deprecation, err = notation.ParseDate(f.Deprecation); err != nil {
		return a, mistakeAt("deprecation", "%w", err)
	}
	if a.Sunset, err = notation.ParseDate(f.Sunset); err != nil {
		return a, mistakeAt("sunset", "%w", err)
	}
	return a, nil
}
