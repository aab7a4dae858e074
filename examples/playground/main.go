// Command playground stands in for an authorization server and a backend, for the
// guides in docs/guides. It keeps nothing, and is not for production.
//
//	go run ./examples/playground -login 127.0.0.1:9400 -backend 127.0.0.1:9000
//
// The server knows the client "gateway", whose secret is written to the file
// gateway.secret, and the client "mobile", whose secret is "mobile-secret".
package main

import (
	"encoding/base64"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/keygate/keygate/jwtgen"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func main() {
	login := flag.String("login", "", "the loopback `address` of the authorization server, if you want one")
	backend := flag.String("backend", "127.0.0.1:0", "the `address` of the backend")
	flag.Parse()
	log.SetFlags(0)
	log.Fatal("playground: ", run(*login, *backend))
}

func run(login, backend string) error {
	listener, err := net.Listen("tcp", backend)
	if err != nil {
		return err
	}
	defer listener.Close()
	if login != "" {
		server, err := keymanagertest.NewServer(keymanagertest.Config{
			Addr: login, Audience: "https://api.example.com",
			Clients: []keymanagertest.Client{{ID: "mobile", Secret: "mobile-secret"}},
		})
		if err != nil {
			return err
		}
		defer server.Close()
		if err := os.WriteFile("gateway.secret", []byte(server.KeyManagerConfig().ClientSecret), 0o600); err != nil {
			return err
		}
	}
	fmt.Println("The playground is ready.")
	return (&http.Server{Handler: http.HandlerFunc(echo), ReadHeaderTimeout: 10 * time.Second}).Serve(listener)
}

// echo shows what a backend is sent. It only decodes the gateway's JWT, which a
// backend that acts on the claims must verify, as examples/backend does.
func echo(w http.ResponseWriter, r *http.Request) {
	var claims map[string]any
	if parts := strings.Split(r.Header.Get(jwtgen.DefaultHeader), "."); len(parts) == 3 {
		payload := base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(parts[1]))
		if err := json.NewDecoder(payload).Decode(&claims); err != nil {
			http.Error(w, "the JWT can't be read", http.StatusBadRequest)
			return
		}
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(map[string]any{"request": r.Method + " " + r.URL.Path, "claims": claims})
}
