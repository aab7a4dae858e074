package config

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
)

// IdleKeys has an error for each key that can't take effect beside the others. They are
// only warnings, since earlier releases took such files.
func (f *File) IdleKeys() (warnings []error) {
	check := func(idle bool, why string, keys ...string) {
		for _, key := range keys {
			if idle && f.Has(key) {
				warnings = append(warnings, f.At(key, errors.New("it has no effect "+why)))
			}
		}
	}
	check(f.AccessLog && f.LogLevel > slog.LevelInfo, "unless log_level is info or debug", "access_log")
	check(!f.WSO2.Claims, "without wso2.claims: true", "wso2.tenant_id", "wso2.end_user_suffix", "wso2.application_tier", "wso2.attribute_names")
	check(len(f.BackendJWT.Attributes) == 0, "without backend_jwt.attributes", "cache.attributes_ttl")
	for _, name := range slices.Sorted(maps.Keys(f.WSO2.AttributeNames)) {
		check(f.WSO2.Claims && !slices.Contains(f.BackendJWT.Attributes, name), "unless backend_jwt.attributes lists it", "wso2.attribute_names."+name)
	}
	check(f.ForwardAuth && f.TLS.RequestClientCertificate && f.Admin.Listen == "",
		"with forward_auth, where the client is your proxy: have that send certificate_header", "tls.request_client_certificate")
	check(f.MaxTokenLife > 0 && f.Portal.Lifetime > f.MaxTokenLife, "beyond max_token_life", "portal.lifetime")
	for i, km := range f.KeyManagers {
		in := fmt.Sprintf("key_managers[%d].", i)
		check(km.Endpoints.Introspection == "none", "with endpoints.introspection: none", in+"inactive_statuses")
		check(km.Endpoints.Registration == "none", "with endpoints.registration: none", in+"registration_auth", in+"scope_as_array")
		check(km.Endpoints.Resources == "none", "with endpoints.resources: none", in+"resource_auth", in+"resource_dialect", in+"scope_base")
	}
	check(f.Has("redis_url") && f.Has("max_proofs_per_holder"), "beside redis_url and max_proofs_per_holder", "max_proofs")
	check(!f.ServesPeople(), "at a node with neither admin nor portal", "managers")
	if strings.HasPrefix(f.DataDir, "~") || strings.HasPrefix(f.DataDir, "$") {
		warnings = append(warnings, f.At("data_dir", fmt.Errorf("~ and variables aren't expanded, so the data is in %s: write the path out", f.DataPath(""))))
	}
	return warnings
}
