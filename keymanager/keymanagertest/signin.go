package keymanagertest

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"slices"
)

const signInStyle = `:root{color-scheme:light dark;font:16px/1.5 Inter,system-ui,sans-serif}` +
	`body{margin:0;background:Canvas;color:CanvasText}main{max-width:22rem;margin:14vh auto;padding:0 1rem}h1{font-size:1.5rem}` +
	`button{display:flex;justify-content:space-between;gap:1rem;width:100%;margin:.5rem 0;padding:.8rem 1rem;font:inherit;` +
	`color:inherit;background:none;border:1px solid #8888;border-radius:.6rem;cursor:pointer}button:hover{background:#8882}` +
	`[name=cancel]{justify-content:center;border:0}`

var signInTemplate = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in</title><link rel="icon" href="data:,"><style>` + signInStyle + `</style>
<main>{{if .Error}}<h1>You can't sign in</h1><p>{{.Error}}</p>{{else}}
<h1>Sign in to {{.Client}}</h1>
<p>This server is for tests and demos, and asks for no password. {{if .Users}}Choose a user.{{else}}It has no users: see Config.Users.{{end}}</p>
<form method="post" action="{{.Action}}">
{{range $name, $values := .Params}}{{range $values}}<input type="hidden" name="{{$name}}" value="{{.}}">{{end}}{{end}}
{{range .Users}}<button name="username" value="{{.Name}}"><b>{{.Name}}</b> <span>{{range $i, $role := .Roles}}{{if $i}}, {{end}}{{$role}}{{end}}</span></button>
{{end}}<button name="cancel" value="yes">Cancel</button>
</form>{{end}}</main></html>`))

type signInView struct {
	Error, Client, Action string
	Params                url.Values
	Users                 []User
}

func (s *Server) signInPage(c *client, params url.Values) *reply {
	params.Del("username")
	users := slices.SortedFunc(maps.Values(s.users), func(a, b User) int { return cmp.Compare(a.Name, b.Name) })
	return drawPage(http.StatusOK, signInView{Client: c.id, Action: string(Authorization), Params: params, Users: users})
}

func errorForUser(message string) *reply {
	return drawPage(http.StatusBadRequest, signInView{Error: message})
}

func drawPage(status int, view signInView) *reply {
	var page bytes.Buffer
	if err := signInTemplate.Execute(&page, view); err != nil {
		return refuse(http.StatusInternalServerError, "server_error", err.Error())
	}
	r, sum := answer(status, nil), sha256.Sum256([]byte(signInStyle))
	r.body = page.Bytes()
	return r.with("Content-Type", "text/html; charset=utf-8").with("Content-Security-Policy",
		"default-src 'none'; img-src data:; frame-ancestors 'none'; style-src 'sha256-"+base64.StdEncoding.EncodeToString(sum[:])+"'")
}
