package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/keygate/keygate/catalog/internal/mount"
	"github.com/keygate/keygate/catalog/internal/text"
	"github.com/keygate/keygate/throttle"
)

// An API is one version of a service behind the gate. It is called at
// <Context>/<Version>/…, and only its Operations are served: an API without
// any answers 404 to everything.
type API struct {
	// ID never changes. It is what subscriptions and [Policy].API name, and the
	// audience of the backend JWT. If empty, it is made from Name and Version:
	// "Pet Store" and "v1" give "pet-store-v1".
	ID string `json:"id"`

	Name        string `json:"name"`
	Description string `json:"description,omitempty"`

	// Type and IconURI describe the API's resource set to the server.
	Type    string `json:"type,omitempty"`
	IconURI string `json:"icon_uri,omitempty"`

	// Context is the path that all versions share, such as "/photos", or "/".
	// Version is one more segment. Both are made of letters, digits and -._~+@:
	Context string `json:"context"`
	Version string `json:"version,omitempty"`

	// Default makes this version answer at the Context alone too, and takes that
	// place from any other version. An API without a Version always has it.
	Default bool `json:"default,omitempty"`

	// ImpliedVersion equals Version where a document's URLs have no version, and
	// that one stands for its info.version. Such a version takes no request that an
	// operation of the default version matches, if that has the same Name: with
	// version 1, /dogs/1 is for /{id}.
	ImpliedVersion string `json:"implied_version,omitempty"`

	// State is [APIPublished] if left empty in a new API.
	State APIState `json:"state,omitempty"`

	Operations []Operation `json:"operations,omitempty"`

	// Backend and SandboxBackend are where a gateway sends the calls of
	// production and sandbox clients. The Portal shows neither.
	Backend        string `json:"backend,omitempty"`
	SandboxBackend string `json:"sandbox_backend,omitempty"`

	// Backends stands in place of Backend where calls are spread over several. A
	// list of one is stored as Backend.
	Backends []string `json:"backends,omitempty"`

	// BackendHost is the Host of calls to production backends, in place of their
	// URLs'.
	BackendHost string `json:"backend_host,omitempty"`

	// BackendCertificate names the client certificate that backends are shown. The
	// certificate and its key are in the gateway's configuration.
	BackendCertificate string `json:"backend_certificate,omitempty"`

	// Timeout bounds the wait for the head of a backend's reply. Zero is no bound.
	Timeout time.Duration `json:"timeout,omitempty"`

	// CORSOrigins sets [Policy].CORSOrigins for every operation.
	CORSOrigins []string `json:"cors_origins,omitempty"`

	// Mode, if set, is that of every operation that has none. What those
	// operations ask of a token is then not checked.
	Mode Mode `json:"mode,omitempty"`

	// Audience and Issuers hold for every operation that names none. Issuers also
	// limits which servers get the API's resource set and scopes.
	Audience string   `json:"audience,omitempty"`
	Issuers  []string `json:"issuers,omitempty"`

	// SubscriptionOptional admits clients that aren't subscribed, which leaves
	// the audience alone to tie a token to the API. A client that is subscribed
	// is still held to its plan and its state.
	SubscriptionOptional bool `json:"subscription_optional,omitempty"`

	// RequireApproval puts new subscriptions on hold.
	RequireApproval bool `json:"require_approval,omitempty"`

	// Plans names the plans that a subscriber may choose; the first is the
	// default. If empty, a subscriber may choose any plan, or none.
	Plans []string `json:"plans,omitempty"`

	// Limit caps the API's requests, from all callers together.
	Limit throttle.Limit `json:"limit,omitzero"`

	// AllowEncodedSlashes sets [Policy].AllowEncodedSlashes for every operation.
	AllowEncodedSlashes bool `json:"allow_encoded_slashes,omitempty"`

	// Owner is the publisher who may manage it, beside the operators.
	Owner Identity `json:"owner,omitzero"`

	// Tags help developers find it. VisibleTo has the roles of [VisibleByRole].
	Tags       []string   `json:"tags,omitempty"`
	Visibility Visibility `json:"visibility,omitempty"`
	VisibleTo  []string   `json:"visible_to,omitempty"`

	// Deprecation and Sunset tell callers, in the headers of those names, from when
	// the API is deprecated and when it will end. Neither changes its State.
	Deprecation time.Time `json:"deprecation,omitzero"`
	Sunset      time.Time `json:"sunset,omitzero"`

	// Document is its OpenAPI document, in UTF-8. It is only ever written: nil keeps
	// the stored one, an empty slice removes that, and [Publisher.Document] reads it.
	Document []byte `json:"-"`
	// DocumentDigest is set by the catalog, to the document's SHA-256 in hex.
	DocumentDigest string `json:"document_digest,omitempty"`

	// ManagedBy names the set of files that the API is applied from, if there is one.
	// Only that set may retire it for being absent.
	ManagedBy string `json:"managed_by,omitempty"`

	// Revision is set by the catalog, and changes whenever the API does.
	Revision int64 `json:"revision,omitempty"`
}

