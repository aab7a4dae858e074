package doctor

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/keygate/keygate/cmd/keygate/internal/config"
	"github.com/keygate/keygate/keymanager"
)

func TestDiagnoses(t *testing.T) {
	now := time.Now()
	assert.Equal(t, Failed, diagnoseClock(now.Add(time.Hour), time.Minute).Status)
	assert.Contains(t, diagnoseClock(now.Add(-time.Hour), time.Minute).Detail, "behind")
	assert.Equal(t, Passed, diagnoseClock(now.Add(time.Hour), 2*time.Hour).Status)
	assert.Equal(t, Warned, diagnoseClock(time.Time{}, time.Minute).Status)

	bare := keymanager.Report{KeysError: errors.ErrUnsupported, IntrospectionError: errors.ErrUnsupported}
	assert.Equal(t, Failed, diagnoseKeys(bare).Status)
	assert.Equal(t, Warned, diagnoseCredentials(bare, &server{settings: config.KeyManager{ClientID: "gateway"}}).Status)
	bare.Endpoints.Introspection = "https://login.example.com/introspect"
	assert.Equal(t, Warned, diagnoseKeys(bare).Status)
	assert.Equal(t, Failed, diagnoseKeys(keymanager.Report{KeysError: keymanager.ErrUnavailable}).Status)
}
