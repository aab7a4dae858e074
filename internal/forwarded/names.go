package forwarded

// ClaimsOrigin reports whether a backend would take this header for our word on
// where the request came from.
func ClaimsOrigin(name string) bool {
	const prefix = "X-Forwarded-"
	return SameName(name, "X-Real-IP") || len(name) > len(prefix) && SameName(name[:len(prefix)], prefix)
}

// SameName reports whether a backend could take one header for the other. CGI and
// its heirs turn every separator into an underscore.
func SameName(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if foldName(a[i]) != foldName(b[i]) {
			return false
		}
	}
	return true
}

func foldName(b byte) byte {
	switch lower := b | 0x20; {
	case 'a' <= lower && lower <= 'z':
		return lower
	case '0' <= b && b <= '9':
		return b
	}
	return '-'
}
