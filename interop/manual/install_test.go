package manual_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/interop/internal/browser"
	"github.com/keygate/keygate/interop/internal/harness"
	"github.com/keygate/keygate/keymanager/keymanagertest"
)

func TestInstallFromAGitURL(t *testing.T) {
	readme, home := pages(t)["README.md"], t.TempDir()
	steps := regexp.MustCompile("(?s)```sh\n(git config.*?)```").FindStringSubmatch(readme)
	require.NotNil(t, steps, "the README has no steps to install")

	// A module cache of its own keeps this snapshot out of the user's, which
	// serves as its first proxy.
	env := []string{
		"GIT_URL=file://" + snapshot(t), "GIT_CONFIG_GLOBAL=" + filepath.Join(home, "gitconfig"), "GOBIN=" + home, "CGO_ENABLED=0",
		"GOMODCACHE=" + filepath.Join(home, "modules"), "GOFLAGS=-modcacherw -trimpath -buildvcs=false", "GOSUMDB=off",
		"GOPROXY=file://" + shell(t, home, nil, "go env GOMODCACHE") + "/cache/download," + shell(t, home, nil, "go env GOPROXY"),
	}
	project := t.TempDir()
	shell(t, project, env, "go mod init example.com/photos\n"+steps[1])

	t.Run("the snippet protects a handler", func(t *testing.T) {
		as, err := keymanagertest.NewServer(keymanagertest.Config{Audience: "https://api.example.com"})
		require.NoError(t, err)
		defer as.Close()
		addr := harness.FreeAddr(t)
		snippet := strings.ReplaceAll(goBlock.FindStringSubmatch(readme)[1], "https://login.example.com", as.URL)
		require.NoError(t, os.WriteFile(filepath.Join(project, "main.go"), []byte(strings.Replace(program, "SNIPPET", snippet, 1)), 0o600))
		shell(t, project, env, "go build -o photos")
		harness.Start(t, harness.Command{
			Path: filepath.Join(project, "photos"), Args: []string{addr, as.KeyManagerConfig().ClientSecret}, Ready: harness.Listening(addr),
		})

		for token, want := range map[string]int{as.Token("photos:read"): 200, as.Token("other"): 403, "junk": 401} {
			request, err := http.NewRequest(http.MethodGet, "http://"+addr+"/photos/1", nil)
			require.NoError(t, err)
			request.Header.Set("Authorization", "Bearer "+token)
			response, err := http.DefaultClient.Do(request)
			require.NoError(t, err)
			body, _ := io.ReadAll(response.Body)
			response.Body.Close()
			assert.Equal(t, want, response.StatusCode, "%s", body)
		}
	})

	t.Run("the demo runs with its portal", func(t *testing.T) {
		harness.Program(t, "curl", "curl")
		demo := harness.Start(t, harness.Command{
			Path: filepath.Join(home, "keygate"), Args: []string{"serve", "--demo"}, Dir: home, Env: []string{"TMPDIR=" + t.TempDir()},
		})
		var steps [][]string
		harness.Eventually(t, "the demo's commands", func() error {
			if steps = demoStep.FindAllStringSubmatch(demo.Output(), -1); len(steps) < 4 {
				return errors.New(demo.Output())
			}
			return nil
		})
		for _, step := range steps {
			assert.Contains(t, shell(t, home, nil, step[2]), "HTTP/1.1 "+step[1], step[2])
		}

		portal := demoPortal.FindStringSubmatch(demo.Output())
		require.NotNil(t, portal, demo.Output())
		page := browser.Open(t)
		require.Equal(t, http.StatusOK, page.Go(portal[1]))
		for _, name := range []string{"Photos", "Sign in to get keys", "bob", "Get keys"} {
			require.Equal(t, http.StatusOK, page.Follow(name), page.Text("body"))
		}
		page.Click("Send request")
		page.Await("[data-reply]", "200 OK")
		assert.Empty(t, page.Errors(), "the script and the style are in the binary")
	})
}

var (
	demoStep   = regexp.MustCompile(`# (\d{3}): .*\n(curl .*)\n`)
	demoPortal = regexp.MustCompile(`# The portal is at (\S+)`)
)

const program = `package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"

	"github.com/keygate/keygate/keymanager"
	"github.com/keygate/keygate/middleware"
)

func main() { log.Fatal(run(context.Background(), http.NewServeMux(), os.Args[2])) }

func run(ctx context.Context, mux *http.ServeMux, secret string) error {
SNIPPET
	return http.ListenAndServe(os.Args[1], mux)
}
`

// snapshot returns a repository with the work tree as its only commit.
func snapshot(t *testing.T) string {
	t.Helper()
	repository := t.TempDir()
	shell(t, harness.Root(), []string{"GIT_DIR=" + repository, "GIT_WORK_TREE=."},
		"git init -q -b main\ngit add -A\ngit -c user.name=test -c user.email=test@example.com commit -qm Snapshot")
	return repository
}

func shell(t *testing.T, dir string, env []string, script string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command("bash", "-ec", script)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	output, err := cmd.Output()
	require.NoError(t, err, "%s\n%s", script, &stderr)
	return strings.TrimSpace(string(output))
}
