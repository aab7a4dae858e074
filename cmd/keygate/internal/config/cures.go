package config

import (
	"regexp"
	"strings"
)

// cure is a field that the library names while it runs, and that has a key of the same
// name. They are listed, since the same text may quote users' names and other
// libraries' fields.
var cure = regexp.MustCompile(`\bConfig\.(Endpoints\.[A-Z]\w+|(Registration|Resource)Auth|Client(ID|Secret)|(Discovery|Admin|Public)URL|` +
	`SkipDiscovery|ManageClientScopes|Issuer|Audience|Timeout|ClockSkew|TrustedProxies|OpaqueTokens|Cache\.AttributesTTL|` +
	`Max(Calls|Proofs|ProofsPerHolder|Revocations|TokenBytes|TokenLife)|InsecureAllowUnmarkedTokens)\b`)

// otherNames has the fields whose key has another name, and those that have none.
var otherNames = strings.NewReplacer(
	"Config.EncryptionKeys", "catalog.encryption_keys",
	"Config.Plans", "catalog.plans",
	"LogoutConfig.ClientIDs (logout_client_ids)", "logout_client_ids",
	"set Config.Audience, Policy.Audience or Policy.API", "set audience, or give the API an audience or a need for subscriptions",
	"loading Config.Store", "loading the database",
	"loading Config.Revocations", "loading the revocations",
	"Config.Limiter:", "counting quotas:",
	"than Config.MaxKeys", "than it has room for",
	"no reply within Config.Timeout,", "no reply within", // of Redis, which timeout isn't for
)

// CuresInKeys is [InKeys] for a text of any origin.
func CuresInKeys(text string) string {
	if !strings.Contains(text, "Config.") {
		return text
	}
	return cure.ReplaceAllStringFunc(otherNames.Replace(text), func(field string) string { return keyOf("", field) })
}
