package granted

import (
	"fmt"
	"slices"
	"strings"
)

// Describe says what the server has instead, as in `has grant_types "a" and lacks
// grant_types "b"`.
func Describe(differences []Difference) string {
	var phrases []string
	for rest := differences; len(rest) > 0; {
		first := rest[0]
		var values []string
		rest = slices.DeleteFunc(slices.Clone(rest), func(d Difference) bool {
			same := d.Member == first.Member && d.Added == first.Added
			if same {
				values = append(values, d.Value)
			}
			return same
		})
		verb := "lacks"
		if first.Added {
			verb = "has"
		}
		phrases = append(phrases, fmt.Sprintf("%s the %.100s %s", verb, first.Member, List(values)))
	}
	return strings.Join(phrases, " and ")
}

// List quotes the first few of values, which may be a server's text.
func List(values []string) string {
	const most = 8
	var quoted []string
	for _, value := range values[:min(len(values), most)] {
		quoted = append(quoted, fmt.Sprintf("%.200q", value))
	}
	if len(values) > most {
		quoted = append(quoted, fmt.Sprintf("%d more", len(values)-most))
	}
	return strings.Join(quoted, ", ")
}
