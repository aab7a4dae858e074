package proxy_test

import (
	"net/http"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/interop/internal/harness"
)

func TestAStockSpringResourceServerAcceptsOurJWT(t *testing.T) {
	s, addr := newSite(t, "backend_jwt: {header: Authorization}\n"), harness.FreeAddr(t)
	s.publish("photos", "--backend", "http://"+addr)
	s.publish("other", "--backend", "http://"+addr)
	s.Serve()

	const jwt = "--spring.security.oauth2.resourceserver.jwt."
	spring := harness.JavaCommand(t, os.DirFS("spring"), "--server.address=127.0.0.1", "--server.port="+harness.Port(addr), "--logging.level.root=warn",
		jwt+"issuer-uri=keygate", jwt+"jwk-set-uri="+s.URL+"/.well-known/jwks.json", jwt+"audiences=photos")
	spring.Ready = harness.Answers("http://"+addr+"/albums", http.StatusUnauthorized)
	harness.Start(t, spring)

	token := s.server.Token("read")
	status, body := s.Get("/photos/albums", token)
	assert.Equal(t, http.StatusOK, status)
	assert.Regexp(t, `^app .*SCOPE_read`, body)

	status, _ = s.Get("/other/albums", token)
	assert.Equal(t, http.StatusUnauthorized, status, "the JWT of another API")
	status, _ = s.Get("/photos/open", token)
	assert.Equal(t, http.StatusUnauthorized, status, "a public operation has no JWT")
}
