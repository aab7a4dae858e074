package config

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOnlyAKeyManagersFieldsAreRespelledAsCures(t *testing.T) {
	assert.Equal(t, `API "Config.Service": set endpoints.user_info, admin_url or manage_client_scopes.`,
		CuresInKeys(`API "Config.Service": set Config.Endpoints.UserInfo, Config.AdminURL or Config.ManageClientScopes.`))
}
