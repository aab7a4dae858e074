package config

import (
	"errors"
	"log/slog"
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
	check(f.Has("redis_url") && f.Has("max_proofs_per_holder"), "beside redis_url and max_proofs_per_holder", "max_proofs")
	check(!f.ServesPeople(), "at a node with neither admin nor portal", "managers")
	return warnings
}
