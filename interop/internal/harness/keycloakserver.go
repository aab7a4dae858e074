package harness

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const keycloakVersion = "26.7.3"

// keycloakSettings are in the installed folder, so that a developer starts the
// same server with "bin/kc.sh start --optimized".
const keycloakSettings = `db=dev-mem
cache=local
http-enabled=true
http-host=127.0.0.1
hostname-strict=false
bootstrap-admin-username=admin
bootstrap-admin-password=admin
`

// keycloakJVM also replaces Narayana's default process id, which takes a port.
func keycloakJVM() []string {
	return []string{
		"JAVA_OPTS=-Xms128m -Xmx768m -Dfile.encoding=UTF-8 " + strings.Join(quickJVM, " ") +
			" -DCoreEnvironmentBean.processImplementationClassName=com.arjuna.ats.internal.arjuna.utils.UuidProcessId",
	}
}

// A keycloakServer holds the realms of many tests.
type keycloakServer struct {
	addr  string
	admin *url.Userinfo

	mu      sync.Mutex
	token   string
	expires time.Time
}

// keycloakServers maps a host:port to its *keycloakServer.
var keycloakServers sync.Map

func findKeycloak(t testing.TB) *keycloakServer {
	t.Helper()
	s := &keycloakServer{admin: url.UserPassword("admin", "admin")}
	if raw := os.Getenv("KEYGATE_TEST_KEYCLOAK"); raw != "" {
		own, err := url.Parse(raw)
		require.True(t, err == nil && own.Scheme == "http" && own.User != nil, "KEYGATE_TEST_KEYCLOAK must be an http://admin:password@host:port URL")
		s.addr, s.admin = own.Host, own.User
	} else {
		s.addr = shared(t, "Keycloak", func(addr string) Command {
			return Command{
				Path: installKeycloak(t), Args: []string{"start", "--optimized", "--http-port=" + Port(addr)}, Env: keycloakJVM(),
				Ready: Answers("http://"+addr+"/realms/master", http.StatusOK),
			}
		})
	}
	known, _ := keycloakServers.LoadOrStore(s.addr, s)
	return known.(*keycloakServer)
}

// installKeycloak returns the path of kc.sh. A server that is built beforehand
// starts sooner, and several can start from one folder.
func installKeycloak(t testing.TB) string {
	t.Helper()
	java(t)
	dir := prepared(t, "keycloak-"+keycloakVersion, func(dir string) {
		maven(t, dir, "dependency:copy", "-DoutputDirectory="+dir, "-Dartifact=org.keycloak:keycloak-quarkus-dist:"+keycloakVersion+":tar.gz")
		archive := filepath.Join(dir, "keycloak-quarkus-dist-"+keycloakVersion+".tar.gz")
		run(t, exec.Command("tar", "-xzf", archive, "-C", dir, "--strip-components=1"))
		require.NoError(t, os.Remove(archive))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "conf", "keycloak.conf"), []byte(keycloakSettings), 0o644))
		build := exec.Command(filepath.Join(dir, "bin", "kc.sh"), "build")
		build.Env = append(os.Environ(), keycloakJVM()...)
		run(t, build)
	})
	return filepath.Join(dir, "bin", "kc.sh")
}

// call calls the admin API, at a path under /admin/realms.
func (s *keycloakServer) call(method, path string, body, reply any) error {
	token, err := s.adminToken()
	if err != nil {
		return err
	}
	return callJSON(method, "http://"+s.addr+"/admin/realms"+path, token, body, reply)
}

func (s *keycloakServer) adminToken() (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().Before(s.expires) {
		return s.token, nil
	}
	asked := time.Now()
	password, _ := s.admin.Password()
	resp, err := http.PostForm("http://"+s.addr+"/realms/master/protocol/openid-connect/token", url.Values{
		"grant_type": {"password"}, "client_id": {"admin-cli"}, "username": {s.admin.Username()}, "password": {password},
	})
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	var tokens Tokens
	if err := json.NewDecoder(resp.Body).Decode(&tokens); err != nil || tokens.Access == "" {
		return "", fmt.Errorf("signing in as Keycloak's administrator: %s", resp.Status)
	}
	s.token, s.expires = tokens.Access, asked.Add(20*time.Second) // it lasts a minute
	return s.token, nil
}
