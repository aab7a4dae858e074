package gitcmd

import (
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi"
	"github.com/keygate/keygate/cmd/keygate/internal/apifile"
	"github.com/keygate/keygate/cmd/keygate/internal/cli"
	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/cmd/keygate/internal/system"
	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/throttle"
)

const issuer = "https://login.example.com"

func newDatabase(t *testing.T) database {
	cat, err := catalog.New(t.Context(), catalog.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = cat.Close() })
	return database{&system.System{Catalog: cat, Config: &config.File{KeyManagers: []config.KeyManager{{Issuer: issuer}}}}, func(catalog.Notice) {}}
}

type dice struct{ *rand.Rand }

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

func maybe[T any](d dice, value T) (zero T) { return pick(d, zero, zero, value) }

// text has what YAML or a file system could take for something else.
func (d dice) text() string {
	word := func() string {
		return pick(d, "a", "Photos", "null", "~", "no", "1.10", "007", "a: b", "a #b", "- x", "[a]", "{a}", "*a", "&a", "!a", "'", `"`, `\n`,
			"a,b", "..", "/", "con", "é", "日本", "😀", "a\u00a0b", "---", "|", "%", "@", "x:", "?")
	}
	return word() + maybe(d, word()) + maybe(d, " "+word())
}

func (d dice) prose() string {
	return maybe(d, pick(d, " ", "\n", "\t")) + d.text() + maybe(d, pick(d, "\n", "\n\n", " \n", "\n  ", "\r\n", "\u2028")+d.text()) + pick(d, "", "", "\n", "\n\n", " ")
}

func (d dice) limit() throttle.Limit {
	return maybe(d, throttle.Limit{Requests: 1 + d.IntN(1000), Per: pick(d, time.Second, 90*time.Second, time.Hour, 70*time.Minute, 1500*time.Microsecond)})
}

func (d dice) restrict(p *catalog.Policy) {
	if p.Limit, p.AllowEncodedSlashes = d.limit(), maybe(d, true); p.Mode != "" {
		return
	}
	p.CallerKind, p.Audience, p.Issuers = maybe(d, pick(d, keymanager.User, keymanager.Application)), maybe(d, d.text()), maybe(d, []string{issuer})
	p.Roles, p.Claims = maybe(d, []string{d.text(), d.text()}), maybe(d, []catalog.Claim{{Name: d.text(), Value: d.text()}, {Name: "a=b", Value: "1"}})
	p.RequireDPoP, p.RequireCertificate = maybe(d, true), maybe(d, true)
}

// imported returns an API with the operations of a document, of none, or of another.
func (d dice) imported(t *testing.T) catalog.API {
	document := "openapi: 3.0.3\ninfo: {title: Kennel, version: '1', description: Dogs}\ncomponents: {securitySchemes: {o: {type: oauth2}}}\npaths:\n"
	for _, path := range []string{"/dogs", "/dogs/:id", "/files/**", "/{a}.json"}[d.IntN(4):] {
		document += fmt.Sprintf("  %q: {%s: {%s}}\n", path, pick(d, "get", "x-amazon-apigateway-any-method"),
			pick(d, "security: []", "security: [o: [a, 'b:c']]", "security: [o: [a], o: [b]]", "x-keygate-roles: [vet]", ""))
	}
	result, err := openapi.Read(strings.NewReader(document), openapi.Config{InsecureAnyScope: maybe(d, true)})
	require.NoError(t, err)
	api := result.API
	api.Document = pick(d, result.Document, result.Document, result.Document, nil, []byte("{ no document"), []byte(strings.ReplaceAll(document, "\n", "\r\n")))
	if maybe(d, true) {
		for _, op := range api.Operations {
			if found := api.Find(op.Method, op.Path); len(found) == 1 {
				d.restrict(&found[0].Policy)
			}
		}
	}
	api.Operations = pick(d, api.Operations, api.Operations, api.Operations, api.Operations, nil,
		[]catalog.Operation{{Method: "PURGE", Path: "/{a+}/b", Policy: catalog.Policy{Scopes: [][]string{{}, {"#a", "b,c"}}}}})
	return api
}

