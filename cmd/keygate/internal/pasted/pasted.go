// Package pasted finds a token or a secret in what people copy along with it: a
// header, an assignment or quotes. Start with [Token].
package pasted

import (
	"regexp"
	"strings"
)

// Header is the [Wrapper] of a token that is copied from a request.
const Header = "a header"

// wrappers each match a text, with the value in one of their groups.
var wrappers = []struct {
	name    string
	pattern *regexp.Regexp
}{
	{Header, regexp.MustCompile(`(?i)^(?:(?:-H|--header)\s+['"]?)?(?:authorization\s*:\s*)?(?:bearer|dpop)(?:\s+|%20)([^\s'"]+|['"].*)['"]?$`)},
	{"a form", regexp.MustCompile(`^(?:\S*[?&#])?access_token=([^&\s'"]+)(?:&\S*)?$`)},
	{"an assignment", regexp.MustCompile(`^(?:(?i:export|set)\s+|\$(?i:env:)?)?[A-Za-z_]\w*\s*=\s*([^=\s].*)$`)},
	{"a label", regexp.MustCompile(`^["']?[A-Za-z_][\w -]*["']?\s*:(?:\s+|\B)(\S.*)$`)},
	{"quotes", regexp.MustCompile(`^(?:b?'(.+)'|"(.+)"|` + "`(.+)`" + `|<(.+)>|[‘“„«](.+)[’”“»])$`)},
	{"punctuation", regexp.MustCompile(`^(.+?)\s*[,;%\\]$`)},
	{"invisible characters", regexp.MustCompile(`^(?:\p{Cf}+(.+)|(.+?)\p{Cf}+)$`)},
}

const maxLayers = 6

// Wrapper names the outermost thing that seems to be around a value, if any is.
func Wrapper(text string) string {
	_, wrapper := peel(text)
	return wrapper
}

// peel returns text, and what is left of it after each wrapper.
func peel(text string) (layers []string, outermost string) {
	layers = []string{text}
	for peeled := true; peeled && len(layers) <= maxLayers; {
		peeled = false
		for _, w := range wrappers {
			groups := w.pattern.FindStringSubmatch(text)
			if groups == nil || w.name == "a label" && canBeToken(text) {
				continue
			}
			if len(layers) == 1 {
				outermost = w.name
			}
			text = strings.TrimSpace(strings.Join(groups[1:], ""))
			layers, peeled = append(layers, text), true
			break
		}
	}
	return layers, outermost
}

// Token returns each token that text could be meant as, from the most literal to the
// most likely. There is none if it is no token however it is read, and several if it
// could be one both as it stands and without what is around it.
func Token(text string) (readings []string) {
	layers, _ := peel(text)
	for _, layer := range layers {
		if canBeToken(layer) {
			readings = append(readings, layer)
		}
	}
	return readings
}

// canBeToken is as lenient as the gate.
func canBeToken(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`,"\`, r) })
}

var standIn = regexp.MustCompile(`^(?i:null|none|undefined|bearer|\$\w+|\$\{\w+\}|\{\{\w+\}\}|%\w+%|.*(\.\.\.|\*\*\*).*)$`)

// IsStandIn reports whether text looks like what a script or a log leaves in the place
// of a value: null, $TOKEN, or a part with dots or stars.
func IsStandIn(text string) bool { return standIn.MatchString(text) }