// An Operation is one method on one path of an API.
type Operation struct {
	// Method is in upper case, such as "GET".
	Method string `json:"method"`

	// Path is a template below the API's context and version, such as
	// "/photos/{id}".
	Path string `json:"path"`

	// Written is the path as its document spells it, where that isn't Path, such
	// as "/photos/:id". One such path can need several operations.
	Written string `json:"written,omitempty"`

	// Policy says who may call it. Leave its API empty: the catalog fills it in.
	Policy Policy `json:"policy,omitzero"`
}

// APIState is where an API is in its life.
type APIState string

// The states of an API. Any may follow any other.
const (
	// APICreated is hidden from the Portal and answers 404.
	APICreated APIState = "created"
	// APIPublished is served and takes subscriptions.
	APIPublished APIState = "published"
	// APIBlocked answers 503.
	APIBlocked APIState = "blocked"
	// APIDeprecated is served, but takes no new subscriptions.
	APIDeprecated APIState = "deprecated"
	// APIRetired answers 404, and its resource set and scopes are withdrawn.
	APIRetired APIState = "retired"
)

// visible reports whether anyone but the operator can tell that the API exists.
func (s APIState) visible() bool {
	return s == APIPublished || s == APIBlocked || s == APIDeprecated
}

const maxOperations = 10_000

// Validate returns an [ErrInvalid] that names the first field that is missing,
// malformed or contradicts another. The Publisher calls it for every API.
func (a API) Validate() error {
	return invalid(a.WithDefaults().validate())
}

// WithDefaults returns the API as it would be stored: with its ID, its State and the
// one spelling of its Context.
func (a API) WithDefaults() API {
	if a.ID == "" && len(a.Name)+len(a.Version) <= text.MaxLine {
		words := strings.FieldsFunc(strings.ToLower(a.Name+" "+a.Version), func(r rune) bool {
			return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '.'
		})
		a.ID = strings.Join(words, "-")
	}
	if a.State == "" {
		a.State = APIPublished
	}
	if len(a.Context) > 1 {
		a.Context = strings.TrimSuffix(a.Context, "/")
	}
	a.Default = a.Default || a.Version == ""
	if a.ImpliedVersion != a.Version {
		a.ImpliedVersion = ""
	}
	return a.withOneSpelling().withWholeSeconds()
}

