package openapi

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/keygate/keygate/catalog"
	"github.com/keygate/keygate/catalog/openapi/internal/source"
)

// A base is a server's URL, cut up.
type base struct {
	host     string
	segments []string
}

var (
	braces = regexp.MustCompile(`\{[^{}]*\}`)
	// hostLike matches the start of a URL that was written without its scheme.
	hostLike    = regexp.MustCompile(`^(localhost$|\{|.*:|.+\.[A-Za-z]+$|\d+\.\d+\.\d+\.\d+$)`)
	versionLike = regexp.MustCompile(`^([vV]\d[\w.-]*|\d+(\.\d+)*)$`)
)

// firstServer returns the base of the first in a list, which is the one that counts.
// It gives variables their defaults in one pass, so that they can't expand one
// another. A variable without one stays, and becomes a path parameter.
func (d *document) firstServer(list *source.Place) (b base, found bool, err error) {
	servers, err := d.Items(list)
	if len(servers) == 0 {
		return b, false, err
	}
	at, err := d.Get(servers[0], "url")
	if err != nil {
		return b, false, err
	}
	url, err := d.Text(at)
	if err != nil {
		return b, false, err
	}
	b, err = d.baseOf(cmp.Or(at, servers[0]), url, func(name string) string {
		return d.Find(servers[0], "variables", name, "default").Value()
	})
	return b, true, err
}

func (d *document) baseOf(at *source.Place, url string, variable func(name string) string) (b base, err error) {
	size := len(url)
	url = braces.ReplaceAllStringFunc(url, func(written string) string {
		value := variable(strings.Trim(written, "{}"))
		if size += len(value); size > source.MaxText {
			return ""
		}
		return cmp.Or(value, written)
	})
	if size > source.MaxText {
		return b, at.Errorf("the server's URL is longer than %d bytes", source.MaxText)
	}
	url, _, _ = strings.Cut(strings.TrimSpace(url), "?")
	url, _, _ = strings.Cut(url, "#")
	first, rest, _ := strings.Cut(url, "/")
	switch {
	case (first == "" || strings.HasSuffix(first, ":")) && strings.HasPrefix(rest, "/"):
		b.host, url, _ = strings.Cut(rest[1:], "/")
	case hostLike.MatchString(first):
		b.host, url = first, rest
	}
	b.segments = slices.DeleteFunc(strings.Split(url, "/"), func(s string) bool { return s == "" || s == "." })
	if slices.Contains(b.segments, "..") {
		return b, at.Errorf("the server's URL depends on where the document is; write its whole path")
	}
	return b, nil
}

// commonBase is the base of the operations that have no servers of their own.
func (d *document) commonBase(version string) (base, error) {
	root := d.root.values
	if at := root["x-wso2-basepath"]; !at.IsEmpty() {
		path, err := d.Text(at)
		if err != nil {
			return base{}, err
		}
		return d.baseOf(at, "/"+strings.TrimLeft(strings.ReplaceAll(path, "{version}", version), "/"), func(string) string { return "" })
	}
	if !d.swagger {
		b, _, err := d.firstServer(root["servers"])
		return b, err
	}
	path, err := d.Text(root["basePath"])
	if err != nil {
		return base{}, err
	}
	// Azure's host, and many a careless one, has the start of the path.
	azure := root["x-ms-parameterized-host"]
	host := cmp.Or(d.Find(azure, "hostTemplate").Value(), root["host"].Value(), "host")
	if _, afterScheme, found := strings.Cut(host, "://"); found {
		host = afterScheme
	}
	parameters, _ := d.search.Items(d.Find(azure, "parameters"))
	return d.baseOf(d.nearest("basePath"), "//"+host+"/"+path, func(name string) string {
		for _, at := range parameters {
			if d.search.Find(at, "name").Value() == name && !strings.HasPrefix(host, "{"+name+"}") {
				return cmp.Or(d.search.Find(at, "default").Value(), d.search.Find(at, "x-ms-client-default").Value())
			}
		}
		return ""
	})
}

// placeOperations returns the start that all operations' base paths share and that
// can be an API's context, and gives each operation the rest of its own.
func (d *document) placeOperations(version string) (shared []string, err error) {
	if d.export != nil {
		return nil, nil // WSO2 serves every path right below the context
	}
	common, err := d.commonBase(version)
	if err != nil {
		return nil, err
	}
	for i, op := range d.operations {
		op.base = common.segments
		for _, level := range []*object{op.item, op.object} {
			b, found, err := d.firstServer(level.values["servers"])
			if err != nil {
				return nil, err
			} else if !found || !d.root.values["x-wso2-basepath"].IsEmpty() {
				continue
			}
			if op.base = b.segments; b.host != "" && b.host != common.host {
				d.warnOf("other-host", op, "its server is on another host, but all operations of an API go to one backend")
			}
		}
		if i == 0 {
			shared = op.base
		}
		shared = commonStart(shared, op.base)
	}
	for i := range shared {
		if (catalog.API{Name: "any", Context: joinPath(shared[:i+1])}).Validate() != nil || strings.HasPrefix(shared[i], ":") {
			shared = shared[:i]
			break
		}
	}
	if !slices.Equal(shared, common.segments) {
		d.warn("base-path", d.nearest("servers"), "the API is at %s, not %s; each operation's path has the rest of its server's",
			joinPath(shared), source.Shown(joinPath(common.segments)))
	}
	for _, op := range d.operations {
		op.base = op.base[len(shared):]
	}
	return shared, nil
}

func commonStart(a, b []string) []string {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return a[:n]
}

func joinPath(segments []string) string { return "/" + strings.Join(segments, "/") }

var notInVersion = regexp.MustCompile(`[^\w.~+@:-]+`)

// mount sets the API's context and version so that it answers at the base path.
func (d *document) mount(api *catalog.API, basePath []string, declared string) {
	if last := len(basePath) - 1; last >= 0 && (versionLike.MatchString(basePath[last]) || basePath[last] == declared) {
		api.Context, api.Version = joinPath(basePath[:last]), basePath[last]
		return
	}
	api.Context, api.Default = joinPath(basePath), true
	version := strings.Trim(notInVersion.ReplaceAllString(declared, "-"), "-.")
	// Such a path has the version already, and would be the only way to call it.
	hidesPath := slices.ContainsFunc(api.Operations, func(op catalog.Operation) bool {
		return strings.HasPrefix(strings.ToLower(op.Path)+"/", fmt.Sprintf("/%s/", strings.ToLower(version)))
	})
	switch at := d.nearest("info", "version"); {
	case version == "":
		d.warn("version", at, "there is no version to use in a URL, so the API has none")
	case hidesPath:
		d.warn("version", at, "a path starts with /%s, so the API has no version of its own", version)
	default:
		if api.Version, api.ImpliedVersion = version, version; version != declared {
			d.warn("version", at, "the version is %s, to fit in a URL", version)
		}
	}
}
