package notation

import "strings"

// ScopesText is empty if any token will do.
func ScopesText(alternatives [][]string) string {
	var sets []string
	for _, set := range alternatives {
		if len(set) == 0 {
			return ""
		}
		sets = append(sets, strings.Join(set, " "))
	}
	return strings.Join(sets, " | ")
}