func (a API) validate() error {
	if err := cmp.Or(
		text.CheckName("API.Name", a.Name),
		a.checkPrefix(),
		text.CheckName("API.ID", a.ID),
		text.CheckProse("API.Description", a.Description),
		text.CheckLines("API.Type", a.Type),
		text.CheckLines("API.ManagedBy", a.ManagedBy),
		text.CheckLines("API.IconURI", a.IconURI),
		text.CheckLines("API.Audience", a.Audience),
		text.CheckLines("API.Issuers", a.Issuers...),
		text.CheckLines("API.Plans", a.Plans...),
		a.checkBackends(),
		a.checkListing(),
		a.checkDocument(),
	); err != nil {
		return err
	}
	switch {
	case !a.State.visible() && a.State != APICreated && a.State != APIRetired:
		return fmt.Errorf("API.State %.40q is none of created, published, blocked, deprecated and retired", a.State)
	case slices.Contains(a.Plans, ""):
		return errors.New("API.Plans has an empty name")
	case len(a.Operations) > maxOperations:
		return fmt.Errorf("API.Operations has more than %d operations", maxOperations)
	}
	shared := Policy{Mode: a.Mode, Audience: a.Audience, Issuers: a.Issuers, Limit: a.Limit, CORSOrigins: a.CORSOrigins}
	if err := shared.Validate(); err != nil {
		return errors.New(strings.ReplaceAll(err.Error(), "Policy.", "API."))
	}
	for i, op := range a.Operations {
		if err := a.checkOperation(op); err != nil {
			return fmt.Errorf("API.Operations[%d] (%.200q): %w", i, op.Method+" "+op.Path, err)
		}
	}
	_, err := a.routes()
	return err
}

func (a API) checkOperation(op Operation) error {
	if op.Policy.API != "" && op.Policy.API != a.ID {
		return errors.New("Policy.API names another API; leave it empty")
	}
	if len(op.Policy.CORSOrigins) > 0 {
		return errors.New("Policy.CORSOrigins is set; leave it empty, and set API.CORSOrigins")
	}
	for _, issuer := range op.Policy.Issuers {
		if !trusts(a.Issuers, issuer) {
			return fmt.Errorf("Policy.Issuers has %.200q, which API.Issuers lacks", issuer)
		}
	}
	return cmp.Or(
		text.CheckName("Method", op.Method),
		text.CheckLines("Path", op.Path),
		text.CheckLines("Written", op.Written),
		text.CheckLines("Policy.Audience", op.Policy.Audience),
		text.CheckLines("Policy.Issuers", op.Policy.Issuers...),
		op.Policy.Validate(),
	)
}

func (a API) checkPrefix() error {
	const alphabet = "letters, digits and -._~+@: that doesn't end in a dot"
	if len(a.Context)+len(a.Version) > mount.MaxPrefix {
		return fmt.Errorf("API.Context and API.Version are longer than %d bytes together", mount.MaxPrefix)
	}
	rest, rooted := strings.CutPrefix(a.Context, "/")
	if !rooted || rest != "" && slices.ContainsFunc(strings.Split(rest, "/"), badSegment) {
		return fmt.Errorf("API.Context %q must be a path such as /photos, each segment a run of %s", a.Context, alphabet)
	}
	if a.Version != "" && badSegment(a.Version) {
		return fmt.Errorf("API.Version %q must be a run of %s", a.Version, alphabet)
	}
	return nil
}

func badSegment(s string) bool {
	return s == "" || strings.HasSuffix(s, ".") || strings.ContainsFunc(s, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-._~+@:", r)
	})
}

func trusts(issuers []string, issuer string) bool {
	return len(issuers) == 0 || slices.Contains(issuers, issuer)
}

// PolicyOf returns all that the gate asks of an operation's callers: the operation's
// policy, completed with the API's settings.
func (a API) PolicyOf(op Operation) Policy {
	p := op.Policy
	p.AllowEncodedSlashes = p.AllowEncodedSlashes || a.AllowEncodedSlashes
	p.CORSOrigins = a.CORSOrigins
	if p.Mode != "" {
		return p
	}
	if a.Mode != "" {
		return Policy{Mode: a.Mode, AllowEncodedSlashes: p.AllowEncodedSlashes, CORSOrigins: p.CORSOrigins, Limit: p.Limit}
	}
	if !a.SubscriptionOptional {
		p.API = a.ID
	}
	if p.Audience == "" {
		p.Audience = a.Audience
	}
	if len(p.Issuers) == 0 {
		p.Issuers = a.Issuers
	}
	return p
}

// scopes returns every scope that an operation names, sorted.
func (a API) scopes() []string {
	var all []string
	for _, op := range a.Operations {
		all = append(all, slices.Concat(op.Policy.Scopes...)...)
	}
	slices.Sort(all)
	return slices.Clone(slices.Compact(all))
}
