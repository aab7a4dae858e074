package gate_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

const (
	document = `openapi: 3.1.0
info: {title: Photos, version: v1}
servers: [{url: /photos/v1}]
security: [{oauth: [read]}]
paths:
  /albums: {get: {}}
  /events: {get: {}}
  /socket: {get: {}}
components:
  securitySchemes:
    oauth: {type: oauth2}
`
	albums = "/photos/v1/albums"
)

// startBackend has an event stream that stays silent, and a WebSocket that echoes.
func startBackend(t *testing.T) string {
	mux := http.NewServeMux()
	mux.HandleFunc("/albums", func(http.ResponseWriter, *http.Request) {})
	mux.HandleFunc("/events", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	mux.HandleFunc("/socket", func(w http.ResponseWriter, r *http.Request) {
		if socket, err := websocket.Accept(w, r, nil); err == nil {
			conn := websocket.NetConn(r.Context(), socket, websocket.MessageText)
			_, _ = io.Copy(conn, conn)
			_ = socket.CloseNow()
		}
	})
	backend := httptest.NewServer(mux)
	t.Cleanup(backend.Close)
	return backend.URL
}

// stock publishes the API, and subscribes each client as an application of its name.
func stock(t *testing.T, k *harness.Keygate, clients ...string) {
	k.Run("api", "publish", k.Write("photos.yaml", document), "--id", "photos", "--backend", startBackend(t))
	for _, client := range clients {
		k.Run("app", "create", client)
		k.Run("app", "map", client, client, "--vouch")
		k.Run("subscription", "create", client, "photos", "--plan", "Unlimited")
	}
}

// A site is a gateway with a test server.
type site struct {
	*harness.Keygate
	process *harness.Process
	as      *keymanagertest.Server
}

// startSite has the clients app and other. The gateway reaches introspection and
// UserInfo through between, which returns false if it has answered in their place.
func startSite(t *testing.T, settings string, between func(http.ResponseWriter, *http.Request) bool) *site {
	as, err := keymanagertest.NewServer(keymanagertest.Config{})
	require.NoError(t, err)
	t.Cleanup(as.Close)
	target, err := url.Parse(as.URL)
	require.NoError(t, err)
	onward := &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }, Transport: &http.Transport{MaxIdleConnsPerHost: 256},
	}
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if between == nil || between(w, r) {
			onward.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(front.Close)

	config := as.KeyManagerConfig()
	k := harness.NewKeygate(t, harness.KeyManagerSettings(as.URL, harness.Credentials{ID: config.ClientID, Secret: config.ClientSecret})+
		"    endpoints: {introspection: "+front.URL+"/introspect, user_info: "+front.URL+"/userinfo}\n"+settings)
	stock(t, k, "app", "other")
	return &site{k, k.Serve(), as}
}

func (s *site) token(t *testing.T, grant keymanagertest.Grant) string {
	grant.Scopes = append(grant.Scopes, "read")
	tokens, err := s.as.Issue(grant)
	require.NoError(t, err)
	return tokens.AccessToken
}

// call returns the status and headers of a call with these pairs of headers, or 0.
func (s *site) call(client *http.Client, header ...string) (int, http.Header) {
	request, _ := http.NewRequest(http.MethodGet, s.URL+albums, nil)
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := client.Do(request)
	if err != nil {
		return 0, nil
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, response.Body)
	return response.StatusCode, response.Header
}

func statusOf(k *harness.Keygate, token string) int {
	status, _ := k.Get(albums, token)
	return status
}
