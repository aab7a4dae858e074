package catalog

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWhichBackendSchemaOneSees(t *testing.T) {
	const a, b = "https://a.example", "https://b.example"
	for name, c := range map[string]struct {
		api  API
		sees string
	}{
		"one":                 {API{Backend: a, Timeout: time.Second}, a},
		"several":             {API{Backends: []string{a, b}}, a},
		"a Host":              {API{Backend: a, BackendHost: "photos.internal"}, ""},
		"a certificate":       {API{Backends: []string{a, b}, BackendCertificate: "ours"}, ""},
		"a Host and none yet": {API{BackendHost: "photos.internal"}, ""},
	} {
		data, err := json.Marshal(storedAPI(c.api))
		require.NoError(t, err)
		var old struct{ Backend string }
		require.NoError(t, json.Unmarshal(data, &old))
		assert.Equal(t, c.sees, old.Backend, name)
		var read storedAPI
		require.NoError(t, json.Unmarshal(data, &read))
		assert.Equal(t, c.api, API(read), name)
	}
}

func TestBadProxySettingsAreNamed(t *testing.T) {
	const a = "https://a.example"
	for want, api := range map[string]API{
		"both set":                            {Backend: a, Backends: []string{a, "https://b.example"}},
		"API.Backends[0] is empty":            {Backends: []string{""}},
		"API.Backends[1] is empty or repeats": {Backends: []string{a, a}},
		"API.Backends[1] must be an http":     {Backends: []string{a, "b.example"}},
		"API.Timeout is negative":             {Timeout: -1},
		"API.BackendHost must be a host":      {BackendHost: "https://a.example"},
		"API.BackendHost must":                {BackendHost: "a.example\r\nX: y"},
		"to be an https URL":                  {Backends: []string{a, "http://b.example"}, BackendCertificate: "ours"},
		`API.CORSOrigins has "*"`:             {CORSOrigins: []string{"*"}},
		`has "null"`:                          {CORSOrigins: []string{"null"}},
		"origins match exactly":               {CORSOrigins: []string{"https://*.example"}},
		"write https://a.example":             {CORSOrigins: []string{"https://A.example:443/"}},
		"and set API.CORSOrigins":             {Operations: []Operation{{Method: "GET", Path: "/", Policy: Policy{CORSOrigins: []string{a}}}}},
	} {
		api.Name, api.Context = "Photos", "/photos"
		err := api.Validate()
		require.ErrorIs(t, err, ErrInvalid, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestProxySettingsReachTheRouteAndNotThePortal(t *testing.T) {
	c, err := New(t.Context(), Config{})
	require.NoError(t, err)
	defer c.Close()
	origins := []string{"http://localhost:8080", "capacitor://localhost", "http://[::1]:3000"}
	api, err := c.Publisher().Publish(t.Context(), API{
		Name: "Photos", Context: "/photos", Mode: Public, Operations: []Operation{{Method: "GET", Path: "/a"}},
		Backends: []string{"https://a.example", "https://b.example"}, BackendHost: "secret.internal:8443", BackendCertificate: "secret",
		Timeout: time.Minute, CORSOrigins: origins,
	})
	require.NoError(t, err)
	route := c.Route("GET", "/photos/a").Route
	require.Len(t, route.Backends, 2)
	assert.Equal(t, "a.example", route.Backend.Host)
	assert.Equal(t, origins, route.Policy.CORSOrigins)
	assert.Equal(t, origins, c.CORSOrigins("photos"))
	assert.Equal(t, origins, c.CORSOriginsAt("/photos/nowhere"))
	assert.Empty(t, c.CORSOriginsAt("/videos/a"))

	shown, err := c.Portal("alice").API(t.Context(), "photos")
	require.NoError(t, err)
	data, err := json.Marshal(shown)
	require.NoError(t, err)
	assert.NotRegexp(t, `secret|\.example`, string(data))

	api.Backends, api.State = api.Backends[1:], APICreated
	api, err = c.Publisher().UpdateAPI(t.Context(), api)
	require.NoError(t, err)
	assert.Equal(t, "https://b.example", api.Backend)
	assert.Empty(t, api.Backends)
	assert.Empty(t, c.CORSOriginsAt("/photos/a"), "a hidden API must not show")
}
