package headers

import "strings"

// Unwanted lists the headers that [Rules.Apply] would remove as credentials, for a
// proxy that can be told to.
func (h *Rules) Unwanted(backendJWT string, passThrough bool) string {
	var names []string
	if backendJWT == "" && (!passThrough || !h.Bearer()) {
		names = append(names, h.Name)
	}
	if h.DropToken && !passThrough {
		if names = append(names, "Dpop"); !h.Bearer() {
			names = append(names, "Authorization")
		}
	}
	return strings.ToLower(strings.Join(names, ","))
}