func (d dice) api(t *testing.T, n int) catalog.API {
	a := d.imported(t)
	a.ID, a.Context, a.Version = pick(d, fmt.Sprint("api-", n), fmt.Sprint(d.text(), n)), pick(d, "/", "/a", "/a/b"), pick(d, "v", "1.1")+fmt.Sprint(n)
	a.Default, a.ImpliedVersion = maybe(d, true), maybe(d, a.Version)
	if d.IntN(4) == 0 {
		a.Context, a.Version = fmt.Sprint("/own", n), ""
	}
	if d.IntN(2) == 0 {
		a.Name, a.Description = d.text(), pick(d, "", d.prose(), d.prose())
	}
	a.State = pick(d, "", catalog.APICreated, catalog.APIBlocked, catalog.APIDeprecated, catalog.APIRetired)
	a.Deprecation, a.Sunset = maybe(d, time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC)), maybe(d, time.Unix(2e9+d.Int64N(1e6), 0))
	a.Owner = pick(d, catalog.Identity{}, catalog.Identity{Issuer: issuer, Subject: d.text()}, catalog.Identity{Issuer: issuer, Client: d.text()})
	if a.Visibility = pick(d, "", catalog.VisiblePublic, catalog.VisibleByRole); a.Visibility == catalog.VisibleByRole {
		a.VisibleTo = []string{d.text()}
	}
	a.Tags, a.Type, a.IconURI = maybe(d, []string{d.text(), d.text()}), maybe(d, d.text()), maybe(d, "https://example.com/a.png#b")
	a.Backends = pick(d, nil, []string{"https://a:8443/b"}, []string{"https://a", "https://[::1]"})
	a.SandboxBackend, a.BackendHost, a.BackendCertificate = maybe(d, "http://s"), maybe(d, "h:1"), maybe(d, d.text())
	a.Timeout, a.CORSOrigins = maybe(d, 1500*time.Millisecond), maybe(d, []string{"https://app.example.com"})
	if a.Mode = maybe(d, pick(d, catalog.Public, catalog.PassThrough)); a.Mode == "" {
		a.Audience, a.Issuers = maybe(d, d.text()), maybe(d, []string{issuer})
	}
	a.SubscriptionOptional, a.RequireApproval, a.AllowEncodedSlashes = maybe(d, true), maybe(d, true), maybe(d, true)
	a.Plans, a.Limit = maybe(d, []string{"Silver", "Gold"}), d.limit()
	return a
}

func exported(t *testing.T, from database) (dir string, files map[string]string) {
	dir, files = t.TempDir(), map[string]string{}
	require.NoError(t, export(t.Context(), &cli.CLI{Stdout: io.Discard, Stderr: io.Discard}, from, dir))
	folder := os.DirFS(dir)
	require.NoError(t, fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var text []byte
			text, err = fs.ReadFile(folder, name)
			files[name] = string(text)
		}
		return err
	}))
	return dir, files
}

func applied(t *testing.T, dir string, to database) []catalog.API {
	entries, err := apifile.Read(dir)
	require.NoError(t, err)
	require.NoError(t, apply(t.Context(), &cli.CLI{Stdout: io.Discard, Stderr: io.Discard}, to, entries, settings{name: "apply"}))
	apis, err := to.heads(t.Context())
	require.NoError(t, err)
	return apis
}

func TestExportApplyAndExportGivesTheSameBytes(t *testing.T) {
	d, drawn, all := dice{rand.New(rand.NewPCG(19, 2))}, map[string]bool{}, ""
	for range 100 {
		first, second := newDatabase(t), newDatabase(t)
		for n := range 1 + d.IntN(4) {
			_, err := first.Catalog.Publisher().Publish(t.Context(), d.api(t, n))
			require.NoError(t, err)
		}
		dir, files := exported(t, first)
		copies := applied(t, dir, second)
		_, again := exported(t, second)
		require.Equal(t, files, again)
		require.Equal(t, copies, applied(t, dir, second), "a second run changes no revision")

		// The bytes would be the same too if export left something out.
		originals, err := first.heads(t.Context())
		require.NoError(t, err)
		require.Len(t, copies, len(originals))
		for i, original := range originals {
			original.ManagedBy, original.Revision = "apply", copies[i].Revision
			require.Equal(t, original, copies[i])
			noteSetFields(drawn, original)
			for _, op := range original.Operations {
				noteSetFields(drawn, op, op.Policy)
			}
		}
		all += fmt.Sprint(files)
	}
	for _, key := range []string{"\nrestrictions:", "\noperations:", "\nany_scope:", "\ndescription: |"} {
		assert.True(t, strings.Contains(all, key), "no file had %q", key)
	}
	for name, set := range drawn {
		assert.True(t, set || slices.Contains([]string{"API.Document", "Policy.API", "Policy.CORSOrigins"}, name), "%s is never drawn, so export could lose it", name)
	}
}

func noteSetFields(drawn map[string]bool, records ...any) {
	for _, record := range records {
		v := reflect.ValueOf(record)
		for i := range v.NumField() {
			name := v.Type().Name() + "." + v.Type().Field(i).Name
			drawn[name] = drawn[name] || !v.Field(i).IsZero()
		}
	}
}
