package config

import "regexp"

// cure is a field that a key manager's errors advise setting. They are listed, since
// the same text may quote users' names and other libraries' fields.
var cure = regexp.MustCompile(`\bConfig\.(Endpoints\.[A-Z]\w+|(Registration|Resource)Auth|Client(ID|Secret)|(Discovery|Admin)URL|SkipDiscovery|ManageClientScopes|Issuer)\b`)

// CuresInKeys is [InKeys] for a text of any origin.
func CuresInKeys(text string) string {
	return cure.ReplaceAllStringFunc(text, func(field string) string { return keyOf("", field) })
}
