package wso2export

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// maxNotes is far more than an export has settings.
const maxNotes = 50_000

func (r *reader) note(subject, format string, args ...any) {
	if len(r.Notes) < maxNotes {
		r.Notes = append(r.Notes, Note{subject, source.Shown(subject) + ": " + fmt.Sprintf(format, args...)})
	}
}

// unlisted are the settings that are read, and WSO2's own bookkeeping.
const unlisted = `name version description context contextTemplate isDefaultVersion type lifeCycleStatus status policies
	availableTiers endpointConfig endpointImplementationType implementation scopes securityScheme apiSecurity operations
	uriTemplates id uuid displayName provider isRevision revisionId revisionedApiId createdTime lastUpdated lastUpdatedTime
	lastUpdatedTimestamp cacheTimeout organizationId organization gatewayVendor gatewayType hasThumbnail isLatest rating
	environments environmentList gatewayEnvironments isPublishedDefaultVersion apiKeyHeader websubSubscriptionConfiguration
	additionalPropertiesMap apiHeaderChanged apiResourcePatternsChanged swaggerDefinition initiatedFromGateway`

// usual reports whether a setting has a value that asks for nothing.
func (r *reader) usual(key string, at *source.Place) bool {
	switch key {
	case "corsConfiguration":
		at = r.Find(at, "corsConfigurationEnabled")
	case "advertiseInfo":
		at = r.Find(at, "advertised")
	case "subtypeConfiguration":
		at = r.Find(at, "subtype")
	case "transport", "transports":
		return slices.Contains(r.names(at), "http")
	}
	if items, _ := r.Items(at); len(items) == 1 && !items[0].IsObject() {
		at = items[0]
	}
	return at.IsEmpty() || slices.Contains([]string{"all", "none", "default", "disabled", "unlimited", "authorization", "current_tenant", "null"}, strings.ToLower(at.Value()))
}

// noteSettings gives no value, since some are secrets.
func (r *reader) noteSettings() {
	advice := map[string]string{
		"keyManagers":         "; tokens of every key manager count, unless you give --issuers",
		"audiences":           "; give --audience",
		"audience":            "; give --audience",
		"apiThrottlingPolicy": "; give --limit",
		"apiLevelPolicy":      "; give --limit",
		"maxTps":              "; give --limit",
		"corsConfiguration":   "; give --cors-origins",
		"authorizationHeader": "; tokens go in Authorization",
		"transport":           "; the gateway's tls setting holds for every API",
		"transports":          "; the gateway's tls setting holds for every API",
	}
	members, _ := r.Members(r.At)
	for _, e := range members {
		if !slices.Contains(strings.Fields(unlisted), e.Key) && !r.usual(e.Key, e.First()) {
			r.note(e.Key, "not carried over%s", advice[e.Key])
		}
	}
}

func (r *reader) noteOperation(op Operation) {
	about := source.Shown(op.Method + " " + op.Path)
	if tier := cmp.Or(r.Find(op.At, "throttlingPolicy"), r.Find(op.At, "throttlingTier")); !r.usual("", tier) {
		r.note("throttlingPolicy", "%s of %s isn't carried over; set a limit with keygate api restrict", source.Shown(tier.Value()), about)
	}
	flows, _ := r.Members(r.Find(op.At, "operationPolicies"))
	for _, flow := range flows {
		policies, _ := r.Items(flow.First())
		for _, policy := range policies {
			r.note("operationPolicies", "%s of %s isn't carried over", source.Shown(r.Find(policy, "policyName").Value()), about)
		}
	}
}

// noteFiles names each other file or folder at the top of the export.
func (r *reader) noteFiles(files []string, top, settings, definition string) {
	seen := map[string]bool{"api_meta.yaml": true, "api_meta.json": true}
	for _, name := range files {
		if name == settings || path.Dir(name) == path.Dir(definition) {
			continue
		}
		if first, _, _ := strings.Cut(strings.TrimPrefix(name, top+"/"), "/"); !seen[first] {
			seen[first] = true
			r.note(first, "not carried over")
		}
	}
}
