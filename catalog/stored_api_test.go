package catalog

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keygate/keygate/keymanager"
)

func restrictedAPI() API {
	return API{ID: "photos", Name: "Photos", Context: "/photos", State: APIPublished, Operations: []Operation{
		{Method: "GET", Path: "/open", Policy: Policy{CallerKind: keymanager.User}},
		{Method: "PUT", Path: "/role", Policy: Policy{CallerKind: keymanager.User, Roles: []string{"admin"}, Scopes: [][]string{{"write"}}}},
		{Method: "PUT", Path: "/claim", Policy: Policy{Claims: []Claim{{"tenant", "blue"}}}},
	}}
}

func TestARestrictedOperationIsStoredClosedToSchemaOne(t *testing.T) {
	api := restrictedAPI()
	data, err := json.Marshal(storedAPI(api))
	require.NoError(t, err)
	assert.Equal(t, restrictedAPI(), api)
	assert.JSONEq(t, `{"id":"photos","name":"Photos","context":"/photos","state":"published","operations":[
		{"method":"GET","path":"/open","policy":{"caller":"user"}},
		{"method":"PUT","path":"/role","policy":{"mode":"restricted","caller":"nobody","scopes":[["write"]]},
			"restriction":{"caller":"user","roles":["admin"]}},
		{"method":"PUT","path":"/claim","policy":{"mode":"restricted","caller":"nobody"},
			"restriction":{"claims":[{"name":"tenant","value":"blue"}]}}]}`, string(data))

	var read storedAPI
	require.NoError(t, json.Unmarshal(data, &read))
	assert.Equal(t, api, API(read))
}

func TestAnOperationStaysClosedIfSchemaOneDropsItsRestriction(t *testing.T) {
	data, err := json.Marshal(storedAPI(restrictedAPI()))
	require.NoError(t, err)
	var asSchemaOneReadsIt API
	require.NoError(t, json.Unmarshal(data, &asSchemaOneReadsIt))
	data, err = json.Marshal(asSchemaOneReadsIt)
	require.NoError(t, err)

	var read storedAPI
	require.NoError(t, json.Unmarshal(data, &read))
	assert.Equal(t, Policy{Mode: restrictedMode, CallerKind: nobody}, read.Operations[2].Policy)
}
